"""The page on which a recording or a stay is reviewed: what each key, button and click does."""

from collections.abc import Mapping
from dataclasses import replace
from math import log10
from typing import Any

import panel as pn

from ltm.clinical.burden import DAY_S, HOUR_S
from ltm.errors import UsageError
from ltm.events import POSSIBLE_SEIZURE, SEIZURE_S
from ltm.settings import Settings
from ltm.store.decisions import Conflict
from ltm.views import words
from ltm.views.review import eeg
from ltm.views.review.facts import Facts
from ltm.views.review.page import Page
from ltm.views.review.queue import Item
from ltm.views.review.review import Review
from ltm.views.review.side_panel import SidePanel
from ltm.views.review.timeline import Timeline
from ltm.views.review.visit import Visit

_GRIP = 0.03  # of the page: a drag that starts this near an event's edge moves the edge


class RecordingPage(Page):
    template = "recording"
    choices = eeg

    def __init__(self, visit: Visit, recording: str, whole_stay: bool, day: str | None = None) -> None:
        review = self.review = Review(visit.site, visit.reviewer, recording, whole_stay)
        self.timeline, self.eeg = Timeline(review), eeg.EegView(review)
        self.side_panel, self.facts = SidePanel(review, self.eeg), Facts(review)
        self.trends_on_show = not review.items and bool(review.files[0].record.recorded)
        self._day = int(day) if day and day.isdecimal() and len(day) < 6 else None
        self._is_idle = False
        figures = {"timeline": self.timeline.figure, "eeg": self.eeg.figure}
        panes = {name: pn.pane.Bokeh(each, sizing_mode="stretch_both", margin=0) for name, each in figures.items()}
        super().__init__(visit, panes | self.side_panel.places)

    def title(self) -> str:
        entry = self.review.files[0].entry
        return entry.patient if self.review.whole_stay else entry.name

    def state(self) -> dict[str, Any]:
        review = self.review
        values: dict[str, object] = {"note": review.selected.note if review.selected else ""}
        if rule := self.facts.rule:
            values |= {"alpha": log10(rule.alpha), "threshold": rule.threshold or 0}
            values |= {"smoothing_s": rule.smoothing_s, "min_duration_s": rule.min_duration_s}
        modes = {
            "trends": self.trends_on_show,
            "days": self.trends_on_show and self.side_panel.has_days,
            "findings": any(item.is_finding for item in review.items),
            "unscreened": not rule,
            "by-threshold": rule and rule.threshold is not None,
            "on-trial": review.is_on_trial,
            "hybrid": review.detector == "hybrid",
            "no-spectrogram": not self.side_panel.spectrogram_of,
        }
        idle, self._is_idle = not self._is_idle or self.side_panel.is_working, False
        return {"values": values, "modes": [name for name, holds in modes.items() if holds], "idle": idle}

    def draw(self) -> None:
        self.timeline.expanded, self.timeline.hearts = self.trends_on_show, self.side_panel.hearts
        self.eeg.draw(self.facts.leading)
        self.timeline.draw(self.eeg.span)

    def on_hello(self, sizes: Mapping[str, list[int]]) -> None:
        self.on_resize(sizes)
        self._show_selected()
        if self._day:
            self.draw()
            self._look_at_period((self._day - 1) * DAY_S - self.timeline.origin_s, DAY_S)

    def on_resize(self, sizes: Mapping[str, list[int]]) -> None:
        self.timeline.width_px = sizes["timeline"][0] or self.timeline.width_px
        if all(sizes["eeg"]):
            self.eeg.size_px = sizes["eeg"][0], sizes["eeg"][1]

    def on_poll(self) -> None:
        revision = self.review.revision
        self.review.refresh()
        self._is_idle = revision == self.review.revision

    def on_idle(self) -> None:
        self._is_idle = True
        self.side_panel.update(self.facts.leading, self.trends_on_show)
        if following := self.review.next_open(self.review.place):
            self.eeg.prefetch(following)

    def on_step(self, by: int) -> None:
        self.review.step(by, self.eeg.time_at(eeg.LEAD_IN))
        self._show_selected()

    def on_choose(self, key: str) -> None:
        self.review.selected = next((item for item in self.review.items if item.key == key), None)
        self._show_selected()

    def on_order(self, order: str) -> None:
        self.review.sort(by_score=order == "score")

    def on_decide(self, verdict: str) -> None:
        item = self.review.selected
        if item and self.trends_on_show:
            self._show_selected()
            self.trends_on_show = False
            raise UsageError("Nothing was decided: here is the event's EEG first.")
        try:
            self.review.decide(verdict)
        except Conflict as conflict:
            self.problem = f"Not saved: {conflict}. To overrule that, go back to it and decide again."
        else:
            self.remark = f"Saved: {words.moment(item.file.record, item.span[0])} {verdict}." if item else ""
        self._show_selected()

    def on_undo(self) -> None:
        self.review.undo()
        self.remark = "Undone."
        self._show_selected()

    def on_note(self, text: str) -> None:
        self.review.write_note(text.strip(), self.eeg.marked_stretch or self.eeg.span)

    def on_add(self) -> None:
        item = self.review.selected
        if self.eeg.marked is None and item and item.kind == POSSIBLE_SEIZURE:
            self.eeg.marked = item.onset_s, item.stop_s
        if self.eeg.marked is None:
            raise UsageError("Drag across the seizure in the EEG, or click at its onset; then add it.")
        onset_s = self.eeg.marked[0]
        self.review.add(self.eeg.marked_stretch or (onset_s, onset_s + SEIZURE_S))
        self.eeg.marked, self.remark = None, "Added as confirmed. To move its end, click there and press E."

    def on_edge(self, edge: str) -> None:
        if self.eeg.marked is None:
            raise UsageError("Click in the EEG where the edge belongs, or drag the edge itself.")
        self.review.move_edges(**{edge: self.eeg.marked[edge == "stop_s"]})
        self.eeg.marked = None

    def on_cursor(self, x: float) -> None:
        time_s, review = self.eeg.time_at(x), self.review
        self.eeg.marked = time_s, time_s
        under = (item for item in review.items if item.onset_s <= time_s <= item.stop_s)
        review.selected = review.selected or next(under, None)

    def on_drag(self, from_x: float, to_x: float) -> None:
        item, from_s, to_s = self.review.selected, self.eeg.time_at(from_x), self.eeg.time_at(to_x)
        edges = {"onset_s": item.onset_s, "stop_s": item.stop_s} if item else {}
        gripped = [edge for edge, at_s in edges.items() if abs(at_s - from_s) <= _GRIP * self.eeg.length_s]
        if gripped:
            self.review.move_edges(**{gripped[0]: to_s})
        else:
            self.eeg.marked = min(from_s, to_s), max(from_s, to_s)

    def on_page(self, pages: float, seconds: float = 0) -> None:
        self.eeg.go_to(self.eeg.start_s + pages * self.eeg.length_s + seconds)
        # A decision must not go to an event left behind while the reader is looking at another.
        start_s, stop_s = self.eeg.span
        on_page = [item for item in self.review.items if item.onset_s < stop_s and item.stop_s > start_s]
        if on_page and not any(item is self.review.selected for item in on_page):
            self.review.selected = min(on_page, key=lambda item: item.is_finding)
        self._keep_in_view()

    def on_scroll(self, direction: int) -> None:
        self.on_page(direction / 10)

    def on_to_edge(self, edge: str) -> None:
        if item := self.review.selected:
            self.eeg.go_to(self.eeg.start_for(item.onset_s if edge == "onset" else item.stop_s - self.eeg.length_s / 2))
            self._keep_in_view()

    def on_gain(self, steps: int) -> None:
        choices = eeg.SENSITIVITIES_UV_MM
        place = choices.index(self.eeg.sensitivity or 7) - steps
        self.eeg.sensitivity = choices[min(max(place, 0), len(choices) - 1)]

    def on_sensitivity(self, value: str) -> None:
        self.eeg.sensitivity = _among(value, eeg.SENSITIVITIES_UV_MM)

    def on_length(self, value: str) -> None:
        anchor_s = self.eeg.time_at(eeg.LEAD_IN)
        self.eeg.length_s = _among(value, eeg.PAGE_LENGTHS_S)
        self.eeg.go_to(self.eeg.start_for(anchor_s))

    def on_filter(self, name: str, value: str) -> None:
        self.eeg.filters = replace(self.eeg.filters, **{name: _among(value, eeg.FILTER_CHOICES_HZ[name])})

    def on_montage(self, name: str = "") -> None:
        """With no name, the next."""
        if names := list(self.eeg.file.montages):
            self.eeg.montage = name or names[(names.index(self.eeg.montage_shown) + 1) % len(names)]

    def on_channels(self, by: int) -> None:
        last = max(0, len(self.eeg.display.traces) - eeg.MOST_TRACES)
        self.eeg.first_trace = min(max(self.eeg.first_trace + by * eeg.MOST_TRACES, 0), last)

    def on_channel(self, name: str) -> None:
        self.side_panel.channel = name

    def on_view(self) -> None:
        self.trends_on_show = not self.trends_on_show

    def on_open(self, x: float) -> None:
        """A click on the timeline. Within a few pixels of an event, it means that event."""
        time_s, reach_s = x - self.timeline.origin_s, 4 * self.timeline.pixel_s
        if not self.timeline.view[0] <= time_s <= self.timeline.view[1]:
            return

        def distance_s(item: Item) -> float:
            return max(0.0, item.onset_s - time_s, time_s - item.stop_s)

        near = [item for item in self.review.items if distance_s(item) <= reach_s]
        # A finding may last for hours, and must not hide the events within it.
        item = self.review.selected = min(near, key=lambda item: (item.is_finding, distance_s(item)), default=None)
        if item and abs(item.onset_s - time_s) <= 2 * reach_s + item.duration_s * (distance_s(item) > 0):
            self._show_selected()
        else:
            self.eeg.go_to(self.eeg.start_for(time_s))
        self.trends_on_show = False

    def on_zoom(self, start_x: float, stop_x: float) -> None:
        self.timeline.view = start_x - self.timeline.origin_s, stop_x - self.timeline.origin_s

    def on_scale(self, factor: float) -> None:
        """Zoom about the EEG page; 0 shows everything."""
        start_s, stop_s = self.timeline.view
        self.timeline.look_at(self.eeg.time_at(0.5), (stop_s - start_s) * factor or self.review.stay.span_s)

    def on_cell(self, start_s: str) -> None:
        self._look_at_period(float(start_s), HOUR_S)

    def on_detector(self, name: str) -> None:
        self.review.use_detector(name)
        self._show_selected()

    def on_rule(self, name: str, text: str) -> None:
        value = float(f"{10 ** float(text):.2g}") if name == "alpha" else float(text)
        checked = Settings.from_mapping({name: value})
        self.review.try_rule(**{name: getattr(checked, name)})

    def on_apply(self) -> None:
        self.review.apply_trial()
        self.remark = "Applied: the tables and the report follow in a moment."

    def on_reset(self) -> None:
        self.review.drop_trial()

    def on_next_recording(self) -> None:
        here = {file.entry.recording for file in self.review.files}
        waiting = [
            each for each in self.visit.site.overview().outcomes if each.entry.recording not in here and each.to_review
        ]
        following = min(waiting, key=lambda outcome: outcome.urgency, default=None)
        self.go_to = (
            self.visit.link(recording=following.entry.recording) if following else self.visit.link(page="worklist")
        )

    def _look_at_period(self, start_s: float, length_s: float) -> None:
        inside = [item for item in self.review.items if start_s <= item.onset_s < start_s + length_s]
        self.review.selected = min(inside, key=lambda item: (not item.is_open, item.onset_s), default=None)
        self.eeg.go_to(start_s)
        self._show_selected()
        self.timeline.look_at(start_s + length_s / 2, length_s)

    def _show_selected(self) -> None:
        if self.review.selected:
            self.eeg.show_item(self.review.selected, self.facts.leading)
            self._keep_in_view()

    def _keep_in_view(self) -> None:
        (start_s, stop_s), middle_s = self.timeline.view, self.eeg.time_at(0.5)
        if not start_s <= middle_s <= stop_s:
            self.timeline.look_at(middle_s, stop_s - start_s)


def _among(text: str, choices: tuple[float, ...]) -> float:
    return min(choices, key=lambda choice: abs(choice - float(text)))

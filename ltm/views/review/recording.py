"""The page on which a recording or a stay is reviewed."""

import contextlib
import threading
from collections.abc import Mapping
from math import log10
from typing import Any

import panel as pn

from ltm.errors import LtmError, UsageError
from ltm.results.overview import load_patient
from ltm.settings import Settings
from ltm.store.decision import Decision
from ltm.store.decisions import Conflict
from ltm.views import words
from ltm.views.report.patient import render_patient_report
from ltm.views.review import controls, plots
from ltm.views.review.deciding import Deciding
from ltm.views.review.eeg import EegView
from ltm.views.review.facts import Facts
from ltm.views.review.index_panel import IndexPanel
from ltm.views.review.navigation import Navigation
from ltm.views.review.page import Page
from ltm.views.review.pen import Pen
from ltm.views.review.pulse import Pulse
from ltm.views.review.review import Review
from ltm.views.review.side_panel import SidePanel
from ltm.views.review.timeline import Timeline
from ltm.views.review.trying import Trying
from ltm.views.review.visit import Visit


class RecordingPage(Page):
    template = "recording"
    choices = controls

    def __init__(self, visit: Visit, recording: str, whole_stay: bool, query: Mapping[str, str] | None = None) -> None:
        review = self.review = Review(visit, recording, whole_stay)
        self.timeline, self.eeg, self.pen, self.facts = Timeline(review), EegView(review), Pen(review), Facts(review)
        self.navigation, self.side_panel = Navigation(review, self.eeg, self.timeline), SidePanel(review, self.eeg)
        self.deciding = Deciding(self.pen, self.navigation)
        self.index_panel = IndexPanel(self.navigation, self.side_panel)
        self.trying = Trying(self.navigation, self.side_panel)
        panels = self.side_panel, self.index_panel, self.trying
        self.handlers = self.navigation, self.navigation.annotations, self.deciding, self.eeg.controls, *panels
        self.loss: list[str] = []  # what applying the rule on trial would take away
        self._query, self.pulse = query or {}, Pulse(visit.site.results.path)
        self._is_idle = False
        self._reading_ahead = threading.Thread(target=self._read_ahead, name="ltm-read-ahead", daemon=True)
        self._places = {"timeline": plots.holder(), "eeg": _pane(self.eeg.figure)}
        self._is_first_drawing = True
        super().__init__(visit, self._places | self.side_panel.places | self.index_panel.places)
        self._reading_ahead.start()

    def growth(self) -> tuple[str, str]:
        """Of a file that is still being recorded: why it is not watched, if so, and the age of its last sample."""
        self.pulse.feel()
        own = {file.entry.recording for file in self.review.files}
        for bed in (bed for bed in (self.pulse.status.beds if self.pulse.status else ()) if bed.recording in own):
            return self.pulse.why_unwatched(bed), f"last sample {words.duration(round(self.pulse.age_s(bed)))} ago"
        return self.pulse.trouble, ""

    def close(self) -> None:
        self.trying.close()
        self.pen.save_seen()

    @property
    def trends_on_show(self) -> bool:
        return self.navigation.trends_on_show

    def foreseen(self) -> dict[str, Any]:
        blocks = {name: self._render(name) for name in ("cautions", "burden", "display")}
        return {"blocks": blocks, "modes": self.state()["modes"]}

    def title(self) -> str:
        entry = self.review.files[0].entry
        return entry.patient if self.review.whole_stay else entry.name

    def state(self) -> dict[str, Any]:
        review, impression = self.review, self.pen.impression
        values: dict[str, object] = {"impression": impression.note if impression else ""}
        said = review.selected.said if review.selected else Decision()
        values |= {name: getattr(said, name) for name in ("note", *self.deciding.details, "in_report")}
        values, self.trying.dragged = values | self.trying.dragged, {}
        if rule := self.facts.rule:
            values |= {"alpha": log10(rule.alpha), "threshold": rule.threshold or 0}
            values |= {"smoothing_s": rule.smoothing_s, "min_duration_s": rule.min_duration_s}
        modes = {
            "trends": self.trends_on_show,
            "with-index": self.index_panel.is_on_show,
            "days": self.timeline.expanded and self.side_panel.has_days,
            "many-lanes": len(self.timeline.lay_out()) > 6,
            "unscreened": not rule,
            "by-threshold": rule and rule.threshold is not None,
            "growing": review.is_growing,
            "following": self.navigation.is_following,
            "on-trial": review.is_on_trial,
            "with-topology": self.side_panel.shows_topology,
            "no-spectrogram": not self.side_panel.spectrogram_of,
        }
        idle, self._is_idle = not self._is_idle or self.side_panel.is_working, False
        return {
            "values": values,
            "modes": [name for name, holds in modes.items() if holds],
            "idle": idle,
            "kept": self.eeg.controls.kept(),
            "speed": 0 if self.eeg.is_at_end else self.eeg.controls.speed,
        }

    def draw(self) -> None:
        self.timeline.expanded = self.trends_on_show and not self.index_panel.is_on_show
        self.timeline.hearts = self.side_panel.hearts
        self.timeline.let_drag_select(self.trying.is_dragging)
        self.navigation.keep_up()
        self.eeg.draw(self.facts.leading)
        if not (self.trends_on_show or self.eeg.fault or self.navigation.is_following):  # nobody may be there
            self.pen.saw(self.eeg.file, self.eeg.span)
        waits, self._is_first_drawing = self._is_first_drawing and not self.trends_on_show, False
        if not waits:  # a week's timeline takes half a second, which the first EEG is spared
            self.timeline.draw(self.eeg.span, self.pen.seen)
            if not self._places["timeline"].objects:
                self._places["timeline"].objects = [_pane(self.timeline.figure)]

    def _read_ahead(self) -> None:
        """While the browser loads. Whatever fails here fails again, and is shown, when the page is drawn."""
        with contextlib.suppress(LtmError, OSError):
            if item := self.review.selected:
                self.eeg.show_item(item, self.facts.leading)
            self.eeg.read_ahead()

    def on_hello(self, sizes: Mapping[str, list[int]], kept: object = None) -> None:
        self._reading_ahead.join()
        self.on_resize(sizes)
        self.eeg.controls.restore(kept)
        self.navigation.show_selected()
        self.navigation.arrive(self._query)

    def on_resize(self, sizes: Mapping[str, list[int]]) -> None:
        self.timeline.width_px = sizes["timeline"][0] or self.timeline.width_px
        if all(sizes["eeg"]):
            self.eeg.size_px = sizes["eeg"][0], sizes["eeg"][1]

    def on_poll(self) -> None:
        revision = self.review.revision
        self.pen.save_seen(unless_paging=True)
        self.review.refresh()
        self._is_idle = revision == self.review.revision

    def on_idle(self) -> None:
        self._is_idle = True
        if not self._places["timeline"].objects:
            self._is_idle = False
            return
        self.side_panel.update(self.facts.leading, self.timeline.expanded)
        self.index_panel.update(self.timeline.view)
        if following := self.review.next_open(self.review.place):
            self.eeg.prefetch(following)

    def on_decide(self, verdict: str) -> None:
        try:
            self.remark = self.deciding.decide(verdict)
        except Conflict as conflict:  # no failure: the keys typed ahead go on to the events after it
            self.problem = f"Not saved: {conflict}. To overrule that, go back to it and decide again."
        self.navigation.show_selected()

    def on_drag(self, from_x: float, to_x: float, *more: Any) -> str:
        if not self.trying.is_dragging:
            return self.deciding.drag(from_x, to_x, *more)
        return self._take_baseline(self.eeg.time_at(from_x), self.eeg.time_at(to_x))

    def on_span(self, from_x: float, to_x: float) -> str:
        """A drag across the timeline."""
        return self._take_baseline(from_x - self.timeline.origin_s, to_x - self.timeline.origin_s)

    def _take_baseline(self, from_s: float, to_s: float) -> str:
        self.trying.take_baseline((from_s, to_s))
        self.once["dialog"] = "detect"
        return ""

    def on_rule(self, name: str, text: str) -> None:
        value = float(f"{10 ** float(text):.2g}") if name == "alpha" else float(text)
        checked = Settings.from_mapping({name: value})
        self.review.try_rule(**{name: getattr(checked, name)})

    def on_apply(self) -> str:
        """Where that takes anything away, the reader is first told what."""
        self.loss = self.facts.loss()
        if self.loss:
            self.once["dialog"] = "apply"
            return ""
        return self.on_apply_anyway()

    def on_apply_anyway(self, _: object = None) -> str:
        self.pen.apply_trial()
        return f"Applied, and on record as {self.visit.reviewer}'s: the tables and the report follow in a moment."

    def on_reset(self) -> None:
        self.review.drop_trial()

    def on_report(self) -> str:
        if self.visit.blind:
            raise UsageError("The report shows the main reading, so it is closed to a blind reader.")
        self.pen.save_seen()
        results, entry = self.visit.site.results, self.review.files[0].entry
        patient = load_patient(results, entry.patient)
        stays = [stay for stay in patient.stays if any(each.entry == entry for each, _ in stay.members)]
        self.once["download"] = f"EEG report {entry.patient}.html", render_patient_report(results, patient, stays)
        return "The report is among your downloads."

    def on_next_recording(self) -> None:
        self.pen.save_seen()
        left = self.visit.site.left.setdefault(self.visit.reviewer, set())
        left |= {file.entry.recording for file in self.review.files}
        self.go_to = self.visit.next_to_read(self.review.whole_stay)


def _pane(figure: Any) -> Any:
    return pn.pane.Bokeh(figure, sizing_mode="stretch_both", margin=0)

"""Where the reader is looking: the keys, buttons and clicks that move the EEG page and the timeline."""

import contextlib
from collections.abc import Mapping

from ltm.clinical.burden import DAY_S, HOUR_S
from ltm.clinical.items import Item
from ltm.errors import UsageError
from ltm.moments import Moment
from ltm.views.review.annotations import Annotations, Note
from ltm.views.review.controls import SENSITIVITIES_UV_MM
from ltm.views.review.eeg import LEAD_IN, MOST_TRACES, EegView
from ltm.views.review.facts import Facts
from ltm.views.review.review import Review
from ltm.views.review.timeline import Timeline

_REACH_PX = 4
_FOLLOWED_S = 4 * HOUR_S


class Navigation:
    def __init__(self, review: Review, eeg: EegView, timeline: Timeline) -> None:
        self.review, self.eeg, self.timeline, self.annotations = review, eeg, timeline, Annotations(review)
        self._followed_to_s: float | None = None
        self.trends_on_show = not review.items and bool(review.files[0].record.recorded)

    @property
    def is_following(self) -> bool:
        """Until the reader goes elsewhere."""
        return self._followed_to_s == self.eeg.start_s

    def arrive(self, query: Mapping[str, str]) -> None:
        """At the `day`, the second `at`, or the newest signal, as a link asks."""
        with contextlib.suppress(ValueError, OverflowError):
            if "day" in query:
                self.look_at_period((int(query["day"]) - 1) * DAY_S - self.timeline.origin_s, DAY_S)
            elif "at" in query:
                self.look_at(int(float(query["at"])))
            elif "follow" in query:
                self.on_follow()

    def on_follow(self) -> None:
        self._followed_to_s, self.trends_on_show = None if self.is_following else self.eeg.start_s, False

    def keep_up(self) -> None:
        if self.is_following:
            end_s = self.review.stay.span_s
            self.timeline.fit()
            self.timeline.look_at(end_s, _FOLLOWED_S)
            self._turn_to(end_s)
            self._followed_to_s = self.eeg.start_s
        else:
            self._followed_to_s = None

    def on_step(self, by: int) -> None:
        self.review.step(by, self.eeg.time_at(LEAD_IN))
        self.show_selected()

    def on_choose(self, key: str) -> None:
        self.review.selected = next((item for item in self.review.items if item.key == key), None)
        self.show_selected()

    def on_order(self, order: str) -> None:
        self.review.sort(order)
        self.show_selected()

    def on_detector(self, name: str) -> None:
        self.review.use_detector(name)
        self.show_selected()

    def on_page(self, pages: float, seconds: float = 0) -> None:
        self._turn_to(self.eeg.start_s + pages * self.eeg.length_s + seconds)

    def on_play(self) -> None:
        """One turn of automatic paging. It passes over gaps, and over no recorded second."""
        if not self.trends_on_show:
            (start_s, next_s), end_s = self.eeg.span, self.eeg.file.at_s + self.eeg.file.record.span_s
            if start_s < end_s <= next_s + 1e-6:  # a page shows one file
                next_s = end_s
            elif next_s < end_s <= next_s + LEAD_IN * self.eeg.length_s:
                next_s = end_s - self.eeg.length_s
            self._turn_to(next((max(a, next_s) for a, b in self.review.stay.recorded if b > next_s), next_s))
        self.trends_on_show = False

    def on_scroll(self, direction: int) -> None:
        self.on_page(direction / 10)

    def on_to_edge(self, edge: str) -> None:
        if item := self.review.selected:
            self.eeg.go_to(self.eeg.start_for(item.onset_s if edge == "onset" else item.stop_s - self.eeg.length_s / 2))
            self._keep_in_view()

    def on_go_to(self, fields: dict[str, str]) -> None:
        self.look_at(self.time_of(fields.get("time", "")))

    def time_of(self, text: str) -> float:
        """A time of day alone is the one nearest to the page on show."""
        moment, clock, span_s = Moment.parse(text), self.review.files[0].record.clock, self.review.stay.span_s
        time_s = moment.seconds(clock, max(0, min(self.eeg.start_s - DAY_S / 2, span_s - DAY_S)))
        if not 0 <= time_s <= span_s:
            raise UsageError(f"{text.strip()} is outside this recording.")
        return time_s

    def on_step_annotation(self, by: int) -> str:
        if note := self.annotations.step(by):
            return self._show_annotation(note)
        return "There is no further annotation." if self.annotations.matching else "There is no such annotation."

    def on_annotation(self, number: int) -> str:
        return "".join(map(self._show_annotation, self.annotations.matching[number - 1 : number]))

    def on_first_annotation(self, _: object) -> str:
        return self.on_annotation(1)

    def on_gain(self, steps: int) -> None:
        place = SENSITIVITIES_UV_MM.index(self.eeg.sensitivity) - steps  # type: ignore[arg-type]
        self.eeg.controls.sensitivity = SENSITIVITIES_UV_MM[min(max(place, 0), len(SENSITIVITIES_UV_MM) - 1)]

    def on_length(self, value: str) -> None:
        anchor_s = self.eeg.time_at(LEAD_IN)
        self.eeg.controls.set_length(value)
        self.eeg.go_to(self.eeg.start_for(anchor_s))

    def on_montage(self, name: str = "") -> None:
        """With no name, the next."""
        if names := list(self.eeg.file.montages):
            self.eeg.controls.montage = name or names[(names.index(self.eeg.montage_shown) + 1) % len(names)]

    def on_channels(self, by: int) -> None:
        last = max(0, len(self.eeg.unhidden) - MOST_TRACES)
        self.eeg.first_trace = min(max(self.eeg.first_trace + by * MOST_TRACES, 0), last)

    def on_view(self) -> None:
        self.trends_on_show = not self.trends_on_show

    def on_open(self, x: float, y: float = 0) -> None:
        """A click on the timeline. Within a few pixels of a mark in the lane that was clicked, it means that mark."""
        time_s, reach_s = x - self.timeline.origin_s, _REACH_PX * self.timeline.pixel_s
        if not self.timeline.view[0] <= time_s <= self.timeline.view[1]:
            return

        def distance_s(span: tuple[float, float]) -> float:
            return max(0.0, span[0] - time_s, time_s - span[1])

        lane = self.timeline.lane_at(y)
        if (marks := self.timeline.marks_in(lane)) is not None:
            near = min((span for span, _ in marks if distance_s(span) <= reach_s), key=distance_s, default=None)
            return self.look_at(near[0] if near else time_s)

        def rank(item: Item) -> tuple[bool, bool, float]:
            """A finding may last for hours, and must not hide the events within it."""
            return item.kind != lane, item.is_finding, distance_s((item.onset_s, item.stop_s))

        item = min((item for item in self.review.items if rank(item)[2] <= reach_s), key=rank, default=None)
        self.review.selected, self.trends_on_show = item, False
        if item and abs(item.onset_s - time_s) <= 2 * reach_s + item.duration_s * (rank(item)[2] > 0):
            self.show_selected()
        else:
            self.eeg.go_to(self.eeg.start_for(time_s))

    def on_zoom(self, start_x: float, stop_x: float) -> None:
        self.timeline.view = start_x - self.timeline.origin_s, stop_x - self.timeline.origin_s

    def on_scale(self, factor: float) -> None:
        """Zoom about the EEG page; 0 shows everything."""
        start_s, stop_s = self.timeline.view
        self.timeline.look_at(self.eeg.time_at(0.5), (stop_s - start_s) * factor or self.review.stay.span_s)

    def on_cell(self, start_s: str) -> None:
        self.look_at_period(float(start_s), HOUR_S)

    def look_at(self, time_s: float) -> None:
        self.review.selected, self.trends_on_show = None, False
        self._turn_to(self.eeg.start_for(time_s))
        self.eeg.mark((time_s, time_s))

    def look_at_period(self, start_s: float, length_s: float) -> None:
        inside = [item for item in self.review.items if start_s <= item.onset_s < start_s + length_s]
        self.review.selected = min(inside, key=lambda item: (not item.is_open, item.onset_s), default=None)
        self.eeg.go_to(start_s)
        self.show_selected()
        self.timeline.look_at(start_s + length_s / 2, length_s)

    def show_selected(self) -> None:
        if self.review.selected:
            self.eeg.show_item(self.review.selected, Facts(self.review).leading)
            self._keep_in_view()

    def _show_annotation(self, note: Note) -> str:
        self.annotations.chosen = note
        self.look_at(note.onset_s)
        return f"Annotation {note.number} of {len(self.annotations.matching)}: {note.text[:200]}"

    def _turn_to(self, start_s: float) -> None:
        """A decision must not go to an event left behind while the reader is looking at another."""
        self.eeg.go_to(start_s)
        on_page = self.review.items_within(self.eeg.span)
        if on_page and not any(item is self.review.selected for item in on_page):
            self.review.selected = min(on_page, key=lambda item: item.is_finding)
        self._keep_in_view()

    def _keep_in_view(self) -> None:
        (start_s, stop_s), middle_s = self.timeline.view, self.eeg.time_at(0.5)
        if not start_s <= middle_s <= stop_s:
            self.timeline.look_at(middle_s, stop_s - start_s)

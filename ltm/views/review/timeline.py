"""The timeline: every lane in one figure, so that they share one axis and one click."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate, SelectionGeometry, Tap
from bokeh.models import BoxSelectTool, FixedTicker, HoverTool, PanTool, Range1d, WheelZoomTool
from bokeh.models.glyphs import ImageRGBA, MultiLine, Patches, Quad

from ltm import spans
from ltm.clinical.burden import HOUR_S
from ltm.clinical.findings import FINDINGS
from ltm.detectors.events import threshold_of
from ltm.events import SEIZURE
from ltm.features.heart import HeartTrend
from ltm.features.spectral import SIDES
from ltm.spans import Span
from ltm.store.decision import MEDICATION
from ltm.store.layout import features_part
from ltm.views import palette, words
from ltm.views.peaks import peaks
from ltm.views.review.canvas import BOXES, HATCHED, Layer, action, blank_figure
from ltm.views.review.curves import OPTIONAL_LANES, add_heart, add_trends, guide_lines, optional_curves
from ltm.views.review.file import TRIAL, OpenFile
from ltm.views.review.lanes import Lane, hits_and_misses, stack
from ltm.views.review.review import Review
from ltm.views.review.time_axis import origin_s, set_time_axis
from ltm.views.trends import Trends

SHORTEST_VIEW_S = 5
_LABELS_PX = 132
_VERDICT_HEIGHTS = {"rejected": 0.35, "unsure": 0.65, "confirmed": 1.0, "": 1.0}  # not by colour alone


class Timeline:
    def __init__(self, review: Review) -> None:
        self.review, self.width_px, self.expanded = review, 1200, False
        self.hearts: Mapping[OpenFile, HeartTrend] = {}
        self.view: Span = (0.0, max(SHORTEST_VIEW_S, review.stay.span_s))
        self.lanes: dict[str, Lane] = {}
        self._drawn: dict[str, Any] = {}
        self._trends = lru_cache(4)(self._read_trends)
        plot = self.figure = blank_figure(Range1d(min_interval=SHORTEST_VIEW_S), min_border_left=_LABELS_PX)
        plot.update(min_border_top=2, min_border_right=10, name="timeline")
        plot.yaxis.update(major_tick_line_color=None, axis_line_color=None, major_label_text_font_size="11px")
        self._ticker = plot.yaxis.ticker = FixedTicker(ticks=[])
        self._images = Layer(plot, ImageRGBA, ("image", "x", "y", "dw", "dh"), "spectrograms")
        self._veil = Layer(plot, Quad, (*BOXES, "told"), "not analysed", **HATCHED)
        areas, lines = ("xs", "ys", "fill_color", "fill_alpha"), ("xs", "ys", "line_color")
        self._bands = Layer(plot, Patches, areas, line_color=None)
        self._curves = Layer(plot, MultiLine, lines, "trends")
        self._scores = Layer(plot, Patches, areas, "scores", line_color=palette.SCORE, line_width=0.6)
        self._thresholds = Layer(plot, MultiLine, lines, line_dash="dashed", line_width=1.5)
        self._marks = Layer(plot, Quad, (*BOXES, "fill_color", "line_color", "told"), "marks")
        self._page = Layer(plot, Quad, BOXES, fill_color="black", fill_alpha=0.08, line_color="black")
        self._seen = Layer(plot, Quad, BOXES, "seen", fill_color=palette.SEEN, line_color=None)
        # So that they move without repainting the lanes.
        self._page.renderer.level = self._seen.renderer.level = "overlay"
        hover = HoverTool(renderers=[self._marks.renderer, self._veil.renderer], tooltips="@told", limit=2)
        zoom = WheelZoomTool(dimensions="width", speed=1 / 450, maintain_focus=False)
        self._drags = PanTool(dimensions="width"), BoxSelectTool(dimensions="width", renderers=[])
        plot.add_tools(hover, zoom, *self._drags)
        plot.js_on_event(SelectionGeometry, action("span", "cb_obj.geometry.x0, cb_obj.geometry.x1"))
        plot.toolbar.active_scroll = zoom
        plot.js_on_event(Tap, action("open", "cb_obj.x, cb_obj.y"))
        plot.js_on_event(RangesUpdate, action("zoom", "cb_obj.x0, cb_obj.x1"))
        self.fit()

    @property
    def origin_s(self) -> float:
        return origin_s(self.review.files[0].record)

    @property
    def pixel_s(self) -> float:
        return (self.view[1] - self.view[0]) / max(100, self.width_px - _LABELS_PX)

    def look_at(self, centre_s: float, length_s: float) -> None:
        whole_s = max(SHORTEST_VIEW_S, self.review.stay.span_s)
        length_s = min(max(length_s, SHORTEST_VIEW_S), whole_s)
        start_s = min(max(0.0, centre_s - length_s / 2), whole_s - length_s)
        self.view = start_s, start_s + length_s
        self.figure.x_range.update(start=self.origin_s + self.view[0], end=self.origin_s + self.view[1])

    def fit(self) -> None:
        """To the length of the stay. As that grows, a reader who has zoomed in stays where they are."""
        stay, known = self.review.stay, self._drawn.get("extent")
        if self._is_new("extent", (stay.start, stay.span_s)):
            (start_s, stop_s), whole_s = self.view, max(SHORTEST_VIEW_S, stay.span_s)
            is_zoomed = known and known[0] == stay.start and stop_s - start_s < known[1] - 1
            if not known or known[0] != stay.start:
                set_time_axis(self.figure, self.review.files[0].record)
            self.figure.x_range.update(bounds=(self.origin_s, self.origin_s + whole_s))
            self.look_at((start_s + stop_s) / 2, stop_s - start_s if is_zoomed else whole_s)

    def let_drag_select(self, selects: bool) -> None:
        """A drag otherwise pans."""
        self.figure.toolbar.active_drag = self._drags[selects]

    def lane_at(self, y: float) -> str:
        return min(self.lanes, key=lambda name: max(self.lanes[name].top - y, y - self.lanes[name].bottom))

    def marks_in(self, lane: str) -> list[tuple[Span, str]] | None:
        """With their tooltips. None for a lane that is about events."""
        review = self.review
        if lane == "annotations":
            notes = ((file.at_s + note.onset_s, note) for file in self._in_view(self.view) for note in file.annotations)
            return [((at_s, at_s + (note.duration_s or 0)), note.text) for at_s, note in notes]
        if lane == MEDICATION:
            return [((at_s, at_s), mark.note) for at_s, mark in review.saved.marks(MEDICATION)]
        return {"labels": [(span, "") for span in review.reference], "seen": []}.get(lane)

    def lay_out(self) -> dict[str, Lane]:
        if self._is_new("wanted", (self.review.revision, self.expanded, list(self.hearts))):
            self.lanes = stack(list(self._wanted()))
        return self.lanes

    def draw(self, page: Span, seen: list[Span]) -> None:
        """Only what has changed is worked out and sent."""
        review, files, lanes = self.review, tuple(self.review.files), self.lay_out()
        self.fit()
        if self._is_new("lanes", lanes):
            labels = {round((lane.top + lane.bottom) / 2, 4): lane.label for lane in lanes.values()}
            self._ticker.ticks = list(labels)
            self.figure.yaxis.update(major_label_overrides=labels)
        picture = lanes, files, [file.tried for file in files], self.view, self.width_px
        if self._is_new("trends", (picture, list(self.hearts))):
            self._draw_trends(lanes)
        smoothings = [review.rule(name).smoothing_s for name in review.detectors]
        if self._is_new("scores", (picture, smoothings)):
            self._scores.show(
                [row for name in review.detectors for row in self._score(name, lanes.get(f"{name} score"))]
            )
        if self._is_new("marks", (picture, review.revision)):
            self._draw_marks(lanes)
        if self._is_new("page", (page, lanes, self.origin_s)):  # it leaves the events clear, which it could hide
            left, right, events = self.origin_s + page[0], self.origin_s + page[1], lanes["events"]
            self._page.show([(left, right, 0, events.top), (left, right, events.bottom, 1)])
        pixels = spans.union(spans.intersect(seen, [self.view]), join_within=self.pixel_s / 4)
        boxes = [(a + self.origin_s, max(b, a + self.pixel_s) + self.origin_s) for a, b in pixels]
        if self._is_new("seen", (boxes, lanes)):
            self._seen.show([(*box, lanes["seen"].top, lanes["seen"].bottom) for box in boxes])

    def _is_new(self, part: str, facts: object) -> bool:
        known, self._drawn[part] = self._drawn.get(part), facts
        return known != facts

    def _sides(self) -> list[str]:
        screened = [file for file in self.review.files if file.record.primary]
        return ["left", "right"] if all(file.has_sides for file in screened) else ["all"]

    def _wanted(self) -> Iterator[tuple[str, str, float]]:
        review, full = self.review, self.expanded
        for name in review.detectors if full else filter(None, [review.detector]):
            yield f"{name} score", name if name.endswith(TRIAL) else f"{name} score", 2.6
        yield "events", "events", 1.1
        kinds = {item.kind for item in review.items}
        for kind in FINDINGS:
            if kind in kinds:
                yield kind, words.finding_label(kind), 0.9
        yield "seen", "EEG on screen", 0.9
        if review.labelled:
            yield "labels", "reference labels", 1.0
        if any(file.annotations for file in review.files):
            yield "annotations", "annotations", 1.0
        if review.saved.marks(MEDICATION):
            yield MEDICATION, "medication", 1.0
        if review.detector:
            if full:
                yield "burden", f"burden by hour\n0–{self._burden_scale_min()} min", 2.4
            for side in self._sides():
                yield side, f"{side} spectrogram\n0–30 Hz" if full else f"{side} 0–30 Hz", 3.4 if full else 1.7
        if review.detector and full:
            yield "aeeg", "aEEG, with lines\nat 10 and 100 µV", 3.4
            yield "rhythmicity", "rhythmicity\n0–1", 2.3
            if len(self._sides()) == 2:
                yield "asymmetry", "asymmetry ±50 %\nleft up, right down", 2.3
            yield "suppression", "suppression ratio\n0–100 %", 2.3
            for name, label in OPTIONAL_LANES.items():
                if any(features_part(name) in file.record.parts for file in review.files):
                    yield name, label, 2.3
        if self.hearts and full:
            yield "heart", "heart rate, lines at\n60, 100, 140 /min", 3 if review.detector else 12
            yield "spread", "R–R spread\n0–200 ms", 2 if review.detector else 6

    def _in_view(self, view: Span) -> list[OpenFile]:
        return [file for file in self.review.files if file.at_s < view[1] and file.at_s + file.record.span_s > view[0]]

    def _read_trends(self, files: tuple[OpenFile, ...], view: Span, pixel_s: float) -> dict[OpenFile, Trends]:
        found = {}
        for file in (file for file in files if file.record.primary):
            with file.noting("trends"):
                found[file] = Trends.within(file.stored.features, view[0] - file.at_s, view[1] - file.at_s, pixel_s)
        return found

    def _draw_trends(self, lanes: dict[str, Lane]) -> None:
        images, bands = [], list[tuple]()
        whole = np.array([0, self.review.stay.span_s]) + self.origin_s
        curves = guide_lines(lanes, whole)
        for file, trends in self._trends(tuple(self._in_view(self.view)), self.view, self.pixel_s).items():
            edges = trends.edges_s + file.at_s + self.origin_s
            for side in self._sides():
                with file.noting("trends"):
                    images.append(lanes[side].image(edges, trends.spectrum_db[:, SIDES.index(side)]))
                    if self.expanded:
                        add_trends(lanes, edges, trends, side, bands, curves)
            view = self.view[0] - file.at_s, self.view[1] - file.at_s
            for name in (name for name in OPTIONAL_LANES if name in lanes and features_part(name) in file.record.parts):
                with file.noting("trends"):
                    array, shift_s = file.stored.features[f"{name}/values"], file.at_s + self.origin_s
                    curves += optional_curves(name, array, view, shift_s, self.pixel_s, lanes[name])
        for file, heart in self.hearts.items() if "heart" in lanes else ():
            view = self.view[0] - file.at_s, self.view[1] - file.at_s
            add_heart(lanes, heart, view, file.at_s + self.origin_s, self.pixel_s, bands, curves)
        self._images.show(images)
        self._bands.show(bands)
        self._curves.show(curves)

    def _score_height(self, detector: str, score: np.ndarray | float) -> np.ndarray:
        low, high = (0, 1) if self.review.rule(detector).threshold is not None else (-1, 9)
        return np.clip((score - low) / (high - low), 0.02, 1)

    def _score(self, detector: str, lane: Lane | None) -> Iterator[tuple]:
        for file in self._in_view(self.view):
            if lane is None or detector not in file.detections:
                continue
            with file.noting("scores"):
                yield from self._score_of(file, detector, lane)

    def _score_of(self, file: OpenFile, detector: str, lane: Lane) -> Iterator[tuple]:
        level, grid = file.level(detector, self.review.rule(detector))
        first, last = grid.within(self.view[0] - file.at_s - grid.step_s, self.view[1] - file.at_s + grid.step_s)
        places, highest = peaks(level[first:last], max(1, round((last - first) * grid.step_s / self.pixel_s)))
        edges = grid.first_s + (grid.window_s - grid.step_s) / 2 + (first + places) * grid.step_s
        if len(highest):
            heights = self._score_height(detector, highest)
            yield lane.band(edges + file.at_s + self.origin_s, 0.0, heights, palette.SCORE, 0.75)

    def _draw_marks(self, lanes: dict[str, Lane]) -> None:
        review, stay, origin, pixel_s = self.review, self.review.stay, self.origin_s, self.pixel_s
        view = origin + self.view[0], origin + self.view[1]

        def boxes(lane: str, marks: list[tuple[Span, str]], fill: str, line: str = "", height: float = 1) -> list:
            shifted = sorted(((start + origin, stop + origin), told) for (start, stop), told in marks)
            return lanes[lane].boxes(shifted, view, pixel_s, fill, line or fill, height) if lane in lanes else []

        rows = []
        for verdict, height in _VERDICT_HEIGHTS.items():
            for kind in dict.fromkeys(item.kind for item in review.items):
                items = [item for item in review.items if (item.verdict, item.kind) == (verdict, kind)]
                marks = [((item.onset_s, item.stop_s), f"{item.duration_s:.0f} s, {item.status}") for item in items]
                fill = palette.VERDICTS[verdict] if verdict or kind == SEIZURE else palette.FINDINGS[kind]
                rows += boxes("events" if kind == SEIZURE else kind, marks, fill, height=height)
        hits, misses = hits_and_misses(review.reference, stay.events)
        rows += boxes("labels", [(span, "labelled seizure: hit") for span in hits], palette.HIT)
        rows += boxes("labels", [(span, "labelled seizure: missed") for span in misses], "white", palette.MISS)
        rows += boxes("annotations", self.marks_in("annotations") or [], palette.ANNOTATION)
        rows += self._burden_bars(lanes["burden"]) if "burden" in lanes else []
        for lane in (MEDICATION, "burden"):
            rows += boxes(lane, self.marks_in(MEDICATION) or [], palette.MEDICATION)
        self._marks.show(rows)
        thresholds = [
            lanes[f"{name} score"].line(
                np.array(view), self._score_height(name, np.array([threshold_of(review.rule(name))])), palette.THRESHOLD
            )
            for name in review.detectors
            if f"{name} score" in lanes
        ]
        self._thresholds.show(thresholds)
        if self._is_new("veil", (lanes, [(file, file.tried) for file in review.files], review.detector, view, pixel_s)):
            # Heart rate does not rest on the EEG, so its lane stays clear.
            self._veil.show(
                [(*span, 0, lanes["heart"].top if "heart" in lanes else 1, told) for span, told in self._unseen()]
            )

    def _unseen(self) -> Iterator[tuple[Span, str]]:
        stay = self.review.stay
        gaps = spans.subtract([self.view], stay.recorded)
        unusable = spans.intersect(spans.subtract(stay.recorded, stay.analysed), [self.view])
        for missing, told in ((gaps, "not recorded"), (unusable, "not analysed")):
            for start, stop in spans.union(missing, join_within=self.pixel_s):
                length = words.duration(spans.total(spans.intersect(missing, [(start, stop)])))
                yield (start + self.origin_s, stop + self.origin_s), f"{told}: {length}"

    def _burden_scale_min(self) -> int:
        most_s = max((hour.seizure_s or 0 for hour, _ in self.review.stay.periods(HOUR_S)), default=0)
        return next(scale for scale in (1, 2, 5, 12, 30, 60, 61) if most_s <= 60 * scale)

    def _burden_bars(self, lane: Lane) -> list[tuple]:
        rows, scale_s = [], 60 * self._burden_scale_min()
        for hour, reviewed in self.review.stay.periods(HOUR_S):
            left = self.origin_s + hour.start_s
            for seconds, name, inset_s in ((hour.seizure_s, "", 60), (reviewed.confirmed_s, "confirmed", 900)):
                if seconds:
                    told = f"{words.duration(seconds)} detected in {words.duration(hour.analysed_s)} analysed"
                    told = f"confirmed: {words.reviewed(reviewed, self.review.stay.progress)}" if name else told
                    box = left + inset_s, left + HOUR_S - inset_s, float(lane.y(seconds / scale_s)), lane.bottom
                    rows.append((*box, palette.VERDICTS[name], palette.VERDICTS[name], told))
        return rows

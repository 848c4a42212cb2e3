"""The EEG page: negative up, a line each second, chains apart, ECG below. Its x runs from 0 to 1 across the page."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from bokeh.events import MouseWheel, Pan, PanEnd, PanStart, Tap
from bokeh.models import CustomJS, Range1d
from bokeh.models.annotations.geometry import BoxAnnotation
from bokeh.models.glyphs import MultiLine, Quad, Segment, Text

from ltm import spans
from ltm.errors import LtmError
from ltm.io.electrodes import electrodes, is_scalp
from ltm.spans import Span
from ltm.views import palette, words
from ltm.views.review.canvas import BOXES, HATCHED, Layer, action, blank_figure
from ltm.views.review.file import OpenFile
from ltm.views.review.montages import Display, Trace
from ltm.views.review.queue import Item
from ltm.views.review.review import Review
from ltm.views.review.signals import Filters, Samples, read_traces, thinned
from ltm.views.review.time_axis import origin_s

PAGE_LENGTHS_S = (2, 5, 10, 15, 20, 30, 60, 120)
SENSITIVITIES_UV_MM = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500)
FILTER_CHOICES_HZ = {
    "high_pass_hz": (0, 0.1, 0.3, 0.5, 1, 1.6, 3, 5),
    "low_pass_hz": (0, 15, 30, 35, 50, 70, 100),
    "notch_hz": (0, 50, 60),
}
MOST_TRACES = 32
LEAD_IN = 0.2  # of the page, before an event's onset

_PX_PER_MM = 96 / 25.4
_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 92, 8, 14, 18
_CHAIN_SPACE = 0.45
_MOST_ANNOTATIONS = 30


class EegView:
    def __init__(self, review: Review) -> None:
        self.review, self.size_px = review, (1000, 500)
        self.start_s, self.length_s = 0.0, 10.0  # on the timeline
        self.montage, self.filters, self.first_trace = "bipolar", Filters(), 0
        self.sensitivity: float | None = None  # µV/mm; chosen from the first page, and then only by the reader
        self.marked: Span | None = None  # the reader's cursor, or the stretch dragged over
        self.fault = ""
        self._read = lru_cache(4)(self._read_page)
        self._drawn: object = None
        plot = self.figure = blank_figure(Range1d(start=-0.1, end=1), min_border=0, outline_line_color=None, name="eeg")
        plot.axis.visible = False
        self._shades = Layer(plot, Quad, (*BOXES, "fill_color", "fill_alpha"), line_color=None)
        self._veil = Layer(plot, Quad, BOXES, "veil", **HATCHED, hatch_alpha=0.4, fill_alpha=0.6)
        self._rules = Layer(plot, Segment, ("x0", "x1", "y0", "y1", "line_color", "line_width"))
        self._traces = Layer(plot, MultiLine, ("xs", "ys", "line_color"), "traces", line_join="bevel")
        texts = ("x", "y", "text", "text_color", "text_align", "text_font_style")
        style = {"text_font_size": "11px", "text_baseline": "middle", "background_fill_color": "#ffffffcc"}
        self._texts = Layer(plot, Text, texts, "words", **style)
        band = BoxAnnotation(visible=False, fill_color=palette.LEFT, fill_alpha=0.15, syncable=False)
        plot.add_layout(band)
        plot.js_on_event(Tap, action("cursor", "cb_obj.x"))
        plot.js_on_event(MouseWheel, action("scroll", "-Math.sign(cb_obj.delta)"))
        plot.js_on_event(PanStart, CustomJS(args={"band": band}, code="band.left = band.right = cb_obj.x"))
        plot.js_on_event(Pan, CustomJS(args={"band": band}, code="band.setv({right: cb_obj.x, visible: true})"))
        plot.js_on_event(PanEnd, action("drag", "band.left, cb_obj.x", "band.visible = false", band=band))

    @property
    def span(self) -> Span:
        return self.start_s, self.start_s + self.length_s

    @property
    def marked_stretch(self) -> Span | None:
        return self.marked if self.marked and self.marked[1] > self.marked[0] else None

    @property
    def file(self) -> OpenFile:
        return self.review.file_at(self.start_s + LEAD_IN * self.length_s)

    @property
    def montage_shown(self) -> str:
        return self.montage if self.montage in self.file.montages else next(iter(self.file.montages), "")

    @property
    def display(self) -> Display:
        return self.file.montages.get(self.montage_shown, Display(()))

    @property
    def traces(self) -> tuple[Trace, ...]:
        """Of a wide montage, some at a time; its ECG stays."""
        traces = self.display.traces
        if len(traces) <= MOST_TRACES:
            return traces
        shown = traces[min(self.first_trace, len(traces) - MOST_TRACES) :][:MOST_TRACES]
        return shown + tuple(trace for trace in traces[-1:] if trace.kind == "ecg" and trace not in shown)

    def time_at(self, x: float) -> float:
        return self.start_s + min(max(x, 0), 1) * self.length_s

    def go_to(self, start_s: float) -> None:
        self.start_s = min(max(0.0, start_s), max(0.0, math.ceil(self.review.stay.span_s - self.length_s)))

    def start_for(self, time_s: float) -> float:
        return max(0, math.floor(time_s - LEAD_IN * self.length_s))

    def show_item(self, item: Item, leading: Sequence[str]) -> None:
        self.go_to(max(self.start_for(item.onset_s), item.file.at_s))
        self.marked = None
        if not any(_leads(trace, leading) for trace in self.traces):
            places = (place for place, trace in enumerate(self.display.traces) if _leads(trace, leading))
            self.first_trace = max(0, next(places, self.first_trace + 4) - 4)

    def prefetch(self, item: Item) -> None:
        if item.file is self.file and not self.fault:
            with item.file.noting("signals"):
                self._read(item.file, self.traces, self.start_for(item.onset_s), self.length_s, self.filters)

    def draw(self, leading: Sequence[str]) -> None:
        width_px, height_px = max(200, self.size_px[0]) - _LEFT_PX - _RIGHT_PX, max(100, self.size_px[1])
        self.figure.x_range.update(start=-_LEFT_PX / width_px, end=1 + _RIGHT_PX / width_px)
        file, traces = self.file, self.traces
        rows = np.cumsum(
            [1 + _CHAIN_SPACE * (a.chain != b.chain) for a, b in zip(traces[:1] + traces, traces, strict=False)]
        )
        pitch_px = (height_px - _TOP_PX - _BOTTOM_PX) / (rows[-1] + 0.6 if traces else 1)
        ys = (_TOP_PX + (rows - 0.2) * pitch_px) / height_px
        page = file, traces, self.start_s, self.length_s, self.filters
        if self.fault or self._drawn != (page, self.sensitivity, self.size_px):
            try:
                self._traces.show(self._lines(self._read(*page), ys, pitch_px, width_px, height_px))
                self.fault = "" if traces else file.faults.get("signals") or file.record.reason
            except LtmError as error:
                self._traces.show([])
                self.fault = str(error)
            self._drawn = page, self.sensitivity, self.size_px
        rules, texts = self._grid(width_px, 1 - _BOTTOM_PX / height_px)
        for trace, y in zip(traces, ys.tolist(), strict=True):
            name, style = ("▸ " + trace.name, "bold") if _leads(trace, leading) else (trace.name, "normal")
            texts.append((-4 / width_px, y, name[:15], palette.SIDES[trace.side], "right", style))
        self._add_marks(rules, texts, _TOP_PX / height_px)
        if self.sensitivity and not self.fault and any(trace.kind == "eeg" for trace in traces):
            self._add_scale_bar(rules, texts, self.sensitivity, width_px, height_px)
        self._rules.show(rules)
        self._texts.show(texts)

    def _read_page(
        self, file: OpenFile, traces: tuple[Trace, ...], start_s: float, length_s: float, filters: Filters
    ) -> list[Samples]:
        return read_traces(file.stored, traces, start_s - file.at_s, start_s - file.at_s + length_s, filters)

    def _lines(self, page: list[Samples], ys: np.ndarray, pitch_px: float, width_px: int, height_px: int) -> list:
        swings = [_swing(samples.values) for samples in page]
        known = [swing for swing, trace in zip(swings, self.traces, strict=True) if swing and trace.kind == "eeg"]
        if self.sensitivity is None and known:
            needed = np.percentile(known, 75) / (2 * pitch_px / _PX_PER_MM)
            self.sensitivity = next((s for s in SENSITIVITIES_UV_MM if s >= max(7, needed)), SENSITIVITIES_UV_MM[-1])
        lines = []
        for trace, samples, swing, y in zip(self.traces, page, swings, ys, strict=True):
            times, values = thinned(samples, width_px)
            # y grows downwards, so EEG is negative up. Anything else is fitted to its row, positive up.
            px = _PX_PER_MM / (self.sensitivity or 7) if trace.kind == "eeg" else -min(pitch_px, 150) / (swing or 1)
            xs, ys_of = self._x(times + self.file.at_s), y + values * (px / height_px)
            lines.append((xs.astype(np.float32), ys_of.astype(np.float32), palette.SIDES[trace.side]))
        return lines

    def _x(self, time_s: np.ndarray | Sequence[float] | float) -> np.ndarray:
        return (np.asarray(time_s) - self.start_s) / self.length_s

    def _grid(self, width_px: int, bottom: float) -> tuple[list[tuple], list[tuple]]:
        record = self.review.files[0].record
        every_s = next(step for step in (1, 2, 5, 10, 20, 60) if step / self.length_s * width_px >= 70 or step == 60)
        rules, texts, origin = [], [], origin_s(record)
        for second in range(math.ceil(origin + self.start_s), math.floor(origin + self.span[1]) + 1):
            x = float(self._x(second - origin))
            rules.append((x, x, 0, bottom, "#ccd3da", 1))
            if second % every_s == 0 and x < 0.98:
                clock = words.moment(record, second - origin + 1e-3).split()[-1]
                texts.append((x, (1 + bottom) / 2, clock, "#444444", "center", "normal"))
        return rules, texts

    def _add_marks(self, rules: list[tuple], texts: list[tuple], top: float) -> None:
        review, file, (start_s, stop_s), shades = self.review, self.file, self.span, []
        for item in (item for item in review.items if item.onset_s < stop_s and item.stop_s > start_s):
            colour, edges = palette.VERDICTS[item.verdict], self._x([item.onset_s, item.stop_s]).tolist()
            left, right = max(0, edges[0]), min(1, edges[1])
            shades += [(left, right, 0, 1, colour, 0.08), (left, right, 0, top / 3, colour, 1)]
            rules += [(x, x, 0, 1, colour, 3 if item is review.selected else 1) for x in edges if 0 <= x <= 1]
        notes = [(file.at_s + note.onset_s, note.text[:60], palette.ANNOTATION) for note in file.annotations]
        for onset_s, end_s in review.reference:
            notes += [(onset_s, "labelled onset", palette.HIT), (end_s, "labelled end", palette.HIT)]
        for place, (at_s, text, colour) in enumerate(
            sorted(n for n in notes if start_s <= n[0] < stop_s)[:_MOST_ANNOTATIONS]
        ):
            x, y = float(self._x(at_s)), top * (0.9 + place % 3)
            rules.append((x, x, 0, y + top / 2, colour, 2))
            texts.append((x + 0.003, y, text, colour, "left", "italic"))
        if self.marked and self.marked[0] <= stop_s and self.marked[1] >= start_s:
            left, right = np.clip(self._x(self.marked), 0, 1).tolist()
            shades.append((left, right, 0, 1, palette.LEFT, 0.12))
            rules += [(x, x, 0, 1, "black", 1) for x in (left, right)]
        self._shades.show(shades)
        self._veil.show(self._unseen(texts))

    def _unseen(self, texts: list[tuple]) -> list[tuple]:
        file, stay, boxes = self.file, self.review.stay, []
        own = [(start + file.at_s, stop + file.at_s) for start, stop in file.record.recorded]
        reasons = {
            "not recorded": spans.subtract([self.span], stay.recorded),
            "in another file: page on": spans.subtract(stay.recorded, own),
            "not analysed": spans.subtract(own, stay.analysed) if file.record.primary else [],
        }
        for told, missing in reasons.items():
            for span in spans.intersect(missing, [self.span]):
                left, right = self._x(span).tolist()
                boxes.append((left, right, 0, 1))
                if right - left > 0.08:
                    texts.append(((left + right) / 2, 0.03, told, "black", "center", "bold"))
        return boxes

    def _add_scale_bar(self, rules: list, texts: list, sensitivity: float, width_px: int, height_px: int) -> None:
        size_uv = next(size for size in (10, 20, 50, 100, 200, 500, 1000, 2000, 5000) if size / sensitivity >= 6)
        x, bottom = 1 - 6 / width_px, 1 - (_BOTTOM_PX + 2) / height_px
        rules.append((x, x, bottom - size_uv / sensitivity * _PX_PER_MM / height_px, bottom, "black", 3))
        texts.append((1, 1 - _BOTTOM_PX / 2 / height_px, f"{size_uv} {self.file.unit}", "black", "right", "bold"))


def _swing(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.ptp(np.percentile(known, (0.5, 99.5)))) if len(known) else 0.0


def _leads(trace: Trace, leading: Sequence[str]) -> bool:
    """In another montage, a leading pair shows as its electrodes."""
    if trace.name in leading:
        return True
    pair = electrodes(trace.name)
    is_referential = pair and not is_scalp(pair[1])
    is_same_pair = pair and "-".join(pair) in leading
    return bool(is_same_pair or (pair and is_referential and any(pair[0] in name.split("-") for name in leading)))

"""The EEG page: negative up, a line each second, chains apart, ECG below. Its x runs from 0 to 1 across the page."""

import contextlib
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from bokeh.events import MouseWheel, Pan, PanEnd, PanStart, Tap
from bokeh.models import CustomJS, Range1d
from bokeh.models.annotations.geometry import BoxAnnotation
from bokeh.models.glyphs import MultiLine, Quad, Segment, Text

from ltm import spans
from ltm.clinical.items import Item
from ltm.errors import LtmError
from ltm.io.electrodes import electrodes, is_scalp
from ltm.spans import Span
from ltm.store.decision import MEDICATION
from ltm.views import palette, words
from ltm.views.review.canvas import BOXES, HATCHED, Layer, action, blank_figure
from ltm.views.review.controls import SENSITIVITIES_UV_MM, Controls
from ltm.views.review.file import OpenFile
from ltm.views.review.montages import Display, Trace
from ltm.views.review.review import Review
from ltm.views.review.signals import Filters, Samples, measured, read_traces, swing, thinned, usual_swings
from ltm.views.review.time_axis import origin_s

MOST_TRACES = 32
LEAD_IN = 0.2  # of the page, before an event's onset

_PX_PER_MM = 96 / 25.4
_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 92, 8, 14, 18
_CHAIN_SPACE = 0.45
_USUAL_UV_MM = 7
_USUAL_ROWS = 1.3  # that the usual swing of EEG may take
_MOST_ANNOTATIONS = 30


class EegView:
    def __init__(self, review: Review) -> None:
        self.review, self.size_px = review, (1000, 500)
        self.start_s = 0.0  # on the timeline
        self.controls, self.first_trace = Controls(), 0
        self._fitting_uv_mm = 0.0
        self._usual_swings: dict[str, float] = {}
        self._ys = np.zeros(0)
        self.marked: Span | None = None  # the reader's cursor, or the stretch dragged over
        self.fault = self.measured = ""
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
        plot.js_on_event(Tap, action("cursor", "cb_obj.x, cb_obj.y"))
        plot.js_on_event(MouseWheel, action("scroll", "-Math.sign(cb_obj.delta)"))
        plot.js_on_event(
            PanStart,
            CustomJS(
                args={"band": band},
                code="band.left = band.right = cb_obj.x; band.pressed = [cb_obj.y, cb_obj.modifiers.shift]",
            ),
        )
        plot.js_on_event(Pan, CustomJS(args={"band": band}, code="band.setv({right: cb_obj.x, visible: true})"))
        plot.js_on_event(
            PanEnd, action("drag", "band.left, cb_obj.x, ...band.pressed", "band.visible = false", band=band)
        )

    @property
    def length_s(self) -> float:
        return self.controls.length_s

    @property
    def filters(self) -> Filters:
        return self.controls.filters

    @property
    def sensitivity(self) -> float:
        return self.controls.sensitivity or self._fitting_uv_mm or _USUAL_UV_MM

    @property
    def is_at_end(self) -> bool:
        return self.span[1] >= self.review.stay.span_s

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
        montages, chosen = self.file.montages, self.controls.montage
        return chosen if chosen in montages else next(iter(montages), "")

    @property
    def display(self) -> Display:
        return self.file.montages.get(self.montage_shown, Display(()))

    @property
    def unhidden(self) -> tuple[Trace, ...]:
        """With every channel hidden the page would look flat, so then none is."""
        return (
            tuple(each for each in self.display.traces if each.name not in self.controls.hidden) or self.display.traces
        )

    @property
    def traces(self) -> tuple[Trace, ...]:
        """Of a wide montage, some at a time; its ECG stays."""
        traces = self.unhidden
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
        self.go_to(max(self.start_for(item.onset_s), item.at_s))
        self.marked = None
        if not any(_leads(trace, leading) for trace in self.traces):
            places = (place for place, trace in enumerate(self.unhidden) if _leads(trace, leading))
            self.first_trace = max(0, next(places, self.first_trace + 4) - 4)

    def prefetch(self, item: Item) -> None:
        if item.recording == self.file.entry.recording and not self.fault:
            with self.file.noting("signals"):
                self._read(self.file, self.traces, self.start_for(item.onset_s), self.length_s, self.filters)

    def read_ahead(self) -> None:
        self._swings(self._read(self.file, self.traces, self.start_s, self.length_s, self.filters))

    def trace_at(self, y: float) -> Trace | None:
        return self.traces[int(np.abs(self._ys - y).argmin())] if len(self._ys) and not self.fault else None

    def mark(self, span: Span, y: float | None = None) -> None:
        """Put the cursor on a moment or a stretch, and measure the trace at this height."""
        self.marked, self.measured = span, ""
        if y is not None and (trace := self.trace_at(y)):
            file = self.file
            samples = self._read(file, self.traces, self.start_s, self.length_s, self.filters)[self.traces.index(trace)]
            unit = file.unit if trace.kind in ("eeg", "ecg", "eog", "emg") else "units"
            self.measured = f"{trace.name}: {measured(samples, span[0] - file.at_s, span[1] - file.at_s, unit)}"

    def draw(self, leading: Sequence[str]) -> None:
        width_px, height_px = max(200, self.size_px[0]) - _LEFT_PX - _RIGHT_PX, max(100, self.size_px[1])
        self.figure.x_range.update(start=-_LEFT_PX / width_px, end=1 + _RIGHT_PX / width_px)
        file, traces = self.file, self.traces
        rows = np.cumsum(
            [1 + _CHAIN_SPACE * (a.chain != b.chain) for a, b in zip(traces[:1] + traces, traces, strict=False)]
        )
        pitch_px = (height_px - _TOP_PX - _BOTTOM_PX) / (rows[-1] + 0.6 if traces else 1)
        ys = self._ys = (_TOP_PX + (rows - 0.2) * pitch_px) / height_px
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
        if not self.fault and any(trace.kind == "eeg" for trace in traces):
            self._add_scale_bar(rules, texts, self.sensitivity, width_px, height_px)
        self._rules.show(rules)
        self._texts.show(texts)

    def _read_page(
        self, file: OpenFile, traces: tuple[Trace, ...], start_s: float, length_s: float, filters: Filters
    ) -> list[Samples]:
        return read_traces(file.stored, traces, start_s - file.at_s, start_s - file.at_s + length_s, filters)

    def _lines(self, page: list[Samples], ys: np.ndarray, pitch_px: float, width_px: int, height_px: int) -> list:
        swings = self._swings(page)
        known = [size for size, trace in zip(swings, self.traces, strict=True) if size and trace.kind == "eeg"]
        if known and not self._fitting_uv_mm:
            needed = max(_USUAL_UV_MM, float(np.median(known)) / (_USUAL_ROWS * pitch_px / _PX_PER_MM))
            self._fitting_uv_mm = next((s for s in SENSITIVITIES_UV_MM if s >= needed), SENSITIVITIES_UV_MM[-1])
        lines = []
        for trace, samples, size, y in zip(self.traces, page, swings, ys, strict=True):
            times, values = thinned(samples, width_px)
            # y grows downwards, so EEG is negative up. Anything else is fitted to its row, positive up.
            px = _PX_PER_MM / self.sensitivity if trace.kind == "eeg" else -min(pitch_px, 150) / (size or 1)
            xs, ys_of = self._x(times + self.file.at_s), y + values * (px / height_px)
            lines.append((xs.astype(np.float32), ys_of.astype(np.float32), palette.SIDES[trace.side]))
        return lines

    def _swings(self, page: list[Samples]) -> list[float]:
        """How far each trace usually swings, judged across the file: the page on show may be artefact, or seizure."""
        file, traces = self.file, self.traces
        if new := [
            t for t in traces if t.name not in self._usual_swings and (t.kind != "eeg" or not self._fitting_uv_mm)
        ]:
            with contextlib.suppress(LtmError):
                found = usual_swings(file.stored, new)
                self._usual_swings |= dict(zip((trace.name for trace in new), found, strict=True))
        return [self._usual_swings.get(t.name) or swing(each.values) for t, each in zip(traces, page, strict=True)]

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
        for item in review.items_within(self.span):
            colour, edges = palette.VERDICTS[item.verdict], self._x([item.onset_s, item.stop_s]).tolist()
            left, right = max(0, edges[0]), min(1, edges[1])
            shades += [(left, right, 0, 1, colour, 0.08), (left, right, 0, top / 3, colour, 1)]
            rules += [(x, x, 0, 1, colour, 3 if item is review.selected else 1) for x in edges if 0 <= x <= 1]
        notes = [(file.at_s + note.onset_s, note.text[:60], palette.ANNOTATION) for note in file.annotations]
        notes += [(at_s, f"℞ {mark.note[:60]}", palette.MEDICATION) for at_s, mark in review.saved.marks(MEDICATION)]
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


def _leads(trace: Trace, leading: Sequence[str]) -> bool:
    """In another montage, a leading pair shows as its electrodes."""
    if trace.name in leading:
        return True
    pair = electrodes(trace.name)
    is_referential = pair and not is_scalp(pair[1])
    is_same_pair = pair and "-".join(pair) in leading
    return bool(is_same_pair or (pair and is_referential and any(pair[0] in name.split("-") for name in leading)))

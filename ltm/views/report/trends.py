"""A stay's trends as SVG: a spectrogram for each side, aEEG, rhythmicity and the suppression ratio."""

import base64
import io
from collections.abc import Iterator, Sequence

import numpy as np
from markupsafe import Markup
from PIL import Image

from ltm import spans
from ltm.clinical.timeline import Stay
from ltm.features.spectral import SIDES
from ltm.io.electrodes import side
from ltm.results.recording import StoredRecording
from ltm.spans import Span
from ltm.store.results import ResultsFolder
from ltm.views import palette
from ltm.views.report.timeline import WIDTH, label, marks, not_analysed, on_time_axis
from ltm.views.trends import Trends, aeeg_height, spectrum_colours

_LANE, _PITCH = 64, 72
_TILE_BINS = 240
_CURVES = (("aEEG", "10, 100 µV"), ("rhythmicity", "0–1"), ("suppression", "0–100 %"))


def trends_svg(results: ResultsFolder, stay: Stay) -> Markup:
    """Raises InputError if the features of a file cannot be read."""
    sides = _sides(stay)
    lanes = [*((name, "0–30 Hz") for name in sides), *_CURVES]
    parts = [
        label(place * _PITCH + 28 + 15 * line, text)
        for place, texts in enumerate(lanes)
        for line, text in enumerate(texts)
    ]
    parts += _drawn(results, stay, (0.0, stay.span_s), WIDTH, ("rhythmicity", "suppression"))
    for y in (len(sides) * _PITCH + _LANE * (1 - aeeg_height(np.array([10, 100])))).tolist():
        parts.append(f'<path d="M0 {y:.0f}h{WIDTH}" stroke="#888" stroke-width=".5"/>')
    bottom = len(lanes) * _PITCH - (_PITCH - _LANE)
    return on_time_axis(stay, "Trends", [*parts, not_analysed(stay, bottom)], bottom)


def recent_svg(results: ResultsFolder, stay: Stay, view: Span) -> Markup:
    """Small, for a tile: the spectrograms, the aEEG, and a row of events and findings."""
    top = (len(_sides(stay)) + 1) * _PITCH

    def boxes(marked: Sequence[Span], y: int, height: int, fill: str) -> str:
        shown = [(a - view[0], b - view[0]) for a, b in spans.intersect(marked, [view])]
        return marks(shown, view[1] - view[0], y, height, fill, 5)

    parts = [
        *_drawn(results, stay, view, _TILE_BINS, ()),
        boxes(spans.subtract([view], stay.analysed), 0, top + _LANE, "url(#hatch)"),
    ]
    parts += [
        boxes(marked, top + _LANE // 2, _LANE // 2, palette.FINDINGS[kind]) for kind, marked in stay.findings.items()
    ]
    parts += [
        boxes(stay.events, top, _LANE, palette.VERDICTS[""]),
        boxes(stay.confirmed_events, top, _LANE, palette.VERDICTS["confirmed"]),
    ]
    frame = f'viewBox="0 0 {WIDTH} {top + _LANE}" preserveAspectRatio="none"'
    return Markup(f'<svg role="img" aria-label="Trends" {frame}>{"".join(parts)}</svg>')


def _sides(stay: Stay) -> list[str]:
    screened = (outcome.record for outcome, _ in stay.members if outcome.record.primary)
    return (
        ["left", "right"] if all({"left", "right"} <= set(map(side, each.channels)) for each in screened) else ["all"]
    )


def _drawn(results: ResultsFolder, stay: Stay, view: Span, bins: int, curves: Sequence[str]) -> Iterator[str]:
    length_s = view[1] - view[0]
    for outcome, at_s in stay.members:
        if outcome.record.primary and at_s + outcome.record.span_s > view[0]:
            features = StoredRecording(results, outcome.entry, outcome.record).features
            trends = Trends.within(features, view[0] - at_s, outcome.record.span_s, length_s / bins)
            yield from _lanes(trends, (trends.edges_s + at_s - view[0]) / length_s * WIDTH, _sides(stay), curves)


def _lanes(trends: Trends, edges: np.ndarray, sides: Sequence[str], curves: Sequence[str]) -> Iterator[str]:
    for place, name in enumerate(sides):
        words, png = spectrum_colours(trends.spectrum_db[:, SIDES.index(name)]), io.BytesIO()
        Image.fromarray(words.view(np.uint8).reshape(*words.shape, 4)).save(png, "PNG")
        yield (
            f'<image x="{edges[0]:.1f}" y="{place * _PITCH}" width="{edges[-1] - edges[0]:.1f}" height="{_LANE}" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"/>'
        )
        of = {curve: values[:, SIDES.index(name)] for curve, values in trends.curves.items()}
        colour, top = palette.SIDES.get(name, palette.MIDLINE), len(sides) * _PITCH
        yield _area(edges, aeeg_height(of["lowest_uv"]), aeeg_height(of["highest_uv"]), top, colour)
        for lane, curve in enumerate(curves, 1):
            yield _area(edges, of[curve], of[curve], top + lane * _PITCH, colour)


def _area(edges: np.ndarray, low: np.ndarray, high: np.ndarray, top: int, colour: str) -> str:
    """Between two lines of steps, broken where they are not known."""
    path = []
    for first, last in spans.runs(~np.isnan(low + high)):
        xs = np.repeat(edges[first : last + 1], 2)[1:-1]
        upper, lower = (top + _LANE * (1 - np.repeat(each[first:last], 2).clip(0, 1)) for each in (high, low))
        points = zip([*xs, *xs[::-1]], [*upper, *lower[::-1]], strict=True)
        path.append("M" + " ".join(f"{x:.1f},{y:.0f}" for x, y in points))
    return f'<path d="{"".join(path)}" fill="{colour}" fill-opacity=".3" stroke="{colour}" stroke-width=".6"/>'

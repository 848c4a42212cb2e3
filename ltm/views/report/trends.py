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
from ltm.store.results import ResultsFolder
from ltm.views import palette
from ltm.views.report.timeline import WIDTH, label, not_analysed, on_time_axis
from ltm.views.trends import Trends, aeeg_height, spectrum_colours

_LANE, _PITCH = 64, 72
_CURVES = (("aEEG", "10, 100 µV"), ("rhythmicity", "0–1"), ("suppression", "0–100 %"))


def trends_svg(results: ResultsFolder, stay: Stay) -> Markup:
    """Raises InputError if the features of a file cannot be read."""
    screened = [(outcome, at_s) for outcome, at_s in stay.members if outcome.record.primary]
    has_sides = all({"left", "right"} <= set(map(side, outcome.record.channels)) for outcome, _ in screened)
    sides, pixel_s = ["left", "right"] if has_sides else ["all"], stay.span_s / WIDTH
    lanes = [*((name, "0–30 Hz") for name in sides), *_CURVES]
    parts = [
        label(place * _PITCH + 28 + 15 * line, text)
        for place, texts in enumerate(lanes)
        for line, text in enumerate(texts)
    ]
    for outcome, at_s in screened:
        features = StoredRecording(results, outcome.entry, outcome.record).features
        trends = Trends.within(features, 0, outcome.record.span_s, pixel_s)
        parts += _lanes(trends, (trends.edges_s + at_s) / pixel_s, sides)
    for y in (len(sides) * _PITCH + _LANE * (1 - aeeg_height(np.array([10, 100])))).tolist():
        parts.append(f'<path d="M0 {y:.0f}h{WIDTH}" stroke="#888" stroke-width=".5"/>')
    bottom = len(lanes) * _PITCH - (_PITCH - _LANE)
    return on_time_axis(stay, "Trends", [*parts, not_analysed(stay, bottom)], bottom)


def _lanes(trends: Trends, edges: np.ndarray, sides: Sequence[str]) -> Iterator[str]:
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
        for lane, curve in enumerate(("rhythmicity", "suppression"), 1):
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

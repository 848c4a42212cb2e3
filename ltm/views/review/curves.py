"""The trends that are drawn as lines and bands. Each function adds rows to the timeline's two layers for them."""

from collections.abc import Iterable, Iterator

import numpy as np

from ltm.features.heart import STEP_S, HeartTrend
from ltm.features.spectral import SIDES
from ltm.kernels.order import quantiles
from ltm.spans import Span
from ltm.store.arrays import Array
from ltm.store.windows import grid_of
from ltm.views import palette
from ltm.views.peaks import peaks
from ltm.views.review.lanes import Lane
from ltm.views.trends import Trends, aeeg_height

OPTIONAL_LANES = {
    "spectral_entropy": "spectral entropy\n0–1",
    "wavelet_entropy": "wavelet entropy\n0–1",
    "coherence": "coherence\n0–1",
    "heart_variability": "VLF (grey) and LF\n1–10⁵ ms², log",
}
_SIDE_COLOURS = {"left": palette.LEFT, "right": palette.RIGHT, "all": palette.MIDLINE}
_HEART_BPM, _SPREAD_MS = (20, 180), (0, 200)
_GUIDES: dict[str, Iterable[float]] = {  # heights within each lane
    "burden": (0,),
    "aeeg": aeeg_height(np.array([0, 10, 100])),
    "rhythmicity": (0,),
    "asymmetry": (0.5,),
    "suppression": (0,),
    "heart": np.interp([60, 100, 140], _HEART_BPM, (0, 1)),
    "spread": (0,),
}


def guide_lines(lanes: dict[str, Lane], ends: np.ndarray) -> list[tuple]:
    return [lanes[name].line(ends, np.array([at]), "#c5ccd3") for name in lanes for at in _GUIDES.get(name, ())]


def add_trends(lanes: dict[str, Lane], edges: np.ndarray, trends: Trends, side: str, bands: list, curves: list) -> None:
    colour, of = _SIDE_COLOURS[side], {name: each[:, SIDES.index(side)] for name, each in trends.curves.items()}
    lowest, highest = aeeg_height(of["lowest_uv"]), aeeg_height(of["highest_uv"])
    bands.append(lanes["aeeg"].band(edges, lowest, highest, colour, 0.35))
    curves.append(lanes["aeeg"].line(edges, highest, colour))
    curves += [lanes[name].line(edges, of[name], colour) for name in ("rhythmicity", "suppression")]
    if "asymmetry" in lanes:
        heights = 0.5 + of["asymmetry"] * (1 if side == "left" else -1)
        bands.append(lanes["asymmetry"].band(edges, 0.5, heights, colour, 0.85))


def add_heart(
    lanes: dict[str, Lane], heart: HeartTrend, view: Span, shift_s: float, pixel_s: float, bands: list, curves: list
) -> None:
    """Each pixel keeps its slowest rate as well as its fastest: a seizure may bring either."""
    part = slice(*np.searchsorted(heart.time_s, [view[0] - STEP_S, view[1] + STEP_S]))
    rates, count = heart.rate_bpm[part], max(1, round((part.stop - part.start) * STEP_S / pixel_s))
    if not len(rates):
        return
    places, fastest = peaks(rates, count)
    edges = shift_s + heart.time_s[part.start] + (places - 0.5) * STEP_S
    low, high = (np.interp(each, _HEART_BPM, (0, 1)) for each in (-peaks(-rates, count)[1], fastest))
    bands.append(lanes["heart"].band(edges, low, high, palette.MIDLINE, 0.6))
    curves.append(lanes["heart"].line(edges, high, palette.MIDLINE))
    spread = np.interp(peaks(heart.rr_sd_ms[part], count)[1], _SPREAD_MS, (0, 1))
    curves.append(lanes["spread"].line(edges, spread, palette.MIDLINE))


def optional_curves(name: str, array: Array, view: Span, shift_s: float, pixel_s: float, lane: Lane) -> Iterator[tuple]:
    """The median of the channels, or the heart's two powers. Each pixel keeps its extreme on the side of seizure."""
    grid = grid_of(array)
    first, last = grid.within(view[0] - grid.step_s, view[1] + grid.step_s)
    if first == last:
        return
    values, sign = array.read(first, last), -1 if name.endswith("entropy") else 1
    if name == "heart_variability":
        rows = dict(zip(("#999999", palette.MIDLINE), np.log10(np.maximum(values[:, -2:].T, 1)) / 5, strict=True))
    else:
        rows = {palette.MIDLINE: quantiles(values.T, 0.5)[0]}
    for colour, heights in rows.items():
        places, extremes = peaks(sign * heights, max(1, round((last - first) * grid.step_s / pixel_s)))
        edges = shift_s + grid.first_s + (grid.window_s - grid.step_s) / 2 + (first + places) * grid.step_s
        yield lane.line(edges, sign * extremes, colour)

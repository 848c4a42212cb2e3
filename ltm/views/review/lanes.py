"""What goes into the lanes of the timeline, as rows for its layers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ltm import spans
from ltm.spans import Span
from ltm.views.trends import spectrum_colours


@dataclass(frozen=True)
class Lane:
    label: str
    top: float
    bottom: float

    def y(self, height: np.ndarray | float) -> np.ndarray:
        """Where a height from 0 to 1 lies; what is beyond stays at the lane's edge."""
        return (self.bottom - np.clip(height, 0, 1) * (self.bottom - self.top)).astype(np.float32)

    def line(self, edges: np.ndarray, heights: np.ndarray, colour: str) -> tuple:
        """Steps, broken where a height is NaN."""
        return np.repeat(edges, 2)[1:-1], self.y(np.repeat(heights, 2)), colour

    def band(self, edges: np.ndarray, low: np.ndarray | float, high: np.ndarray, colour: str, alpha: float) -> tuple:
        """An area between two lines of steps, with no height where one is NaN."""
        xs, low = np.repeat(edges, 2)[1:-1], np.broadcast_to(low, high.shape)
        upper, lower = (np.repeat(np.nan_to_num(each), 2) for each in (np.where(np.isnan(high), low, high), low))
        return np.concatenate([xs, xs[::-1]]), self.y(np.concatenate([upper, lower[::-1]])), colour, alpha

    def image(self, edges: np.ndarray, spectrum_db: np.ndarray) -> tuple:
        """`spectrum_db` is bin × frequency."""
        return spectrum_colours(spectrum_db), edges[0], self.top, edges[-1] - edges[0], self.bottom - self.top

    def boxes(
        self, marks: Sequence[tuple[Span, str]], view: Span, pixel_s: float, fill: str, line: str, height: float = 1.0
    ) -> list[tuple]:
        """Marks come in order, each with its tooltip. Those that start in one pixel make one box."""
        by_pixel: dict[int, list[tuple[Span, str]]] = {}
        for span, told in marks:
            if span[1] >= view[0] and span[0] <= view[1]:
                by_pixel.setdefault(int(span[0] // pixel_s), []).append((span, told))
        rows, top = [], float(self.y(height))
        for group in by_pixel.values():
            (start, _), told = group[0]
            stop = max(start + 2 * pixel_s, *(span[1] for span, _ in group))
            more = f" (and {len(group) - 1} more)" if len(group) > 1 else ""
            rows.append((start, stop, top, self.bottom, fill, line, told[:300] + more))
        return rows


def stack(wanted: Sequence[tuple[str, str, float]]) -> dict[str, Lane]:
    """Lanes from the top down, by name, from (name, label, relative height)."""
    total, lanes, top = sum(weight for *_, weight in wanted), {}, 0.0
    for name, label, weight in wanted:
        lanes[name] = Lane(label, (top + 0.07) / total, (top + weight - 0.07) / total)
        top += weight
    return lanes


def hits_and_misses(reference: Sequence[Span], events: Sequence[Span]) -> tuple[list[Span], list[Span]]:
    """A labelled seizure is hit if any event overlaps it."""
    covered = np.diff(spans.covered_before(events, np.reshape(reference, (-1, 2))), axis=1).ravel() > 1e-9
    return (
        [span for span, hit in zip(reference, covered, strict=True) if hit],
        [span for span, hit in zip(reference, covered, strict=True) if not hit],
    )

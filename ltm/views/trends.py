"""A recording's trends at the resolution of the screen, read a block at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from bokeh.palettes import Viridis256
from PIL import ImageColor

from ltm.features.extractor import Features
from ltm.features.spectral import SIDES, TRENDS
from ltm.store.arrays import Array
from ltm.views import palette

_BLOCK_ROWS = 18_000
_SUSTAINED_S = 8
_AMPLITUDE, _RHYTHMICITY, _SUPPRESSION = (TRENDS.index(name) for name in ("amplitude_uv", "rhythmicity", "suppression"))
_LEFT, _RIGHT = SIDES.index("left"), SIDES.index("right")


@dataclass(frozen=True)
class Trends:
    """Seconds `first` to `last`, in bins of `step_s`. Arrays are bin × side, with NaN where nothing was usable.

    Each bin keeps its extreme, so that a short seizure shows across a week; only the suppression ratio is a mean.
    """

    features: Features
    first: int
    last: int
    step_s: int

    @classmethod
    def within(cls, features: Features, start_s: float, stop_s: float, pixel_s: float) -> "Trends":
        step_s, length = max(1, math.ceil(pixel_s)), features.spectral("trends").layout.length
        first = max(0, math.floor(start_s / step_s) * step_s)  # so that panning does not shift the bins
        return cls(features, first, max(first + 1, min(length, math.ceil(stop_s))), step_s)

    @property
    def edges_s(self) -> np.ndarray:
        return np.append(np.arange(self.first, self.last, self.step_s), self.last).astype(float)

    @cached_property
    def spectrum_db(self) -> np.ndarray:
        """Bin × side × frequency."""
        array = self.features.spectral("spectrum_db")
        return array.decode(self._reduced(array, lambda bins: bins.max(axis=1)))  # missing is stored as the lowest

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        names = ("lowest_uv", "highest_uv", "rhythmicity", "suppression", "asymmetry")
        return dict(zip(names, self._reduced(self.features.spectral("trends"), _curves).swapaxes(0, 1), strict=True))

    def _reduced(self, array: Array, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        rows, parts = self.step_s * math.ceil(_BLOCK_ROWS / self.step_s), []
        for first in range(self.first, self.last, rows):
            values = array.read(first, min(first + rows, self.last), raw=True)
            whole = len(values) // self.step_s * self.step_s
            if whole:
                parts.append(reduce(values[:whole].reshape(-1, self.step_s, *values.shape[1:])))
            if whole < len(values):
                parts.append(reduce(values[None, whole:]))
        return np.concatenate(parts)


def _curves(bins: np.ndarray) -> np.ndarray:
    """Bin × second × side × trend, as bin × curve × side. A side's asymmetry is by how much it was the larger."""
    amplitude, rhythmicity, suppression = (
        np.ascontiguousarray(bins[..., trend].swapaxes(1, 2)) for trend in (_AMPLITUDE, _RHYTHMICITY, _SUPPRESSION)
    )
    known = (~np.isnan(suppression)).sum(axis=2)
    ratio = np.nansum(suppression, axis=2) / np.where(known, known, np.nan)
    excess = 2 * amplitude / np.maximum(amplitude[:, [_LEFT]] + amplitude[:, [_RIGHT]], 1e-9) - 1
    lasting = _sustained(rhythmicity), _sustained(excess)
    highest, rhythm, larger = (np.fmax.reduce(each, axis=2) for each in (amplitude, *lasting))
    return np.stack([np.fmin.reduce(amplitude, axis=2), highest, rhythm, ratio, np.maximum(larger, 0)], axis=1)


def _sustained(values: np.ndarray) -> np.ndarray:
    """Running means within each bin. Over minutes, the peak of single seconds would show only their noise."""
    length = min(_SUSTAINED_S, values.shape[2])
    count = values.shape[2] - length + 1
    return np.add.reduce([values[..., shift : shift + count] for shift in range(length)]) / length


def aeeg_height(amplitude_uv: np.ndarray) -> np.ndarray:
    """Linear to 10 µV, and logarithmic to 100 and on to 1000, since children's seizures pass 100.

    >>> aeeg_height(np.array([0, 5, 10, 100, 1000])).round(2).tolist()
    [0.0, 0.17, 0.33, 0.67, 1.0]
    """
    return np.where(amplitude_uv < 10, amplitude_uv / 30, np.log10(np.maximum(amplitude_uv, 10)) / 3)


def spectrum_colours(spectrum_db: np.ndarray) -> np.ndarray:
    """Bin × frequency, as rows of RGBA words from the highest frequency down. NaN is transparent."""
    low, high = palette.SPECTRUM_RANGE_DB
    shades = np.clip((spectrum_db.T[::-1] - low) / (high - low) * 255, 0, 255)
    return np.ascontiguousarray(_colour_map()[np.nan_to_num(shades, nan=256).astype(int)])


@cache
def _colour_map() -> np.ndarray:
    channels = [*(ImageColor.getcolor(colour, "RGBA") for colour in Viridis256), (0, 0, 0, 0)]
    return np.array(channels, np.uint8).view(np.uint32).ravel()

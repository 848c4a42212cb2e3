"""The features of consecutive files, read as those of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ltm.features.extractor import Features
from ltm.features.spectral import SUMMARY_S, summarise
from ltm.signals.quality import Quality
from ltm.store.arrays import Layout
from ltm.store.layout import SPECTRAL

_SUMMARY = f"{SPECTRAL}/summary"
_ROWS = 180  # of summary, made at a time


@dataclass(frozen=True)
class JoinedFeatures:
    parts: Sequence[tuple[Features, int, int]]  # each with its first and past-last second on the common axis
    seconds: int
    summaries: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    def __getitem__(self, path: str) -> "_JoinedArray":
        if path != _SUMMARY:
            return _JoinedArray(self, path, self.parts[0][0][path].layout.attrs["step_s"])
        lines_up = not any(first_s % SUMMARY_S for _, first_s, _ in self.parts)
        return (_JoinedArray if lines_up else _NewSummary)(self, path, SUMMARY_S)

    def spectral(self, array: str) -> "_JoinedArray":
        return self[f"{SPECTRAL}/{array}"]


@dataclass(frozen=True)
class _JoinedArray:
    joined: JoinedFeatures
    path: str
    row_s: float

    @cached_property
    def layout(self) -> Layout:
        layout = self.joined.parts[0][0][self.path].layout
        shape = layout.resized(int(-(-self.joined.seconds // self.row_s)))
        return replace(layout, dims=dict(zip(layout.dims, shape, strict=True)))

    def read(self, start: int, stop: int) -> np.ndarray:
        """What lies between the files was not recorded."""
        stop = min(stop, self.layout.length)
        is_flags = np.dtype(self.layout.dtype) == np.uint8
        missing = np.uint8(Quality.NOT_RECORDED) if is_flags else np.float32("nan")
        out = np.full(self.layout.resized(stop - start), missing)
        for features, first_s, last_s in self.joined.parts:
            at = int(first_s // self.row_s)
            low, high = max(start, at), min(stop, int(-(-last_s // self.row_s)))
            if high > low:
                rows = features[self.path].read(low - at, high - at)
                out[low - start :][: len(rows)] = rows
        return out


class _NewSummary(_JoinedArray):
    """For files whose own summaries do not line up with the common axis."""

    def read(self, start: int, stop: int) -> np.ndarray:
        wanted, kept = range(start // _ROWS, -(-min(stop, self.layout.length) // _ROWS)), self.joined.summaries
        for index in kept.keys() - set(wanted):
            del kept[index]
        for index in set(wanted) - kept.keys():
            seconds = index * _ROWS * SUMMARY_S, (index + 1) * _ROWS * SUMMARY_S
            kept[index] = summarise(*(self.joined.spectral(name).read(*seconds) for name in ("measures", "quality")))
        return np.concatenate([kept[index] for index in wanted])[start % _ROWS :][: stop - start]

"""The banks of consecutive files, read as that of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ltm.features.bank import SUMMARY_S, summarise
from ltm.features.extractor import Features
from ltm.features.quality import Quality
from ltm.store.arrays import Layout

_SUMMARY = "bank/summary"
_ROWS = 180  # of summary, made at a time


@dataclass(frozen=True)
class JoinedBank:
    parts: Sequence[tuple[Features, int, int]]  # each with its first and past-last second on the common axis
    seconds: int
    summaries: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    def __getitem__(self, path: str) -> "_JoinedArray":
        if path != _SUMMARY:
            return _JoinedArray(self, path, 1)
        lines_up = not any(first_s % SUMMARY_S for _, first_s, _ in self.parts)
        return (_JoinedArray if lines_up else _NewSummary)(self, path, SUMMARY_S)


@dataclass(frozen=True)
class _JoinedArray:
    bank: JoinedBank
    path: str
    row_s: int

    @cached_property
    def layout(self) -> Layout:
        layout = self.bank.parts[0][0][self.path].layout
        shape = layout.resized(-(-self.bank.seconds // self.row_s))
        return replace(layout, dims=dict(zip(layout.dims, shape, strict=True)))

    def read(self, start: int, stop: int) -> np.ndarray:
        """What lies between the files was not recorded."""
        stop = min(stop, self.layout.length)
        missing = np.float32("nan") if self.layout.resolution else np.uint8(Quality.NOT_RECORDED)
        out = np.full(self.layout.resized(stop - start), missing)
        for features, first_s, last_s in self.bank.parts:
            at = first_s // self.row_s
            low, high = max(start, at), min(stop, -(-last_s // self.row_s))
            if high > low:
                out[low - start : high - start] = features[self.path].read(low - at, high - at)
        return out


class _NewSummary(_JoinedArray):
    """For files whose own summaries do not line up with the common axis."""

    def read(self, start: int, stop: int) -> np.ndarray:
        wanted, kept = range(start // _ROWS, -(-min(stop, self.layout.length) // _ROWS)), self.bank.summaries
        for index in kept.keys() - set(wanted):
            del kept[index]
        for index in set(wanted) - kept.keys():
            seconds = index * _ROWS * SUMMARY_S, (index + 1) * _ROWS * SUMMARY_S
            kept[index] = summarise(self.bank["bank/measures"].read(*seconds), self.bank["bank/quality"].read(*seconds))
        return np.concatenate([kept[index] for index in wanted])[start % _ROWS :][: stop - start]

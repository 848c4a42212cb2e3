"""Order statistics that leave out NaN."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ltm.kernels.compile import kernel


def quantiles(values: np.ndarray, *levels: float, least: int = 1) -> list[np.ndarray]:
    """Along the first axis; NaN where fewer than `least` values are left. `np.nanquantile` is far slower."""
    if not len(values):
        return [np.full(values.shape[1:], np.nan, values.dtype) for _ in levels]
    ordered = np.array(np.moveaxis(values, 0, -1), order="C")
    ordered.sort()
    counts = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    results = []
    for level in levels:
        place = level * np.maximum(counts - 1, 0)
        below, above = (np.take_along_axis(ordered, end(place).astype(int), -1) for end in (np.floor, np.ceil))
        results.append(np.where(counts >= least, below + (above - below) * (place % 1), np.nan)[..., 0])
    return [result.astype(values.dtype) for result in results]


def neighbours(values: np.ndarray, distance: int) -> list[np.ndarray]:
    """The rows so far before and after each; the row's own value where there is none."""
    before, after = values.copy(), values.copy()
    before[distance:], after[:-distance] = values[:-distance], values[distance:]
    if (missing := np.isnan(values)).any():
        return [np.where(np.isnan(each) | missing, values, each) for each in (before, after)]
    return [before, after]


def middle_of(few: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The median of an odd handful of arrays, element by element, by a bubble sort that stops half way."""
    rest = list(few)
    for _ in range(len(few) // 2):
        top = rest.pop()
        for place, each in enumerate(rest):
            rest[place], top = np.minimum(each, top), np.maximum(each, top)
    return reduce(np.maximum, rest)


@kernel
def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Of each column, over rows −reach…reach. It stays NaN where the value is, and never looks across NaN."""
    out = np.full(values.shape, np.nan, np.float32)
    window = np.empty(2 * reach + 2, np.float32)
    for column in range(values.shape[1]):
        size = ahead = behind = 0
        for row in range(len(values)):
            if np.isnan(values[row, column]):
                size, ahead, behind = 0, row + 1, row + 1
                continue
            while ahead <= min(row + reach, len(values) - 1) and not np.isnan(values[ahead, column]):
                at = size
                while at > 0 and window[at - 1] > values[ahead, column]:
                    window[at] = window[at - 1]
                    at -= 1
                window[at] = values[ahead, column]
                size, ahead = size + 1, ahead + 1
            if behind < row - reach:
                for at in range(size - 1):
                    if window[at] >= values[behind, column]:
                        window[at] = window[at + 1]
                size, behind = size - 1, behind + 1
            out[row, column] = (window[(size - 1) // 2] + window[size // 2]) / 2
    return out

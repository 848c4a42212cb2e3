"""Order statistics that leave out NaN."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import LANES, bundles, if_greater, load, load_run, maximum, minimum, splat, store

_COLUMNS = 64  # sorted side by side


def quantiles(values: np.ndarray, *levels: float, least: int = 1) -> list[np.ndarray]:
    """Along the first axis; NaN where fewer than `least` values are left. `np.nanquantile` is far slower."""
    if not len(values):
        return [np.full(values.shape[1:], np.nan, values.dtype) for _ in levels]
    ordered = np.array(values.reshape(len(values), -1).T, order="C")
    ordered.sort()
    counts, columns = (ordered == ordered).sum(axis=1), np.arange(len(ordered))
    place = np.multiply.outer(levels, np.maximum(counts - 1, 0))
    below, above = ordered[columns, place.astype(int)], ordered[columns, np.ceil(place).astype(int)]
    found = np.where(counts >= least, below + (above - below) * (place % 1), np.nan)
    return list(found.astype(values.dtype).reshape(len(levels), *values.shape[1:]))


def window_quantiles(values: np.ndarray, rows: np.ndarray, *levels: float) -> np.ndarray:
    """Level × window × …: `quantiles` of float32 values[rows[window]], for many short windows."""
    columns = math.prod(values.shape[1:])
    flat = np.zeros((len(values), -(-columns // _COLUMNS) * _COLUMNS), np.float32)
    flat[:, :columns] = values.reshape(len(values), columns)
    out = np.empty((len(levels), len(rows), flat.shape[1]), np.float32)
    work, pairs = bundles(rows.shape[1] + 1, _COLUMNS // LANES), _sorting_network(rows.shape[1])
    _window_quantiles(flat, np.ascontiguousarray(rows), np.array(levels), pairs, work.reshape(-1, _COLUMNS), out)
    return out[..., :columns].reshape(len(levels), len(rows), *values.shape[1:])


@kernel
def _window_quantiles(
    values: np.ndarray, rows: np.ndarray, levels: np.ndarray, pairs: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """The last row of `work` counts what is not NaN."""
    runs, length = _COLUMNS // LANES, rows.shape[1]
    for first in range(0, values.shape[1], _COLUMNS):
        for window in range(len(rows)):
            for run in range(runs):
                known = splat(0.0)
                for at in range(length):
                    value = load_run(values, rows[window, at] * values.shape[1] + first + run * LANES)
                    known += if_greater(np.inf, value, 1.0, 0.0)
                    store(work, at * runs + run, if_greater(np.inf, value, value, np.inf))  # NaN goes last
                store(work, length * runs + run, known)
            for pair in range(len(pairs)):
                low, high = pairs[pair, 0] * runs, pairs[pair, 1] * runs
                for run in range(runs):
                    a, b = load(work, low + run), load(work, high + run)
                    # Without the zeros, LLVM stores through a mask, which on some processors is six times as slow.
                    store(work, low + run, minimum(a, b) + 0.0)
                    store(work, high + run, maximum(a, b) + 0.0)
            for index in range(len(levels)):
                for column in range(_COLUMNS):
                    count = int(work[length, column])
                    place = levels[index] * max(count - 1, 0)
                    below, above = work[int(place), column], work[min(int(place) + 1, max(count - 1, 0)), column]
                    found = below + (above - below) * (place - int(place))
                    out[index, window, first + column] = found if count else np.nan


@cache
def _sorting_network(count: int) -> np.ndarray:
    """Batcher's: the pairs of places to put in order, one after another, whatever the values are."""
    pairs, size = [(0, 0)], 1
    while size < count:
        step = size
        while step:
            for first in range(step % size, count - step, 2 * step):
                for at in range(first, min(first + step, count - step)):
                    if at // (2 * size) == (at + step) // (2 * size):
                        pairs.append((at, at + step))
            step //= 2
        size *= 2
    return np.array(pairs)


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

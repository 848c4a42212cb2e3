"""Map a function over the windows of a long array, lazily where the array is lazy.

Windows are taken in blocks of a fixed size, whatever the array's own chunks are, so chunking cannot change a result.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]  # row × sample and window starts, to (…, row, window)

_BLOCK_VALUES = 2**21
_BLOCK_WINDOWS = 2**14


def map_windows(
    kernel: Kernel,
    values: Any,
    stretches: Sequence[tuple[int, int, np.ndarray]],
    length: int,
    margin: int = 0,
    terms: tuple[int, ...] = (),
) -> Any:
    """Each stretch is its first and past-last sample, and where its windows start. No block reaches out of one.

    The kernel gets up to `margin` samples to either side of its windows, and gives `terms` numbers for each.
    """
    rows, results = len(values), []
    block = max(_BLOCK_VALUES // rows, 2 * (length + margin))
    for first, last, starts in stretches:
        step = (starts[-1] - starts[0]) / max(1, len(starts) - 1)
        count = int(np.clip(block / max(step, 1), 1, _BLOCK_WINDOWS))
        for some in np.split(starts, range(count, len(starts), count)):
            low, high = max(first, int(some[0]) - margin), min(last, int(some[-1]) + length + margin)
            part, shape = values[:, low:high], (*terms, rows, len(some))
            work = partial(_apply, kernel, some - low)
            if isinstance(part, da.Array):
                added = list(range(len(terms)))
                meta = np.empty((0,) * len(shape))
                results.append(part.rechunk(-1).map_blocks(work, chunks=shape, new_axis=added, meta=meta, dtype=float))
            else:
                results.append(work(part))
    return np.concatenate(results, axis=-1)


def _apply(kernel: Kernel, starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    # A copy, so that the kernel may write to it.
    return np.asarray(kernel(np.array(values, float, order="C"), starts), float)

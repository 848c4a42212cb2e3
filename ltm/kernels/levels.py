"""What the digital samples of each second say about the electrode, before any filter hides it."""

import numpy as np

from ltm.kernels.compile import kernel

RANGE, REPEATS, AT_LIMIT, AT_EXTREMES = range(4)


@kernel
def digital_levels(digital: np.ndarray, rows: np.ndarray, limits: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(measure, piece, row): the range, and the shares of samples that repeat, clip, or lie at either extreme.

    `digital` is C-contiguous, and `limits` has its type, so that each loop runs on full vectors.
    """
    out = np.zeros((4, len(edges) - 1, len(rows)), np.float32)
    for index, row in enumerate(rows):
        floor, ceiling = limits[index, 0], limits[index, 1]
        for piece in range(len(edges) - 1):
            values = digital[row, edges[piece] : edges[piece + 1]]
            count = len(values)
            if count < 2:
                continue
            low = high = values[0]
            for at in range(count):
                low, high = min(low, values[at]), max(high, values[at])
            near = (float(high) - float(low)) / 16
            bottom, top = digital.dtype.type(low + near), digital.dtype.type(high - near)
            repeats = extremes = clipped = np.int32(0)
            for at in range(count - 1):
                repeats = np.int32(repeats + (values[at] == values[at + 1]))
                extremes = np.int32(extremes + ((values[at] <= bottom) | (values[at] >= top)))
            if low <= floor or high >= ceiling:
                for at in range(count):
                    clipped += (values[at] == floor) | (values[at] == ceiling)
            out[RANGE, piece, index] = float(high) - float(low)
            out[REPEATS, piece, index] = repeats / (count - 1)
            out[AT_LIMIT, piece, index] = clipped / count
            out[AT_EXTREMES, piece, index] = extremes / (count - 1)
    return out

"""What the digital samples of each second say about the electrode, before any filter hides it."""

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import LANES, absolute, if_greater, lane_max, lane_sum, load_run, maximum, minimum, splat

RANGE, REPEATS, AT_LIMIT, AT_EXTREMES = range(4)
SQUARE = 0.93  # the share of a square wave that lies at its extremes
_RUN = 16


@kernel
def digital_levels(digital: np.ndarray, rows: np.ndarray, limits: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(measure, piece, row): the range, and the shares of samples that repeat, clip, or lie at either extreme.

    Here the lanes run along time, so a row's samples lie next to each other in memory. Repeats and extremes are
    counted over whole runs of 16, which leaves out the last few samples. A shorter piece is left at zero, and so
    are the extremes of one that is plainly no square wave.
    """
    out = np.zeros((4, len(edges) - 1, len(rows)), np.float32)
    stride = digital.strides[0] // digital.itemsize
    for index, row in enumerate(rows):
        for piece in range(len(edges) - 1):
            first, count = row * stride + edges[piece], edges[piece + 1] - edges[piece]
            counted = (count - 1) // _RUN * _RUN
            if counted < 1:
                continue
            ending, end = load_run(digital, first + count - _RUN), load_run(digital, first + count - LANES)
            lows, highs = minimum(ending, end), maximum(ending, end)
            changes = inner = splat(0.0)
            for at in range(first, first + counted, LANES):
                values, following = load_run(digital, at), load_run(digital, at + 1)
                lows, highs = minimum(lows, values), maximum(highs, values)
                changes += if_greater(absolute(values - following), 0.0, 1.0, 0.0)
            low, high = -lane_max(0.0 - lows), lane_max(highs)
            bottom, top = low + (high - low) / 16, high - (high - low) / 16
            for at in range(first, first + counted, LANES):
                values = load_run(digital, at)
                inner += if_greater((values - bottom) * (top - values), 0.0, 1.0, 0.0)
                if at + LANES == first + 2 * _RUN and lane_sum(inner) > (1 - SQUARE) * counted:
                    break
            else:
                out[AT_EXTREMES, piece, index] = 1 - lane_sum(inner) / counted
            out[RANGE, piece, index] = high - low
            out[REPEATS, piece, index] = 1 - lane_sum(changes) / counted
            if low <= limits[index, 0] or high >= limits[index, 1]:
                clipped = 0
                for at in range(edges[piece], edges[piece + 1]):
                    clipped += (digital[row, at] == limits[index, 0]) | (digital[row, at] == limits[index, 1])
                out[AT_LIMIT, piece, index] = clipped / count
    return out

"""From the evidence of single seconds to stretches of time."""

import numpy as np

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import LANES, if_greater, lane_max, load, load_one, maximum, minimum, splat, store


@kernel
def hysteresis(score: np.ndarray, slack: float) -> np.ndarray:
    """A score that is over a threshold wherever `score` stays within `slack` of it, next to a place that is over it."""
    out = score.copy()
    for start, step in ((0, 1), (len(score) - 1, -1)):
        for count in range(1, len(score)):
            at = start + count * step
            if out[at - step] > out[at]:  # never true of NaN, so nothing is carried across it
                out[at] = max(out[at], min(out[at - step], score[at] + slack))
    return out


@kernel
def segmented(evidence: np.ndarray, levels: np.ndarray, cost: float, edge_cost: float) -> np.ndarray:
    """For each second, the highest of the rising `levels` at which it lies in a stretch of the best segmentation.

    At one level, that segmentation has the greatest sum of evidence − level over its stretches, less `cost` for each
    beginning and each end, or `edge_cost` at the first or last second, where it may be under way. So a long
    stretch needs less of each second, and is ended only by lasting evidence. NaN is no evidence either way, and
    stays NaN.
    """
    out, ahead = np.empty(len(evidence), np.float32), np.empty((len(evidence) + 1, LANES), np.float32)
    for at in range(len(evidence)):
        out[at] = np.nan if np.isnan(evidence[at]) else levels[0]
    for first in range(1, len(levels), LANES):  # a level in each lane
        for lane in range(LANES):
            ahead[0, lane] = levels[min(first + lane, len(levels) - 1)]
        level, lead = load(ahead, 0), splat(-edge_cost)  # how much better it is to be within a stretch
        for at in range(len(evidence)):
            lead += _gain(evidence, at, level)
            store(ahead, at, lead)
            lead = minimum(maximum(lead, -cost), cost)
        lead, found = splat(-edge_cost), False
        for at in range(len(evidence) - 1, -1, -1):
            highest = lane_max(if_greater(load(ahead, at) + lead, 0.0, level, -np.inf))
            out[at], found = highest if highest > out[at] else out[at], found | (highest > -np.inf)
            lead = minimum(maximum(lead + _gain(evidence, at, level), -cost), cost)
        if not found:
            break
    return out


@inlined
def _gain(evidence: np.ndarray, at: int, level: float) -> float:
    return splat(0.0) if np.isnan(evidence[at]) else load_one(evidence, at) - level

"""Sets of time, as lists of half-open (start, stop) pairs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np

Span = tuple[float, float]


def union(spans: Iterable[Sequence[float]], join_within: float = 0.0) -> list[Span]:
    """Sort spans, and join those that overlap or lie at most `join_within` apart."""
    joined: list[Span] = []
    for start, stop in sorted((float(a), float(b)) for a, b in spans if b > a):
        if joined and start <= joined[-1][1] + join_within + 1e-9:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined


def intersect(left: Sequence[Span], right: Sequence[Span]) -> list[Span]:
    """Time in both lists, each of which is sorted and free of overlaps."""
    common, i, j = [], 0, 0
    while i < len(left) and j < len(right):
        start, stop = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if start < stop:
            common.append((start, stop))
        if left[i][1] < right[j][1]:
            i += 1
        else:
            j += 1
    return common


def touching(spans: Sequence[Span], span: Span) -> Sequence[Span]:
    """Those of a sorted, disjoint list that overlap one span, found without a pass over the list."""
    return spans[bisect_right(spans, span[0], key=itemgetter(1)) : bisect_left(spans, span[1], key=itemgetter(0))]


def subtract(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """Time in `spans` and not in `holes`; both are sorted and free of overlaps."""
    edges = [-np.inf, *(edge for hole in holes for edge in hole), np.inf]
    return intersect(spans, list(zip(edges[::2], edges[1::2], strict=True)))


def total(spans: Iterable[Span]) -> float:
    return float(sum(stop - start for start, stop in spans))


def covered_before(spans: Sequence[Span], times: np.ndarray) -> np.ndarray:
    """How much of the sorted, disjoint spans lies before each time."""
    if not spans:
        return np.zeros(np.shape(times))
    edges = np.asarray(spans, float)
    running = np.concatenate([[0.0], np.cumsum(edges[:, 1] - edges[:, 0])])
    return np.interp(times, edges.ravel(), np.repeat(running, 2)[1:-1])


def runs(mask: np.ndarray) -> np.ndarray:
    """The (first, past last) indices of each run of True, one row a run."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)

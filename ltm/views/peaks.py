"""Bring a long series down to the pixels there are, and keep its peaks."""

import numpy as np


def peaks(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of at most `count` bins, as indices, and the highest value in each; NaN where a bin has none."""
    edges = np.unique(np.linspace(0, len(values), count + 1).astype(int))
    return edges, np.fmax.reduceat(values, edges[:-1]) if len(values) else values

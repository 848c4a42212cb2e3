"""From the quality of seconds to the usability of windows."""

import numpy as np

from ltm.events import Grid
from ltm.features.extractor import Features
from ltm.signals.quality import UNUSABLE


def usable_windows(features: Features, grid: Grid, first: int, last: int, unusable: int = UNUSABLE) -> np.ndarray:
    """Window × channel: whether every second that the window touches is free of these flags."""
    quality, starts_s = features.spectral("quality"), grid.starts(first, last)
    begins = np.floor(starts_s + 0.5).astype(int).clip(0, quality.layout.length - 1)
    ends = np.ceil(starts_s + grid.window_s - 0.5).astype(int).clip(begins + 1, quality.layout.length)
    bad = quality.read(int(begins[0]), int(ends[-1])) & int(unusable) > 0
    if not bad.any():
        return np.ones((last - first, bad.shape[1]), bool)
    running = np.pad(np.cumsum(bad, axis=0, dtype=np.int32), ((1, 0), (0, 0)))
    return running[ends - begins[0]] == running[begins - begins[0]]

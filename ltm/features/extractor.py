"""The protocol for anything that turns one chunk of EEG into features, and the folder that keeps them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from ltm.events import Grid
from ltm.features.eeg import Eeg, EegReader
from ltm.store.arrays import Array, Layout

BLOCK_S = 600  # features are computed and stored in blocks of this much elapsed time, whatever the task size


class Extractor(Protocol):
    """A frozen dataclass: its `repr` says all that its features depend on, besides the EEG."""

    @property
    def name(self) -> str: ...

    def grid(self, eeg: Eeg) -> Grid: ...

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        """Its arrays. All have the same number of chunks, and the first has a row for each window."""
        ...

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        """One chunk of each array, for windows first…last, with NaN where a window is not wholly recorded."""
        ...


def window_layout(
    grid: Grid, dims: Mapping[str, int], dtype: str = "int16", resolution: float | None = 2**-10
) -> Layout:
    """A row for each window, and a chunk for each block."""
    chunk = max(1, min(grid.count, math.ceil(BLOCK_S / grid.step_s - 1e-9), 2**16))
    attrs = {"window_s": grid.window_s, "step_s": grid.step_s, "first_s": grid.first_s}
    return Layout({"window": grid.count, **dims}, dtype, chunk, resolution=resolution, attrs=attrs)


def grid_of(array: Array) -> Grid:
    attrs = array.layout.attrs
    return Grid(attrs["window_s"], attrs["step_s"], array.layout.length, attrs["first_s"])


@dataclass(frozen=True)
class Features:
    """The stored features of one recording: a Zarr group for each extractor."""

    folder: Path
    _opened: dict[str, Array] = field(default_factory=dict, compare=False, repr=False)

    def __getitem__(self, path: str) -> Array:
        """The array at "extractor/array"."""
        if path not in self._opened:
            self._opened[path] = Array.open(self.folder / path)
        return self._opened[path]

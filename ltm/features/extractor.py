"""The protocol for anything that turns one block of signal into features, and the folder that keeps them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from ltm.events import Grid
from ltm.signals.eeg import Eeg, EegReader
from ltm.store.arrays import Array, Layout
from ltm.store.layout import SPECTRAL
from ltm.store.windows import window_layout


class Extractor(Protocol):
    """Subclass it, name it and write `extract`. It is pickled to reach a cluster's workers.

    Unless `grid` and `layouts` say otherwise, it gives one array, "values", with a number for each channel in
    windows of 2 s at a step of 1 s.
    """

    @property
    def name(self) -> str:
        """Of its folder: lower-case letters, digits and underscores."""
        ...

    @property
    def key(self) -> str:
        """All that its features depend on besides the signal. Stored features are kept while this stays the same."""
        return repr(self)

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, 2.0, 1.0)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        """Its arrays. All have the same number of chunks, and the first has a row for each window."""
        return {"values": window_layout(self.grid(eeg), {"channel": eeg.montage.names}, "float32")}

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        """One chunk of each array, for windows first…last, with NaN where a window is not wholly recorded."""
        ...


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

    def spectral(self, array: str) -> Array:
        """One of the arrays that every screened recording has, such as "measures" or "quality"."""
        return self[f"{SPECTRAL}/{array}"]

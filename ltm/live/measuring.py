"""The features and the scores of a growing file, in arrays that grow with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.detectors.detector import Scores
from ltm.events import Grid
from ltm.features.extractor import Extractor, Features
from ltm.recording import Segment
from ltm.signals.eeg import Eeg, EegReader
from ltm.store import layout
from ltm.store.arrays import Layout
from ltm.store.files import write_json
from ltm.store.growing import GrowingArray
from ltm.store.windows import BLOCK_S, window_layout

_CHUNK_S = 120  # the last chunk is written again at each save
_REVISED_S = 6  # so far back, filters and flags depend on signal that had not yet come


class Group:
    """One extractor's arrays, or a detector's scores."""

    def __init__(self, folder: Path, layouts: Mapping[str, Layout], channels: Sequence[str], count: int) -> None:
        """`layouts` are those of a long recording, and `count` is how many windows are on disk already."""
        self.folder, self.channels, whole = folder, channels, next(iter(layouts.values()))
        self.windows_in_a_row = {name: round(whole.length / each.length) for name, each in layouts.items()}
        self.unit = math.lcm(*self.windows_in_a_row.values())
        chunk = math.ceil(whole.chunk * _CHUNK_S / BLOCK_S / self.unit) * self.unit
        self.arrays = {
            name: GrowingArray.at(folder / name, replace(layouts[name], chunk=chunk // size), -(-count // size))
            for name, size in self.windows_in_a_row.items()
        }

    @property
    def count(self) -> int:
        return next(iter(self.arrays.values())).layout.length

    def put(self, first: int, values: Mapping[str, np.ndarray]) -> None:
        for name, rows in values.items():
            self.arrays[name] = self.arrays[name].put(first // self.windows_in_a_row[name], rows)

    def save(self) -> None:
        for array in self.arrays.values() if self.count else ():
            array.save()
        if self.count and not (self.folder / ".zgroup").exists():
            write_json(self.folder / ".zattrs", {"channels": list(self.channels)})
            write_json(self.folder / ".zgroup", {"zarr_format": 2})


class Measured:
    """`counts` are the windows that each group has on disk, as `save` returned them."""

    def __init__(
        self,
        folder: Path,
        eeg: Eeg,
        extractors: Sequence[Extractor],
        detector: str,
        grid: Grid,
        counts: Mapping[str, int],
    ) -> None:
        def group(part: str, layouts: Mapping[str, Layout]) -> Group:
            return Group(folder / part, layouts, eeg.montage.names, counts.get(part, 0))

        self._folder, self._scores_part = folder / layout.FEATURES, layout.scores_part(detector)
        scores = {
            layout.POOLED: window_layout(grid, {}, "float32"),
            layout.BY_CHANNEL: window_layout(grid, {"channel": eeg.montage.names}, resolution=2**-6),
        }
        wanted = {layout.features_part(each.name): each.layouts(eeg) for each in extractors}
        self._groups = {part: group(part, layouts) for part, layouts in (wanted | {self._scores_part: scores}).items()}

    @property
    def features(self) -> Features:
        groups = (group for part, group in self._groups.items() if part != self._scores_part)
        return Features(self._folder, {f"{g.folder.name}/{name}": a for g in groups for name, a in g.arrays.items()})

    @property
    def scores(self) -> Mapping[str, GrowingArray]:
        return self._groups[self._scores_part].arrays

    def extract(self, extractor: Extractor, reader: EegReader) -> None:
        """Up to the end of what the reader has."""
        group, grid = self._groups[layout.features_part(extractor.name)], extractor.grid(reader.eeg)
        first = max(0, group.count - math.ceil(_REVISED_S / grid.step_s))
        if grid.count > group.count:
            recorded = reader.eeg.info.segments_within(first * grid.step_s, math.inf)
            first = max(first, math.floor(recorded[0].start_s / grid.step_s) - 1) // group.unit * group.unit
            group.put(first, extractor.extract(reader, first, grid.count))

    def keep(self, first: int, scores: Scores, most: int) -> None:
        """The last windows of these scores, which may begin before the file does."""
        skipped = max(0, -first, len(scores.pooled) - most)
        group, pooled = self._groups[self._scores_part], scores.pooled[skipped:]
        unknown = np.full((len(pooled), len(group.channels)), np.nan, np.float32)
        by_channel = unknown if scores.by_channel is None else scores.by_channel[skipped:]
        group.put(first + skipped, {layout.POOLED: pooled, layout.BY_CHANNEL: by_channel})

    def save(self) -> dict[str, int]:
        for group in self._groups.values():
            group.save()
        return {part: group.count for part, group in self._groups.items()}


def as_if_long(eeg: Eeg) -> Eeg:
    """So that extractors lay out whole chunks."""
    return replace(eeg, info=replace(eeg.info, segments=(Segment(0.0, Fraction(0), Fraction(6 * BLOCK_S)),)))

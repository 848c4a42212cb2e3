"""Run a detector over a recording's stored features, a stretch at a time, and keep its scores."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.detectors.describe import describe
from ltm.detectors.detector import Detector
from ltm.detectors.events import find_events, find_stubs, scored_spans, threshold_of
from ltm.events import EventRule
from ltm.features.eeg import Eeg
from ltm.features.extractor import Features, grid_of, window_layout
from ltm.features.quality import UNUSABLE, Quality, is_analysed
from ltm.spans import Span
from ltm.store.arrays import Array, create_group
from ltm.store.files import clear
from ltm.store.results import Detection

_BLOCKS_PER_STRETCH = 6  # backgrounds are drawn for each stretch, so this is fixed: results depend on it


@dataclass(frozen=True)
class Scoring:
    detector: Detector
    eeg: Eeg
    features: Features
    background: Any
    pooled: Array
    by_channel: Array

    @classmethod
    def begin(cls, detector: Detector, eeg: Eeg, features: Features, folder: Path) -> "Scoring":
        background = detector.background(eeg, features)
        grid = detector.extractors(eeg)[0].grid(eeg)
        layouts = {
            "score": window_layout(grid, {}, "float32", None),
            "by_channel": window_layout(grid, {"channel": len(eeg.lanes)}, resolution=2**-6),
        }
        chunk = min(grid.count, layouts["score"].chunk * _BLOCKS_PER_STRETCH, 2**16)
        layouts = {name: replace(layout, chunk=chunk) for name, layout in layouts.items()}
        clear(folder)
        create_group(folder, {"channels": eeg.montage.names}, layouts)
        return cls(detector, eeg, features, background, *(Array(folder / n, layout) for n, layout in layouts.items()))

    def score(self, chunk: int) -> frozenset[str]:
        first, last = self.pooled.chunk_range(chunk)
        scores = self.detector.score(self.eeg, self.features, self.background, first, last)
        self.pooled.write(chunk, scores.pooled)
        unknown = np.full((last - first, len(self.eeg.lanes)), np.nan, np.float32)
        self.by_channel.write(chunk, unknown if scores.by_channel is None else scores.by_channel)
        return scores.warnings


@dataclass(frozen=True)
class QualitySummary:
    usable: list[Span]  # recorded time in which at least half of the channels are usable
    unusable_s: dict[str, float]
    dead_channels: list[str]
    clipped_s: int

    @classmethod
    def of(cls, eeg: Eeg, features: Features, unusable: int = UNUSABLE) -> "QualitySummary":
        array = features["bank/quality"]
        usable: list[Span] = []
        causes: Counter[str] = Counter()
        by_channel, clipped_s = np.zeros(len(eeg.lanes)), 0
        for first in range(0, array.layout.length, 36 * array.layout.chunk):
            flags = array.read(first, first + 36 * array.layout.chunk)
            good = flags & unusable == 0
            analysed = is_analysed(good)
            usable += (spans.runs(analysed) + first).tolist()
            by_channel += good[analysed].sum(axis=0)
            clipped_s += int((flags[analysed] & Quality.CLIPPED > 0).any(axis=1).sum())
            faults = [flag for flag in Quality if flag & unusable]
            main = np.argmax([(flags[~analysed] & flag > 0).sum(axis=1) for flag in faults], axis=0)
            causes.update({str(faults[i].name).lower(): n for i, n in enumerate(np.bincount(main).tolist()) if n})
        del causes["not_recorded"]
        usable = spans.intersect(spans.union(usable), eeg.info.recorded)
        dead = [name for name, n in zip(eeg.montage.names, by_channel, strict=True) if n < spans.total(usable) / 2 - 1]
        return cls(usable, dict(causes), dead, clipped_s)


def detect(
    folder: Path, rule: EventRule, usable: Sequence[Span], names: Sequence[str], features: Features
) -> Detection:
    """Events from the scores in a folder. No signal is read."""
    pooled = Array.open(folder / "score")
    score, grid = pooled.read(), grid_of(pooled)
    analysed = spans.intersect(scored_spans(score, grid), usable)
    events = describe(find_events(score, grid, rule, analysed), names, features, Array.open(folder / "by_channel"))
    return Detection(rule, threshold_of(rule), analysed, events, find_stubs(score, grid, rule, analysed))

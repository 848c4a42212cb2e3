"""How much of a recording could be analysed, and why the rest could not."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ltm import spans
from ltm.features.extractor import Features
from ltm.signals.eeg import Eeg
from ltm.signals.quality import Quality, is_analysed
from ltm.spans import Span


@dataclass(frozen=True)
class Coverage:
    usable: list[Span]  # recorded time in which at least half of the channels are usable
    unusable_s: dict[str, float]
    dead_channels: list[str]
    clipped_s: int

    @classmethod
    def of(cls, eeg: Eeg, features: Features, unusable: int, wanted: list[Span] | None) -> "Coverage":
        """Time that is not `wanted` is not analysed, whatever its quality."""
        array = features.spectral("quality")
        usable: list[Span] = []
        causes: Counter[str] = Counter()
        by_channel, clipped_s = np.zeros(len(eeg.lanes)), 0
        for first in range(0, array.layout.length, 36 * array.layout.chunk):
            if not array.holds(first, first + 36 * array.layout.chunk):
                continue
            flags = array.read(first, first + 36 * array.layout.chunk)
            if wanted is not None:
                flags[np.diff(spans.covered_before(wanted, first + np.arange(len(flags) + 1))) == 0] = (
                    Quality.NOT_RECORDED
                )
            good = flags & unusable == 0
            analysed = is_analysed(good)
            usable += (spans.runs(analysed) + first).tolist()
            by_channel += good[analysed].sum(axis=0)
            clipped_s += int((flags[analysed] & Quality.CLIPPED > 0).any(axis=1).sum())
            faults = [flag for flag in Quality if flag & unusable]
            main = np.argmax([(flags[~analysed] & flag > 0).sum(axis=1) for flag in faults], axis=0)
            causes.update({str(faults[i].name).lower(): n for i, n in enumerate(np.bincount(main).tolist()) if n})
        del causes["not_recorded"]
        if outside_s := wanted and round(spans.total(spans.subtract(eeg.info.recorded, wanted))):
            causes["outside the interval"] = outside_s
        usable = spans.intersect(spans.union(usable), wanted or eeg.info.recorded)
        dead = [name for name, n in zip(eeg.montage.names, by_channel, strict=True) if n < spans.total(usable) / 2 - 1]
        return cls(usable, dict(causes), dead, clipped_s)

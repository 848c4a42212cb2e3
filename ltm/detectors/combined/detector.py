"""`combined`: estimated log likelihood ratios from the spectral features. docs/model.md explains it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ltm import spans
from ltm.detectors.combined.baseline import BASELINE_STEP_S, BLOCK_ROWS, REACH_S, quietest_in
from ltm.detectors.combined.decoding import Verdict
from ltm.detectors.combined.inputs import Stretch
from ltm.detectors.combined.model import CombinedModel
from ltm.detectors.combined.network import evidence
from ltm.detectors.detector import Detector, Scores
from ltm.events import EventRule
from ltm.features.extractor import Extractor, Features
from ltm.features.spectral import SUMMARY_S, SpectralFeatures
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE

MIN_DURATION_S = 6.0

_MARGIN_S = 600  # a lasting seizure's edge rests on the minutes around it
_BLOCK_S = BLOCK_ROWS * SUMMARY_S
_ROWS_AT_ONCE = 36 * BLOCK_ROWS


@dataclass(frozen=True)
class Combined(Detector):
    model: CombinedModel
    alpha: float
    name = "combined"
    reach_s = REACH_S
    stretch_s = 7200

    @property
    def key(self) -> str:
        return f"Combined(model={self.model.key}, version=2)"

    @property
    def rule(self) -> EventRule:
        return EventRule(self.alpha, smoothing_s=3.0, min_duration_s=MIN_DURATION_S, edges="steps")

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        return (SpectralFeatures(),)

    def background(self, eeg: Eeg, features: Features) -> np.ndarray | None:
        """The levels of the recording's quietest minutes."""
        summary = features.spectral("summary")
        rows = summary.layout.length
        firsts = [max(0, min(first, rows - BLOCK_ROWS)) for first in range(0, rows, _ROWS_AT_ONCE)]
        firsts = [first for first in firsts if summary.holds(first, first + _ROWS_AT_ONCE)]
        quietest = np.fmin.reduce([quietest_in(summary.read(first, first + _ROWS_AT_ONCE)) for first in firsts])
        return np.round(quietest * 32) / 32  # so that not every new file has its patient's others scored again

    def score(self, eeg: Eeg, features: Features, background: np.ndarray, first: int, last: int) -> Scores:
        measures, model = features.spectral("measures"), self.model
        assert model.lasting
        # Enough to show what is usual, even where the recording's last stretch is short.
        low = max(0, min(first - _MARGIN_S, last - self.stretch_s)) // BASELINE_STEP_S * BASELINE_STEP_S
        high = min(measures.layout.length, last + _MARGIN_S)
        usable = features.spectral("quality").read(low, high) & UNUSABLE == 0
        origin_s = max(0, low - REACH_S) // _BLOCK_S * _BLOCK_S
        around = features.spectral("summary").read(origin_s // SUMMARY_S, (high + REACH_S) // SUMMARY_S)
        stretch = Stretch.of(measures.read(low, high), usable, around, low - origin_s, eeg.montage.names, background)
        verdict = Verdict.of(evidence([model.network, model.lasting], stretch), usable, model.handicap(usable))
        inner = slice(first - low, last - low)
        possible = spans.runs(verdict.lasting[inner] > model.possible_seizure) + first
        return Scores(
            model.as_z_scores(verdict.score(model.scores[-1])[inner]),
            verdict.by_channel[inner],
            possible=spans.union(possible),
        )

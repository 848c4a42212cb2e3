"""`combined`: an estimated log likelihood ratio from the spectral features. docs/model.md explains it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ltm.detectors.combined.baseline import REACH_S, baselines
from ltm.detectors.combined.model import BASELINE_STEP_S, CombinedModel, Network, Stretch
from ltm.detectors.detector import Detector, Scores
from ltm.events import EventRule
from ltm.features.extractor import Extractor, Features
from ltm.features.spectral import SUMMARY_S, SpectralFeatures
from ltm.kernels.network import hysteresis
from ltm.kernels.order import middle_of, neighbours, quantiles
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE, is_analysed

MIN_DURATION_S = 6.0
USUAL_S = 1800

_MARGIN_S = BASELINE_STEP_S
_USUAL_STEP_S = 300
_CHANNEL_QUANTILE, _POOLED_QUANTILE = 0.9, 0.8  # quantiles
_MOST_ALLOWED = 3.0
_CLEAR = 6.0  # a log likelihood ratio that is seizure whatever is usual in this patient
_SUSTAINED_S = 600
_SUSPECT, _STATUS = (
    1.0,
    3.0,
)  # kept up for most of that time, the first is warned and the second is never taken as usual
_SLACK = 1.5
_LONG_RECORDING = -2.0  # the mean log likelihood ratio from which half an hour or more is warned


@dataclass(frozen=True)
class Combined(Detector):
    model: CombinedModel
    alpha: float
    name = "combined"
    reach_s = REACH_S

    @property
    def key(self) -> str:
        return f"Combined(model={self.model.key}, version=1)"

    @property
    def rule(self) -> EventRule:
        return EventRule(self.alpha, smoothing_s=3.0, min_duration_s=MIN_DURATION_S, edges="steps")

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        return (SpectralFeatures(),)

    def score(self, eeg: Eeg, features: Features, background: None, first: int, last: int) -> Scores:
        measures, summary, names = features.spectral("measures"), features.spectral("summary"), eeg.montage.names
        low, high = scored_with(first, last, measures.layout.length)
        usable = features.spectral("quality").read(low, high) & UNUSABLE == 0
        origin_s = max(0, low - REACH_S) // USUAL_S * USUAL_S
        around = summary.read(origin_s // SUMMARY_S, (high + REACH_S) // SUMMARY_S)
        stretch = with_baselines(self.model.network, measures.read(low, high), usable, around, low - origin_s, names)
        verdict = judge(self.model.network.evidence(stretch), usable)
        inner = slice(first - low, last - low)
        # A few usable minutes in a long recording have the rest of it for a background.
        is_whole = high - low == measures.layout.length
        level = warning_level(self.model.possible_seizure, max(1, verdict.seconds) if is_whole else USUAL_S)
        warnings = ["possible_seizure"] if verdict.sustained or verdict.mean > level else []
        return Scores(self.model.as_z_scores(verdict.score[inner]), verdict.by_channel[inner], frozenset(warnings))


@dataclass(frozen=True)
class Verdict:
    score: np.ndarray  # for each second
    by_channel: np.ndarray
    mean: float  # of the log likelihood ratio, before anything is allowed for what is usual
    seconds: int  # that were analysed
    sustained: bool  # some ten minutes are mostly seizure


def scored_with(first: int, last: int, length: int) -> tuple[int, int]:
    """The seconds that are scored in order to keep first…last: a margin, and at least enough to show what is usual."""
    return max(0, min(first - _MARGIN_S, last - USUAL_S)) // BASELINE_STEP_S * BASELINE_STEP_S, min(
        length, last + _MARGIN_S
    )


def with_baselines(
    network: Network | None,
    measures: np.ndarray,
    usable: np.ndarray,
    summary: np.ndarray,
    at_s: int,
    names: Sequence[str],
) -> Stretch:
    """`measures` begin `at_s` into `summary`. With no network, as while fitting, all of it enters the baseline."""
    own = partial(_own_evidence, network, names) if network else None
    found = baselines(summary, at_s // SUMMARY_S, -(-(at_s + len(measures)) // SUMMARY_S), own)
    rows = np.arange(len(measures)) // BASELINE_STEP_S
    if np.isnan(found).any():  # usable only in snatches, too short for a summary
        levels = np.where(usable[:, None], measures[:, : found.shape[1]], np.nan)
        found = np.where(np.isnan(found), quantiles(levels, 0.2)[0], found)
    return Stretch(measures, usable, found, rows, names)


def pool(own: np.ndarray, shared: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The likelihood ratio of a seizure in some channel is the mean of theirs. NaN where most are unusable."""
    count = np.maximum(usable.sum(axis=1), 1).astype(np.float32)
    ratios = np.where(usable, np.exp(np.clip(own, -40, 40)), 0).sum(axis=1) / count
    pooled = np.log(ratios + np.float32(1e-30)) + np.where(usable, shared, 0).sum(axis=1) / count
    return np.where(is_analysed(usable), pooled, np.nan)


def judge(evidence: np.ndarray, usable: np.ndarray) -> Verdict:
    """From the network's outputs to one score, allowing for what this patient's EEG does all the time."""
    own, shared = evidence
    raw = pool(own, shared, usable)
    seconds = int((~np.isnan(raw)).sum())
    ordinary = (raw <= _CLEAR) & ~_sustained(raw > _STATUS)
    # A short recording may be mostly seizure, so what is usual in it can lower the bar but not raise it.
    trust = float(np.clip((seconds - 200) / 600, 0, 1))
    own = np.where(usable, own, np.float32("nan"))
    usual = _usual_scores(own, ordinary, _CHANNEL_QUANTILE)
    typical = np.nan_to_num(quantiles(usual.T, 0.5)[0])[:, None]
    own -= _each_second(trust * np.clip(np.nan_to_num(usual - typical), -_MOST_ALLOWED, _MOST_ALLOWED), len(own))
    smooth = _smoothed(np.clip(pool(own, shared, usable), -12, 30))
    usual_level = np.nan_to_num(_usual_scores(smooth[:, None], ordinary, _POOLED_QUANTILE) + 1.5)
    allowance = _each_second(np.clip(0.8 * usual_level, -1.5, _MOST_ALLOWED * trust), len(own))[:, 0]
    # With few channels there is no field to check, and an artefact passes more easily.
    score = (smooth - allowance - 3 / np.maximum(usable.sum(axis=1), 1)).astype(np.float32)
    mean = float(np.nanmean(np.clip(raw, -12, _CLEAR))) if seconds else np.nan
    return Verdict(hysteresis(_without_dips(score), _SLACK), own, mean, seconds, bool(_sustained(raw > _SUSPECT).any()))


def warning_level(short: float, seconds: int) -> float:
    """Five minutes may easily be all seizure, and half an hour seldom is: the longer, the more is asked for."""
    return float(np.interp(np.log(seconds), np.log([300, USUAL_S]), [short, max(short, _LONG_RECORDING)]))


def _sustained(high: np.ndarray) -> np.ndarray:
    """The seconds within any ten minutes that are mostly high."""
    marked = np.zeros(len(high), bool)
    starts = np.arange(0, len(high) - _SUSTAINED_S + 1, BASELINE_STEP_S)
    over = np.concatenate([[0], np.cumsum(high)])
    for start in starts[over[starts + _SUSTAINED_S] - over[starts] > _SUSTAINED_S / 2]:
        marked[start : start + _SUSTAINED_S] = True
    return marked


def _usual_scores(values: np.ndarray, ordinary: np.ndarray, share: float) -> np.ndarray:
    """Every _USUAL_STEP_S, each column's quantile over the half hour around, clear seizures aside."""
    every = 3
    drawn = np.where(ordinary[::every, None], values[::every], np.float32("nan"))
    width = min(len(drawn), USUAL_S // every)
    centres = np.arange(0, len(values) + _USUAL_STEP_S, _USUAL_STEP_S)
    starts, places = np.unique(np.clip(centres // every - width // 2, 0, len(drawn) - width), return_inverse=True)
    return quantiles(drawn[starts + np.arange(width)[:, None]], share)[0][places]


def _each_second(usual: np.ndarray, seconds: int) -> np.ndarray:
    along = (np.arange(_USUAL_STEP_S, dtype=np.float32) / _USUAL_STEP_S)[:, None]
    return (usual[:-1, None] + np.diff(usual, axis=0)[:, None] * along).reshape(-1, usual.shape[1])[:seconds]


def _smoothed(pooled: np.ndarray) -> np.ndarray:
    """A mean over 3 s that stays close to their median, so that it cannot lengthen a strong event."""
    before, after = neighbours(pooled, 1)
    return np.minimum((before + pooled + after) / 3, middle_of([before, pooled, after]) + 1)


def _without_dips(score: np.ndarray) -> np.ndarray:
    """Fills dips of up to 4 s, which would cut one seizure into two."""
    raised = np.max([score, *neighbours(score, 1), *neighbours(score, 2)], axis=0)
    return np.min([raised, *neighbours(raised, 1), *neighbours(raised, 2)], axis=0)


def _own_evidence(network: Network, names: Sequence[str], drawn: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The mean log likelihood ratio of each block's rows of summary, taken as seconds, against its own baseline."""
    rows = drawn.reshape(-1, *drawn.shape[2:])
    usable = ~np.isnan(rows[:, 0])
    stretch = Stretch(rows, usable, blocks, np.arange(len(rows)) // drawn.shape[1], names)
    own, shared = network.evidence(stretch, in_context=False)
    pooled = pool(own, shared, usable).reshape(drawn.shape[:2])
    return quantiles(pooled.T, 0.5)[0]

"""`combined` with weights of version 1, which have one network. They score as they did when they were fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ltm.detectors.combined.baseline import BASELINE_STEP_S, REACH_S, baselines
from ltm.detectors.combined.decoding import MOST_ALLOWED, smoothed, trust_in, without_dips
from ltm.detectors.combined.detector import Combined
from ltm.detectors.combined.inputs import Stretch
from ltm.detectors.combined.network import Network, evidence, pool
from ltm.detectors.detector import Scores
from ltm.features.extractor import Features
from ltm.features.spectral import SUMMARY_S
from ltm.kernels.decoding import hysteresis
from ltm.kernels.order import quantiles
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE

_USUAL_S, _USUAL_STEP_S = 1800, 300
_CLEAR = 6.0  # a log likelihood ratio that is seizure whatever is usual in this patient
_SUSTAINED_S = 600
_SUSPECT, _STATUS = 1.0, 3.0  # kept up for most of that time, the first is warned and the second is never usual
_LONG_RECORDING = -2.0  # the mean log likelihood ratio from which half an hour or more is warned
_ICTAL_BLOCK = -2.5  # that of ten minutes against their own baseline, from which they set no other's


@dataclass(frozen=True)
class CombinedVersion1(Combined):
    stretch_s = 3600

    @property
    def key(self) -> str:
        return f"Combined(model={self.model.key}, version=1)"

    def background(self, eeg: Eeg, features: Features) -> None:
        return None

    def score(self, eeg: Eeg, features: Features, background: object, first: int, last: int) -> Scores:
        measures, network, names = features.spectral("measures"), self.model.network, eeg.montage.names
        low = max(0, min(first - BASELINE_STEP_S, last - _USUAL_S)) // BASELINE_STEP_S * BASELINE_STEP_S
        high = min(measures.layout.length, last + BASELINE_STEP_S)
        usable = features.spectral("quality").read(low, high) & UNUSABLE == 0
        origin_s = max(0, low - REACH_S) // _USUAL_S * _USUAL_S
        around = features.spectral("summary").read(origin_s // SUMMARY_S, (high + REACH_S) // SUMMARY_S)
        rows = (low - origin_s) // SUMMARY_S, -(-(high - origin_s) // SUMMARY_S)
        found = baselines(around, *rows, partial(_is_ictal, network, names))
        ((own, shared),) = evidence([network], Stretch.filled(measures.read(low, high), usable, found, names))
        raw, inner = pool(own, shared, usable), slice(first - low, last - low)
        score, by_channel = _judged(own, shared, usable, raw)
        is_warned = _is_warned(raw, self.model.possible_seizure, high - low == measures.layout.length)
        warnings = frozenset(["possible_seizure"] * is_warned)
        return Scores(self.model.as_z_scores(score[inner]), by_channel[inner], warnings, [(first, last)] * is_warned)


def _judged(own: np.ndarray, shared: np.ndarray, usable: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The score, and each channel's, allowing for what this patient's EEG does all the time."""
    ordinary, trust = (raw <= _CLEAR) & ~_sustained(raw > _STATUS), trust_in(int((~np.isnan(raw)).sum()))
    own = np.where(usable, own, np.float32("nan"))
    usual = _usual_scores(own, ordinary, 0.9)
    typical = np.nan_to_num(quantiles(usual.T, 0.5)[0])[:, None]
    own -= _each_second(trust * np.clip(np.nan_to_num(usual - typical), -MOST_ALLOWED, MOST_ALLOWED), len(own))
    smooth = smoothed(pool(own, shared, usable))
    usual_level = np.nan_to_num(_usual_scores(smooth[:, None], ordinary, 0.8) + 1.5)
    allowance = _each_second(np.clip(0.8 * usual_level, -1.5, MOST_ALLOWED * trust), len(own))[:, 0]
    score = (smooth - allowance - 3 / np.maximum(usable.sum(axis=1), 1)).astype(np.float32)
    return hysteresis(without_dips(score), 1.5), own


def _is_warned(raw: np.ndarray, short_level: float, is_whole: bool) -> bool:
    """Five minutes may easily be all seizure, and half an hour seldom is: the longer, the more is asked for."""
    if not (seconds := int((~np.isnan(raw)).sum())):
        return False
    levels = [short_level, max(short_level, _LONG_RECORDING)]
    level = np.interp(np.log(seconds if is_whole else _USUAL_S), np.log([300, _USUAL_S]), levels)
    return bool(_sustained(raw > _SUSPECT).any() or np.nanmean(np.clip(raw, -12, _CLEAR)) > level)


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
    width = min(len(drawn), _USUAL_S // every)
    centres = np.arange(0, len(values) + _USUAL_STEP_S, _USUAL_STEP_S)
    starts, places = np.unique(np.clip(centres // every - width // 2, 0, len(drawn) - width), return_inverse=True)
    return quantiles(drawn[starts + np.arange(width)[:, None]], share)[0][places]


def _each_second(usual: np.ndarray, seconds: int) -> np.ndarray:
    along = (np.arange(_USUAL_STEP_S, dtype=np.float32) / _USUAL_STEP_S)[:, None]
    return (usual[:-1, None] + np.diff(usual, axis=0)[:, None] * along).reshape(-1, usual.shape[1])[:seconds]


def _is_ictal(network: Network, names: Sequence[str], drawn: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """For each block, from some of its rows of summary, taken as seconds against its own baseline."""
    rows = drawn.reshape(-1, *drawn.shape[2:])
    usable = ~np.isnan(rows[:, 0])
    stretch = Stretch(rows, usable, blocks, np.arange(len(rows)) // drawn.shape[1], names)
    ((own, shared),) = evidence([network], stretch, in_context=False)
    return quantiles(pool(own, shared, usable).reshape(drawn.shape[:2]).T, 0.5)[0] > _ICTAL_BLOCK

"""From the networks' evidence to one score for each second, on two scales of time."""

from dataclasses import dataclass

import numpy as np

from ltm.detectors.combined.network import pool
from ltm.kernels.decoding import hysteresis, segmented
from ltm.kernels.order import middle_of, neighbours, quantiles

MOST_ALLOWED = 3.0
LEVELS = np.arange(-6, 4.01, 0.125, dtype=np.float32)  # of lasting evidence; no second counts for less or more

_CLEAR = 3.3  # a log likelihood ratio that is seizure whatever is usual in this patient
_USUAL_QUANTILE = 0.9
_MOST_EASED = 1.5  # for an EEG in which nothing comes near a seizure
_SLACK = 1.25
# The evidence, summed over seconds, that it takes to begin or to end a lasting seizure; and at a recording's ends.
_CHANGE_COST, _EDGE_COST = 300.0, 40.0
_PAUSE_COST = 50.0  # without it, a cluster or the minutes before an early seizure would be one long event
_LASTING_SEIZURE = -1.2  # the lasting evidence that makes an event at α = 0.001


@dataclass(frozen=True)
class Allowance:
    """What a channel does all the time, such as spikes or a loose electrode, is no news; nor what all do together."""

    by_channel: np.ndarray
    pooled: float

    @classmethod
    def of(cls, own: np.ndarray, shared: np.ndarray, usable: np.ndarray, lasting: np.ndarray) -> "Allowance":
        raw = pool(own, shared, usable)
        ordinary, trust = (raw <= _CLEAR) & (lasting <= 0), trust_in(int((~np.isnan(raw)).sum()))
        usual = quantiles(own[ordinary][::3], _USUAL_QUANTILE)[0]
        by_channel = trust * np.clip(np.nan_to_num(usual - quantiles(usual, 0.5)[0]), -MOST_ALLOWED, MOST_ALLOWED)
        usual = quantiles(smoothed(pool(own - by_channel, shared, usable))[ordinary], _USUAL_QUANTILE)[0]
        return cls(by_channel, trust * np.clip(0.8 * np.nan_to_num(usual + 1), -_MOST_EASED, MOST_ALLOWED))


@dataclass(frozen=True)
class Verdict:
    brief: np.ndarray  # how far each second stands out of this patient's EEG
    lasting: np.ndarray  # the evidence that is kept up over the minutes in which it lies
    trimmed: np.ndarray  # the same, less any half minute that speaks plainly against it
    by_channel: np.ndarray
    allowance: Allowance

    @classmethod
    def of(
        cls, evidence: np.ndarray, usable: np.ndarray, handicap: np.ndarray, allowance: Allowance | None = None
    ) -> "Verdict":
        (own, shared), (lasting_own, lasting_shared) = evidence
        steady = np.clip(pool(lasting_own, lasting_shared, usable) - handicap, LEVELS[0], LEVELS[-1])
        lasting = segmented(steady, LEVELS, _CHANGE_COST, _EDGE_COST)
        trimmed = np.minimum(lasting, segmented(steady, LEVELS, _PAUSE_COST, _PAUSE_COST / 2))
        own = np.where(usable, own, np.float32("nan"))
        allowance = allowance or Allowance.of(own, shared, usable, lasting)
        own -= allowance.by_channel
        smooth = smoothed(pool(own, shared, usable)) - allowance.pooled - handicap
        brief = hysteresis(without_dips(smooth.astype(np.float32)), _SLACK)
        is_lasting = (trimmed > np.maximum(brief, _LASTING_SEIZURE))[:, None] & usable
        return cls(brief, lasting, trimmed, np.where(is_lasting, lasting_own, own), allowance)

    def score(self, threshold: float) -> np.ndarray:
        """On the scale of `brief`, whose `threshold` at α = 0.001 is given. Lasting evidence varies half as much."""
        return np.maximum(self.brief, 2 * (self.trimmed - np.float32(_LASTING_SEIZURE)) + np.float32(threshold))


def trust_in(seconds: int) -> float:
    """A few minutes may be mostly seizure, so what is usual in them says little."""
    return float(np.clip((seconds - 200) / 600, 0, 1))


def smoothed(pooled: np.ndarray) -> np.ndarray:
    """A mean over 3 s that stays close to their median, so that it cannot lengthen a strong event."""
    pooled = np.clip(pooled, -12, 30)
    before, after = neighbours(pooled, 1)
    return np.minimum((before + pooled + after) / 3, middle_of([before, pooled, after]) + 1)


def without_dips(score: np.ndarray) -> np.ndarray:
    """Fills dips of up to 4 s, which would cut one seizure into two."""
    raised = np.max([score, *neighbours(score, 1), *neighbours(score, 2)], axis=0)
    return np.min([raised, *neighbours(raised, 1), *neighbours(raised, 2)], axis=0)

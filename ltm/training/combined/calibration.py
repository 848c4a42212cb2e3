"""Thresholds, from how networks score the seizure-free EEG of people that they were not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ltm.detectors.combined.decoding import Verdict
from ltm.detectors.combined.model import CombinedModel
from ltm.detectors.combined.network import Network, evidence
from ltm.training.combined.draws import stretch_of, through_channels, within_a_day
from ltm.training.combined.examples import BACKGROUND, SEIZURE, Example

ALPHAS = (0.5, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)

_SCORES = np.arange(-12, 12, 0.02)
_DOUBT_S = 10  # beside a marked seizure
_MOST_SWAY = 14  # nobody counts as over α by more than this factor: they may have discharges that were not marked
_WARNED = 0.02  # the share of people without seizures that may be shown a possible one
LEAST_WARNED = -2.99  # below it lies much of what patients show between seizures


@dataclass(frozen=True)
class Trial:
    """One example, as scored by networks that never saw its person."""

    example: Example
    evidence: np.ndarray  # network × (own, shared) × second × channel
    usable: np.ndarray
    over: np.ndarray  # how many of its seizure-free seconds are over each of _SCORES
    over_in_one: np.ndarray  # the same, seen through one of its channels

    @classmethod
    def of(cls, example: Example, networks: Sequence[Network], seed: int) -> "Trial":
        rng, stretch = np.random.default_rng(seed), stretch_of(example.measures.read(), example.names)
        near = np.convolve(example.labels == SEIZURE, np.ones(2 * _DOUBT_S + 1))[_DOUBT_S:-_DOUBT_S]
        free = (example.labels == BACKGROUND) & (near == 0)
        stretch = stretch if near.any() else within_a_day(stretch, rng)

        def count_over(found: np.ndarray, usable: np.ndarray) -> np.ndarray:
            scores = Verdict.of(found, usable, np.zeros(len(free), np.float32)).brief[free]
            scores = np.sort(np.maximum(scores[~np.isnan(scores)], _SCORES[0]))
            return len(scores) - np.searchsorted(scores, _SCORES)

        whole, one = evidence(networks, stretch), through_channels(stretch, 1, rng)
        counts = count_over(whole, stretch.usable), count_over(evidence(networks, one), one.usable)
        return cls(example, whole.astype(np.float16), stretch.usable, *counts)

    def verdict(self, model: CombinedModel) -> Verdict:
        return Verdict.of(self.evidence.astype(np.float32), self.usable, model.handicap(self.usable))


def thresholds(trials: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray, float]:
    """The z-scores of ALPHAS, the scores at them, and how much higher these are for one channel."""
    single = [each for each in trials if len(each.example.names) == 1]
    several = [each for each in trials if len(each.example.names) > 1] or single
    scores = _scores_at_alphas([(each.example.person, each.over) for each in several])
    # One channel is recorded for other ends than a full montage, so α must hold for both kinds of EEG.
    in_one = [
        _scores_at_alphas([(each.example.person, each.over_in_one) for each in kind]) for kind in (several, single)
    ]
    z_scores = np.array([-NormalDist().inv_cdf(alpha) for alpha in ALPHAS])
    return z_scores, scores + 1e-3 * np.arange(len(ALPHAS)), max(0.0, *(each[-1] - scores[-1] for each in in_one))


def warning_level(trials: Sequence[Trial], model: CombinedModel) -> float:
    """The lasting evidence that few people without seizures reach. With too few of them, the model's own stands."""
    patients = {each.example.person for each in trials if (each.example.labels == SEIZURE).any()}
    highest: dict[str, float] = {}
    for trial in (each for each in trials if each.example.person not in patients):
        lasting = np.nan_to_num(trial.verdict(model).lasting[trial.example.labels == BACKGROUND], nan=-np.inf)
        highest[trial.example.person] = lasting.max(initial=highest.get(trial.example.person, -np.inf))
    if len(highest) < 1 / _WARNED:
        return model.possible_seizure
    return max(float(np.quantile(list(highest.values()), 1 - _WARNED, method="lower")) + 0.01, LEAST_WARNED)


def _scores_at_alphas(counts: Sequence[tuple[str, np.ndarray]]) -> np.ndarray:
    """Each person counts the same. The mean share is taken a standard error higher, so few people give a high bar."""
    by_person: dict[str, np.ndarray] = {}
    for person, over in counts:
        by_person[person] = by_person.get(person, 0) + over
    shares = np.array([over / over[0] for over in by_person.values() if over[0]] or [0 * _SCORES])
    capped = [np.minimum(shares, _MOST_SWAY * alpha) for alpha in ALPHAS]
    means = [each.mean(axis=0) + each.std(axis=0) / np.sqrt(len(each)) for each in capped]
    found = [_SCORES[min((mean > alpha).sum(), len(_SCORES) - 1)] for mean, alpha in zip(means, ALPHAS, strict=True)]
    return np.maximum.accumulate(found)

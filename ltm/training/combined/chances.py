"""How often each labelled second is drawn, so that no person, and no long seizure, outweighs the rest."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ltm import spans
from ltm.features.spectral import MEASURES
from ltm.kernels.order import quantiles
from ltm.training.combined.examples import BACKGROUND, SEIZURE, SIMULATED, Example

# Patients' own EEG between seizures is what is hardest to tell from them, so it has a share of its own.
_SHARES = {"seizures": 0.29, "between": 0.28, "others": 0.22, "simulated seizures": 0.03, "imitators": 0.18}
_PER_PERSON = 0.4  # a person with ten times the EEG counts 10 ** 0.4 times
_MARGIN_S = 4  # within which an expert's marks are not trusted
_STANDING_OUT = 4  # most seizure-free EEG is easy, so the seconds that stand out of it count more
_SIZES = [MEASURES.index("rms"), MEASURES.index("line_length")]


def chances_of(examples: Sequence[Example]) -> list[np.ndarray]:
    """For each second of each example. They add up to 1."""
    patients = {each.person for each in examples if each.origin != SIMULATED and (each.labels == SEIZURE).any()}

    def group(example: Example, label: int) -> str:
        if example.origin == SIMULATED:
            return "simulated seizures" if label == SEIZURE else "imitators"
        return "seizures" if label == SEIZURE else "between" if example.person in patients else "others"

    weights = [_weights(e, _MARGIN_S * (e.origin != SIMULATED), group(e, BACKGROUND) == "others") for e in examples]
    by_person: Counter[tuple[str, str]] = Counter()
    for example, weight in zip(examples, weights, strict=True):
        for label in (BACKGROUND, SEIZURE):
            by_person[group(example, label), example.person] += weight[example.labels == label].sum()
    by_group: Counter[str] = Counter()
    for (name, _), total in by_person.items():
        by_group[name] += total**_PER_PERSON
    for example, weight in zip(examples, weights, strict=True):
        for label in (BACKGROUND, SEIZURE):
            name = group(example, label)
            if total := by_person[name, example.person]:
                weight[example.labels == label] *= total ** (_PER_PERSON - 1) * _SHARES[name] / by_group[name]
    everything = sum(weight.sum() for weight in weights)
    return [weight / everything for weight in weights]


def _weights(example: Example, margin_s: int, is_other: bool) -> np.ndarray:
    weights = (example.labels == BACKGROUND).astype(float)
    if example.origin == SIMULATED:  # an arousal is as much to be learnt as minutes of sleep
        weights *= 60 / max(weights.sum(), 1)
    elif is_other:
        weights[_stands_out(example)] *= _STANDING_OUT
    for start, stop in spans.runs(example.labels == SEIZURE):
        weights[max(0, start - margin_s) : stop + margin_s] = 0
        weights[start + margin_s // 2 : stop - margin_s // 2] = np.sqrt(60 / (stop - start))
        if example.origin == SIMULATED:  # only here are the edges known to the second
            weights[max(0, start - 3) : start] *= _STANDING_OUT
            weights[stop : stop + 3] *= _STANDING_OUT
    return weights


def _stands_out(example: Example) -> np.ndarray:
    """The seconds around which some channel is twice as large as in its quiet ones."""
    sizes = example.measures.read()[:, _SIZES].mean(axis=1, dtype=np.float32)
    rises = np.nan_to_num(sizes - quantiles(sizes, 0.2)[0]).max(axis=1)
    return np.convolve(rises, np.ones(5) / 5)[2:-2] > np.log(2)

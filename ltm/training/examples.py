"""Labelled recordings, how they are split into folds, and the sample of their windows that a model is fitted to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from ltm import spans
from ltm.detectors.fitted.methods import Hybrid, Method, is_scorable
from ltm.events import Grid
from ltm.features.extractor import Features
from ltm.signals.eeg import Eeg
from ltm.spans import Span

MOST_PATIENT_FOLDS, MOST_SEIZURE_FOLDS = 25, 50
ROWS_AT_ONCE = 3600


@dataclass(frozen=True)
class Example:
    """Time that is neither seizure nor background is unknown, and is used for nothing."""

    name: str
    patient: str
    eeg: Eeg
    features: Features
    background_level: Any  # what the method draws from the whole recording, as in screening
    seizures: list[Span]
    background: list[Span]
    rejected: list[Span] = field(default_factory=list)  # background that a detector took for a seizure

    @property
    def labelled(self) -> list[Span]:
        return spans.union(self.seizures + self.background)

    def within(self, start_s: float, stop_s: float) -> "Example":
        """With the labels of this stretch alone."""
        seizures, background, rejected = (
            spans.intersect(each, [(start_s, stop_s)]) for each in (self.seizures, self.background, self.rejected)
        )
        return replace(self, seizures=seizures, background=background, rejected=rejected)

    def windows(self, method: Method) -> tuple[Grid, int, int]:
        """The method's grid, and the first and past-last window of the labelled time."""
        grid, labelled = method.extractor.grid(self.eeg), self.labelled
        return grid, *(grid.within(labelled[0][0], labelled[-1][1]) if labelled else (0, 0))

    def rows(self, method: Method, first: int, last: int) -> np.ndarray:
        return method.rows(self.eeg, self.features, self.background_level, first, last)


Fold = list[Example]


def folds_by_patient(examples: Sequence[Example]) -> list[Fold]:
    """A fold for each patient with seizures; the others, and any beyond the most folds, are dealt out among them."""
    with_seizures = sorted({example.patient for example in examples if example.seizures})
    patients = [*with_seizures, *sorted({example.patient for example in examples} - set(with_seizures))]
    count = min(len(with_seizures), MOST_PATIENT_FOLDS)
    return [[each for each in examples if each.patient in patients[fold::count]] for fold in range(count)]


def folds_by_seizure(examples: Sequence[Example]) -> list[Fold]:
    """A fold for each seizure, with the background that is nearer to it than to any other.

    A seizure-free file goes with the seizure whose file has the most similar name, such as the clip it was cut from.
    """
    folds: list[Fold] = []
    for example in examples:
        cuts = [(before[1] + after[0]) / 2 for before, after in pairwise(example.seizures)]
        folds += [[example.within(*span)] for span in pairwise([0.0, *cuts, np.inf]) if example.seizures]
    for example in examples if folds else ():
        if not example.seizures:
            max(folds, key=lambda fold: (_shared_words(fold[0].name, example.name), -len(fold))).append(example)
    count = min(len(folds), MOST_SEIZURE_FOLDS)
    return [[example for fold in folds[place::count] for example in fold] for place in range(count)]


def _shared_words(left: str, right: str) -> int:
    pairs = zip(re.split(r"[\W_]+", left), re.split(r"[\W_]+", right), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


@dataclass(frozen=True)
class Sample:
    rows: np.ndarray
    ictal: np.ndarray
    rejected: np.ndarray
    fold: np.ndarray
    weight: np.ndarray  # how many labelled windows each row stands for
    person: np.ndarray
    seizure: np.ndarray  # a number of its own for each seizure, in its ictal rows

    def take(self, which: np.ndarray) -> "Sample":
        return Sample(*(values[which] for values in vars(self).values()))


_ICTAL, _REJECTED, _BACKGROUND, _UNKNOWN = range(4)


def draw_sample(method: Method, folds: Sequence[Fold], most_ictal: int, most_background: int) -> Sample:
    """Usable windows at random, so that memory does not grow with the recordings. Rejected events come first."""
    examples = [(place, example) for place, fold in enumerate(folds) for example in fold]
    counts = sum(np.bincount(_kinds(method, example), minlength=4) for _, example in examples) + np.zeros(4)
    most = np.array(
        [most_ictal, most_background // 2, most_background - min(counts[_REJECTED], most_background // 2), 0]
    )
    chances, rng = np.minimum(1, most / np.maximum(counts, 1)), np.random.default_rng(0)
    rows, kinds, places = [np.empty((0, method.width), np.float32)], [np.empty(0, int)], [np.empty(0, int)]
    people, persons = sorted({example.patient for _, example in examples}), [np.empty(0, int)]
    seizures, seizures_before = [np.empty(0, int)], 0
    for place, example in examples:
        (grid, first, last), labels = example.windows(method), _kinds(method, example)
        onsets_s, ends_s = [onset_s for onset_s, _ in example.seizures], grid.starts(first, last) + grid.window_s
        numbers = seizures_before + np.searchsorted(onsets_s, ends_s)
        seizures_before += len(onsets_s)
        for at in range(first, last, ROWS_AT_ONCE):
            part = labels[at - first : at - first + ROWS_AT_ONCE]
            chosen = rng.random(len(part)) < chances[part]
            if chosen.any():
                values = example.rows(method, at, at + len(part))
                chosen &= is_scorable(values)
                rows.append(values[chosen])
                kinds.append(part[chosen])
                seizures.append(numbers[at - first :][: len(part)][chosen])
                places.append(np.full(chosen.sum(), place))
                persons.append(np.full(chosen.sum(), people.index(example.patient)))
    kind = np.concatenate(kinds)
    known = kind == _ICTAL, kind == _REJECTED, np.concatenate(places)
    return Sample(np.concatenate(rows), *known, 1 / chances[kind], np.concatenate(persons), np.concatenate(seizures))


def _kinds(method: Method, example: Example) -> np.ndarray:
    grid, first, last = example.windows(method)
    starts_s = grid.starts(first, last)

    def share(stretches: list[Span]) -> np.ndarray:
        covered = spans.covered_before(stretches, starts_s + grid.window_s) - spans.covered_before(stretches, starts_s)
        return np.round(covered / grid.window_s, 6)

    # `hybrid` takes any epoch that overlaps a seizure.
    ictal = share(example.seizures) > (0 if isinstance(method, Hybrid) else 0.5)
    background = share(example.background) == 1
    conditions = [ictal, background & (share(example.rejected) > 0), background]
    return np.select(conditions, [_ICTAL, _REJECTED, _BACKGROUND], _UNKNOWN)

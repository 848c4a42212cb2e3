"""Cross-validation: each fold is screened, as `ltm screen` would, by a model fitted to the others."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from ltm import spans
from ltm.detectors.events import find_events, scored_spans
from ltm.detectors.fitted.detector import Fitted
from ltm.detectors.fitted.methods import Method
from ltm.detectors.fitted.model import Model
from ltm.events import Grid
from ltm.spans import Span
from ltm.training.examples import ROWS_AT_ONCE, Example, Fold
from ltm.training.fitting import TooFewWindows, fit_model

log = logging.getLogger("ltm")

THRESHOLDS = tuple(step / 20 for step in range(1, 20))


@dataclass(frozen=True)
class Tally:
    """Over labelled time. A seizure in unusable signal counts as missed."""

    labelled_s: float = 0.0
    seizure_s: float = 0.0
    detected_s: float = 0.0
    both_s: float = 0.0
    seizures: int = 0
    found: int = 0  # seizures that an event overlaps
    false_events: int = 0  # events that overlap no seizure

    @classmethod
    def of(cls, detected: Sequence[Span], seizures: Sequence[Span], labelled: Sequence[Span]) -> "Tally":
        counted = spans.intersect(detected, labelled)
        return cls(
            labelled_s=spans.total(labelled),
            seizure_s=spans.total(seizures),
            detected_s=spans.total(counted),
            both_s=spans.total(spans.intersect(counted, seizures)),
            seizures=len(seizures),
            found=sum(bool(spans.intersect([each], counted)) for each in seizures),
            false_events=sum(not spans.intersect([each], seizures) for each in counted),
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def precision(self) -> float:
        return self.both_s / self.detected_s if self.detected_s else 0.0

    @property
    def recall(self) -> float:
        return self.both_s / self.seizure_s if self.seizure_s else 0.0

    @property
    def seconds(self) -> dict[str, float]:
        """The confusion matrix."""
        false_s, missed_s = self.detected_s - self.both_s, self.seizure_s - self.both_s
        return {"tp": self.both_s, "fp": false_s, "fn": missed_s, "tn": self.labelled_s - self.seizure_s - false_s}

    @property
    def specificity(self) -> float:
        background_s = self.labelled_s - self.seizure_s
        return self.seconds["tn"] / background_s if background_s > 0 else 0.0

    @property
    def f1(self) -> float:
        return 2 * self.both_s / (self.detected_s + self.seizure_s) if self.both_s else 0.0


def cross_validate(method: Method, folds: Sequence[Fold], workers: int = 1) -> Iterator[list[Tally]]:
    """For each fold, a tally at its model's own threshold and then at each of THRESHOLDS.

    Where the other folds hold too little to fit a model, its seizures count as missed.
    """
    for place, fold in enumerate(folds):
        try:
            model = fit_model(method, [*folds[:place], *folds[place + 1 :]], workers)
            found = [_detected(model, each, [model.threshold, *THRESHOLDS]) for each in fold]
        except TooFewWindows as error:
            log.warning("without fold %d %s, so its seizures count as missed", place + 1, error)
            found = [[[] for _ in range(1 + len(THRESHOLDS))] for _ in fold]
        yield [
            sum((Tally.of(own, each.seizures, each.labelled) for own, each in zip(level, fold, strict=True)), Tally())
            for level in zip(*found, strict=True)
        ]


def detected_spans(model: Model, example: Example) -> list[Span]:
    """The events from the first to the last labelled moment."""
    return _detected(model, example, [model.threshold])[0]


def _detected(model: Model, example: Example, thresholds: Sequence[float]) -> list[list[Span]]:
    detector, (whole, first, last) = Fitted("", model), example.windows(model.method)
    if first == last:
        return [[] for _ in thresholds]
    stretches = [(at, min(at + ROWS_AT_ONCE, last)) for at in range(first, last, ROWS_AT_ONCE)]
    scores = [detector.score(example.eeg, example.features, example.background_level, *each) for each in stretches]
    score = np.concatenate([each.pooled for each in scores])
    grid = Grid(whole.window_s, whole.step_s, last - first, whole.first_s + first * whole.step_s)
    rules, scored = [replace(detector.rule, threshold=each) for each in thresholds], scored_spans(score, grid)
    return [[event.span for event in find_events(score, grid, rule, scored)] for rule in rules]

"""Cross-validation: each fold is screened, as `ltm screen` would, by a model fitted to the others."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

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
    def f1(self) -> float:
        return 2 * self.both_s / (self.detected_s + self.seizure_s) if self.both_s else 0.0


def cross_validate(method: Method, folds: Sequence[Fold], workers: int = 1) -> Iterator[Tally]:
    """A tally for each fold. Where the others hold too little to fit a model, its seizures count as missed."""
    for place, fold in enumerate(folds):
        try:
            model = fit_model(method, [*folds[:place], *folds[place + 1 :]], workers)
        except TooFewWindows as error:
            log.warning("without fold %d %s, so its seizures count as missed", place + 1, error)
            yield sum((Tally.of([], each.seizures, each.labelled) for each in fold), Tally())
        else:
            yield sum((Tally.of(detected_spans(model, each), each.seizures, each.labelled) for each in fold), Tally())


def detected_spans(model: Model, example: Example) -> list[Span]:
    """The events from the first to the last labelled moment."""
    detector, (whole, first, last) = Fitted("", model), example.windows(model.method)
    if first == last:
        return []
    stretches = [(at, min(at + ROWS_AT_ONCE, last)) for at in range(first, last, ROWS_AT_ONCE)]
    scores = [detector.score(example.eeg, example.features, example.background_level, *each) for each in stretches]
    score = np.concatenate([each.pooled for each in scores])
    grid = Grid(whole.window_s, whole.step_s, last - first, whole.first_s + first * whole.step_s)
    return [event.span for event in find_events(score, grid, detector.rule, scored_spans(score, grid))]

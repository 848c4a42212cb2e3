"""Detectors that need a model from `ltm train`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ltm.detectors.detector import Detector, Scores
from ltm.detectors.fitted.classifiers import Machines
from ltm.detectors.fitted.methods import Knn, check_suits, is_scorable
from ltm.detectors.fitted.model import SHIPPED, Model, load_model
from ltm.errors import UsageError
from ltm.events import EventRule
from ltm.extras import require
from ltm.features.extractor import Extractor, Features
from ltm.settings import Settings, model_detector
from ltm.signals.eeg import Eeg

_MIN_DURATION_S = 3.0


@dataclass(frozen=True)
class Fitted(Detector):
    """Scores from 0 to 1."""

    digest: str  # of the model
    model: Model = field(repr=False, compare=False)
    alpha: float = field(default=Settings.alpha, repr=False)  # every rule has one; the model's threshold overrides it

    @property
    def key(self) -> str:
        return f"Fitted(digest={self.digest!r})"

    @property
    def name(self) -> str:
        return self.model.method.name

    @property
    def rule(self) -> EventRule:
        smoothing_s = self.model.method.smoothing_s
        least_s = _MIN_DURATION_S if smoothing_s else 0.0
        return EventRule(self.alpha, smoothing_s, least_s, edges="steps", threshold=self.model.threshold)

    @property
    def classes(self) -> Sequence[str]:
        return self.model.method.classes

    def is_for_another(self, patient: str) -> bool:
        return self.model.method.patient_specific and patient not in self.model.patients

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        check_suits(self.model.method, eeg)
        return [self.model.method.extractor]

    def background(self, eeg: Eeg, features: Features) -> Any:
        return self.model.method.background(eeg, features)

    def score(self, eeg: Eeg, features: Features, background: Any, first: int, last: int) -> Scores:
        rows = self.model.method.rows(eeg, features, background, first, last)
        pooled, scorable = np.full(last - first, np.nan, np.float32), is_scorable(rows)
        if isinstance(self.model.classifier, Machines):
            by_class = np.full((last - first, len(self.classes)), np.nan, np.float32)
            by_class[scorable] = self.model.classifier.by_class(rows[scorable])
            return Scores(by_class.max(axis=1), by_class=by_class)
        pooled[scorable] = self.model.classifier.score(rows[scorable])
        without_ecg = isinstance(self.model.method, Knn) and 2 * np.isnan(rows[scorable, -1]).sum() > scorable.sum()
        return Scores(pooled, warnings=frozenset(["no_ecg"] if without_ecg else []))


def fitted_detector(name: str, settings: Settings) -> Detector:
    named = {path: model_detector(path) for path in settings.models}
    paths = [path for path, detector in named.items() if detector == name]
    if not paths and name in SHIPPED:
        paths = [str(SHIPPED[name])]
    if not paths:
        given = "".join(f"; {path} is for {detector}" for path, detector in named.items())
        raise UsageError(f"{name} needs a fitted model: give one from ltm train with --model{given}")
    if len(paths) > 1:
        raise UsageError(f"{' and '.join(paths)} are all for {name}; a run takes one model for each detector")
    for path, detector in named.items():
        if detector not in settings.detectors:
            raise UsageError(f"{path} would not be used: add --detector {detector}")
    model = load_model(paths[0])
    require(*model.method.needs)
    return Fitted(model.digest(), model, settings.alpha)

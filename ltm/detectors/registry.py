"""The detectors that a set of settings asks for."""

from dataclasses import replace
from pathlib import Path

from ltm.detectors.combined import Combined
from ltm.detectors.combined_model import SHIPPED, CombinedModel
from ltm.detectors.detector import Detector
from ltm.detectors.fitted import fitted_detector
from ltm.detectors.indices import Covariance, Morphology
from ltm.events import EventRule
from ltm.features.indices import CovarianceIndex, MorphologyIndex
from ltm.settings import Settings


def build_detectors(settings: Settings) -> list[Detector]:
    return [_build(name, settings) for name in settings.detectors]


def rule_for(detector: Detector, settings: Settings) -> EventRule:
    """The detector's own rule, with whatever the user has set."""
    chosen = {"smoothing_s": settings.smoothing_s, "min_duration_s": settings.min_duration_s}
    if detector.rule.threshold is not None:
        chosen["threshold"] = settings.threshold
    return replace(detector.rule, **{name: value for name, value in chosen.items() if value is not None})  # type: ignore


def _build(name: str, settings: Settings) -> Detector:
    if name == "combined":
        return Combined(CombinedModel.load(Path(settings.combined_weights or SHIPPED)), settings.alpha)
    published = settings.preset == "published"
    estimate = settings.estimate or ("baseline" if settings.baseline_s else "robust")
    grid = settings.window_s, settings.step_s, published
    rest = published, estimate, settings.baseline_s, settings.alpha if estimate == "empirical" else None, settings.alpha
    if name == "covariance":
        return Covariance(CovarianceIndex(*grid, settings.frequencies_hz), *rest)
    if name == "morphology":
        return Morphology(MorphologyIndex(*grid), *rest)
    return fitted_detector(name, settings)

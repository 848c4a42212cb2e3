"""The detectors that a set of settings asks for: ltm's own, and those that other packages add."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ltm.detectors.combined.detector import Combined
from ltm.detectors.combined.model import SHIPPED, CombinedModel
from ltm.detectors.combined.version_1 import CombinedVersion1
from ltm.detectors.detector import Detector
from ltm.detectors.fitted.detector import fitted_detector
from ltm.detectors.indices import covariance_detector, morphology_detector
from ltm.errors import UsageError
from ltm.events import EventRule
from ltm.settings import FITTED_DETECTORS, Settings, added_detectors


def _combined(settings: Settings) -> Detector:
    model = CombinedModel.load(Path(settings.combined_weights or SHIPPED))
    return (Combined if model.lasting else CombinedVersion1)(model, settings.alpha)


_BUILDERS: dict[str, Callable[[Settings], Detector]] = {
    "combined": _combined,
    "covariance": covariance_detector,
    "morphology": morphology_detector,
    **{name: partial(fitted_detector, name) for name in FITTED_DETECTORS},
}
_MEMBERS = [name for name in vars(Detector) if not name.startswith("_")]


def build_detectors(settings: Settings) -> list[Detector]:
    return [_BUILDERS[name](settings) if name in _BUILDERS else _added(name, settings) for name in settings.detectors]


def rule_for(detector: Detector, settings: Settings) -> EventRule:
    """The detector's own rule, with whatever the user has set."""
    chosen = {"smoothing_s": settings.smoothing_s, "min_duration_s": settings.min_duration_s}
    if detector.rule.threshold is not None:
        chosen["threshold"] = settings.threshold
    return replace(detector.rule, **{name: value for name, value in chosen.items() if value is not None})  # type: ignore


def _added(name: str, settings: Settings) -> Detector:
    entry_point = added_detectors()[name]
    origin = f"the detector {name} ({entry_point.value})"
    try:
        detector = entry_point.load()(settings)
    except UsageError:
        raise
    except Exception as error:  # another package's code, which may raise anything
        raise UsageError(f"{origin} cannot be loaded: {type(error).__name__}: {error}") from error
    if missing := [member for member in _MEMBERS if getattr(detector, member, None) is None]:
        raise UsageError(f"{origin} has no {', '.join(missing)}; it should subclass ltm.Detector")
    if detector.name != name:
        raise UsageError(f"{origin} calls itself {detector.name!r}; the two names must be the same")
    return detector

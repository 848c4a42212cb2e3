"""Detectors that need a model from `ltm train`."""

from ltm.detectors.detector import Detector
from ltm.errors import UsageError
from ltm.settings import Settings


def fitted_detector(name: str, settings: Settings) -> Detector:
    raise UsageError(f"{name} needs a fitted model: give one with --model")

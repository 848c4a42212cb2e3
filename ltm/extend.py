"""All that another package needs in order to add a detector. docs/extending.md has an example."""

from ltm.detectors.detector import Detector, Scores
from ltm.detectors.indices import agreed
from ltm.detectors.thresholds import Background
from ltm.detectors.usable import usable_windows
from ltm.errors import NotScreenable
from ltm.events import EventRule, Grid
from ltm.features.extractor import Extractor, Features
from ltm.features.spectral import MEASURES, SpectralFeatures
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.signals.quality import UNUSABLE, Quality
from ltm.store.windows import window_layout

__all__ = [
    "MEASURES", "RATE_HZ", "UNUSABLE", "Background", "Detector", "Eeg", "EegReader", "EventRule", "Extractor",
    "Features", "Grid", "NotScreenable", "Quality", "Scores", "SpectralFeatures", "agreed", "usable_windows",
    "window_layout",
]  # fmt: skip

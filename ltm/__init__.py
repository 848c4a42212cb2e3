"""Screen long-term EEG for seizures. The names below are the public API; everything else may change."""

import importlib.util
from typing import TYPE_CHECKING, Any

from ltm._version import __version__
from ltm.errors import InputError, LtmError, UsageError

if TYPE_CHECKING:
    from ltm import extend, plots
    from ltm.api import Results, convert, open_recording, open_results, read_raw, screen
    from ltm.api.kernels import covariance, montage, morphology, sliding, threshold
    from ltm.api.measures import coherence, heart_variability, spectral_entropy, wavelet_entropy
    from ltm.api.training import evaluate, train
    from ltm.api.watching import watch
    from ltm.extend import Detector, Extractor
    from ltm.settings import Settings
    from ltm.simulation.recording import Episode, simulate
    from ltm.simulation.replay import replay
    from ltm.views.review import review_pages

# NumPy, numba, xarray and Panel take seconds to import, so each name is imported when it is first used.
_LATE = {
    **dict.fromkeys(("Results", "convert", "open_recording", "open_results", "read_raw", "screen"), "ltm.api"),
    **dict.fromkeys(("evaluate", "train"), "ltm.api.training"),
    "watch": "ltm.api.watching",
    "Settings": "ltm.settings",
    **dict.fromkeys(("covariance", "montage", "morphology", "sliding", "threshold"), "ltm.api.kernels"),
    **dict.fromkeys(("coherence", "heart_variability", "spectral_entropy", "wavelet_entropy"), "ltm.api.measures"),
    **dict.fromkeys(("Detector", "Extractor"), "ltm.extend"),
    **dict.fromkeys(("Episode", "simulate"), "ltm.simulation.recording"),
    "replay": "ltm.simulation.replay",
    "review_pages": "ltm.views.review",
}

__all__ = [
    "Detector", "Episode", "Extractor", "InputError", "LtmError", "Results", "Settings", "UsageError", "__version__",
    "coherence", "convert", "covariance", "evaluate", "extend", "heart_variability", "montage", "morphology",
    "open_recording", "open_results", "plots", "read_raw", "replay", "review_pages", "screen", "simulate", "sliding",
    "spectral_entropy", "threshold", "train", "watch", "wavelet_entropy",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in _LATE:
        return getattr(importlib.import_module(_LATE[name]), name)
    if name.isalpha() and importlib.util.find_spec(f"ltm.{name}"):
        return importlib.import_module(f"ltm.{name}")
    raise AttributeError(f"module 'ltm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

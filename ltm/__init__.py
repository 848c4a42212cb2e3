"""Screen long-term EEG for seizures. The names below are the public API; everything else may change."""

from ltm._version import __version__
from ltm.api import Results, convert, open_recording, open_results, read_raw, screen
from ltm.errors import InputError, LtmError, UsageError
from ltm.settings import Settings

__all__ = [
    "InputError",
    "LtmError",
    "Results",
    "Settings",
    "UsageError",
    "__version__",
    "convert",
    "open_recording",
    "open_results",
    "read_raw",
    "screen",
]

"""The public functions. Heavy libraries are imported only when one of them is called."""

from ltm.api.results import Results, open_results
from ltm.api.screening import convert, screen
from ltm.api.signals import open_recording, open_source, read_raw

__all__ = ["Results", "convert", "open_recording", "open_results", "open_source", "read_raw", "screen"]

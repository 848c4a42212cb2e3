"""Reading a recording's signals."""

from pathlib import Path
from typing import TYPE_CHECKING

from ltm.api.results import PathLike
from ltm.io.vendors.companions import FOLDER_FORMATS
from ltm.recording import ReadOptions, Source
from ltm.settings import Settings

if TYPE_CHECKING:
    import mne
    import xarray as xr


def open_recording(path: PathLike, rate_hz: float | None = None, settings: Settings | None = None) -> "xr.Dataset":
    """A recording or a store as a lazy Dataset: `signal` (channel × time) in physical units, with NaN in gaps.

    `time` is in seconds from the first sample; `.sel(time=slice(a, b))` takes seconds or clock times. The Dataset holds
    the signals of one sampling rate: `rate_hz`, or that of the EEG. `attrs["rates_hz"]` lists them all.
    """
    from ltm.signals.dataset import as_dataset

    return as_dataset(open_source(Path(path), (settings or Settings()).read_options), rate_hz)


def read_raw(
    path: PathLike,
    start_s: float = 0.0,
    stop_s: float | None = None,
    rate_hz: float | None = None,
    settings: Settings | None = None,
) -> "mne.io.RawArray":
    """A stretch of a recording or a store as an MNE Raw, in memory. Its times count from `start_s`.

    It holds the signals of one sampling rate: `rate_hz`, or that of the EEG. Gaps are zeros, marked BAD_ACQ_SKIP.
    """
    from ltm.export.to_mne import as_raw

    return as_raw(open_source(Path(path), (settings or Settings()).read_options), start_s, stop_s, rate_hz)


def open_source(path: Path, options: ReadOptions) -> Source:
    if path.is_dir() and path.suffix.lower() not in FOLDER_FORMATS:
        from ltm.store.signals import SignalStore

        return SignalStore.open(path.absolute())
    from ltm.io.formats import open_file

    return open_file(path.absolute(), options)

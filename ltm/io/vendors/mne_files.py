"""The formats that MNE reads for us, a stretch at a time."""

import re
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.io.lazy_handle import LazyHandle
from ltm.io.tables.decoding import decode_text
from ltm.io.vendors.companions import companions, is_nihon_kohden, is_persyst_recording, named_in_header, sibling
from ltm.io.vendors.mne_raw import RawSource, raw_source
from ltm.recording import ReadOptions

_FORMATS = {
    ".vhdr": "BrainVision",
    ".fif": "FIF",
    ".gz": "FIF",
    ".set": "EEGLAB",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".data": "Nicolet",
}
_DTYPES = {"short": "int16", "int": "int32", "single": "float32"}

Restart = tuple[int, float | None]  # a sample at which recording began, and the time of that in seconds, if stated


def open_with_mne(path: Path, options: ReadOptions) -> RawSource:
    format = _FORMATS[path.suffix.lower()]
    if format == "Nihon Kohden" and not is_nihon_kohden(path):
        raise InputError(path, "it is not Nihon Kohden's, and has no BrainVision .vhdr beside it; export it as EDF")
    if format == "Persyst" and not is_persyst_recording(path):
        raise InputError(path, "it holds Persyst's notes on another file, and no samples; name that file")
    if format == "Persyst" and re.search(r"(?im)^HeaderLength\s*=\s*[1-9]", _text(path)):
        raise InputError(path, "its samples follow a header, which MNE would read as EEG; export it as EDF")
    stamp = tuple((each.stat().st_size, each.stat().st_mtime_ns) for each in (path, *companions(path)))
    load = LazyHandle(partial(_read_header, path, format, stamp))
    raw = load()
    jumps, untimed = _jumps(_restarts(path, format), int(raw.n_times), raw.info["sfreq"])
    source = raw_source(path, load, format, _dtype(path, format, raw), jumps)
    # A cut file fails now, and not after hours of work.
    source.read(source.info.signals[0].rate_hz, max(0, raw.n_times - 1), raw.n_times)
    repairs = list(source.info.repairs)
    if untimed:
        repairs.append(f"recording was restarted {untimed} times at no usable time; later clock times may be early")
    if format == "BrainVision" and len(companions(path)) < 2:
        repairs.append("it has no marker file, so its start and any pauses are unknown")
    return replace(source, info=replace(source.info, repairs=tuple(repairs)))


@lru_cache(maxsize=4)
def _read_header(path: Path, format: str, _stamp: tuple) -> Any:
    """Cached, since a worker gets the source anew with each task."""
    import mne

    extra = {"ch_type": "eeg"} if format == "Nicolet" else {}
    try:
        with mne.use_log_level("error"):
            return getattr(mne.io, f"read_raw_{format.split()[0].lower()}")(path, preload=False, **extra)
    except FileNotFoundError as error:
        raise InputError(path, f"a file that belongs to it is missing: {error.filename or error}") from error
    except Exception as error:  # MNE raises whatever its parsers do
        raise InputError(path, f"it cannot be read as {format}: {error or type(error).__name__}") from error


def _dtype(path: Path, format: str, raw: Any) -> str:
    if format == "BrainVision" and re.search(r"(?im)^DataFormat\s*=\s*ASCII", _text(path)):
        return "float64"
    if format == "EEGLAB":
        return "float32" if sibling(path, ".fdt") else "float64"
    if format == "Persyst":
        return "int16" if re.search(r"(?im)^DataType\s*=\s*0", _text(path)) else "int32"
    return {"Nicolet": "int16", "Nihon Kohden": "float32"}.get(format) or _DTYPES.get(raw.orig_format, "float64")


def _restarts(path: Path, format: str) -> list[Restart]:
    """MNE joins the stretches of these two formats as if no time had passed."""
    if format == "BrainVision":
        markers = named_in_header(path, "MarkerFile")
        text = _text(markers) if markers and markers.is_file() else ""
        found = re.findall(r"(?im)^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,\n]*,?(\d*)", text)
        return [(int(position) - 1, _marker_seconds(stamp)) for position, stamp in found]
    if format == "Persyst" and (section := re.search(r"(?is)\[SampleTimes\]([^\[]*)", _text(path))):
        return [(int(sample), float(at)) for sample, at in re.findall(r"(?m)^(\d+)=(\d+\.?\d*)", section[1])]
    return []


def _jumps(restarts: list[Restart], count: int, rate_hz: float) -> tuple[list[tuple[int, float]], int]:
    """The sample after each gap with the seconds lost there, and how many restarts could not be timed."""
    jumps, untimed = [], 0
    inside = sorted({sample: at for sample, at in [(0, None), *restarts] if 0 <= sample < count}.items())
    for (before, began_s), (sample, at_s) in pairwise(inside):
        lost_s = None if began_s is None or at_s is None else at_s - began_s - (sample - before) / rate_hz
        if lost_s is None or lost_s < -1:
            untimed += 1
        elif lost_s > 0.1:
            jumps.append((sample, lost_s))
    return jumps, untimed


def _marker_seconds(stamp: str) -> float | None:
    try:
        return (datetime.strptime(stamp, "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return None


def _text(path: Path) -> str:
    return decode_text(path.read_bytes(), "latin-1")

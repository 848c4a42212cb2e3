"""The formats that MNE reads for us, a stretch at a time."""

import re
import shutil
import tempfile
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from ltm.io.lazy_handle import LazyHandle
from ltm.io.tables.decoding import decode_text
from ltm.io.vendors.companions import companions, first_bytes, named_in_header, sibling
from ltm.io.vendors.interleaved import Restart, pauses
from ltm.io.vendors.libraries import reading
from ltm.io.vendors.mne_raw import RawSource, raw_source
from ltm.recording import ReadOptions

# By suffix: the format, MNE's name for it, and the packages that MNE needs for it.
_FORMATS = {
    ".vhdr": ("BrainVision", "brainvision"),
    **dict.fromkeys((".fif", ".gz"), ("FIF", "fif")),
    ".set": ("EEGLAB", "eeglab"),
    ".data": ("Nicolet", "nicolet"),
    ".mff": ("EGI MFF", "egi", "mffpy", "defusedxml"),
    ".cdt": ("Curry", "curry", "curryreader"),
    ".cnt": ("Neuroscan CNT", "cnt"),
    ".gdf": ("GDF", "gdf"),
    ".mefd": ("MEF3", "mef", "pymef"),
}
_DTYPES = {"short": "int16", "int": "int32", "single": "float32"}


def open_with_mne(path: Path, options: ReadOptions) -> RawSource:
    format, reader, *packages = _FORMATS[path.suffix.lower()]
    if format == "EEGLAB" and first_bytes(path, 10) == b"MATLAB 7.3":
        format, packages = "EEGLAB v7.3", ["pymatreader"]
    with reading(path, format, *packages):
        stamp = tuple((each.stat().st_size, each.stat().st_mtime_ns) for each in (path, *companions(path)))
        load = LazyHandle(partial(_read_header, path, format, reader, stamp))
        raw = load()
    jumps, repairs = pauses(_restarts(path) if reader == "brainvision" else [], int(raw.n_times), raw.info["sfreq"])
    source = raw_source(path, load, format, _dtype(path, reader, raw), jumps)
    # A cut file fails now, and not after hours of work.
    source.read(source.info.signals[0].rate_hz, max(0, raw.n_times - 1), raw.n_times)
    if reader == "brainvision" and len(companions(path)) < 2:
        repairs.append("it has no marker file, so its start and any pauses are unknown")
    return replace(source, info=replace(source.info, repairs=(*source.info.repairs, *repairs)))


@lru_cache(maxsize=4)
def _read_header(path: Path, format: str, reader: str, _stamp: tuple) -> Any:
    """Cached, since a worker gets the source anew with each task."""
    import mne

    extra = {"ch_type": "eeg"} if reader == "nicolet" else {}
    with reading(path, format), mne.use_log_level("error"), tempfile.TemporaryDirectory(prefix="ltm-") as folder:
        header = _with_true_names(path, Path(folder)) if reader == "brainvision" else path
        return getattr(mne.io, f"read_raw_{reader}")(header, preload=False, **extra)


def _with_true_names(path: Path, folder: Path) -> Path:
    """A copy of a BrainVision header that names its files as they are called now."""
    text = re.sub(r"(?im)^Codepage\s*=.*", "Codepage=UTF-8", _text(path, "cp1252"))
    for key in ("DataFile", "MarkerFile"):
        if (named := named_in_header(path, key)) and key == "DataFile":
            named.stat()
        elif named and named.is_file():  # MNE knows it only by a suffix in lower case
            named = Path(shutil.copyfile(named, folder / "markers.vmrk"))
        line = f"{key}={named.absolute()}" if named and named.is_file() else ""
        text = re.sub(rf"(?im)^{key}\s*=.*", line.replace("\\", "\\\\"), text)
    (folder / "header.vhdr").write_text(text, encoding="utf-8")
    return folder / "header.vhdr"


def _dtype(path: Path, reader: str, raw: Any) -> str:
    if reader == "brainvision" and re.search(r"(?im)^DataFormat\s*=\s*ASCII", _text(path)):
        return "float64"
    if reader == "eeglab":
        return "float32" if sibling(path, ".fdt") else "float64"
    if reader in ("brainvision", "fif"):
        return _DTYPES.get(raw.orig_format, "float64")
    return "int16" if reader == "nicolet" else "float32"


def _restarts(path: Path) -> list[Restart]:
    """MNE joins BrainVision's stretches as if no time had passed."""
    markers = named_in_header(path, "MarkerFile")
    text = _text(markers) if markers and markers.is_file() else ""
    found = re.findall(r"(?im)^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,\n]*,?(\d*)", text)
    return [(int(position) - 1, _marker_seconds(stamp)) for position, stamp in found]


def _marker_seconds(stamp: str) -> float | None:
    try:
        return (datetime.strptime(stamp, "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return None


def _text(path: Path, encoding: str = "latin-1") -> str:
    return decode_text(path.read_bytes(), encoding)

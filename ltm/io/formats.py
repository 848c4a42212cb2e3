"""Which files are recordings, and which reader opens each. A reader is imported only when it is needed."""

import importlib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ltm.errors import InputError
from ltm.io.bids import is_bids_table, sidecars, with_sidecars
from ltm.io.vendors.companions import companions, is_persyst_recording, main_file, sibling
from ltm.recording import ReadOptions, Source


class Format(NamedTuple):
    reader: str  # "module:function" below ltm.io; the function takes a path and the options, and gives a Source
    is_recording: Callable[[Path, ReadOptions], bool] = lambda path, options: True  # for a file met in a folder search


def _is_table(path: Path, options: ReadOptions) -> bool:
    return options.rate_hz is not None and may_hold_signals(path, options)


def _is_main_file(path: Path, options: ReadOptions) -> bool:
    return main_file(path) == path and not _OTHER_FIF.fullmatch(path.name)


_EDF, _MNE = Format("edf.reader:open_edf"), "vendors.mne_files:open_with_mne"
FORMATS = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), _EDF),
    **dict.fromkeys((".txt", ".dat", ".csv", ".tsv"), Format("text.reader:open_text", _is_table)),
    ".mat": Format("matlab.reader:open_mat", _is_table),
    **dict.fromkeys((".vhdr", ".fif", ".fif.gz", ".set", ".eeg"), Format(_MNE, _is_main_file)),
    ".lay": Format(_MNE, lambda path, options: is_persyst_recording(path)),
    ".data": Format(_MNE, lambda path, options: sibling(path, ".head") is not None),
    ".snapshot": Format("snapshot:open_snapshot", lambda path, options: False),
}
TABLE_SUFFIXES = tuple(suffix for suffix, each in FORMATS.items() if each.is_recording is _is_table)
UNREAD_SUFFIXES = (".e", ".trc", ".erd", ".cnt", ".gdf", ".xdf", ".nwb")  # EEG, in formats that need exporting first

_OTHER_FIF = re.compile(r"(?i).*[-_](epo|ave|cov|ica|fwd|inv|trans|src|bem|sol|proj|eve|annot|fiducials)\.fif(\.gz)?")
_PROSE = re.compile(r"(?i)readme.*|licen[cs]e.*|changes|changelog|notes?|(sha\d+|md5)sums|records.*|subject-info")


def is_recording(path: Path, options: ReadOptions) -> bool:
    """Whether a file met in a folder search should get a row."""
    known = FORMATS.get(_suffix(path))
    # macOS leaves a "._" twin, which holds no signal, beside each file that it copies to a shared drive.
    return known is not None and not path.name.startswith("._") and known.is_recording(path, options)


def may_hold_signals(path: Path, options: ReadOptions) -> bool:
    """Whether a table is not known to be about something else: labels, patients, or another file's samples."""
    from ltm.io.labels.finder import is_label_file, lists_labels_or_patients

    if is_label_file(path) or is_bids_table(path) or _PROSE.fullmatch(path.stem) or main_file(path) != path:
        return False
    return _suffix(path) == ".mat" or not lists_labels_or_patients(path, options.encoding)


def member_files(path: Path) -> list[Path]:
    """Every file whose change would change the recording."""
    return [path, *companions(path), *sidecars(path).values()]


def stamp_of(path: Path) -> list[tuple[int, int]]:
    """Sizes and modification times, which change when the recording does; empty if it cannot be reached."""
    try:
        return [(status.st_size, status.st_mtime_ns) for status in (member.stat() for member in member_files(path))]
    except OSError:
        return []


def open_file(path: Path, options: ReadOptions) -> Source:
    try:
        if path.exists() and not path.is_file():
            raise InputError(path, "it is not a regular file")
        path.stat()
        path = main_file(path)
        source = _open(path, options)
        return replace(source, info=with_sidecars(source.info, path, options.encoding))
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error


def _open(path: Path, options: ReadOptions) -> Any:
    suffix = _suffix(path)
    if suffix in (*UNREAD_SUFFIXES, ".xlsx", ".xls"):
        raise InputError(path, f"ltm does not read signals from {suffix} files; export it as EDF or CSV")
    module, function = FORMATS.get(suffix, _EDF).reader.split(":")
    return getattr(importlib.import_module(f"ltm.io.{module}"), function)(path, options)


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()

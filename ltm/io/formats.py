"""Which files are recordings, and which reader opens each. A reader is imported only when it is needed."""

import importlib
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ltm.errors import InputError
from ltm.io import packed
from ltm.io.bids import is_bids_table, sidecars, with_sidecars
from ltm.io.vendors.companions import FOLDER_FORMATS, companions, is_persyst_recording, main_file, sibling
from ltm.recording import ReadOptions, Source


class Format(NamedTuple):
    reader: str  # "module:function" below ltm.io; the function takes a path and the options, and gives a Source
    is_recording: Callable[[Path, ReadOptions], bool] = lambda path, options: True  # for a file met in a folder search
    revision: int = 0  # raised when a reader is corrected, so that its files are read again
    advice: str = ""  # where there is no reader


_EDF, _MNE = Format("edf.reader:open_edf"), "vendors.mne_files:open_with_mne"


def _is_table(path: Path, options: ReadOptions) -> bool:
    return options.rate_hz is not None and may_hold_signals(path, options)


def _is_main_file(path: Path, options: ReadOptions) -> bool:
    return main_file(path) == path and not _OTHER_FIF.fullmatch(path.name)


def _unread(name: str, is_recording: Callable[[Path, ReadOptions], bool] = _EDF.is_recording) -> Format:
    return Format("", is_recording, advice=f"ltm does not read {name}; export it as EDF+ from the vendor's software")


_EDF_SUFFIXES = (".edf", ".bdf", ".rec", ".edf+")
FORMATS = {
    **{suffix + packing: _EDF for suffix in _EDF_SUFFIXES for packing in ("", *packed.COMPRESSIONS)},
    **dict.fromkeys((".txt", ".dat", ".csv", ".tsv"), Format("text.reader:open_text", _is_table)),
    ".mat": Format("matlab.reader:open_mat", _is_table),
    **dict.fromkeys((".vhdr", ".fif", ".fif.gz", ".set"), Format(_MNE, _is_main_file)),
    **dict.fromkeys((".mff", ".cdt", ".cnt", ".gdf", ".mefd"), Format(_MNE)),
    ".data": Format(_MNE, lambda path, options: sibling(path, ".head") is not None),
    ".eeg": Format("vendors.nihon_kohden:open_nihon_kohden", _is_main_file, revision=1),
    ".lay": Format("vendors.persyst:open_persyst", lambda path, options: is_persyst_recording(path), revision=1),
    ".trc": Format("vendors.micromed:open_micromed"),
    ".hea": Format("vendors.physionet:open_wfdb"),
    ".snapshot": Format("snapshot:open_snapshot", lambda path, options: False),
    ".e": _unread("Nicolet's .e files"),
    # A study is many files: NAME.erd, NAME_001.erd and so on.
    ".erd": _unread("Natus' .erd files", lambda path, options: not _is_later_part(path)),
    ".dap": _unread("Curry's files before version 8"),
    ".medd": _unread("MED"),
    ".xdf": _unread("XDF"),
    ".nwb": _unread("NWB"),
    ".sig": _unread("Stellate's .sig files", lambda path, options: sibling(path, ".sts") is not None),
    **dict.fromkeys((".ezdata", ".ez3"), _unread("Cadwell's files")),
    **dict.fromkeys(
        (".7z", ".rar", ".tar", ".tgz", ".tar.gz"),
        Format("", advice="ltm does not look into this kind of archive, which may hold recordings; unpack it"),
    ),
    **dict.fromkeys(
        (".xlsx", ".xls"),
        Format(
            "", lambda path, options: False, advice="ltm does not read signals from workbooks; export it as EDF or CSV"
        ),
    ),
}
TABLE_SUFFIXES = tuple(suffix for suffix, each in FORMATS.items() if each.is_recording is _is_table)

_OTHER_FIF = re.compile(r"(?i).*[-_](epo|ave|cov|ica|fwd|inv|trans|src|bem|sol|proj|eve|annot|fiducials)\.fif(\.gz)?")
_PROSE = re.compile(r"(?i)readme.*|licen[cs]e.*|changes|changelog|notes?|(sha\d+|md5)sums|records.*|subject-info")


def format_of(path: Path) -> Format:
    return FORMATS.get(_suffix(path), _EDF)


def can_be_followed(path: Path) -> bool:
    """Whether it can be read while it is written."""
    return _suffix(path) in _EDF_SUFFIXES and not packed.is_packed(path)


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


def is_there(path: Path) -> bool:
    if not (archive := packed.zip_of(path)):
        return os.path.lexists(path)
    try:
        return path in packed.members(archive)
    except InputError:
        return False


def member_files(path: Path) -> list[Path]:
    """Every file whose change would change the recording."""
    if archive := packed.zip_of(path):
        return [archive]
    return [
        *[path] * (not path.is_dir() or _suffix(path) not in FOLDER_FORMATS),
        *companions(path),
        *sidecars(path).values(),
    ]


def stamp_of(path: Path) -> list[tuple[int, int]]:
    """Sizes and modification times, which change when the recording does; empty if it cannot be reached."""
    try:
        return [(status.st_size, status.st_mtime_ns) for status in (member.stat() for member in member_files(path))]
    except OSError:
        return []


def open_file(path: Path, options: ReadOptions, scratch: Path | None = None) -> Source:
    """A packed file is unpacked into `scratch` or, with none, into a temporary folder."""
    try:
        if not packed.zip_of(path):
            if path.exists() and not path.is_file() and _suffix(path) not in FOLDER_FORMATS:
                raise InputError(path, "it is not a regular file")
            path.stat()
            path = main_file(path)
        source = _open(path, options, scratch)
        return replace(source, info=with_sidecars(source.info, path, options.encoding))
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error


def _open(path: Path, options: ReadOptions, scratch: Path | None) -> Any:
    known = format_of(path)
    if _suffix(path) == ".zip":
        held = [each for each in packed.members(path) if is_recording(each, options)]
        if len(held) != 1:
            raise InputError(
                path, f"this zip holds {len(held)} recordings; name one as {path.name}/NAME.edf, or screen it"
            )
        return _open(held[0], options, scratch)
    if not known.reader:
        raise InputError(path, known.advice)
    module, function = known.reader.split(":")
    reader = getattr(importlib.import_module(f"ltm.io.{module}"), function)
    if not packed.is_packed(path):
        return reader(path, options)
    if known is not _EDF or (packed.zip_of(path) and path.suffix.lower() in packed.COMPRESSIONS):
        raise InputError(path, f"ltm reads only plain EDF and BDF from a zip, and not {_suffix(path)}; unpack it")
    try:
        return reader(packed.unpacked(path, scratch), options)
    except InputError as error:
        raise InputError(path, error.cause) from error


def _is_later_part(path: Path) -> bool:
    numbered = re.fullmatch(r"(.*)_\d{3,}", path.stem)
    return bool(numbered and path.with_stem(numbered[1]).exists())


def _suffix(path: Path) -> str:
    both = "".join(path.suffixes[-2:]).lower()
    return both if both in FORMATS else path.suffix.lower()

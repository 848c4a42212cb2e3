"""Which files are recordings, and which reader opens each. A reader is imported only when it is needed."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.io.bids import is_bids_table, sidecars, with_sidecars
from ltm.io.companions import beside, companions, is_nihon_kohden, is_persyst_recording, main_file
from ltm.io.edf import open_edf
from ltm.recording import ReadOptions, Source

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".txt", ".dat", ".csv", ".tsv")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".mat")
MNE_FORMATS = {
    ".vhdr": "BrainVision",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".set": "EEGLAB",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".data": "Nicolet",
}
UNREAD_SUFFIXES = (".e", ".trc", ".erd", ".cnt", ".gdf", ".xdf", ".nwb")  # EEG, in formats that need exporting first

_OTHER_FIF = re.compile(r"(?i).*[-_](epo|ave|cov|ica|fwd|inv|trans|src|bem|sol|proj|eve|annot|fiducials)\.fif(\.gz)?")
_PROSE = re.compile(r"(?i)readme.*|licen[cs]e.*|changes|changelog|notes?|(sha\d+|md5)sums|records.*|subject-info")


def is_recording(path: Path, options: ReadOptions) -> bool:
    """Whether a file met in a folder search should get a row."""
    suffix = _suffix(path)
    # macOS leaves a "._" twin, which holds no signal, beside each file that it copies to a shared drive.
    if path.name.startswith("._"):
        return False
    if suffix in TABLE_SUFFIXES:
        return options.rate_hz is not None and may_hold_signals(path, options)
    if suffix == ".data":
        return beside(path, ".head") is not None
    if suffix == ".lay":
        return is_persyst_recording(path)
    if suffix in MNE_FORMATS:
        return main_file(path) == path and not _OTHER_FIF.fullmatch(path.name)
    return suffix in EDF_SUFFIXES


def may_hold_signals(path: Path, options: ReadOptions) -> bool:
    """Whether a table is not known to be about something else: labels, patients, or another file's samples."""
    from ltm.io.labels import is_label_file, lists_labels_or_patients

    if is_label_file(path) or is_bids_table(path) or _PROSE.fullmatch(path.stem) or main_file(path) != path:
        return False
    return _suffix(path) == ".mat" or not lists_labels_or_patients(path, options.encoding)


def member_files(path: Path) -> list[Path]:
    """Every file whose change would change the recording."""
    return [path, *companions(path), *sidecars(path).values()]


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
    if suffix in TEXT_SUFFIXES:
        from ltm.io.labels import lists_labels_or_patients
        from ltm.io.signal_text import open_text

        if lists_labels_or_patients(path, options.encoding):
            raise InputError(path, "this is a list of seizures or patients, not a recording")
        return open_text(path, options)
    if suffix == ".mat":
        from ltm.io.mat import open_mat

        return open_mat(path, options)
    if suffix == ".snapshot":
        from ltm.io.snapshot import open_snapshot

        return open_snapshot(path)
    if suffix == ".eeg" and not is_nihon_kohden(path):
        raise InputError(path, "it is not Nihon Kohden's, and has no BrainVision .vhdr beside it; export it as EDF")
    if suffix == ".lay" and not is_persyst_recording(path):
        raise InputError(path, "it holds Persyst's notes on another file, and no samples; name that file")
    if suffix in MNE_FORMATS:
        from ltm.io.mne_files import open_with_mne

        return open_with_mne(path, MNE_FORMATS[suffix])
    if suffix in (*UNREAD_SUFFIXES, ".xlsx", ".xls"):
        raise InputError(path, f"ltm does not read signals from {suffix} files; export it as EDF or CSV")
    return open_edf(path, options)


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()

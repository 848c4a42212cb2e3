"""What a BIDS data set says of a recording in the files beside it: channels, events and the start."""

import contextlib
import os
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ltm.errors import InputError
from ltm.io.tables.reader import number_reader, read_table
from ltm.io.units import MICROVOLTS, standard_unit
from ltm.recording import Annotation, RecordingInfo, Signal

DESCRIPTION = "dataset_description.json"
NOT_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")

_RECORDING = re.compile(r"(sub-[A-Za-z0-9+]+(?:_[a-z]+-[A-Za-z0-9+-]+)*)_i?eeg\.[\w.]+")
_TABLE = re.compile(r"(?i)(participants|samples|(.*_)?(channels|electrodes|events|scans|sessions))\.tsv")
_KINDS = {"EEG": "eeg", "SEEG": "eeg", "ECOG": "eeg", "DBS": "eeg", "ECG": "ecg", "EKG": "ecg", "EMG": "emg"}
_KINDS |= dict.fromkeys(("EOG", "HEOG", "VEOG"), "eog")


def is_bids_table(path: Path) -> bool:
    return bool(_TABLE.fullmatch(path.name))


def entities_of(name: str) -> str | None:
    """Such as sub-01_task-rest, for a recording with a BIDS name."""
    named = _RECORDING.fullmatch(name)
    return named[1] if named else None


def sidecars(path: Path) -> dict[str, Path]:
    """The nearest table of each kind that applies to a recording, by the inheritance principle."""
    named = entities_of(path.name)
    if not named:
        return {}
    entities, found = set(named.split("_")), dict[str, Path]()
    for folder in path.parents[:4]:
        with contextlib.suppress(OSError):
            tables = [name for name in os.listdir(folder) if name.endswith(".tsv")]  # noqa: PTH208
            for name in sorted(tables, key=lambda name: (-len(name), name)):
                *keys, kind = name.removesuffix(".tsv").split("_")
                if kind in ("channels", "events", "scans") and set(keys) <= entities:
                    found.setdefault(kind, folder / name)
        if not re.fullmatch(r"i?eeg|(sub|ses)-.+", folder.name):
            break
    return found


def with_sidecars(info: RecordingInfo, path: Path, encoding: str) -> RecordingInfo:
    """A table that cannot be read is put on record, and never costs the signals."""
    readers = {"channels": _with_channels, "events": _with_events, "scans": _with_start}
    for kind, table in sorted(sidecars(path).items()):
        try:
            info = readers[kind](info, table, path, encoding)
        except (InputError, ValueError) as error:
            info = _noting(info, f"{table.name} was not applied: {getattr(error, 'cause', error)}")
    return info


def _with_channels(info: RecordingInfo, path: Path, _: Path, encoding: str) -> RecordingInfo:
    columns = ("name", "type", "units", "status")
    table = read_table(path, {name: [name] for name in columns}, ["name"], encoding)
    rows = {name.casefold(): facts for name, *facts in zip(*map(table.column, columns), strict=True)}
    signals = tuple(_described(signal, *rows.get(signal.label.casefold(), ("", "", ""))) for signal in info.signals)
    bad = [new.label for old, new in zip(info.signals, signals, strict=True) if old.usable and not new.usable]
    labels = {signal.label.casefold() for signal in signals}
    strangers = [name for name, (_, _, status) in rows.items() if status.casefold() == "bad" and name not in labels]
    info = replace(info, signals=signals)
    if bad:
        info = _noting(info, f"marked bad in channels.tsv, and left out: {', '.join(bad)}")
    if strangers:
        info = _noting(info, f"marked bad in channels.tsv, but not in the recording: {', '.join(strangers)}")
    return info


def _described(signal: Signal, stated: str, unit: str, status: str) -> Signal:
    kind = _KINDS.get(stated.upper(), "other") if stated else signal.kind
    # Converters write EEG for any channel that they do not know.
    if kind == "eeg" and signal.kind in ("ecg", "eog", "emg"):
        kind = signal.kind
    unit = signal.unit or (standard_unit(unit) if standard_unit(unit) in MICROVOLTS else "")
    return replace(signal, kind=kind, unit=unit, usable=signal.usable and status.casefold() != "bad")


def _with_events(info: RecordingInfo, path: Path, _: Path, encoding: str) -> RecordingInfo:
    names = {"onset": ["onset"], "duration": ["duration"], "text": ["eventtype", "trialtype", "value"]}
    table = read_table(path, names, ["onset"], encoding)
    number = number_reader(table.column("onset") + table.column("duration"))
    known = {(round(each.onset_s, 2), each.text) for each in info.annotations}
    events = [
        Annotation(number(onset), number(duration) or None if duration else None, text or "event")
        for onset, duration, text in zip(*map(table.column, names), strict=True)
        if onset and (round(number(onset), 2), text) not in known
    ]
    return replace(info, annotations=tuple(sorted([*info.annotations, *events], key=lambda each: each.onset_s)))


def _with_start(info: RecordingInfo, path: Path, recording: Path, encoding: str) -> RecordingInfo:
    """An anonymised data set keeps its shifted dates here, since EDF cannot hold them; nor can it hold an offset."""
    table = read_table(path, {"file": ["filename"], "time": ["acqtime"]}, ["file"], encoding)
    for name, time in zip(table.column("file"), table.column("time"), strict=True):
        if time and name.rsplit("/", 1)[-1] == recording.name:
            stated = datetime.fromisoformat(time)
            start, offset = stated.replace(tzinfo=None), stated.strftime("%z")
            if info.start and not info.date_is_placeholder:
                agrees = abs((start - info.start).total_seconds()) < 1
                return replace(info, utc_offset=offset) if agrees and offset else info
            if start != info.start:
                return replace(info, start=start, date_is_placeholder=False, utc_offset=offset)
    return info


def _noting(info: RecordingInfo, repair: str) -> RecordingInfo:
    return replace(info, repairs=(*info.repairs, repair))

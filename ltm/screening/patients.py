"""Whose each recording is: by the user's table or pattern, a BIDS name or the folder, and never by the header."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.errors import InputError, UsageError
from ltm.io.labels.files import FILE_HEADERS
from ltm.io.tables.file_names import FileNames, name_key
from ltm.io.tables.reader import PATIENT_HEADERS, is_blank, number_reader, read_table
from ltm.screening.folders import patient_folders
from ltm.settings import Settings
from ltm.store.results import Entry

log = logging.getLogger("ltm")

_BIDS_SUBJECT = re.compile(r"sub-[A-Za-z0-9+]+(?=$|[_.])")


class Patients:
    def __init__(self, settings: Settings) -> None:
        """Reads the user's table at once, so that a mistake in it costs no night."""
        self._pattern, self._table = settings.patient_pattern, settings.patient_table
        self._listed = _read_patient_table(Path(self._table), settings.encoding) if self._table else {}
        self._names = FileNames(self._listed)

    def assign(self, entries: Sequence[Entry], others: Sequence[Entry] = ()) -> list[Entry]:
        """`others` are known from earlier runs, and show how the archive is laid out."""
        assigned, folders = [], patient_folders([*entries, *(each for each in others if each.present)])
        for entry in entries:
            patient, origin = self._stated(Path(entry.source)) or (folders[entry.source], "folder")
            assigned.append(replace(entry, patient=patient, patient_from=origin))
        missed = [entry for entry in assigned if entry.patient_from not in ("table", "pattern")]
        if missed and (self._table or self._pattern):
            message = "%d files, such as %s, match no patient in the table or pattern; they go by BIDS name or folder"
            log.warning(message, len(missed), missed[0].source)
        changes = Counter((old.patient, new.patient) for old, new in zip(entries, assigned, strict=True) if old.patient)
        for (before, after), count in changes.items():
            if before != after:
                log.warning(
                    "%d files of patient %s are now patient %s's; they keep their ids and decisions",
                    count,
                    before,
                    after,
                )
        return assigned

    def _stated(self, path: Path) -> tuple[str, str] | None:
        if name := self._names.match(path):
            return self._listed[name], "table"
        if self._pattern and (match := re.search(self._pattern, path.as_posix())):
            return match.groupdict().get("patient") or next(filter(None, match.groups()), match[0]), "pattern"
        for part in reversed(path.parts[-4:]):  # sub-01/ses-01/eeg/file
            if subject := _BIDS_SUBJECT.match(part):
                return subject[0], "BIDS name"
        return None


def _read_patient_table(path: Path, encoding: str) -> dict[str, str]:
    try:
        table = read_table(path, {"file": FILE_HEADERS, "patient": PATIENT_HEADERS}, ["file", "patient"], encoding)
        listed: dict[str, str] = {}
        by_key: dict[str, str] = {}
        for row, (name, patient) in enumerate(zip(table.column("file"), table.column("patient"), strict=True)):
            if name and patient:
                if by_key.setdefault(name_key(name), patient) != patient:
                    raise table.error(row, f"{name} is given to both {by_key[name_key(name)]} and {patient}")
                listed[name] = patient
    except InputError as error:
        raise UsageError(str(error)) from error
    return listed


def read_covariates(path: Path, encoding: str) -> dict[str, dict[str, Any]]:
    """Each column of the user's table, by patient. One that holds only numbers gives numbers; all else stays text."""
    try:
        table = read_table(path, {"patient": PATIENT_HEADERS}, ["patient"], encoding)
        patients, seen = table.column("patient"), set()
        for row, patient in enumerate(patients):
            if patient in seen:
                raise table.error(row, f"patient {patient} has a second row")
            seen |= {patient} - {""}
    except InputError as error:
        raise UsageError(str(error)) from error
    columns = {}
    for place, header in enumerate(table.headers):
        if header and place != table.places["patient"]:
            cells = {
                p: cells[place]
                for p, (_, cells) in zip(patients, table.rows, strict=True)
                if p and not is_blank(cells[place])
            }
            columns[header] = _typed(cells)
    return columns


def check_covariates(covariates: dict[str, dict[str, Any]], entries: Sequence[Entry]) -> None:
    listed, patients = {name for column in covariates.values() for name in column}, {each.patient for each in entries}
    if missing := sorted(name for name in patients if not listed & {name, name.removeprefix("sub-")}):
        message = "%d of %d patients, such as %s, match no row of the covariates, whose patients are named like %s"
        log.warning(message, len(missing), len(patients), missing[0], min(listed, default="nothing"))


def _typed(cells: dict[str, str]) -> dict[str, Any]:
    number = number_reader(cells.values())
    try:
        is_code = any(re.match(r"0\d", cell) for cell in cells.values())
        return cells if is_code else {patient: number(cell) for patient, cell in cells.items()}
    except ValueError:
        return cells

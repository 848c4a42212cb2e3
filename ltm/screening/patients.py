"""Whose each recording is: by the user's table or pattern, a BIDS name or the folder, and never by the header."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.errors import InputError, UsageError
from ltm.io.labels.files import FILE_HEADERS
from ltm.io.tables.file_names import FileNames, name_key
from ltm.io.tables.reader import PATIENT_HEADERS, is_blank, number_reader, read_table
from ltm.settings import Settings
from ltm.store.results import Entry

log = logging.getLogger("ltm")

_BIDS_SUBJECT = re.compile(r"sub-[A-Za-z0-9]+(?=$|[_.])")


class Patients:
    def __init__(self, settings: Settings) -> None:
        """Reads the user's table at once, so that a mistake in it costs no night."""
        self._pattern, self._table = settings.patient_pattern, settings.patient_table
        self._listed = _read_patient_table(Path(self._table), settings.encoding) if self._table else {}
        self._names = FileNames(self._listed)

    def assign(self, entries: Sequence[Entry]) -> list[Entry]:
        assigned = []
        for entry in entries:
            patient, origin = self._patient(Path(entry.source))
            assigned.append(replace(entry, patient=patient, patient_from=origin))
        missed = [entry for entry in assigned if entry.patient_from not in ("table", "pattern")]
        if missed and (self._table or self._pattern):
            message = "%d files, such as %s, match no patient in the table or pattern; they go by BIDS name or folder"
            log.warning(message, len(missed), missed[0].source)
        return assigned

    def _patient(self, path: Path) -> tuple[str, str]:
        if name := self._names.match(path):
            return self._listed[name], "table"
        if self._pattern and (match := re.search(self._pattern, path.as_posix())):
            return match.groupdict().get("patient") or next(filter(None, match.groups()), match[0]), "pattern"
        for part in reversed(path.parts[-4:]):  # sub-01/ses-01/eeg/file
            if subject := _BIDS_SUBJECT.match(part):
                return subject[0], "BIDS name"
        return path.parent.name or "unknown", "folder"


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


def _typed(cells: dict[str, str]) -> dict[str, Any]:
    number = number_reader(cells.values())
    try:
        is_code = any(re.match(r"0\d", cell) for cell in cells.values())
        return cells if is_code else {patient: number(cell) for patient, cell in cells.items()}
    except ValueError:
        return cells

"""Whose each recording is: by the user's table or pattern, a BIDS name or the folder, and never by the header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ltm.settings import Settings
from ltm.store.results import Entry

_BIDS_SUBJECT = re.compile(r"sub-[A-Za-z0-9]+(?=$|[_.])")


def assign_patients(entries: Sequence[Entry], settings: Settings) -> list[Entry]:
    assigned = []
    for entry in entries:
        patient, origin = _patient(Path(entry.source), settings.patient_pattern)
        assigned.append(replace(entry, patient=patient, patient_from=origin))
    return assigned


def _patient(path: Path, pattern: str | None) -> tuple[str, str]:
    if pattern and (match := re.search(pattern, path.as_posix())):
        name = match.groupdict().get("patient") or next(filter(None, match.groups()), match[0])
        return name, "pattern"
    for part in reversed(path.parts[-4:]):  # sub-01/ses-01/eeg/file
        if subject := _BIDS_SUBJECT.match(part):
            return subject[0], "BIDS name"
    return path.parent.name or "unknown", "folder"

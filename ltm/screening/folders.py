"""Which folder names a file's patient. `ann/EEG` and `bob/EEG` are two people; `2023/ann` and `2024/ann` are one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ltm.store.results import Entry

_NOBODY = re.compile(
    r"(?i)(v|i|ltm|video|raw)?[ _-]?eegs?([ _-]?(\d{4}[a-z]?|data|files?|exports?))?|nkt|edfs?\+?|raw|data|files"
    r"|(exports?|recordings?|records|stud(y|ies)|signals|traces)|\d\d_tcp_\w+|s\d{3}_\d{4}(_\d\d_\d\d)?"
    r"|(ses|session|visit|day|night|run|part|admission|stay)[ _-]?\d{1,3}|ses-\w+|\d{4}[-_.]\d\d[-_.]\d\d|.*\.zip"
)
_YEAR = re.compile(r"(19|20)\d\d([-_]?\d\d)?")


def patient_folders(entries: Sequence[Entry]) -> dict[str, str]:
    """By source: the name of the nearest folder that can be a person's."""
    folders = {entry.source: _nearest(entry) for entry in entries}
    while shared := _named_alike(set(folders.values())):
        folders = {source: shared.get(folder, folder) for source, folder in folders.items()}
    return {source: folder.name or "unknown" for source, folder in folders.items()}


def _nearest(entry: Entry) -> Path:
    """It looks no higher than the input, above which lie the names of disks and accounts."""
    parents = Path(entry.source).parents
    within = list(parents)[: entry.relative.count("/") + 1]
    return next((folder for folder in within if not _NOBODY.fullmatch(folder.name)), parents[0])


def _named_alike(folders: set[Path]) -> dict[Path, Path]:
    """For folders that are laid out alike under several people, the folder of each one's person."""
    above = {folder: _above(folder) for folder in folders}
    by_name, below = defaultdict[str, set[Path]](set), defaultdict[Path, set[str]](set)
    for folder, parent in above.items():
        if parent:
            by_name[folder.name].add(parent)
            below[parent].add(folder.name)
    # Of two levels, the one with more names holds the people: two cohorts may each hold the same twenty.
    people = {
        parent
        for parents in by_name.values()
        if len(parents) > 1 and len(parents) >= max(len(below[each]) for each in parents)
        for parent in parents
    }
    return {folder: parent for folder, parent in above.items() if parent in people}


def _above(folder: Path) -> Path | None:
    return next(
        (each for each in folder.parents if not _NOBODY.fullmatch(each.name) and not _YEAR.fullmatch(each.name)), None
    )

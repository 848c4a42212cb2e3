"""Which known recording each file is. A file is followed by its content, however it is moved or renamed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

import xxhash

from ltm.errors import InputError
from ltm.io import packed
from ltm.io.formats import is_there
from ltm.io.vendors.companions import companions
from ltm.screening.find import Found
from ltm.store.layout import recording_id
from ltm.store.results import Entry


def signature_of(path: Path) -> str:
    """Enough of the content to tell a moved file from another of the same name."""
    try:
        if archive := packed.zip_of(path):
            member = packed.members(archive)[path]
            return f"{member.CRC:08x}{member.file_size:x}"
        # A header may be another recording's word for word.
        path = max([path, *companions(path)], key=lambda each: each.stat().st_size * each.is_file())
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            samples = [(file.seek(size * part // 4), file.read(4096))[1] for part in range(4)]
    except (OSError, InputError, KeyError):
        return ""
    return xxhash.xxh3_64_hexdigest(b"".join(samples), seed=size)


def update_catalogue(known: Sequence[Entry], found: Sequence[Found]) -> tuple[list[Entry], list[Entry]]:
    """Entries for the files found, and the other known entries, marked as to whether their file is still there."""
    by_source = {entry.source: entry for entry in known}
    sources = {str(each.path) for each in found}
    others = {
        entry.recording: replace(entry, present=is_there(Path(entry.source)))
        for entry in known
        if entry.source not in sources
    }
    gone: dict[str, list[Entry]] = {}
    for entry in others.values():
        if not entry.present and entry.signature:
            gone.setdefault(entry.signature, []).append(entry)
    signatures = {
        each: signature_of(each.path) for each in found if not getattr(by_source.get(str(each.path)), "signature", "")
    }
    new = [each for each in signatures if str(each.path) not in by_source]
    # Among copies, the one whose path is most like the old one is the file that moved.
    twins = [(each, old) for each in new for old in gone.get(signatures[each], [])]
    ids: dict[Found, str] = {}
    for each, old in sorted(twins, key=lambda pair: -_likeness(pair[1].source, str(pair[0].path))):
        if each not in ids and old.recording in others:
            ids[each] = others.pop(old.recording).recording
    taken, current = {entry.recording for entry in known}, []
    for each in found:
        if same := by_source.get(str(each.path)):
            rebuilt = {"relative": each.relative, "signature": signatures[each]} if each in signatures else {}
            current.append(replace(same, present=True, **rebuilt))  # type: ignore[arg-type]
            continue
        recording = ids.get(each) or next(
            name for n in count() if (name := recording_id(each.relative, n)) not in taken
        )
        taken.add(recording)
        current.append(Entry(recording, str(each.path), each.relative, signatures[each]))
    return current, list(others.values())


def _likeness(old: str, new: str) -> int:
    """How much of two paths is the same from the end."""
    return sum(1 for _ in takewhile(bool, map(str.__eq__, old[::-1], new[::-1])))

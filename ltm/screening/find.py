"""Stage 1, find: the recordings under some paths, each with an id that lasts."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import xxhash

from ltm.errors import UsageError
from ltm.io import bids
from ltm.io.formats import TABLE_SUFFIXES, UNREAD_SUFFIXES, is_recording
from ltm.io.vendors.companions import main_file
from ltm.recording import ReadOptions
from ltm.store.layout import MARKER, recording_id
from ltm.store.results import Entry

log = logging.getLogger("ltm")


@dataclass(frozen=True)
class Found:
    path: Path
    relative: str


def find_recordings(inputs: Sequence[Path], options: ReadOptions) -> list[Found]:
    """Each file once. A folder that cannot be listed is found too, so that it fails in a row of its own."""
    found: dict[Path, Found] = {}
    passed: list[Path] = []
    for given in inputs:
        root = Path(os.path.abspath(given))  # noqa: PTH100  # a link keeps its name, which may be the patient's
        if not os.path.lexists(root):
            raise UsageError(f"{given}: no such file or folder")
        if os.path.isdir(root):  # noqa: PTH112
            found |= {each.path: each for each in _search(root, "", options, set(), passed) if each.path not in found}
        else:
            root = main_file(root)
            found.setdefault(root, Found(root, root.name))
    if unread := [path for path in passed if path.suffix.lower() in UNREAD_SUFFIXES]:
        log.warning("%d files, such as %s, are in formats that ltm does not read; export EDF", len(unread), unread[0])
    if not found:
        has_tables = options.rate_hz is None and any(path.suffix.lower() in TABLE_SUFFIXES for path in passed)
        advice = "; text and MAT files count as signals only with --rate HZ" if has_tables else ""
        raise UsageError(f"no recordings found in {', '.join(map(str, inputs))}{advice}")
    return list(found.values())


def _search(folder: Path, prefix: str, options: ReadOptions, seen: set[str], passed: list[Path]) -> Iterator[Found]:
    """Files that might have been meant, but get no row, are added to `passed`."""
    real = os.path.realpath(folder)
    if real in seen:  # a link back into the archive
        return
    seen.add(real)
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: (entry.is_symlink(), entry.name))
    except OSError:
        yield Found(folder, prefix.rstrip("/") or folder.name)
        return
    if prefix and any(entry.name == MARKER for entry in entries):
        return
    is_bids = any(entry.name == bids.DESCRIPTION for entry in entries)
    left_out = (".git", *(bids.NOT_RAW_DATA if is_bids else ()))
    for entry in entries:
        path = folder / entry.name
        if entry.is_dir():
            if not entry.name.endswith(".zarr") and entry.name not in left_out:
                yield from _search(path, f"{prefix}{entry.name}/", options, seen, passed)
        elif is_recording(path, options):
            yield Found(path, prefix + entry.name)
        elif path.suffix.lower() in UNREAD_SUFFIXES + TABLE_SUFFIXES:
            passed.append(path)


def signature_of(path: Path) -> str:
    """Enough of the content to tell a moved file from another of the same name."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            samples = [(file.seek(size * part // 4), file.read(4096))[1] for part in range(4)]
    except OSError:
        return ""
    return xxhash.xxh3_64_hexdigest(b"".join(samples), seed=size)


def update_catalogue(known: Sequence[Entry], found: Sequence[Found]) -> tuple[list[Entry], list[Entry]]:
    """Entries for the files found, and the other known entries, marked as to whether their file is still there."""
    by_source = {entry.source: entry for entry in known}
    sources = {str(each.path) for each in found}
    others = {
        entry.recording: replace(entry, present=os.path.lexists(entry.source))
        for entry in known
        if entry.source not in sources
    }
    gone: dict[str, list[Entry]] = {}
    for entry in others.values():
        if not entry.present:
            gone.setdefault(entry.name, []).append(entry)
    taken, current = {entry.recording for entry in known}, []
    for each in found:
        if old := by_source.get(str(each.path)):
            current.append(replace(old, present=True))
            continue
        signature = signature_of(each.path)
        twins = [entry for entry in gone.get(each.path.name, []) if _moved(entry, each, signature)]
        if twins:
            old = max(twins, key=lambda entry: entry.relative == each.relative)
            gone[old.name].remove(old)
            recording = others.pop(old.recording).recording
        else:
            recording = next(name for n in count() if (name := recording_id(each.relative, n)) not in taken)
            taken.add(recording)
        current.append(Entry(recording, str(each.path), each.relative, signature))
    return current, list(others.values())


def _moved(entry: Entry, found: Found, signature: str) -> bool:
    """The same content at the same place below the input, which may now be named a level higher or lower."""
    old, new = f"/{entry.relative}", f"/{found.relative}"
    return entry.signature == signature and (old.endswith(new) or new.endswith(old))

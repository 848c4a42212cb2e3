"""Stage 1, find: the recordings under some paths."""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ltm.errors import InputError, UsageError
from ltm.io import bids, packed
from ltm.io.formats import TABLE_SUFFIXES, is_recording, is_there, member_files
from ltm.io.vendors.companions import FOLDER_FORMATS, main_file
from ltm.recording import ReadOptions
from ltm.store.layout import CATALOGUE, MARKER
from ltm.store.results import is_results_folder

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
        if not is_there(Path(os.path.abspath(given))):  # noqa: PTH100
            raise UsageError(f"{given}: no such file or folder")
        found |= {each.path: each for each in recordings_at(given, options, passed) if each.path not in found}
    belonging = {member for path in found if passed for member in member_files(path)}
    if ignored := Counter(path.suffix.lower() or "no suffix" for path in passed if path not in belonging):
        kinds = ", ".join(f"{count} {suffix}" for suffix, count in ignored.most_common(8))
        log.info("%d other files were ignored, as no recordings: %s", ignored.total(), kinds)
    if not found:
        has_tables = options.rate_hz is None and any(path.suffix.lower() in TABLE_SUFFIXES for path in passed)
        advice = "; text and MAT files count as signals only with --rate HZ" if has_tables else ""
        raise UsageError(f"no recordings found in {', '.join(map(str, inputs))}{advice}")
    return list(found.values())


def recordings_at(given: Path, options: ReadOptions, passed: list[Path]) -> list[Found]:
    root = Path(os.path.abspath(given))  # noqa: PTH100  # a link keeps its name, which may be the patient's
    if os.path.isdir(root) and root.suffix.lower() not in FOLDER_FORMATS:  # noqa: PTH112
        return list(_search(root, "", options, set(), passed))
    met = _in_zip(root, root.name, options, passed) if root.suffix.lower() == ".zip" else []
    return met or [Found(main_file(root), main_file(root).name)]


def _search(folder: Path, prefix: str, options: ReadOptions, seen: set[str], passed: list[Path]) -> Iterator[Found]:
    """Files that get no row are added to `passed`."""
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
    if prefix and any(entry.name in (MARKER, CATALOGUE) for entry in entries) and is_results_folder(folder):
        return
    is_bids = any(entry.name == bids.DESCRIPTION for entry in entries)
    left_out = (".git", *(bids.NOT_RAW_DATA if is_bids else ()))
    for entry in entries:
        path = folder / entry.name
        if entry.is_dir() and path.suffix.lower() not in FOLDER_FORMATS:
            if not entry.name.endswith(".zarr") and entry.name not in left_out:
                yield from _search(path, f"{prefix}{entry.name}/", options, seen, passed)
        elif path.suffix.lower() == ".zip" and not entry.name.startswith("._"):
            yield from _in_zip(path, prefix + entry.name, options, passed)
        elif is_recording(path, options):
            yield Found(path, prefix + entry.name)
        else:
            passed.append(path)


def _in_zip(archive: Path, relative: str, options: ReadOptions, passed: list[Path]) -> list[Found]:
    """One that cannot be listed is found itself, so that it fails in a row of its own."""
    try:
        held = list(packed.members(archive))
    except InputError:
        return [Found(archive, relative)]
    recordings = [path for path in held if path.suffix.lower() not in TABLE_SUFFIXES and is_recording(path, options)]
    passed += set(held) - set(recordings)
    return [Found(path, f"{relative}/{path.relative_to(archive).as_posix()}") for path in recordings]

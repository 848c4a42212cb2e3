"""Writing so that unfinished work never looks finished."""

import json
import math
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.store.layout import COMPLETE, DAMAGED, PARTIAL

_REPLACING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)


def write_atomically(
    path: Path | str, data: bytes | memoryview | list[bytes | memoryview], durable: bool = False
) -> None:
    """A reader sees the old file or the new one, never a part. `durable` makes that hold through a power cut."""
    folder, parting, name = os.fspath(path).rpartition(os.sep)
    partial = f"{folder}{parting}.{name}.{os.urandom(4).hex()}{PARTIAL}"
    try:
        write_bytes(partial, data, durable)
        os.replace(partial, path)
    except BaseException as error:
        Path(partial).unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename, error.filename2 = str(path), None
        raise


def write_bytes(path: str, data: bytes | memoryview | list[bytes | memoryview], durable: bool = False) -> None:
    """Without Python's file objects, which cost a small file more than the system does."""
    file = os.open(path, _REPLACING, 0o666)
    try:
        for rest in data if isinstance(data, list) else (data,):
            while (written := os.write(file, rest)) < len(rest):
                rest = rest[written:]
        if durable:
            os.fsync(file)
    finally:
        os.close(file)


def read_bytes(path: Path | str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def write_together(files: Mapping[Path, bytes]) -> None:
    """All of them or, where one cannot be replaced, none: tables that disagree are worse than old ones."""
    before: dict[Path, bytes | None] = {}
    try:
        for path, content in files.items():
            old = path.read_bytes() if path.exists() else None
            if old != content:
                write_atomically(path, content, durable=True)
                before[path] = old
    except OSError as error:
        for written, old in before.items():
            with suppress(OSError):
                written.unlink() if old is None else write_atomically(written, old)
        advice = "if it is open in another program, close it; " * isinstance(error, PermissionError)
        raise InputError(
            path, f"it cannot be replaced ({error.strerror}); {advice}the tables are as they were, until the next run"
        ) from error


def write_json(path: Path | str, value: object, durable: bool = False) -> None:
    write_atomically(path, json.dumps(value, allow_nan=False).encode(), durable)


def read_json(path: Path | str) -> Any:
    try:
        return json.loads(read_bytes(path))
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(path, "it is damaged: not valid JSON") from error


def clear(folder: Path) -> None:
    """Remove a folder of ours, its mark of completion first."""
    if os.path.exists(folder):
        (folder / COMPLETE).unlink(missing_ok=True)
        shutil.rmtree(folder)


def mark_complete(folder: Path, key: str, **facts: object) -> None:
    """Mark a folder complete: the last thing to be written. The inventory shows later that nothing has gone."""
    write_json(f"{folder}{os.sep}{COMPLETE}", {"key": key, "inventory": _inventory(str(folder)), **facts})


def read_completion(folder: Path | str, key: str | None = None) -> dict[str, Any] | None:
    """What `mark_complete` wrote, if the folder is complete, still whole, and was made under this key."""
    mark = f"{folder}{os.sep}{COMPLETE}"
    try:
        marked_ns, found = os.stat(mark).st_mtime_ns, read_json(mark)
        whole = key in (None, found["key"]) and found["inventory"] == _inventory(str(folder), marked_ns)
    except (InputError, OSError, KeyError, TypeError):
        return None
    return found if whole else None


def note_damage(chunk: Path) -> None:
    """So that the next run rebuilds its group, though the chunk has kept its size and its time."""
    with suppress(OSError):
        if chunk.exists():
            chunk.with_name(DAMAGED).touch()


def _inventory(folder: str, marked_ns: float = math.inf) -> list[int]:
    """How many files there are, and how many bytes. What a file manager drops into a folder does not count.

    Nor does a file that was written to after `marked_ns`, and now begins with zeros.
    """
    files, size, waiting = 0, 0, [folder]
    while waiting:
        for entry in list(os.scandir(waiting.pop())):
            if entry.is_dir():
                waiting.append(entry.path)
            elif (name := entry.name).startswith(".z") or name[0].isdigit():
                status = entry.stat()
                if status.st_mtime_ns <= marked_ns or not _is_zeroed(entry.path):
                    files, size = files + 1, size + status.st_size
            elif name == DAMAGED:
                files += 1
    return [files, size]


def _is_zeroed(path: str) -> bool:
    """Blosc never begins with a zero. A coordinate of a few values, which is not compressed, may."""
    with Path(path).open("rb") as file:
        return not any(file.read(16)) and _is_compressed(Path(path))


def _is_compressed(chunk: Path) -> bool:
    return chunk.name.startswith(".z") or read_json(chunk.with_name(".zarray"))["compressor"] is not None

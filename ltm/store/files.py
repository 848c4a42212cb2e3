"""Writing so that unfinished work never looks finished."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.store.layout import COMPLETE, PARTIAL


def write_atomically(path: Path, data: bytes | memoryview, durable: bool = False) -> None:
    """A reader sees the old file or the new one, never a part. `durable` makes that hold through a power cut."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def write_json(path: Path, value: object, durable: bool = False) -> None:
    write_atomically(path, json.dumps(value, allow_nan=False).encode(), durable)


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(path, "it is damaged: not valid JSON") from error


def clear(folder: Path) -> None:
    """Remove a folder of ours, its mark of completion first."""
    if folder.exists():
        (folder / COMPLETE).unlink(missing_ok=True)
        shutil.rmtree(folder)


def mark_complete(folder: Path, key: str, **facts: object) -> None:
    """Mark a folder complete: the last thing to be written. The inventory shows later that nothing has gone."""
    write_json(folder / COMPLETE, {"key": key, "inventory": _inventory(str(folder)), **facts})


def read_completion(folder: Path, key: str | None = None) -> dict[str, Any] | None:
    """What `mark_complete` wrote, if the folder is complete, still whole, and was made under this key."""
    try:
        found = read_json(folder / COMPLETE)
        whole = key in (None, found["key"]) and found["inventory"] == _inventory(str(folder))
    except (InputError, OSError, KeyError, TypeError):
        return None
    return found if whole else None


def _inventory(folder: str) -> list[int]:
    """How many files there are, and how many bytes. What a file manager drops into a folder does not count."""
    files = size = 0
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                below = _inventory(entry.path)
                files, size = files + below[0], size + below[1]
            elif entry.name[0].isdigit() or entry.name.startswith(".z"):
                files, size = files + 1, size + entry.stat().st_size
    return [files, size]

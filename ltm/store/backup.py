"""A second copy of the review log: a line of JSON for each row, only ever appended to."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_TAIL_BYTES = 2**17  # more than the longest row


def backed_up(path: Path, tail_only: bool = False) -> dict[int, dict[str, Any]]:
    """Rows by id. A line that a crash cut short is passed over."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES) if tail_only else 0)
            lines = file.read().splitlines()
    except FileNotFoundError:
        return {}
    rows = {}
    for line in lines[-3:] if tail_only else lines:
        try:
            row = json.loads(line)
            rows[int(row["id"])] = row
        except (ValueError, KeyError, TypeError):
            continue
    return rows


def last_backed_up(path: Path) -> int:
    return max(backed_up(path, tail_only=True) or backed_up(path), default=0)


def back_up(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    with path.open("ab") as file:
        file.write("".join(f"\n{json.dumps(row)}" for row in rows).encode())
        file.flush()
        os.fsync(file.fileno())

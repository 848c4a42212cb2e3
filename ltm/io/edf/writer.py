"""A continuous EDF+ file whose header names no one. Clips and the simulator use it; tests read it with pyedflib."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ltm.recording import Annotation


@dataclass(frozen=True)
class EdfSignal:
    label: str
    unit: str
    per_record: int
    physical: tuple[float, float]
    digital: tuple[int, int] = (-32767, 32767)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """By the range as the header will state it. A missing value is written as zero."""
        low, high = (float(_number(end)) for end in self.physical)
        steps = (np.nan_to_num(values, posinf=0, neginf=0) - low) * ((self.digital[1] - self.digital[0]) / (high - low))
        return np.clip(np.rint(steps + self.digital[0]), *self.digital).astype("<i2")


def write_edf(
    path: Path,
    signals: Sequence[EdfSignal],
    record_s: float,
    record_count: int,
    blocks: Iterable[Sequence[np.ndarray] | np.ndarray],
    annotations: Sequence[Annotation],
    start: datetime | time,
) -> None:
    """Each block holds the physical values of every signal for some whole records. A `time` gives no date."""
    stated_s = float(_number(record_s))
    notes = [b""] * record_count
    for note in annotations:
        lasting = "" if note.duration_s is None else f"\x15{note.duration_s:.3f}"
        entry = f"+{note.onset_s:.3f}{lasting}\x14{note.text}\x14\0"
        notes[min(record_count - 1, int(note.onset_s / stated_s))] += entry.encode()
    notes = [f"+{record * stated_s:.6f}\x14\x14\0".encode() + text for record, text in enumerate(notes)]
    keeper = EdfSignal("EDF Annotations", "", math.ceil(max(map(len, notes)) / 2), (-1, 1), (-32768, 32767))
    pending = iter(notes)
    with path.open("wb") as file:
        file.write(_header([*signals, keeper], record_s, record_count, start))
        for block in blocks:
            columns = [
                each.encode(values).reshape(-1, each.per_record) for each, values in zip(signals, block, strict=True)
            ]
            for record in np.hstack(columns):
                file.write(record.tobytes() + next(pending).ljust(2 * keeper.per_record, b"\0"))


def _header(signals: Sequence[EdfSignal], record_s: float, record_count: int, start: datetime | time) -> bytes:
    is_dated = isinstance(start, datetime)
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {_long_date(start)} X X X", 80),
        (f"{start:%d.%m.%y}" if is_dated else "01.01.85", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (record_count, 8),
        (_number(record_s), 8),
        (len(signals), 4),
    ]
    rows = [
        (each.label, "", each.unit, *map(_number, each.physical), *each.digital, "", each.per_record, "")
        for each in signals
    ]
    for column, width in zip(zip(*rows, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        fields += [(value, width) for value in column]
    return b"".join(str(value).encode("ascii", "replace")[:width].ljust(width) for value, width in fields)


def _long_date(start: datetime | time) -> str:
    """In English, whatever the locale."""
    if not isinstance(start, datetime):
        return "X"
    month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * start.month - 3 : 3 * start.month]
    return f"{start.day:02}-{month}-{start.year}"


def _number(value: float) -> str:
    """As exact as eight characters allow."""
    return next(text for digits in range(8, 0, -1) if len(text := f"{value:.{digits}g}") <= 8)

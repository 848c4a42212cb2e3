"""The annotation signals of EDF+: what happened when, and when each record began."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ltm.errors import InputError
from ltm.io.edf.header import EdfHeader
from ltm.io.units import decode
from ltm.recording import Annotation, Segment, check_limits

MAX_ANNOTATIONS = 1_000_000
MAX_SEGMENTS = 100_000

_SLAB_BYTES = 4 * 2**20
_TIME = rb"([+-]\d+(?:[.,]\d*)?)"
_TIME_KEEPING = re.compile(_TIME + rb"(?:\x15[\d.]*)?\x14(?:\x14|\0|$)")
_ENTRY = re.compile(_TIME + rb"(?:\x15(\d+(?:[.,]\d*)?|\.\d+)?)?\x14(.*)", re.DOTALL)


@dataclass(frozen=True)
class Timeline:
    first_onset_s: float  # of the first sample, after the header's start time
    segments: tuple[Segment, ...]
    annotations: tuple[Annotation, ...]


class TimelineReader:
    """It reads each record once, so it can follow a file that grows."""

    def __init__(self, path: Path, header: EdfHeader, encoding: str) -> None:
        self.path, self._onsets, self._notes = path, _Onsets(header), _Notes(encoding)
        self._annotations: tuple[Annotation, ...] = ()

    def read(self, file: BinaryIO, header: EdfHeader, repairs: list[str]) -> Timeline:
        onsets, notes = self._onsets, self._notes
        onsets.header = header
        for slab in _slabs(file, header, onsets.seen):
            onsets.extend(np.array([notes.read_record(slots) for slots in slab]))
            if len(notes.found) > MAX_ANNOTATIONS:
                raise InputError(self.path, f"it holds more annotations than the limit of {MAX_ANNOTATIONS:,}")
        if notes.malformed:
            repairs.append(f"{notes.malformed} malformed annotations were left out")
        if notes.unseparated:
            repairs.append(f"{notes.unseparated} annotations were split from the time-keeping entry before them")
        if notes.recoded:
            repairs.append(f"{notes.recoded} annotations are not UTF-8 and were read as {notes.encoding}")
        first = onsets.first_s or 0.0
        if new := [Annotation(round(at - first, 9), *rest) for at, *rest in notes.found[len(self._annotations) :]]:  # type: ignore[arg-type]
            self._annotations = tuple(sorted([*self._annotations, *new], key=lambda each: each.onset_s))
        return Timeline(first, onsets.segments(self.path, repairs), self._annotations)


def _slabs(file: BinaryIO, header: EdfHeader, begin: int) -> Iterator[list[list[bytes]]]:
    """The bytes of each annotation signal in each record from `begin` on, some thousands of records at a time."""
    slots, size = header.annotation_slots, header.record_bytes
    if not slots:
        return
    low, high = slots[0][0], sum(slots[-1])
    count = max(1, min(4096, _SLAB_BYTES // (high - low)))
    for first in range(begin, header.record_count, count):
        slab = []
        for record in range(first, min(first + count, header.record_count)):
            file.seek(header.header_bytes + record * size + low)
            raw = file.read(high - low)
            slab.append([raw[at - low : at - low + length] for at, length in slots])
        yield slab


class _Notes:
    def __init__(self, encoding: str) -> None:
        self.encoding = encoding
        self.found: list[tuple[float, float | None, str]] = []
        self.malformed = self.unseparated = self.recoded = 0

    def read_record(self, slots: list[bytes]) -> float:
        """Keep the record's annotations, and return its onset or NaN."""
        keeping = _TIME_KEEPING.match(slots[0])
        onset = _seconds(keeping[1]) if keeping else np.nan
        if keeping:
            slots[0] = slots[0][keeping.end() :]
            if slots[0][:1] not in b"\0" and keeping[0].endswith(b"\x14\x14"):
                slots[0] = self._after_time_keeping(keeping[1], slots[0])
        for slot in slots:
            if text := slot.strip(b"\0"):
                for entry in filter(None, text.split(b"\0")):
                    self._read_entry(entry)
        return onset

    def _after_time_keeping(self, onset: bytes, rest: bytes) -> bytes:
        # Either more text at the record's onset, which is legal, or a new entry that lacks its NUL.
        entry = _ENTRY.match(rest.split(b"\0")[0])
        if entry and entry[3].strip(b"\x14"):
            self.unseparated += 1
            return rest
        return onset + b"\x14" + rest

    def _read_entry(self, raw: bytes) -> None:
        entry = _ENTRY.match(raw)
        if entry is None or len(entry[1]) > 40 or len(entry[2] or b"") > 40:
            self.malformed += bool(raw.strip())
            return
        for text in filter(None, entry[3].split(b"\x14")):
            decoded = decode(text, self.encoding)
            self.recoded += decoded.encode() != text
            self.found.append((_seconds(entry[1]), _seconds(entry[2]) if entry[2] else None, decoded))


class _Onsets:
    """Finds the records that do not follow on from the one before."""

    def __init__(self, header: EdfHeader) -> None:
        self.header = header
        self.tolerance_s = 0.5 / float(max((signal.rate_hz for signal in header.signals), default=1))
        self.first_s: float | None = None
        self.jumps: list[tuple[int, float]] = []  # record, and how late it is after the first
        self.seen = self.untimed = 0
        self.backwards = False
        self._lateness = np.empty(0)

    def extend(self, onsets: np.ndarray) -> None:
        timed = np.flatnonzero(np.isfinite(onsets))
        records = self.seen + timed
        self.seen += len(onsets)
        self.untimed += len(onsets) - len(timed)
        if not len(timed):
            return
        lateness = onsets[timed] - records * float(self.header.record_s)
        if self.first_s is None:
            self.first_s, self._lateness = float(lateness[0]), lateness[:1]
        steps = np.diff(lateness, prepend=self._lateness)
        self._lateness = lateness[-1:]
        self.backwards |= bool((steps <= -self.tolerance_s).any())
        if len(self.jumps) <= MAX_SEGMENTS:
            late = steps >= self.tolerance_s
            self.jumps += zip(records[late].tolist(), (lateness[late] - self.first_s).tolist(), strict=True)

    def segments(self, path: Path, repairs: list[str]) -> tuple[Segment, ...]:
        header = self.header
        if not header.signals or not header.record_count:
            return ()
        if self.untimed:
            repairs.append(f"{self.untimed} records state no onset and were taken to follow on")
        if self.backwards:
            if header.discontinuous:
                raise InputError(path, "its records overlap or run backwards in time, so no time in it is sure")
            repairs.append("record onsets run backwards and were ignored, since the file is marked continuous")
            self.jumps = []
        if len(self.jumps) >= MAX_SEGMENTS:
            raise InputError(path, f"it has more gaps than the limit of {MAX_SEGMENTS:,}")
        if self.jumps and not header.discontinuous:
            repairs.append(f"marked continuous, but the record onsets show {len(self.jumps)} gaps, which were kept")
        segments: list[Segment] = []
        starts = [(0, 0.0), *self.jumps]
        for (first, late_s), (last, _) in zip(starts, [*self.jumps, (header.record_count, 0.0)], strict=True):
            recorded_s: Fraction = first * header.record_s
            start_s = max(round(float(recorded_s) + late_s, 9), segments[-1].stop_s if segments else 0.0)
            segments.append(Segment(start_s, recorded_s, (last - first) * header.record_s))
        check_limits(path, span_s=segments[-1].stop_s)
        if self.first_s is not None and not self.backwards:
            drift_s = float(self._lateness[0]) - self.first_s - starts[-1][1]
            if abs(drift_s) > 1:
                repairs.append(f"times go by the sampling rate, from which the record onsets drift by {drift_s:.0f} s")
        return tuple(segments)


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))

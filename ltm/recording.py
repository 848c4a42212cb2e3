"""Plain types that describe a recording, whatever file it came from."""

import math
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from ltm.errors import InputError
from ltm.spans import Span

MAX_DAYS = 90
MAX_SIGNALS = 2048
MAX_RATE_HZ = 200_000
SIMULATED = "Simulated by ltm: no patient"  # the first annotation of the simulator's files
NAMES_ASSUMED = "the names of some electrodes were assumed"  # begins that repair


@dataclass(frozen=True)
class Signal:
    """One signal. Its physical value, in `unit`, is `digital * gain + offset`."""

    label: str
    rate_hz: Fraction
    unit: str
    kind: str  # eeg, ecg, eog, emg or other
    gain: float = 1.0
    offset: float = 0.0
    limits: tuple[float, float] | None = None  # digital values at which the signal clips
    usable: bool = True


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap."""

    start_s: float  # from the first sample, gaps included
    recorded_s: Fraction  # the same moment, gaps left out
    duration_s: Fraction

    @property
    def stop_s(self) -> float:
        return self.start_s + float(self.duration_s)

    def samples(self, rate_hz: Fraction) -> tuple[int, int]:
        """The segment's first and past-last sample among all those recorded at this rate."""
        return int(self.recorded_s * rate_hz), int((self.recorded_s + self.duration_s) * rate_hz)


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float | None
    text: str


@dataclass(frozen=True)
class RecordingInfo:
    """All about a recording but its samples. It never holds a header's identification fields."""

    format: str
    dtype: str  # of the digital values
    signals: tuple[Signal, ...]
    segments: tuple[Segment, ...]
    start: datetime | None = None
    date_is_placeholder: bool = False
    annotations: tuple[Annotation, ...] = field(default=(), repr=False)
    repairs: tuple[str, ...] = ()
    utc_offset: str = ""  # of the start, such as +0100, where the file states it

    @cached_property
    def recorded_s(self) -> Fraction:
        return self.segments[-1].recorded_s + self.segments[-1].duration_s if self.segments else Fraction(0)

    @property
    def duration_s(self) -> float:
        """Recorded time, without gaps."""
        return float(self.recorded_s)

    @property
    def span_s(self) -> float:
        """Time from the first sample to the last, gaps included."""
        return self.segments[-1].stop_s if self.segments else 0.0

    @cached_property
    def recorded(self) -> list[Span]:
        return [(segment.start_s, segment.stop_s) for segment in self.segments]

    @property
    def gaps(self) -> list[Span]:
        return [(before.stop_s, after.start_s) for before, after in pairwise(self.segments)]

    @cached_property
    def groups(self) -> dict[Fraction, list[int]]:
        """The indices of the signals at each rate, in the order of the rows that `Source.read` returns."""
        groups: dict[Fraction, list[int]] = {}
        for index, signal in enumerate(self.signals):
            groups.setdefault(signal.rate_hz, []).append(index)
        return groups

    def sample_count(self, rate_hz: Fraction) -> int:
        return int(self.recorded_s * rate_hz)

    def segments_within(self, start_s: float, stop_s: float) -> tuple[Segment, ...]:
        starts, stops = self._edges
        return self.segments[bisect_right(stops, start_s) : bisect_left(starts, stop_s)]

    @cached_property
    def _edges(self) -> list[list[float]]:
        return [[span[end] for span in self.recorded] for end in (0, 1)]

    def to_json(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "dtype": self.dtype,
            "start": self.start.isoformat() if self.start else None,
            "date_is_placeholder": self.date_is_placeholder,
            "signals": [vars(signal) | {"rate_hz": str(signal.rate_hz)} for signal in self.signals],
            "segments": [
                {"start_s": s.start_s, "recorded_s": str(s.recorded_s), "duration_s": str(s.duration_s)}
                for s in self.segments
            ],
            "annotations": [vars(annotation) for annotation in self.annotations],
            "repairs": list(self.repairs),
            "utc_offset": self.utc_offset,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "RecordingInfo":
        return cls(
            format=data["format"],
            dtype=data["dtype"],
            signals=tuple(
                Signal(**s | {"rate_hz": Fraction(s["rate_hz"]), "limits": s["limits"] and tuple(s["limits"])})
                for s in data["signals"]
            ),
            segments=tuple(
                Segment(s["start_s"], Fraction(s["recorded_s"]), Fraction(s["duration_s"])) for s in data["segments"]
            ),
            start=datetime.fromisoformat(data["start"]) if data["start"] else None,
            date_is_placeholder=data["date_is_placeholder"],
            annotations=tuple(Annotation(**annotation) for annotation in data["annotations"]),
            repairs=tuple(data["repairs"]),
            utc_offset=data.get("utc_offset", ""),
        )


class Source(Protocol):
    """Random access to a recording's samples. It can be pickled, and read from several threads at once."""

    @property
    def info(self) -> RecordingInfo: ...

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        """Digital values, signal × sample, of all signals at this rate. Samples are counted without gaps."""
        ...


Probe = tuple[int, int, int]  # first and past-last sample at the first rate, and their checksum


def probes_of(source: Source) -> list[Probe]:
    """Of its first and its last second: enough to know a growing recording again, at the same cost however long."""
    if not source.info.segments:
        return []
    rate_hz = next(iter(source.info.groups))
    count, second = source.info.sample_count(rate_hz), math.ceil(rate_hz)
    return [(a, b, _checksum(source, a, b)) for a, b in ((0, min(second, count)), (max(0, count - second), count))]


def begins_as(source: Source, probes: Sequence[Probe]) -> bool:
    count = source.info.sample_count(next(iter(source.info.groups), Fraction(0)))
    return all(stop <= count and _checksum(source, start, stop) == checksum for start, stop, checksum in probes)


def _checksum(source: Source, start: int, stop: int) -> int:
    return zlib.crc32(source.read(next(iter(source.info.groups)), start, stop).tobytes())


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid."""

    encoding: str = "cp1252"  # of text that is not UTF-8
    rate_hz: float | None = None
    unit: str | None = None


def zone_of(name: str) -> tzinfo:
    """By a name such as Europe/Berlin, or a fixed offset such as +0100."""
    from zoneinfo import ZoneInfo

    return (datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else None) or ZoneInfo(name)


def check_limits(path: object, signals: int = 0, rate_hz: float = 0, span_s: float = 0) -> None:
    """Refuse absurd sizes before anything is allocated for them."""
    if signals > MAX_SIGNALS:
        raise InputError(path, f"it claims {signals:,} signals; the limit is {MAX_SIGNALS:,}")
    if rate_hz > MAX_RATE_HZ:
        raise InputError(path, f"it claims a rate of {rate_hz:,.0f} Hz; the limit is {MAX_RATE_HZ:,} Hz")
    if span_s > MAX_DAYS * 86400:
        raise InputError(path, f"it claims to span {span_s / 86400:,.0f} days; the limit is {MAX_DAYS} days")

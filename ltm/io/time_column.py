"""A table's column of times. It shows the gaps and checks the stated rate; it never sets the rate."""

import re
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.io.edf.annotations import MAX_SEGMENTS
from ltm.recording import Segment, check_limits

_DAY_S = 86400
_EPOCH = datetime(1970, 1, 1)
_LEAST_GAP_S = 0.1  # the stamps of a computer that logs a device jitter by nearly this much
_RATE_TOLERANCE = 0.01
_CLOCK = re.compile(
    r"['\[]*(?:(\d{4})[-/.](\d\d)[-/.](\d\d)[T ]+|\d\d?[-/.]\d\d?[-/.]\d{2,4},? +)?"
    r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?(?:([AP])M)?(?:Z|[+-]\d\d:?\d\d)?['\]]*",
    re.IGNORECASE,
)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def clock_seconds(cell: str) -> float:
    """Since 1970 where the year comes first; else since midnight, for 03/04/24 may be either of two days."""
    found = _CLOCK.fullmatch(cell.strip())
    if not found:
        raise ValueError(f"{cell!r} is no clock time")
    year, month, day, hour, minute, second, half = found.groups()
    hours = int(hour or 0) % 12 + 12 * (half.upper() == "P") if half else int(hour or 0)
    midnight_s = (datetime(int(year), int(month), int(day)) - _EPOCH).total_seconds() if year else 0
    return midnight_s + hours * 3600 + int(minute) * 60 + float(second.replace(",", "."))


class TimeColumn:
    """Takes the times a block at a time, and keeps only the jumps."""

    def __init__(self, path: Path, rate_hz: Fraction, name: str = "", clock: bool = False) -> None:
        self._path, self._rate_hz, self._clock = path, rate_hz, clock
        self._unit_s = 1.0 if clock else _stated_unit_s(name)
        self._first = self._last = 0.0
        self._rows = 0
        self._span_s = 0.0
        self._tick_s = float(1 / rate_hz)  # longer where the times are rounded, so that several rows share one
        self._jumps: list[tuple[int, float]] = []  # the row after each gap, and the time lost there

    def extend(self, times: np.ndarray) -> None:
        if not len(times):
            return
        if not np.isfinite(times).all():
            raise InputError(self._path, f"sample {self._rows + np.argmin(np.isfinite(times)) + 1:,} has no time")
        if not self._rows:
            self._first = self._last = float(times[0])
            self._unit_s = self._unit_s or self._fitting_unit_s(times)
        steps_s = np.diff(times.astype(float), prepend=self._last) * (self._unit_s or 1.0)
        if self._clock and self._first < _DAY_S:
            steps_s[steps_s < -_DAY_S / 2] += _DAY_S  # midnight
        longest_run = np.diff(np.flatnonzero(steps_s), prepend=0, append=len(times)).max()
        self._tick_s = max(self._tick_s, min(1.0, float(longest_run / self._rate_hz)))
        if (backwards := np.flatnonzero(steps_s < -_LEAST_GAP_S)).size:
            row = self._rows + backwards[0] + 1
            raise InputError(self._path, f"its time column runs backwards at sample {row:,}, so no time in it is sure")
        for row in np.flatnonzero(steps_s > 2 * self._tick_s + _LEAST_GAP_S).tolist():
            self._jumps.append((self._rows + row, float(steps_s[row]) - float(1 / self._rate_hz)))
        self._rows += len(times)
        self._span_s += float(steps_s.sum())
        self._last = float(times[-1])
        if len(self._jumps) >= min(MAX_SEGMENTS, 10 + self._rows // 2):
            raise InputError(self._path, "its time column jumps too often for gaps; check --rate")

    def start(self) -> tuple[datetime | None, bool]:
        """The first sample's time, and whether its date is a placeholder. Plain numbers give no start."""
        if not self._clock or not self._first:
            return None, False
        return _EPOCH + timedelta(seconds=self._first), self._first < 2 * _DAY_S

    def segments(self, repairs: list[str]) -> tuple[Segment, ...]:
        counted_s = float((self._rows - 1 - len(self._jumps)) / self._rate_hz)
        timed_s = self._span_s - sum(lost_s + float(1 / self._rate_hz) for _, lost_s in self._jumps)
        drift_s = abs(timed_s - counted_s) - 2 * self._tick_s
        if drift_s > _RATE_TOLERANCE * counted_s:
            implied = f"{counted_s * self._rate_hz / timed_s:.5g} Hz" if timed_s > 0 else "no rate"
            raise InputError(self._path, f"its time column shows {implied}, not {float(self._rate_hz):g}; check --rate")
        if drift_s > 1:
            repairs.append(f"times go by the rate, from which the time column drifts by {drift_s:.0f} s")
        return segments_of(self._path, self._rows, self._rate_hz, self._jumps)

    def _fitting_unit_s(self, times: np.ndarray) -> float:
        """Samples, seconds, ms, µs or ns: they lie so far apart that any rate near the true one tells which."""
        changes = np.flatnonzero(np.diff(times))
        step = np.median(np.diff(times[changes]) / np.diff(changes)) if len(changes) > 1 else 0
        if step == 1:
            return float(1 / self._rate_hz)
        return 1000.0 ** min(0, round(-np.log10(step * float(self._rate_hz)) / 3)) if step > 0 else 1.0


def segments_of(
    path: object, count: int, rate_hz: Fraction, jumps: list[tuple[int, float]] | None = None
) -> tuple[Segment, ...]:
    """Of `count` samples. `jumps` gives the sample after each gap, and the seconds lost there."""
    segments, late_s = [], 0.0
    starts = [(0, 0.0), *(jumps or [])]
    for (first, lost_s), (last, _) in zip(starts, [*starts[1:], (count, 0.0)], strict=True):
        late_s += lost_s
        if last > first:
            segments.append(Segment(round(first / rate_hz + late_s, 9), first / rate_hz, (last - first) / rate_hz))
    check_limits(path, span_s=segments[-1].stop_s if segments else 0)
    return tuple(segments)


def _stated_unit_s(name: str) -> float | None:
    unit = re.search(r"(?<![a-z])(s|secs?|seconds|ms|msec|milliseconds|min|minutes)(?![a-z])", name.casefold())
    if unit is None:
        return None
    return 1.0 if unit[1].startswith("s") else 60.0 if unit[1].startswith("min") else 1e-3

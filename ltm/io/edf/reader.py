"""Streaming reader for EDF, EDF+C, EDF+D, BDF and BDF+."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.io.edf.annotations import Timeline, TimelineReader
from ltm.io.edf.header import EdfHeader, read_header
from ltm.recording import ReadOptions, RecordingInfo, check_limits

_SLAB_BYTES = 2**20  # small enough to be sorted into channels while it is still in cache


@dataclass(frozen=True)
class EdfSource:
    path: Path
    header: EdfHeader
    info: RecordingInfo

    @cached_property
    def _places(self) -> dict[Fraction, tuple[int, int, list[tuple[slice, slice]]]]:
        """By rate: how many signals, how many samples each has in a record, and where they lie."""
        places = {}
        for rate_hz, members in self.info.groups.items():
            offsets, lengths = zip(*(self.header.signal_slots[index] for index in members), strict=True)
            places[rate_hz] = len(members), lengths[0] // self.header.sample_bytes, _adjacent(offsets, lengths[0])
        return places

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        header, (channels, per_record, runs) = self.header, self._places[rate_hz]
        first, last = start // per_record, -(-stop // per_record)
        digital = np.empty((channels, last - first, per_record), self.info.dtype)
        count = max(1, min(last - first, _SLAB_BYTES // header.record_bytes))
        slab = np.empty((count, header.record_bytes), np.uint8)
        try:
            with self.path.open("rb") as file:
                file.seek(header.header_bytes + first * header.record_bytes)
                for at in range(0, last - first, count):
                    records = slab[: last - first - at]
                    if file.readinto(records.data) != records.size:
                        raise InputError(self.path, "the file became shorter while it was read")
                    for rows, columns in runs:
                        values = _decode(records[:, columns], header.sample_bytes)
                        digital[rows, at : at + count] = values.reshape(len(records), -1, per_record).swapaxes(0, 1)
        except OSError as error:
            raise InputError(self.path, f"it cannot be read: {error.strerror}") from error
        return digital.reshape(channels, -1)[:, start - first * per_record : stop - first * per_record]


def open_edf(path: Path, options: ReadOptions) -> EdfSource:
    repairs: list[str] = []
    with path.open("rb", buffering=0) as file:
        header = read_header(path, file, path.stat().st_size, options, repairs)
        timeline = TimelineReader(path, header, options.encoding).read(file, header, repairs)
    return edf_source(path, header, timeline, repairs)


def reopen_edf(path: Path, info: RecordingInfo, options: ReadOptions) -> EdfSource:
    """As far as it had been written when `info` was read."""
    try:
        with path.open("rb", buffering=0) as file:
            return EdfSource(path, read_header(path, file, path.stat().st_size, options, []), info)
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error


def edf_source(path: Path, header: EdfHeader, timeline: Timeline, repairs: Sequence[str] = ()) -> EdfSource:
    check_limits(path, span_s=abs(timeline.first_onset_s))
    info = RecordingInfo(
        format=header.format,
        dtype="int16" if header.sample_bytes == 2 else "int32",
        signals=header.signals,
        segments=timeline.segments,
        start=header.start and header.start + timedelta(seconds=timeline.first_onset_s),
        date_is_placeholder=header.date_is_placeholder,
        annotations=timeline.annotations,
        repairs=tuple(repairs),
    )
    return EdfSource(path, header, info)


def _adjacent(offsets: Sequence[int], length: int) -> list[tuple[slice, slice]]:
    """Rows and byte columns of each run of signals that lie side by side, so that one copy moves them all."""
    breaks = [i for i in range(len(offsets)) if i == 0 or offsets[i] != offsets[i - 1] + length]
    ends = [*breaks[1:], len(offsets)]
    return [(slice(a, b), slice(offsets[a], offsets[b - 1] + length)) for a, b in zip(breaks, ends, strict=True)]


def _decode(raw: np.ndarray, sample_bytes: int) -> np.ndarray:
    if sample_bytes == 2:
        return raw.view("<i2")
    triples = raw.reshape(len(raw), -1, 3)
    return triples[..., :2].view("<u2")[..., 0] | (triples[..., 2].view(np.int8).astype(np.int32) << 16)

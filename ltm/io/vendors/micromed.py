"""Micromed's .TRC, through neo."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import exact_rate
from ltm.io.edf.header import PLACEHOLDER_DATES
from ltm.io.electrodes import kinds
from ltm.io.lazy_handle import LazyHandle
from ltm.io.time_column import segments_of
from ltm.io.units import standard_unit
from ltm.io.vendors.interleaved import pauses, with_pauses
from ltm.io.vendors.libraries import reading
from ltm.recording import Annotation, ReadOptions, RecordingInfo, Signal, check_limits

_NOTES = 1  # among neo's channels of events


@dataclass(frozen=True)
class MicromedSource:
    path: Path
    load: LazyHandle
    counts: tuple[int, ...]  # of samples, in each of neo's segments
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        out, first = np.empty((len(self.info.signals), max(0, stop - start)), self.info.dtype), 0
        with reading(self.path, "Micromed"):
            for segment, count in enumerate(self.counts):
                low, high = max(start, first), min(stop, first + count)
                if high > low:
                    rows = self.load().get_analogsignal_chunk(0, segment, low - first, high - first, 0)
                    out[:, low - start : high - start] = rows.T
                first += count
        return out


def open_micromed(path: Path, options: ReadOptions) -> MicromedSource:
    load = LazyHandle(partial(_header, path))
    with reading(path, "Micromed", "neo"):
        reader = load()
        channels, segments = reader.header["signal_channels"], range(reader.segment_count(0))
        counts = tuple(int(reader.get_signal_size(0, segment, 0)) for segment in segments)
        restarts = [(sum(counts[:at]), float(reader.get_signal_t_start(0, at, 0))) for at in segments]
        about = reader.raw_annotations["blocks"][0]
        grounds = about["segments"][0]["signals"][0]["__array_annotations__"]["ground"]
        noted = [reader.get_event_timestamps(0, segment, _NOTES) for segment in segments]
    if min(counts) < 0:
        raise InputError(path, "it is Micromed's, but is cut short of its own list of parts")
    check_limits(path, signals=len(channels))
    rate_hz = exact_rate(path, float(channels["sampling_rate"][0]))
    jumps, repairs = pauses(list(restarts), sum(counts), float(rate_hz))
    # G2 is the amplifier's own reference.
    labels = [
        str(name) if ground in ("", "G2") else f"{name}-{ground}"
        for name, ground in zip(channels["name"], grounds, strict=True)
    ]
    units = [standard_unit(str(unit)) for unit in channels["units"]]
    signals = tuple(
        Signal(label, rate_hz, unit, kind, float(each["gain"]), float(each["offset"]))
        for label, unit, kind, each in zip(labels, units, kinds(labels, units), channels, strict=True)
    )
    notes = tuple(
        Annotation(with_pauses(float(sample / rate_hz) - restarts[0][1], rate_hz, jumps), None, str(text))
        for samples, _, texts in noted
        for sample, text in zip(samples.tolist(), texts, strict=True)
    )
    start, timeline = about["rec_datetime"], segments_of(path, sum(counts), rate_hz, jumps)
    info = RecordingInfo(
        "Micromed", "int32", signals, timeline, start, start.date() in PLACEHOLDER_DATES, notes, tuple(repairs)
    )
    return MicromedSource(path, load, counts, info)


def _header(path: Path) -> Any:
    from neo.rawio import MicromedRawIO

    reader = MicromedRawIO(str(path))
    reader.parse_header()
    return reader

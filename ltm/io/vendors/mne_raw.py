"""An MNE Raw as a source, whether MNE read it from a file or a caller made it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import exact_rate
from ltm.io.edf.header import PLACEHOLDER_DATES
from ltm.io.electrodes import electrodes, kinds
from ltm.io.time_column import segments_of
from ltm.io.vendors.interleaved import with_pauses
from ltm.recording import Annotation, RecordingInfo, Signal, check_limits

EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")

_VOLT = 107  # FIFF_UNIT_V
_JOINS = ("boundary", "edge boundary")


@dataclass(frozen=True)
class RawSource:
    name: Path
    load: Callable[[], Any]
    steps: tuple[float, ...]  # of each signal's digital values, in MNE's units
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        if stop <= start:
            return np.empty((len(self.steps), 0), self.info.dtype)
        try:
            values = self.load()[:, start:stop][0] / np.array(self.steps)[:, None]
        except InputError:
            raise
        except Exception as error:  # MNE raises whatever its readers do
            raise InputError(self.name, f"its samples cannot be read: {error}") from error
        if self.info.dtype.startswith("float"):
            return values.astype(self.info.dtype, copy=False)
        digital = np.rint(values).astype(self.info.dtype)
        if not np.allclose(digital, values, rtol=0, atol=0.01):
            raise InputError(self.name, "its samples are not the whole numbers that its header promises")
        return digital


def raw_source(
    name: Path, load: Callable[[], Any], format: str, dtype: str, jumps: list[tuple[int, float]] | None = None
) -> RawSource:
    """`dtype` is that of the samples in the file. `jumps` gives the sample after each gap, and the seconds lost."""
    raw = load()
    check_limits(name, signals=len(raw.ch_names))
    rate_hz = exact_rate(name, float(raw.info["sfreq"]))
    # MNE multiplies what a file holds by these, so dividing gives it back.
    steps = [float(each["cal"]) * float(each["range"]) or 1.0 for each in raw.info["chs"]]
    steps = [1.0] * len(steps) if dtype == "float64" else steps
    signals = _signals(raw, rate_hz, steps, dtype, format)
    segments = segments_of(name, int(raw.n_times), rate_hz, jumps)
    annotations = [_annotation(each, raw.first_time, rate_hz, jumps or []) for each in raw.annotations]
    repairs = []
    if bad := [signal.label for signal in signals if not signal.usable]:
        repairs.append(f"marked bad, and left out: {', '.join(bad)}")
    if joins := [each for each in annotations if each.text.casefold() in _JOINS and each.onset_s > 0]:
        repairs.append(
            f"paused or cut {len(joins)} times, first at {joins[0].onset_s:.0f} s; later clock times may be early"
        )
    start = _start(raw)
    placeholder = start is not None and start.date() in PLACEHOLDER_DATES
    info = RecordingInfo(format, dtype, signals, segments, start, placeholder, tuple(annotations), tuple(repairs))
    info = replace(info, utc_offset=raw.info.get("utc_offset") or "")
    return RawSource(name, load, tuple(steps), info)


def _signals(raw: Any, rate_hz: Fraction, steps: list[float], dtype: str, format: str) -> tuple[Signal, ...]:
    """Most readers call every channel EEG, or go by a letter in its name; then the label knows better."""
    trust_types = format in ("FIF", "MNE")
    units = ["uV" if channel["unit"] == _VOLT else "" for channel in raw.info["chs"]]
    described = zip(raw.ch_names, raw.get_channel_types(), kinds(raw.ch_names, units), units, steps, strict=True)
    signals = []
    for label, stated, kind, unit, step in described:
        if stated in ("ecg", "eog", "emg"):
            kind = stated
        elif kind == "eeg" and stated not in EEG_TYPES and (trust_types or not electrodes(label)):
            kind = "other"
        limits = (-32767.0, 32767.0) if dtype == "int16" else None
        signal = Signal(label, rate_hz, unit, kind, step * 1e6 if unit else step, limits=limits)
        signals.append(replace(signal, usable=label not in raw.info["bads"]))
    return tuple(signals)


def _annotation(note: Any, first_s: float, rate_hz: Fraction, jumps: list[tuple[int, float]]) -> Annotation:
    # BrainVision gives a mere point in time the length of one sample.
    duration_s = float(note["duration"]) if note["duration"] * rate_hz > 1.001 else None
    return Annotation(with_pauses(float(note["onset"]) - first_s, rate_hz, jumps), duration_s, str(note["description"]))


def _start(raw: Any) -> datetime | None:
    """MNE calls a file's local time UTC. Only where an offset is stated is it truly that."""
    if raw.info["meas_date"] is None:
        return None
    start = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    if offset := raw.info.get("utc_offset"):
        start = start.astimezone(datetime.strptime(offset, "%z").tzinfo)
    return start.replace(tzinfo=None)

"""A stretch of signals, derived and filtered for reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal as dsp

from ltm import spans
from ltm.io.units import MICROVOLTS
from ltm.results.recording import StoredRecording
from ltm.signals.physical import physical
from ltm.views.review.montages import Trace

SPECTROGRAM_HZ = (30, 50)
_SLAB_VALUES = 2**22
_PLACES = 5


@dataclass(frozen=True)
class Filters:
    """As on an EEG machine: forwards only, and 3 dB down at the stated frequency. 0 is off."""

    high_pass_hz: float = 0.5
    low_pass_hz: float = 70.0
    notch_hz: float = 0.0

    @property
    def settling_s(self) -> float:
        return max(2.0, 5 / (2 * math.pi * self.high_pass_hz)) if self.high_pass_hz else 2.0


@dataclass(frozen=True)
class Samples:
    start_s: float  # of the first value
    rate_hz: float
    values: np.ndarray  # NaN where nothing was recorded


def read_traces(
    stored: StoredRecording, traces: Sequence[Trace], start_s: float, stop_s: float, filters: Filters
) -> list[Samples]:
    """EEG is in µV. Raises InputError if any of it cannot be read."""
    found = {}
    for rate in {trace.rate_hz for trace in traces}:
        members = [trace for trace in traces if trace.rate_hz == rate]
        first, last = math.floor(start_s * rate), math.ceil(stop_s * rate) + 1
        margin = math.ceil(filters.settling_s * rate)
        values = _derived(stored, members, rate, first - margin, last)
        _filter(values, _sections(filters, float(rate)), centre=not filters.high_pass_hz)
        for trace, row in zip(members, values[:, margin:].astype(np.float32), strict=True):
            found[trace] = Samples(float(first / rate), float(rate), row)
    return [found[trace] for trace in traces]


def thinned(samples: Samples, pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and values, at most a few for each pixel; where there are more, the lowest and highest of each run."""
    values, step = samples.values, len(samples.values) // pixels
    if step < 3:
        return samples.start_s + np.arange(len(values)) / samples.rate_hz, values
    runs = values[: len(values) // step * step].reshape(-1, step)
    places = np.sort([runs.argmin(axis=1), runs.argmax(axis=1)], axis=0) + step * np.arange(len(runs))
    return samples.start_s + places.T.ravel() / samples.rate_hz, values[places.T.ravel()]


def swing(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.ptp(np.percentile(known, (0.5, 99.5)))) if len(known) else 0.0


def usual_swings(stored: StoredRecording, traces: Sequence[Trace]) -> list[float]:
    """The median over a few places across the recording, leaving out where a trace is flat."""
    recorded = stored.record.recorded
    lengths = np.cumsum([0, *(stop - start for start, stop in recorded)])
    places = np.interp(
        (np.arange(_PLACES) + 0.5) / _PLACES * lengths[-1], np.repeat(lengths, 2)[1:-1], np.ravel(recorded)
    )
    pages = [read_traces(stored, traces, at_s - 2, at_s + 2, Filters()) for at_s in places.tolist()]
    sizes = [[size for samples in each if (size := swing(samples.values)) > 1e-3] for each in zip(*pages, strict=True)]
    return [float(np.median(each)) if each else 0.0 for each in sizes]


def measured(samples: Samples, start_s: float, stop_s: float, unit: str) -> str:
    """The value at a moment; or a stretch's length, its frequency as one wave, and its range.

    >>> measured(Samples(0, 100, 40 * np.sin(np.arange(400) * np.pi / 10)), 1, 3, "µV")
    '2000 ms · 0.5 Hz as one wave · 80 µV peak to peak · strongest at 5.0 Hz'
    """
    first, last = (max(0, round((at_s - samples.start_s) * samples.rate_hz)) for at_s in (start_s, stop_s))
    values, length_s = samples.values[first : last + 1], stop_s - start_s
    if not len(values) or np.isnan(values).any():
        return "not recorded"
    if len(values) == 1:
        return f"{values[0]:.0f} {unit}"
    parts = [
        f"{1000 * length_s:.0f} ms",
        f"{1 / length_s:.3g} Hz as one wave",
        f"{np.ptp(values):.0f} {unit} peak to peak",
    ]
    if length_s >= 1:
        hz, power = dsp.periodogram(values, samples.rate_hz, "hann", 8 * len(values), "linear")
        parts.append(f"strongest at {hz[power.argmax()]:.1f} Hz")
    return " · ".join(parts)


def spectrogram(samples: Samples, top_hz: float = SPECTROGRAM_HZ[0]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, frequencies, and frequency × time in dB of µV²/Hz, from windows of 2 s."""
    length = max(4, round(2 * samples.rate_hz))
    hz, times, power = dsp.spectrogram(samples.values, samples.rate_hz, "hann", length, 3 * length // 4, detrend=False)
    kept = hz <= top_hz
    return samples.start_s + times, hz[kept], 10 * np.log10(power[kept] + 1e-12)


def _derived(stored: StoredRecording, traces: Sequence[Trace], rate: Fraction, first: int, last: int) -> np.ndarray:
    members = stored.info.groups[rate]
    rows = {index: row for row, index in enumerate(members)}
    weights = np.zeros((len(traces), len(members)))
    for place, trace in enumerate(traces):
        for index, weight in trace.weights:
            weights[place, rows[index]] += weight * _to_microvolts(stored, index)
    values, slab = np.empty((len(traces), last - first)), max(1, _SLAB_VALUES // len(members))
    used = np.flatnonzero(weights.any(axis=0))
    for at in range(first, last, slab):
        recorded = physical(stored.pages, rate, at, min(at + slab, last))[used]
        missing = ~np.isfinite(recorded)
        derived = weights[:, used] @ np.where(missing, 0, recorded)
        if missing.any():
            derived[np.abs(weights[:, used]) @ missing > 0] = np.nan
        values[:, at - first : at - first + slab] = derived
    return values


def _to_microvolts(stored: StoredRecording, index: int) -> float:
    """As the analysis took it, which also brings a signal of unknown unit to the size of EEG."""
    signal = stored.info.signals[index]
    if stored.record.channels and signal.gain:
        return stored.eeg.microvolts[index] / signal.gain
    return MICROVOLTS.get(signal.unit, 1.0)


def _filter(values: np.ndarray, sections: np.ndarray, centre: bool) -> None:
    """In place, and afresh after each gap."""
    known = ~np.isnan(values)
    for rows, marks in [(values, known[0])] if (known == known[0]).all() else zip(values[:, None], known, strict=True):
        for first, last in spans.runs(marks):
            run = rows[:, first:last]
            run -= np.median(run if centre else run[:, : max(1, (last - first) // 8)], axis=1, keepdims=True)
            if len(sections):
                run[:] = dsp.sosfilt(sections, run)


@lru_cache(32)
def _sections(filters: Filters, rate_hz: float) -> np.ndarray:
    """A filter above what this rate can hold is left out."""
    parts, limit_hz = [np.empty((0, 6))], 0.49 * rate_hz
    if 0 < filters.high_pass_hz < limit_hz:
        parts.append(dsp.butter(1, filters.high_pass_hz, "highpass", fs=rate_hz, output="sos"))
    if 0 < filters.low_pass_hz < limit_hz:
        parts.append(dsp.butter(2, filters.low_pass_hz, fs=rate_hz, output="sos"))
    if 0 < filters.notch_hz < limit_hz:
        parts.append(dsp.tf2sos(*dsp.iirnotch(filters.notch_hz, 15, rate_hz)))
    return np.concatenate(parts)

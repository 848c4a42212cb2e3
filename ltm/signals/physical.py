"""Signals in their own units, on an even time axis."""

import math
from fractions import Fraction

import numpy as np

from ltm.errors import UsageError
from ltm.recording import Source


def physical(source: Source, rate_hz: Fraction, first: int, last: int, unusable_too: bool = False) -> np.ndarray:
    """Signal × sample for samples first…last of elapsed time; NaN in gaps and, by default, if unusable."""
    info = source.info
    signals = [info.signals[index] for index in info.groups[rate_hz]]
    values = np.full((len(signals), last - first), np.nan)
    for segment in info.segments_within(float((first - 1) / rate_hz), float((last + 1) / rate_hz)):
        (begin, end), at = segment.samples(rate_hz), round(segment.start_s * rate_hz)
        low, high = max(first, at), min(last, at + end - begin)
        if high > low:
            values[:, low - first : high - first] = source.read(rate_hz, begin + low - at, begin + high - at)
    values *= np.array([[signal.gain if signal.usable or unusable_too else np.nan] for signal in signals])
    values += np.array([[signal.offset] for signal in signals])
    return values


def elapsed_samples(source: Source, rate_hz: Fraction) -> int:
    """The length of the even time axis, gaps included."""
    last = source.info.segments[-1]
    return round(last.start_s * rate_hz) + int(last.duration_s * rate_hz)


def choose_rate(source: Source, rate_hz: float | None) -> Fraction:
    """The rate asked for, or else the one that most of the EEG has."""
    info = source.info
    if not info.segments:
        raise UsageError("this recording holds no samples")
    if rate_hz is None:
        return max(info.groups, key=lambda rate: (sum(info.signals[i].kind == "eeg" for i in info.groups[rate]), rate))
    for rate in info.groups:
        if math.isclose(rate, rate_hz, rel_tol=1e-6):
            return rate
    raise UsageError(
        f"no signal is sampled at {rate_hz:g} Hz; there are {', '.join(f'{float(r):g}' for r in info.groups)}"
    )

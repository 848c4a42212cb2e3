"""Signals in their own units, on an even time axis."""

from fractions import Fraction

import numpy as np

from ltm.recording import Source


def physical(source: Source, rate_hz: Fraction, first: int, last: int) -> np.ndarray:
    """Signal × sample for samples first…last of elapsed time, with NaN in gaps and for unusable signals."""
    info = source.info
    signals = [info.signals[index] for index in info.groups[rate_hz]]
    values = np.full((len(signals), last - first), np.nan)
    for segment in info.segments_within(float((first - 1) / rate_hz), float((last + 1) / rate_hz)):
        (begin, end), at = segment.samples(rate_hz), round(segment.start_s * rate_hz)
        low, high = max(first, at), min(last, at + end - begin)
        if high > low:
            values[:, low - first : high - first] = source.read(rate_hz, begin + low - at, begin + high - at)
    values *= np.array([[signal.gain if signal.usable else np.nan] for signal in signals])
    values += np.array([[signal.offset] for signal in signals])
    return values

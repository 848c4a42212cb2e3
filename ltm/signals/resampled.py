"""Chosen signals at a chosen rate and band, for methods that need other than the conditioned EEG."""

import math
from collections.abc import Sequence

import numpy as np

from ltm.recording import Segment, Source
from ltm.signals.eeg import Eeg

Derivation = Sequence[tuple[int, float]]  # a sum of signals that share a rate: (signal index, gain)

_MARGIN_S = 4
_PIECE_VALUES = 2**22
_FASTEST_HZ = 1024  # faster signals are averaged down as they are read


def channel_places(eeg: Eeg, names: Sequence[str]) -> list[int]:
    """Where these channels lie in the montage."""
    return [eeg.montage.names.index(name) for name in names]


def derivations(eeg: Eeg, names: Sequence[str]) -> list[Derivation]:
    """Of these channels, in µV."""
    channels = [eeg.montage.channels[place] for place in channel_places(eeg, names)]
    return [[(index, sign * eeg.microvolts[index]) for index, sign in channel.terms] for channel in channels]


def resampled(
    source: Source, rows: Sequence[Derivation], start_s: float, stop_s: float, to_hz: int, band_hz: tuple[float, float]
) -> np.ndarray:
    """Row × sample, band-passed with zero phase, with NaN where nothing was recorded. No filter crosses a gap."""
    first, last = round(start_s * to_hz), round(stop_s * to_hz)
    out = np.full((len(rows), last - first), np.nan, np.float32)
    rates = [source.info.signals[row[0][0]].rate_hz for row in rows]
    for segment in source.info.segments_within(start_s, stop_s):
        low, high = max(first, round(segment.start_s * to_hz)), min(last, round(segment.stop_s * to_hz))
        if high <= low or segment.duration_s < 1:
            continue
        times_s = np.arange(low, high) / to_hz - segment.start_s
        for rate in set(rates):
            places = [place for place, each in enumerate(rates) if each == rate]
            values, origin_s, rate_hz = _read(source, [rows[p] for p in places], segment, times_s[0], times_s[-1])
            values, rate_hz = _band_passed(values, rate_hz, to_hz, band_hz)
            nearest = np.rint((times_s - origin_s) * rate_hz).astype(int)
            out[places, low - first : high - first] = values[:, nearest]
    return out


def _read(
    source: Source, rows: Sequence[Derivation], segment: Segment, start_s: float, stop_s: float
) -> tuple[np.ndarray, float, float]:
    """Whole seconds of a segment with margins, mirrored beyond its ends; the time at which they start; their rate."""
    rate = source.info.signals[rows[0][0][0]].rate_hz
    members, factor = source.info.groups[rate], math.ceil(rate / _FASTEST_HZ)
    rate_hz, (begin, end) = float(rate) / factor, segment.samples(rate)
    first, last = round((math.floor(start_s) - _MARGIN_S) * rate_hz), round((math.ceil(stop_s) + _MARGIN_S) * rate_hz)
    low, high = max(first, 0), min(last, (end - begin) // factor)
    values = np.zeros((len(rows), high - low))
    length = max(1, _PIECE_VALUES // (len(members) * factor))
    for at in range(low, high, length):
        until = min(at + length, high)
        digital = source.read(rate, begin + at * factor, begin + until * factor)
        for out, row in zip(values[:, at - low : until - low], rows, strict=True):
            for index, gain in row:
                out += gain * digital[members.index(index)].reshape(-1, factor).mean(axis=1, dtype=float)
    np.nan_to_num(values, copy=False, posinf=0, neginf=0)
    values -= values[:, :1].copy()
    padded = np.pad(values.astype(np.float32), ((0, 0), (low - first, last - high)), "reflect")
    return padded, (first + (factor - 1) / (2 * factor)) / rate_hz, rate_hz


def _band_passed(
    values: np.ndarray, rate_hz: float, to_hz: int, band_hz: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """The values at nearly `to_hz`, and their exact rate. The gain is a 4th-order Butterworth filter's, run twice."""
    count = values.shape[1]
    wanted = round(count * to_hz / rate_hz)
    # The transform joins the two ends, so a step between them would ring.
    values = values - np.linspace(values[:, 0], values[:, -1], count, axis=1, dtype=np.float32)
    hz = np.maximum(np.fft.rfftfreq(count, 1 / rate_hz), 1e-9)
    gain = wanted / count / ((1 + (band_hz[0] / hz) ** 8) * (1 + (hz / band_hz[1]) ** 8))
    return np.fft.irfft(np.fft.rfft(values) * gain.astype(np.float32), wanted), rate_hz * wanted / count

"""R peaks after Benitez: the Hilbert envelope of the differentiated ECG."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE_HZ = 250
PIECE_S = 2  # holds a beat at any rate over 30 a minute
CONTEXT_S = 12  # a beat depends on no signal further away than this

_QRS_HZ = (8.0, 20.0)
_QRS_S = 0.16
_REFRACTORY_S = 0.2
_LEVEL_PIECES = 4  # to either side
_LEAST_SHARE = 0.3  # of the local height of beats
_LEAST_CONTRAST = 6.0  # against the envelope's lower quartile; the peaks of noise reach about 3
_LARGEST_STEP = 0.7


@dataclass(frozen=True)
class Beats:
    times_s: np.ndarray
    clear: np.ndarray  # whether each stands out from the noise, and is shaped like a beat
    sizes: np.ndarray  # peak to peak


def find_beats(ecg: np.ndarray) -> Beats:
    """In an unbroken stretch at RATE_HZ, of any scale and either polarity."""
    piece, reach = PIECE_S * RATE_HZ, round(_REFRACTORY_S * RATE_HZ)
    if len(ecg) < piece:
        return Beats(np.empty(0), np.empty(0, bool), np.empty(0))
    envelope = _envelope(ecg)
    pieces = envelope[: len(ecg) // piece * piece].reshape(-1, piece)
    heights = sliding_window_view(np.pad(pieces.max(axis=1), _LEVEL_PIECES, "symmetric"), 2 * _LEVEL_PIECES + 1)
    level, noise = np.median(heights, axis=1), np.quantile(pieces, 0.25, axis=1)

    peaks = np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])) + 1
    highest = sliding_window_view(np.pad(envelope, reach), 2 * reach + 1)[peaks].max(axis=1)
    within = np.minimum(peaks // piece, len(pieces) - 1)
    peaks = peaks[(envelope[peaks] >= highest) & (envelope[peaks] > _LEAST_SHARE * level[within])]
    peaks = _without_intruders(peaks, envelope[peaks])
    stands_out = envelope[peaks] > _LEAST_CONTRAST * noise[np.minimum(peaks // piece, len(pieces) - 1)]
    half = round(_QRS_S / 2 * RATE_HZ)
    complexes = sliding_window_view(np.pad(ecg, half, "edge"), 2 * half + 1)[peaks]
    sizes = np.ptp(complexes, axis=1)
    # A QRS complex comes back to the baseline. A calibration pulse or an electrode's pop does not.
    comes_back = np.abs(complexes[:, -1] - complexes[:, 0]) < _LARGEST_STEP * sizes
    return Beats(peaks / RATE_HZ, stands_out & comes_back, sizes)


def _envelope(ecg: np.ndarray) -> np.ndarray:
    """Band-pass, derivative and Hilbert transform, in one pass through the spectrum."""
    padded = np.pad(ecg.astype(float), (RATE_HZ, RATE_HZ + -len(ecg) % 1024), "edge")
    hz = np.maximum(np.fft.rfftfreq(len(padded), 1 / RATE_HZ), 1e-9)
    gain = hz / ((1 + (_QRS_HZ[0] / hz) ** 4) * (1 + (hz / _QRS_HZ[1]) ** 8))
    return np.abs(np.fft.ifft(np.fft.rfft(padded) * gain, len(padded)))[RATE_HZ : RATE_HZ + len(ecg)]


def _without_intruders(peaks: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Drop T waves, which are low and follow a beat closely, and peaks that split one ordinary interval in two."""
    t_wave = (np.diff(peaks) < 0.36 * RATE_HZ) & (heights[1:] < 0.5 * heights[:-1])
    peaks = np.delete(peaks, np.flatnonzero(t_wave) + 1)
    if len(peaks) < 5:
        return peaks
    usual = np.median(sliding_window_view(np.pad(np.diff(peaks), (5, 6), "symmetric"), 11), axis=1)
    kept = [peaks[0]]
    for peak, following, interval in zip(peaks[1:-1], peaks[2:], usual[1:-1], strict=True):
        if following - kept[-1] > 1.2 * interval:
            kept.append(peak)
    return np.array([*kept, peaks[-1]])

"""Entropy and coherence, which Tkachenko reviews as signs of seizure. Windows are channel × window × sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import signal, special

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.signals.eeg import BAND_HZ, RATE_HZ, Eeg, EegReader

TREND_WINDOW_S = 10


def spectral_entropy(windows: np.ndarray, rate_hz: float, band_hz: tuple[float, float] = BAND_HZ) -> np.ndarray:
    hz, power = signal.periodogram(windows, rate_hz, "hann")
    return _evenness(power[..., (hz >= band_hz[0]) & (hz <= band_hz[1])])


def wavelet_entropy(windows: np.ndarray, wavelet: str = "db4") -> np.ndarray:
    """Of the energy in each octave, down to the slowest that the window holds."""
    octaves = pywt.wavedec(windows - windows.mean(axis=-1, keepdims=True), wavelet, "periodization")
    return _evenness(np.stack([(each**2).sum(axis=-1) for each in octaves], axis=-1))


def coherence(windows: np.ndarray, rate_hz: float, band_hz: tuple[float, float] = BAND_HZ) -> np.ndarray:
    """Each channel's mean, over the band and over the other channels, of Welch's magnitude-squared coherence."""
    length, found = round(rate_hz), np.empty(windows.shape[:2])
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), signal.get_window("hann", length)
    for place in range(windows.shape[1]):
        segments = np.lib.stride_tricks.sliding_window_view(windows[:, place], length, 1)[:, :: length - length // 2]
        transform = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper)
        spectra = transform[..., (hz >= band_hz[0]) & (hz <= band_hz[1])].transpose(2, 0, 1)  # Hz × channel × segment
        sizes = np.linalg.norm(spectra, axis=2, keepdims=True)
        known = (sizes > 0).all(axis=(0, 2))  # neither flat nor NaN
        units = spectra[:, known] / sizes[:, known]
        pairs = (np.abs(units @ units.conj().swapaxes(1, 2)) ** 2).mean(axis=0)
        found[:, place] = np.nan
        if known.sum() > 1:
            found[known, place] = (pairs.sum(axis=1) - 1) / (known.sum() - 1)
    return found


@dataclass(frozen=True)
class Complexity(Extractor):
    """One of the three as a trend, on the filtered signal."""

    measure: str

    @property
    def name(self) -> str:
        return self.measure

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, TREND_WINDOW_S, TREND_WINDOW_S)

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        traces = reader.traces(first * TREND_WINDOW_S, last * TREND_WINDOW_S)
        windows = traces.reshape(len(traces), last - first, -1)
        if self.measure == "wavelet_entropy":
            return {"values": wavelet_entropy(windows).T}
        return {"values": (coherence if self.measure == "coherence" else spectral_entropy)(windows, RATE_HZ).T}


def _evenness(energies: np.ndarray) -> np.ndarray:
    """Shannon's entropy of their shares: 0 where one has all, 1 where all are equal, and NaN where there is none."""
    total = energies.sum(axis=-1, keepdims=True)
    return special.entr(energies / np.where(total > 0, total, np.nan)).sum(axis=-1) / np.log(energies.shape[-1])

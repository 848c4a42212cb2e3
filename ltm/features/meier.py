"""Zero crossings, correlation between channels, and wavelet power by band (Meier and others)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ltm.features.extractor import Extractor
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

OCTAVES = ("0-2 Hz", "2-4 Hz", "4-8 Hz", "8-16 Hz", "16-32 Hz", "32-64 Hz")  # as logarithms of amplitude
MEASURES = (*OCTAVES, "zero crossings", "turns", "correlation", "spikiness")
_MARGIN_S = 2  # longer than the slowest wavelet
_TINY = 1e-6


@dataclass(frozen=True)
class MeierFeatures(Extractor):
    """For each channel, in windows of 2 s at a step of 1 s."""

    version: int = 1

    name = "meier"

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        return {"values": window_layout(self.grid(eeg), {"channel": eeg.montage.names, "measure": MEASURES})}

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        import pywt

        traces = reader.traces(first - _MARGIN_S, last + 1 + _MARGIN_S)
        known, seconds = np.nan_to_num(traces), traces.shape[1] // RATE_HZ

        def in_windows(values: np.ndarray) -> np.ndarray:
            """Window × channel: the mean of values that are spread evenly over the traces' time."""
            means = values.reshape(len(values), seconds, -1).mean(axis=2, dtype=np.float32)[:, _MARGIN_S:-_MARGIN_S].T
            return (means[:-1] + means[1:]) / 2

        def crossings(values: np.ndarray) -> np.ndarray:
            return np.log1p(RATE_HZ * in_windows(np.diff(values > 0, prepend=False)))

        octaves = pywt.wavedec(known, "db4", "periodization", len(OCTAVES) - 1)
        steps = np.diff(known, prepend=0)
        slope = steps.astype(np.float32) ** 2
        values = [
            *(np.log(in_windows(each**2) * each.shape[1] / known.shape[1] + _TINY) / 2 for each in octaves),
            crossings(known),
            crossings(steps),
            _correlation(known[:, _MARGIN_S * RATE_HZ : -_MARGIN_S * RATE_HZ]),
            np.log(in_windows(slope**2) / (in_windows(slope) ** 2 + _TINY) + _TINY),  # the kurtosis of the slope
        ]
        return {"values": np.where(np.isnan(in_windows(traces))[..., None], np.nan, np.dstack(values))}


def _correlation(traces: np.ndarray) -> np.ndarray:
    """Window × channel: its mean absolute correlation with the others, or 0 where there is no other."""
    windows = np.lib.stride_tricks.sliding_window_view(traces, 2 * RATE_HZ, axis=1)[:, ::RATE_HZ].swapaxes(0, 1)
    units = windows - windows.mean(axis=2, keepdims=True)
    units /= np.linalg.norm(units, axis=2, keepdims=True) + np.float32(_TINY)
    pairs = np.abs(units @ units.swapaxes(1, 2))
    return (pairs.sum(axis=2) - pairs.diagonal(axis1=1, axis2=2)) / max(1, len(traces) - 1)

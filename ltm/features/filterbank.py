"""Energy in eight bands of 3 Hz, for each channel and epoch of 2 s (Shoeb)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.signals.resampled import channel_places
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

EPOCH_S = 2
BANDS = 8

_BINS_PER_BAND = 3 * EPOCH_S
_BAND_NAMES = [f"{3 * band + 0.5:g}-{3 * band + 3.5:g} Hz" for band in range(BANDS)]


@dataclass(frozen=True)
class BandEnergies(Extractor):
    """Natural logarithms of the energy from 0.5 Hz up, every second."""

    channels: tuple[str, ...]
    name = "filterbank"

    @property
    def key(self) -> str:
        return f"BandEnergies(channels={self.channels}, version=1)"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, EPOCH_S, 1.0)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        return {"values": window_layout(self.grid(eeg), {"channel": self.channels, "band": _BAND_NAMES})}

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        traces = reader.traces(first, last - 1 + EPOCH_S)[channel_places(reader.eeg, self.channels)]
        epochs = sliding_window_view(traces, EPOCH_S * RATE_HZ, axis=1)[:, ::RATE_HZ].swapaxes(0, 1)
        taper = np.hanning(EPOCH_S * RATE_HZ + 1)[:-1].astype(np.float32)
        power = np.abs(np.fft.rfft(epochs * (taper / taper.sum()))[..., 1 : 1 + BANDS * _BINS_PER_BAND]) ** 2
        return {"values": np.log(power.reshape(*power.shape[:2], BANDS, _BINS_PER_BAND).sum(axis=3) + 1e-6)}

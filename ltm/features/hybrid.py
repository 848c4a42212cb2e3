"""The spectral and topological features of each epoch (Zadvornyi)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ltm.events import Grid
from ltm.features import topology
from ltm.features.eeg import Eeg, EegReader
from ltm.features.extractor import window_layout
from ltm.features.heart import ecg_leads
from ltm.features.ica import without_eyes_and_heart
from ltm.features.resampled import derivations, resampled
from ltm.features.topology import BAND_HZ, CHANNELS, RATE_HZ, SCALES, SPECTRUM_HZ
from ltm.store.arrays import Layout

BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 50))
# All in dB, so that a change of scale is a shift.
MEASURES = (*(f"{low}-{high} Hz" for low, high in BANDS_HZ), "line length", "variance")


@dataclass(frozen=True)
class HybridFeatures:
    epoch_s: float
    topology: bool
    ica: bool
    version: int = 1
    name = "hybrid"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, self.epoch_s, self.epoch_s)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        grid = self.grid(eeg)
        layouts = {
            "values": window_layout(grid, {"channel": len(CHANNELS), "measure": len(MEASURES)}, resolution=2**-7)
        }
        if self.topology:
            layouts["landscape"] = window_layout(grid, {"scale": len(SCALES)}, resolution=2**-15)
        return layouts

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        stretch = first * self.epoch_s, last * self.epoch_s, RATE_HZ, BAND_HZ
        signals = resampled(reader.source, derivations(reader.eeg, CHANNELS), *stretch)
        if self.ica:
            lead = ecg_leads(reader.eeg.info)[:1]
            signals = without_eyes_and_heart(signals, resampled(reader.source, lead, *stretch)[0] if lead else None)
        epochs = signals.reshape(len(CHANNELS), last - first, -1).swapaxes(0, 1)
        spectra = topology.spectra_db(epochs)
        firsts = np.searchsorted(SPECTRUM_HZ, [low for low, _ in BANDS_HZ])
        bands = np.add.reduceat(spectra, firsts, axis=2) / np.diff(firsts, append=len(SPECTRUM_HZ))
        line_length = 20 * np.log10(np.abs(np.diff(epochs)).mean(axis=2) + 1e-3)
        out = {"values": np.dstack([bands, line_length, 10 * np.log10(epochs.var(axis=2) + 1e-6)])}
        if self.topology:
            out["landscape"] = np.full((last - first, len(SCALES)), np.nan)
            for epoch in np.flatnonzero(~np.isnan(spectra).any(axis=(1, 2))):
                out["landscape"][epoch] = topology.landscape(topology.persistence_diagram(spectra[epoch]))
        return out

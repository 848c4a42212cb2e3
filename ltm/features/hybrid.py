"""The spectral and topological features of each epoch (Zadvornyi), and finer ones that carry over between people."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ltm.events import Grid
from ltm.features import topology
from ltm.features.extractor import Extractor
from ltm.features.heart import ecg_leads
from ltm.features.ica import without_eyes_and_heart
from ltm.features.topology import BAND_HZ, CHANNELS, RATE_HZ, SCALES, SPECTRUM_HZ
from ltm.kernels import spectra
from ltm.kernels.lanes import to_bundles
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.resampled import derivations, resampled
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 50))
PUBLISHED = (*(f"{low}-{high} Hz" for low, high in BANDS_HZ), "line length", "variance")  # all in dB
# Levels are logarithms of µV, so a change of scale is a shift. Shapes are free of scale.
FINE_BANDS = tuple(f"{low / 2:g}-{high / 2:g} Hz" for low, high in pairwise(spectra.BAND_EDGES))
LEVELS = (*FINE_BANDS, "line length", "quietest half second", "rms")
SHAPES = ("rhythm", "period", "peak share", "peak frequency", "steadiness", "kurtosis", "skewness", "crest")

_TINY = 1e-6


@dataclass(frozen=True)
class HybridFeatures(Extractor):
    epoch_s: int
    topology: bool
    ica: bool
    mean_power: bool = True  # a published band is the dB of its mean power, and not the mean of its dB
    name = "hybrid"

    @property
    def key(self) -> str:
        settings = f"epoch_s={self.epoch_s}, topology={self.topology}, ica={self.ica}"
        return f"HybridFeatures({settings}, version={2 if self.mean_power else 1})"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, self.epoch_s, self.epoch_s)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        grid, channel = self.grid(eeg), {"channel": CHANNELS}
        layouts = {
            "values": window_layout(grid, {**channel, "measure": LEVELS + SHAPES}),
            "published": window_layout(grid, {**channel, "published_measure": PUBLISHED}, resolution=2**-7),
        }
        if self.topology:
            layouts["landscape"] = window_layout(grid, {"scale": SCALES.tolist()}, resolution=2**-15)
        return layouts

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        stretch = first * self.epoch_s, last * self.epoch_s, RATE_HZ, BAND_HZ
        present = [name for name in CHANNELS if name in reader.eeg.montage.names]
        signals = resampled(reader.source, derivations(reader.eeg, present), *stretch)
        if self.ica:
            lead = ecg_leads(reader.eeg.info)[:1]
            signals = without_eyes_and_heart(signals, resampled(reader.source, lead, *stretch)[0] if lead else None)
        epochs = signals.reshape(len(present), last - first, -1).swapaxes(0, 1)
        welch_db = topology.spectra_db(epochs)
        out = {
            "values": _levels_and_shapes(signals, epochs),
            "published": _published(epochs, welch_db, self.mean_power),
        }
        # The place of each absent channel, counted among those that are present.
        gaps = np.flatnonzero(~np.isin(CHANNELS, present))
        out = {name: np.insert(values, gaps - np.arange(len(gaps)), np.nan, axis=1) for name, values in out.items()}
        if self.topology:
            out["landscape"] = np.full((last - first, len(SCALES)), np.nan)
            for epoch in np.flatnonzero(~np.isnan(welch_db).any(axis=(1, 2))):
                out["landscape"][epoch] = topology.landscape(topology.persistence_diagram(welch_db[epoch]))
        return out


def _published(epochs: np.ndarray, welch_db: np.ndarray, mean_power: bool) -> np.ndarray:
    firsts = np.searchsorted(SPECTRUM_HZ, [low for low, _ in BANDS_HZ])
    spectrum = 10 ** (welch_db / 10) if mean_power else welch_db
    bands = np.add.reduceat(spectrum, firsts, axis=2) / np.diff(firsts, append=len(SPECTRUM_HZ))
    bands = 10 * np.log10(bands) if mean_power else bands
    line_length = np.abs(np.diff(epochs)).mean(axis=2)
    return np.dstack([bands, 20 * np.log10(line_length + _TINY), 10 * np.log10(epochs.var(axis=2) + _TINY)])


def _levels_and_shapes(signals: np.ndarray, epochs: np.ndarray) -> np.ndarray:
    """Epoch × channel × measure; NaN for an epoch that is not wholly recorded."""
    windows = _window_measures(signals, len(epochs))
    squares = epochs * epochs
    variance = squares.mean(axis=2) + _TINY
    values = [
        *np.log(windows[: spectra.BANDS] + _TINY).mean(axis=3) / 2,
        np.log(np.abs(np.diff(epochs)).mean(axis=2) + _TINY),
        np.log(squares.reshape(*variance.shape, -1, RATE_HZ // 2).mean(axis=3).min(axis=2) + _TINY) / 2,
        np.log(variance) / 2,
        windows[spectra.RHYTHM].mean(axis=2),
        np.log(windows[spectra.PERIOD] + _TINY).mean(axis=2),
        windows[spectra.PEAK_SHARE].mean(axis=2),
        np.log(windows[spectra.PEAK_BIN] + _TINY).mean(axis=2),
        windows[spectra.STEADINESS, ..., -2:].mean(axis=2),  # each is against the window 2 s earlier
        np.log((squares * squares).mean(axis=2) / variance**2 + _TINY),
        np.abs((squares * epochs).mean(axis=2)) / variance**1.5,
        np.log(np.ptp(epochs, axis=2) / np.sqrt(variance) + _TINY),
    ]
    return np.where(np.isnan(variance)[..., None], np.nan, np.dstack(values))


def _window_measures(signals: np.ndarray, epochs: int) -> np.ndarray:
    """Measure × epoch × channel × window, of the windows of 2 s that lie within each epoch, a second apart."""
    seconds = signals.shape[1] // RATE_HZ
    packed = to_bundles(np.pad(np.nan_to_num(signals), ((0, 0), (0, RATE_HZ))))
    measures = np.concatenate(list(spectra.second_spectra(packed, 0, seconds)[1]), axis=2)[..., : len(signals)]
    return measures.reshape(len(measures), epochs, -1, len(signals))[:, :, :-1].swapaxes(2, 3)

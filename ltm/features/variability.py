"""The R–R intervals over minutes: their range, and their power at very low and low frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.features.heart import clear_intervals, ecg_leads
from ltm.recording import Source
from ltm.signals.eeg import Eeg, EegReader
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

MEASURES = ("rr_mean_ms", "rr_sd_ms", "rr_least_ms", "rr_greatest_ms", "vlf_ms2", "lf_ms2")
WINDOW_S, STEP_S = 300.0, 60.0

_VLF_HZ, _LF_HZ = 0.04, 0.15  # their upper edges
_LEAST_COVER = 0.8  # of a window, by intervals between clear beats


@dataclass(frozen=True)
class HeartVariability(Extractor):
    name = "heart_variability"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, WINDOW_S, STEP_S)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        return {"values": window_layout(self.grid(eeg), {"measure": MEASURES}, "float32")}

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        return {"values": measure_variability(reader.source, self.grid(reader.eeg).starts(first, last), WINDOW_S)}


def measure_variability(source: Source, starts_s: np.ndarray, window_s: float) -> np.ndarray:
    """Window × MEASURES, each from the first lead that is readable there, or NaN."""
    found = np.full((len(starts_s), len(MEASURES)), np.nan)
    for lead in ecg_leads(source.info):
        if not np.isnan(found).any():
            break
        middles_s, intervals_s, _ = clear_intervals(source, lead, starts_s[0], starts_s[-1] + window_s)
        for row, (low, high) in zip(found, np.searchsorted(middles_s, starts_s[:, None] + [0, window_s]), strict=True):
            if np.isnan(row[0]) and intervals_s[low:high].sum() >= _LEAST_COVER * window_s:
                row[:] = _measures(middles_s[low:high], 1000 * intervals_s[low:high], window_s)
    return found


def _measures(times_s: np.ndarray, rr_ms: np.ndarray, window_s: float) -> list[float]:
    """By Lomb's periodogram, so that no beat has to be made up where one is missing."""
    hz = np.arange(1, int(_LF_HZ * window_s) + 1) / window_s
    variances = 2 / len(rr_ms) * signal.lombscargle(times_s - times_s[0], rr_ms - rr_ms.mean(), 2 * np.pi * hz)
    powers = variances[hz < _VLF_HZ].sum(), variances[hz >= _VLF_HZ].sum()
    return [rr_ms.mean(), rr_ms.std(ddof=1), rr_ms.min(), rr_ms.max(), *powers]

"""What a moving average leaves of EEG and ECG, in intervals of half a second (Tkachenko)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ltm import spans
from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.features.heart import STEP_S, WINDOW_S, ecg_leads, heart_grid, measure_heart
from ltm.recording import Source
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.resampled import derivations, resampled
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

RATE_HZ = 256  # orders count samples at this rate, whatever the recording's
BAND_HZ = (0.0, 40.0)  # stops short of the mains
INTERVAL_S = 0.5
MAX_ORDER = RATE_HZ

_FINER = (3, 9, 27)
_INTERVAL = round(INTERVAL_S * RATE_HZ)


@dataclass(frozen=True)
class Remainder(Extractor):
    """The mean and the standard deviation of the remainder. The ECG's are NaN where it is missing or unreadable."""

    channels: tuple[str, ...]
    eeg_order: int
    ecg_order: int  # 0 leaves the ECG out
    finer: bool = False  # also the EEG's deviation at shorter orders: one order tells its size, and not its frequency
    name = "knn"

    @property
    def key(self) -> str:
        orders = f"eeg_order={self.eeg_order}, ecg_order={self.ecg_order}" + ", finer=True" * self.finer
        return f"Remainder(channels={self.channels}, {orders}, version=1)"

    @property
    def moments(self) -> list[str]:
        return ["mean", "deviation", *(f"deviation at 1/{part} of the order" for part in _FINER if self.finer)]

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, INTERVAL_S, INTERVAL_S)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        grid = self.grid(eeg)
        return {
            "values": window_layout(grid, {"channel": self.channels, "moment": self.moments}, "float32"),
            "ecg": window_layout(grid, {"ecg_moment" if self.finer else "moment": ("mean", "deviation")}, "float32"),
        }

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        margin_s = MAX_ORDER / RATE_HZ
        stretch = first * INTERVAL_S - margin_s, last * INTERVAL_S + margin_s, RATE_HZ, BAND_HZ
        eeg = resampled(reader.source, derivations(reader.eeg, self.channels), *stretch)
        finer = (_moments(eeg, max(1, round(self.eeg_order / part)))[..., 1] for part in _FINER if self.finer)
        values = np.dstack([_moments(eeg, self.eeg_order), *finer])
        ecg = np.full((last - first, 2), np.nan)
        if self.ecg_order and (lead := ecg_leads(reader.eeg.info)[:1]):
            readable = _readable(reader.source, self.grid(reader.eeg).centres(first, last))
            ecg[readable] = _moments(resampled(reader.source, lead, *stretch), self.ecg_order)[readable, 0]
        return {"values": values, "ecg": ecg}


def moving_average(signals: np.ndarray, order: int) -> np.ndarray:
    """Centred, over 2·order + 1 samples of each row, which is mirrored beyond its ends."""
    running = np.cumsum(np.pad(signals, ((0, 0), (order + 1, order)), "reflect"), axis=1, dtype=float)
    return (running[:, 2 * order + 1 :] - running[:, : -2 * order - 1]) / (2 * order + 1)


def best_order(stretches: Sequence[np.ndarray]) -> int:
    """The order whose average lies closest to a least-squares line through each interval of the signal.

    A stretch is row × sample at RATE_HZ, in whole intervals. Every row has the same say, whatever its size.
    """
    orders, ramp = range(1, MAX_ORDER + 1), np.arange(_INTERVAL) - (_INTERVAL - 1) / 2
    errors = np.zeros(len(orders))
    for signals in stretches:
        pieces = signals.reshape(len(signals), -1, _INTERVAL)
        lines = pieces.mean(axis=2, keepdims=True) + (pieces @ ramp / (ramp @ ramp))[..., None] * ramp
        squares = np.array([((moving_average(signals, m) - lines.reshape(signals.shape)) ** 2).mean(1) for m in orders])
        errors += (squares / (squares.mean(axis=0) + 1e-12)).sum(axis=1)
    return orders[errors.argmin()]


def _moments(signals: np.ndarray, order: int) -> np.ndarray:
    """Interval × row × moment, without the margins."""
    remainder = np.full(signals.shape, np.nan, np.float32)
    for first, last in spans.runs(~np.isnan(signals).any(axis=0)):
        remainder[:, first:last] = signals[:, first:last] - moving_average(signals[:, first:last], order)
    intervals = remainder[:, MAX_ORDER:-MAX_ORDER].reshape(len(signals), -1, _INTERVAL).swapaxes(0, 1)
    return np.dstack([intervals.mean(axis=2), intervals.std(axis=2)])


def _readable(source: Source, times_s: np.ndarray) -> np.ndarray:
    count = heart_grid(source.info).count
    if not count:
        return np.zeros(len(times_s), bool)
    nearest = np.rint((times_s - WINDOW_S / 2) / STEP_S).astype(int).clip(0, count - 1)
    trend = measure_heart(source, int(nearest[0]), int(nearest[-1]) + 1, most_leads=1)
    return ~np.isnan(trend.rate_bpm[nearest - nearest[0]])

"""Heart rate and R–R spread, wherever a recording has readable ECG."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ltm import spans
from ltm.events import Event, Grid
from ltm.features.extractor import Extractor
from ltm.io.units import MICROVOLTS
from ltm.kernels import beats
from ltm.kernels.order import quantiles
from ltm.recording import RecordingInfo, Source
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.resampled import Derivation, resampled
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

WINDOW_S, STEP_S = 10.0, 5.0
BEFORE_S = (70.0, 10.0)  # the rate often rises some seconds before the EEG changes
DURING_S = 300.0

_LEAST_RATE_HZ = 60
_MOST_LEADS = 3
_BAND_HZ = (0.0, 60.0)
_LONGEST_INTERVAL_S = 3.0  # a longer pause cannot be told from a lost lead
_LEAST_COVER = 0.5  # of a window, by intervals between clear beats
_FAINT_STEPS, _STEADY = 5, 1.35
_FLOAT_STEP = 1e-6  # stands in for the digital step of a signal that is stored as floats


@dataclass(frozen=True)
class HeartChange:
    before_bpm: float  # the median from 70 to 10 s before the onset
    during_bpm: float  # the median over the event's first five minutes

    @property
    def change_bpm(self) -> float:
        return round(self.during_bpm - self.before_bpm, 1)


@dataclass(frozen=True)
class HeartTrend:
    """Windows of 10 s, every 5 s. Both measures are NaN where the ECG is unreadable or was not recorded."""

    time_s: np.ndarray  # the middle of each window, from the first sample, gaps included
    rate_bpm: np.ndarray
    rr_sd_ms: np.ndarray

    def change(self, event: Event) -> HeartChange | None:
        """None unless the ECG is readable for a third of the time both before and during the event."""
        before = self._median(event.onset_s - BEFORE_S[0], event.onset_s - BEFORE_S[1])
        during = self._median(event.onset_s, event.onset_s + min(max(event.duration_s, STEP_S), DURING_S))
        return None if math.isnan(before + during) else HeartChange(round(before, 1), round(during, 1))

    def with_rates(self, events: list[Event]) -> list[Event]:
        return [
            replace(event, heart_before_bpm=change.before_bpm, heart_during_bpm=change.during_bpm) if change else event
            for event, change in zip(events, map(self.change, events), strict=True)
        ]

    def _median(self, start_s: float, stop_s: float) -> float:
        rates = self.rate_bpm[slice(*np.searchsorted(self.time_s, [start_s, stop_s]))]
        return float(quantiles(rates[:, None], 0.5, least=max(1, len(rates) // 3))[0][0])


@dataclass(frozen=True)
class HeartRate(Extractor):
    """It reads the ECG alone, so it also runs on a recording that has no EEG."""

    name = "heart"
    key = "HeartRate(version=1)"

    def grid(self, eeg: Eeg) -> Grid:
        return heart_grid(eeg.info)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        return dict.fromkeys(("rate_bpm", "rr_sd_ms"), window_layout(self.grid(eeg), {}, "float32"))

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        trend = measure_heart(reader.source, first, last)
        return {"rate_bpm": trend.rate_bpm, "rr_sd_ms": trend.rr_sd_ms}


def ecg_leads(info: RecordingInfo) -> list[Derivation]:
    """The ECG signals that are fast enough to show a QRS complex, in µV where their unit is known."""
    return [
        [(index, signal.gain * MICROVOLTS.get(signal.unit, 1.0))]
        for index, signal in enumerate(info.signals)
        if signal.kind == "ecg" and signal.usable and signal.rate_hz >= _LEAST_RATE_HZ
    ]


def heart_grid(info: RecordingInfo) -> Grid:
    return Grid.over(info.span_s, WINDOW_S, STEP_S)


def r_peaks(source: Source, lead: Derivation, start_s: float, stop_s: float) -> list[beats.Beats]:
    """The beats of each unbroken run of ECG in and around this stretch."""
    origin_s = max(0, math.floor((start_s - beats.CONTEXT_S) / beats.PIECE_S) * beats.PIECE_S)
    (ecg,) = resampled(source, [lead], origin_s, math.ceil(stop_s) + beats.CONTEXT_S, beats.RATE_HZ, _BAND_HZ)
    found = []
    for first, last in spans.runs(~np.isnan(ecg)):
        run = beats.find_beats(ecg[first:last])
        found.append(replace(run, times_s=run.times_s + origin_s + first / beats.RATE_HZ))
    return found


def measure_heart(source: Source, first: int, last: int, most_leads: int = _MOST_LEADS) -> HeartTrend:
    """Windows first…last of `heart_grid`, each from the lead that is most readable there. Reads only around them."""
    grid = heart_grid(source.info)
    starts_s, best = grid.starts(first, last), np.full(last - first, _LEAST_COVER * WINDOW_S)
    rate_bpm, rr_sd_ms = np.full((2, last - first), np.nan, np.float32)
    for lead in ecg_leads(source.info)[:most_leads] if last > first else ():
        middles_s, intervals_s, sizes = clear_intervals(source, lead, starts_s[0], starts_s[-1] + WINDOW_S)
        for place, (low, high) in enumerate(np.searchsorted(middles_s, starts_s[:, None] + [0, WINDOW_S])):
            inside = intervals_s[low:high]
            if len(inside) < 3 or inside.sum() <= best[place]:
                continue
            # Beats of a few digital steps cannot be told from rounding noise, unless they keep a steady rhythm.
            if sizes[low:high].min() > _FAINT_STEPS or inside.max() < _STEADY * inside.min():
                best[place], rate_bpm[place] = inside.sum(), 60 / inside.mean()
                rr_sd_ms[place] = 1000 * inside.std(ddof=1)
    return HeartTrend(grid.centres(first, last), rate_bpm, rr_sd_ms)


def measure_change(source: Source, event: Event) -> HeartChange | None:
    stop_s = event.onset_s + min(event.duration_s, DURING_S) + STEP_S
    return measure_heart(source, *heart_grid(source.info).within(event.onset_s - BEFORE_S[0], stop_s)).change(event)


def clear_intervals(source: Source, lead: Derivation, start_s: float, stop_s: float) -> np.ndarray:
    """Between one clear beat and the next: each interval's middle, its length, and its beats' size in digital steps."""
    step = abs(lead[0][1]) * (1.0 if np.dtype(source.info.dtype).kind == "i" else _FLOAT_STEP)
    found = [np.empty((3, 0))]
    for run in r_peaks(source, lead, start_s, stop_s):
        sizes = run.sizes / step
        clear = run.clear & (sizes > 0.5)  # what a filter leaves of a flat line can have any shape
        lengths_s = np.diff(run.times_s)
        intervals = np.array([run.times_s[:-1] + lengths_s / 2, lengths_s, np.minimum(sizes[:-1], sizes[1:])])
        found.append(intervals[:, clear[:-1] & clear[1:] & (lengths_s <= _LONGEST_INTERVAL_S)])
    return np.hstack(found)

"""What is measured for the rhythmic and periodic patterns of intensive care. ltm/detectors/patterns.py names them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.features.heart import ecg_leads
from ltm.features.spectral import SpectralFeatures, recorded_seconds
from ltm.kernels import patterns
from ltm.kernels.lanes import bundles
from ltm.recording import Segment
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.store.arrays import Layout
from ltm.store.layout import PATTERNS
from ltm.store.windows import window_layout

DELTA = ("regularity", "period_s")
DISCHARGES = ("count", "period_s", "steadiness", "likeness", "prominence", "first_s", "last_s", "width_s", "on_beats")
GROUPS = ("left", "right")
STEP_S, WINDOW_S = 5, 10  # of the search for discharges
ALIKE = 0.67  # the least likeness of discharges that can be a pattern

_LEAST_S = 5
_CONTEXT_S = 4  # beyond it, the filter's margin is not yet true
_BEAT_S = 0.08


@dataclass(frozen=True)
class PatternFeatures(Extractor):
    """Rhythmic delta in each second and channel, and periodic discharges in each STEP_S and side."""

    name = PATTERNS
    key = "Patterns(version=1)"

    def grid(self, eeg: Eeg) -> Grid:
        return SpectralFeatures().grid(eeg)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        grid, channel = self.grid(eeg), {"channel": eeg.montage.names}
        delta = window_layout(grid, {"term": DELTA, **channel}, resolution=2**-6)
        steps = {"stretch": -(-grid.count // STEP_S), "side": len(GROUPS)}
        coarse = replace(delta, chunk=-(-delta.chunk // STEP_S), attrs={}, resolution=2**-8)
        return {
            "delta": delta,
            "discharges": replace(
                coarse, dims=steps | {"measure": len(DISCHARGES)}, labels={"side": GROUPS, "measure": DISCHARGES}
            ),
            "field": replace(coarse, dims=steps | {"channel": len(eeg.lanes)}, labels={}),
        }

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        eeg, steps = reader.eeg, -(-(last - first) // STEP_S)
        delta = np.zeros((last - first, len(DELTA), len(eeg.lanes)), np.float32)
        discharges = np.zeros((steps, len(GROUPS), len(DISCHARGES)), np.float32)
        field = np.zeros((steps, len(GROUPS), len(eeg.lanes)), np.float32)
        for segment, low, high in recorded_seconds(eeg, first, last):
            begin = max(math.ceil(segment.start_s), low - _CONTEXT_S)
            end = min(math.floor(segment.stop_s), high + _CONTEXT_S)
            if end - begin < _LEAST_S:
                continue
            packed, origin_s = reader.conditioned(segment, max(first, segment.start_s), min(last, segment.stop_s))
            slow, rhythm = _slow_and_rhythm(packed[:, (begin - origin_s) * RATE_HZ : (end - origin_s) * RATE_HZ])
            low, high = max(low, begin), min(high, end)
            delta[low - first : high - first] = eeg.by_channel(rhythm)[:, low - begin : high - begin].swapaxes(0, 1)
            own = np.arange((low - first) // STEP_S, -(-(high - first) // STEP_S))
            discharges[own], field[own] = _discharges(reader, segment, slow, begin, first + own * STEP_S)
        return {"delta": delta, "discharges": discharges, "field": field}


def is_frontopolar(name: str) -> bool:
    """Where blinks are."""
    return "Fp" in name or "AF" in name


def _slow_and_rhythm(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seconds = packed.shape[1] // RATE_HZ
    slow, rhythm = bundles(len(packed), seconds * patterns.RATE_HZ), bundles(len(packed), len(DELTA), seconds)
    slopes, sums = bundles(seconds * patterns.RATE_HZ // 2 + 2 * patterns.LAGS), bundles(seconds, patterns.LAGS)
    for bundle, slowed, out in zip(packed, slow, rhythm, strict=True):
        patterns.slowed(bundle, slowed)
        patterns.delta_rhythm(slowed, slopes, sums, out)
    return slow, rhythm


def _discharges(
    reader: EegReader, segment: Segment, slow: np.ndarray, begin: int, steps_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In windows around the steps that begin at `steps_s`; `slow` begins at the second `begin`."""
    rate, channels = patterns.RATE_HZ, reader.eeg.montage.channels
    length, lanes = min(WINDOW_S * rate, slow.shape[1]), reader.eeg.lanes
    starts = np.clip((steps_s - begin) * rate - (WINDOW_S - STEP_S) * rate // 2, 0, slow.shape[1] - length)
    found = np.zeros((len(starts), len(GROUPS), len(DISCHARGES)), np.float32)
    field = np.zeros((len(starts), len(GROUPS), len(channels)), np.float32)
    behind_eyes = np.array([not is_frontopolar(each.name) for each in channels])
    for place, side in enumerate(GROUPS):
        members = reader.eeg.by_lane((reader.eeg.sides[None] == side) & behind_eyes).reshape(len(slow), -1)
        if members.sum() < 2:
            continue
        found[:, place, :-1], by_lane, times = patterns.periodic_discharges(slow, members, starts, length)
        field[:, place] = by_lane[:, lanes]
        for step in np.flatnonzero(found[:, place, patterns.LIKENESS] >= ALIKE):
            times_s = begin + times[step, : int(found[step, place, patterns.COUNT])] / rate
            found[step, place, [patterns.FIRST, patterns.LAST]] = times_s[[0, -1]] - steps_s[step]
            found[step, place, -1] = _share_on_beats(reader, segment, times_s)
    return found, field


def _share_on_beats(reader: EegReader, segment: Segment, times_s: np.ndarray) -> float:
    """How many of these moments are beside the steepest slopes of the ECG. It is 0 without a readable one."""
    info = reader.eeg.info
    for ((index, _),) in ecg_leads(info)[:1]:
        rate_hz = info.signals[index].rate_hz
        samples, reach = np.rint((times_s - segment.start_s) * float(rate_hz)).astype(int), round(_BEAT_S * rate_hz)
        first, lag = samples[0] - reach, max(1, reach // 4)
        ecg = reader.digital(rate_hz, segment, first, samples[-1] + reach + lag + 1)[info.groups[rate_hz].index(index)]
        slope = np.abs(ecg[lag:].astype(np.float32) - ecg[:-lag])
        usual, steepest = np.sort(slope)[[len(slope) // 2, len(slope) * 99 // 100]]
        if steepest > 7 * usual:  # noise gives 4
            return float(
                (slope[samples[:, None] - first + np.arange(-reach, reach + 1)].max(axis=1) > steepest / 2).mean()
            )
    return 0.0

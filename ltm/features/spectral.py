"""What is measured of each second of each channel, whichever detectors run: spectrum, waveform, quality and trends."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.kernels import measures, sliding, spectra
from ltm.kernels.lanes import bundles
from ltm.recording import Segment
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.signals.quality import CONTEXT_S, UNUSABLE, Quality, electrode_flags, pair_ranges, signal_flags
from ltm.store.arrays import Layout
from ltm.store.layout import SPECTRAL
from ltm.store.windows import window_layout

# Natural logarithms of µV, which mean something only against a background.
LEVELS = (
    "0.5-2Hz",
    "2-4Hz",
    "4-6Hz",
    "6-8Hz",
    "8-13Hz",
    "13-18Hz",
    "18-26Hz",
    "26-36Hz",
    "rms",
    "line_length",
    "trough",
)
BANDS = LEVELS[: spectra.BANDS]
# Free of scale, so they need no background.
SHAPES = (
    "rhythm",
    "log_period_s",
    "peak_share",
    "log_peak_hz",
    "steadiness",
    "lasting_peak",
    "log_kurtosis",
    "skewness",
    "log_crest",
)
MEASURES = LEVELS + SHAPES
SIDES = ("left", "right", "all")
TRENDS = ("amplitude_uv", "rhythmicity", "suppression")
SPECTRUM_HZ = np.arange(1, 61) / 2
SUMMARY_S = 10


@dataclass(frozen=True)
class SpectralFeatures(Extractor):
    """Windows of 2 s, centred on each second of elapsed time."""

    name = SPECTRAL

    @property
    def key(self) -> str:
        """Raise the version whenever a measure or a quality rule changes."""
        return f"Bank(version=2, measures={MEASURES})"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid(2.0, 1.0, math.ceil(eeg.info.span_s - 1e-9), -0.5)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        grid, channel, sides = self.grid(eeg), {"channel": eeg.montage.names}, {"side": SIDES}
        rows = window_layout(grid, {"measure": MEASURES, **channel})
        summary_dims = {"stretch": -(-grid.count // SUMMARY_S), "measure": len(MEASURES), "channel": len(eeg.lanes)}
        return {
            "measures": replace(rows, attrs={**rows.attrs, "measures": MEASURES}),
            "quality": window_layout(grid, channel, "uint8"),
            "summary": replace(rows, dims=summary_dims, chunk=-(-rows.chunk // SUMMARY_S), attrs={}),
            "spectrum_db": window_layout(grid, {**sides, "frequency": SPECTRUM_HZ.tolist()}, resolution=0.25),
            "trends": window_layout(grid, {**sides, "trend": TRENDS}, "float32"),
        }

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        out: dict[str, np.ndarray] = {}
        for segment, low, high in recorded_seconds(reader.eeg, first, last):
            begin, end = _own_seconds(segment)
            packed, origin_s = reader.conditioned(segment, max(first, segment.start_s), min(last, segment.stop_s))
            start_s, stop_s = max(begin, low - CONTEXT_S), min(end, high + CONTEXT_S)
            found = _seconds(reader, segment, packed, origin_s, start_s, stop_s)
            found = {name: values[low - start_s : high - start_s] for name, values in found.items()}
            if (low, high) == (first, last):
                out = found
                break
            out = out or _unrecorded(last - first, len(reader.eeg.lanes))
            for name, values in found.items():
                out[name][low - first : high - first] = values
        out = out or _unrecorded(last - first, len(reader.eeg.lanes))
        return {**out, "summary": summarise(out["measures"], out["quality"])}


def _unrecorded(seconds: int, channels: int) -> dict[str, np.ndarray]:
    return {
        "measures": np.full((seconds, len(MEASURES), channels), np.nan, np.float32),
        "quality": np.full((seconds, channels), Quality.NOT_RECORDED, np.uint8),
        "spectrum_db": np.full((seconds, len(SIDES), len(SPECTRUM_HZ)), np.nan, np.float32),
        "trends": np.full((seconds, len(SIDES), len(TRENDS)), np.nan, np.float32),
    }


def recorded_seconds(eeg: Eeg, first: int, last: int) -> Iterator[tuple[Segment, int, int]]:
    """Each segment that can be measured, with its first and past-last second among these."""
    for segment in eeg.info.segments_within(first, last):
        begin, end = _own_seconds(segment)
        if min(last, end) > max(first, begin) and segment.duration_s >= 2:
            yield segment, max(first, begin), min(last, end)


def _own_seconds(segment: Segment) -> tuple[int, int]:
    """A second belongs to the segment that holds its middle."""
    return math.ceil(segment.start_s - 0.5), math.ceil(segment.stop_s - 0.5)


def _seconds(
    reader: EegReader, segment: Segment, packed: np.ndarray, origin_s: int, start_s: int, stop_s: int
) -> dict[str, np.ndarray]:
    eeg, count, half = reader.eeg, stop_s - start_s, RATE_HZ // 2
    first = (start_s - origin_s) * RATE_HZ - half
    power, spectral = spectra.second_spectra(packed, first, count)
    halves, edges = bundles(sliding.LINE + 1, 2 * count + 2), first + half * np.arange(2 * count + 3)
    stored, others = bundles(len(packed), count, len(MEASURES)), bundles(len(packed), measures.SUPPRESSED + 1, count)
    for bundle in range(len(packed)):
        sliding.piece_shapes(packed[bundle], edges, halves)
        measures.second_measures(spectral[bundle], halves, stored[bundle], others[bundle])
    flags, raw_range = electrode_flags(reader, segment, start_s, stop_s)
    paired_range = partial(pair_ranges, reader, segment, start_s, stop_s)
    flags = signal_flags(flags, raw_range, paired_range, eeg.by_channel(others))
    members = np.array([eeg.sides == "left", eeg.sides == "right", np.ones(len(eeg.sides), bool)])
    level_db, trends = measures.group_means(power, others, eeg.by_lane(flags & UNUSABLE == 0), eeg.by_lane(members))
    spectrum_db = level_db[..., : len(SPECTRUM_HZ)]
    return {"measures": eeg.by_channel(stored), "quality": flags, "spectrum_db": spectrum_db, "trends": trends}


def summarise(values: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """The mean measures of each stretch of SUMMARY_S that is usable throughout, from which backgrounds are drawn."""
    unusable = np.bitwise_or.reduceat(quality, np.arange(0, len(values), SUMMARY_S)) & UNUSABLE > 0
    whole = len(values) // SUMMARY_S * SUMMARY_S
    means = values[:whole].reshape(-1, SUMMARY_S, *values.shape[1:]).mean(axis=1)
    if whole < len(values):
        means = np.concatenate([means, values[whole:].mean(axis=0, keepdims=True)])
    return np.where(unusable[:, None], np.float32("nan"), means)

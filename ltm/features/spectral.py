"""What is measured of each second of each channel, whichever detectors run: spectrum, waveform, quality and trends."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.kernels import sliding, spectra
from ltm.kernels.lanes import LANES, bundles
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

_SUPPRESSED_UV = 10.0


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
        measures = window_layout(grid, {"measure": MEASURES, **channel})
        summary_dims = {"stretch": -(-grid.count // SUMMARY_S), "measure": len(MEASURES), "channel": len(eeg.lanes)}
        return {
            "measures": replace(measures, attrs={**measures.attrs, "measures": MEASURES}),
            "quality": window_layout(grid, channel, "uint8"),
            "summary": replace(measures, dims=summary_dims, chunk=-(-measures.chunk // SUMMARY_S), attrs={}),
            "spectrum_db": window_layout(grid, {**sides, "frequency": SPECTRUM_HZ.tolist()}, resolution=0.25),
            "trends": window_layout(grid, {**sides, "trend": TRENDS}, "float32"),
        }

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        count, channels = last - first, len(reader.eeg.lanes)
        out: dict[str, np.ndarray] = {
            "measures": np.full((count, len(MEASURES), channels), np.nan, np.float32),
            "quality": np.full((count, channels), Quality.NOT_RECORDED, np.uint8),
            "spectrum_db": np.full((count, len(SIDES), len(SPECTRUM_HZ)), np.nan, np.float32),
            "trends": np.full((count, len(SIDES), len(TRENDS)), np.nan, np.float32),
        }
        for segment, low, high in recorded_seconds(reader.eeg, first, last):
            begin, end = _own_seconds(segment)
            packed, origin_s = reader.conditioned(segment, max(first, segment.start_s), min(last, segment.stop_s))
            start_s, stop_s = max(begin, low - CONTEXT_S), min(end, high + CONTEXT_S)
            for name, values in _seconds(reader, segment, packed, origin_s, start_s, stop_s).items():
                out[name][low - first : high - first] = values[low - start_s : high - start_s]
        return {**out, "summary": summarise(out["measures"], out["quality"])}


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
    power, packed_spectral = spectra.second_spectra(packed, first, count)
    packed_halves = bundles(len(packed), 8, 2 * count + 2)
    for bundle, out in zip(packed, packed_halves, strict=True):
        sliding.piece_shapes(bundle, first + half * np.arange(2 * count + 3), out)
    spectral, halves = eeg.by_channel(packed_spectral), eeg.by_channel(packed_halves[:, : sliding.CURVATURE])

    def over_window(term: int, combine: np.ufunc = np.add) -> np.ndarray:
        pairs = combine(halves[term, 0::2], halves[term, 1::2])
        return combine(pairs[:-1], pairs[1:])

    tiny, bands = np.float32(1e-12), spectral[: spectra.BANDS]
    variance = over_window(sliding.SQUARES) / spectra.WINDOW + tiny
    rms = np.sqrt(variance)
    peak = over_window(sliding.HIGH, np.maximum) - over_window(sliding.LOW, np.minimum)
    measures = np.empty((len(MEASURES), count, len(eeg.lanes)), np.float32)
    measures[: spectra.BANDS] = np.log(bands + tiny) / 2
    for name, values in {
        "rms": np.log(rms),
        "line_length": np.log(over_window(sliding.LINE) / spectra.WINDOW + tiny),
        "trough": np.log(over_window(sliding.SQUARES, np.minimum) / half + tiny) / 2,  # the quietest half second
        "rhythm": spectral[spectra.RHYTHM],
        "log_period_s": np.log(spectral[spectra.PERIOD] / RATE_HZ),
        "peak_share": spectral[spectra.PEAK_SHARE],
        "log_peak_hz": np.log(spectral[spectra.PEAK_BIN] / 2),
        "steadiness": spectral[spectra.STEADINESS],
        "lasting_peak": spectral[spectra.LASTING_PEAK],
        "log_kurtosis": np.log(over_window(sliding.FOURTHS) / spectra.WINDOW / (variance * variance) + tiny),
        "skewness": np.abs(over_window(sliding.CUBES)) / spectra.WINDOW / (variance * rms),
        "log_crest": np.log(peak / rms + tiny),
    }.items():
        measures[MEASURES.index(name)] = values

    flags, raw_range = electrode_flags(reader, segment, start_s, stop_s)
    paired_range = partial(pair_ranges, reader, segment, start_s, stop_s)
    flags = signal_flags(
        flags, raw_range, paired_range, peak, bands, spectral[spectra.RHYTHM], spectral[spectra.PURITY]
    )
    suppressed = (halves[sliding.HIGH] - halves[sliding.LOW] < _SUPPRESSED_UV).astype(np.float32)
    # aEEG reads peak to peak in 2–15 Hz; for a sine that is √8 times the rms.
    amplitude = np.sqrt(8 * (bands[1:5].sum(axis=0) + 0.4 * bands[5]))
    trends = np.stack([amplitude, spectral[spectra.RHYTHM], (suppressed[1:-1:2] + suppressed[2::2]) / 2], axis=2)
    return {"measures": measures.swapaxes(0, 1), "quality": flags, **_by_side(eeg, flags, power, trends)}


def _by_side(eeg: Eeg, flags: np.ndarray, power: np.ndarray, trends: np.ndarray) -> dict[str, np.ndarray]:
    """Means over the usable channels of each side."""
    members = np.array([[side in (channel.side, "all") for channel in eeg.montage.channels] for side in SIDES])
    weights = (members & (flags & UNUSABLE == 0)[:, None]).astype(np.float32)
    counts = weights.sum(axis=2, keepdims=True)
    weights /= np.where(counts > 0, counts, np.nan)
    by_lane = np.zeros((len(flags), len(SIDES), len(power) * LANES), np.float32)
    by_lane[:, :, eeg.lanes] = weights
    spectrum = spectra.weighted_spectra(power, by_lane, len(SPECTRUM_HZ))
    return {"spectrum_db": 10 * np.log10(2 * spectrum + np.float32(1e-12)), "trends": weights @ trends}  # µV²/Hz


def summarise(measures: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """The mean measures of each stretch of SUMMARY_S that is usable throughout, from which backgrounds are drawn."""
    unusable = np.bitwise_or.reduceat(quality, np.arange(0, len(measures), SUMMARY_S)) & UNUSABLE > 0
    whole = len(measures) // SUMMARY_S * SUMMARY_S
    means = measures[:whole].reshape(-1, SUMMARY_S, *measures.shape[1:]).mean(axis=1)
    if whole < len(measures):
        means = np.concatenate([means, measures[whole:].mean(axis=0, keepdims=True)])
    return np.where(unusable[:, None], np.float32("nan"), means)

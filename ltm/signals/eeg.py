"""A recording's analysis channels, in µV, read a stretch at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property

import numpy as np

from ltm.io.units import MICROVOLTS
from ltm.kernels.filters import TAPS, high_pass, high_pass_both_ways, lanczos_weights, low_pass, low_pass_and_resample
from ltm.kernels.lanes import LANES, bundles, side_by_side
from ltm.recording import RecordingInfo, Segment, Source
from ltm.signals.montage import Montage

RATE_HZ = 128  # every recording is brought to this, so that no feature depends on its own rate
BAND_HZ = (0.5, 40.0)
MARGIN_S = 8  # the high-pass has forgotten a chunk's edge by then, to a part in a million

_LOW_PASS_MARGIN_S = 1
_KEPT_S = 1000  # a block with all its segments' margins
_SLAB_VALUES = 2**22
_CACHED_SAMPLES = 2**13  # of one bundle, which the filter finds still in cache
_FASTEST_HZ = 2048  # faster signals are first averaged down: a 40 Hz filter would be imprecise in float32
_PLAUSIBLE_UV = (0.5, 5000.0)
_TYPICAL_UV = 15.0


@dataclass(frozen=True)
class Eeg:
    """What is analysed of a recording."""

    info: RecordingInfo
    montage: Montage
    microvolts: tuple[float, ...]  # per digital step, for each signal
    scale_warning: str = ""  # unit_unknown or amplitude_implausible: then "µV" only brings it to a typical size

    @classmethod
    def of(cls, source: Source, montage: Montage) -> "Eeg":
        info = source.info
        used = sorted({index for channel in montage.channels for index, _ in channel.terms})
        known = {info.signals[index].unit for index in used} & set(MICROVOLTS)
        assumed = MICROVOLTS[min(known)] if len(known) == 1 else 1.0
        steps = np.array([signal.gain * MICROVOLTS.get(signal.unit, assumed) for signal in info.signals])
        warning = "unit_unknown" if any(info.signals[index].unit not in MICROVOLTS for index in used) else ""
        typical = _typical_amplitude(source, used, steps)
        if typical and not _PLAUSIBLE_UV[0] <= typical <= _PLAUSIBLE_UV[1]:
            warning = warning or "amplitude_implausible"
        if typical and (warning == "amplitude_implausible" or not known):
            steps *= _TYPICAL_UV / typical
        return cls(info, montage, tuple(steps.tolist()), warning)

    @classmethod
    def without_channels(cls, info: RecordingInfo) -> "Eeg":
        """For an extractor that reads other signals than the EEG."""
        return cls(info, Montage(()), ())

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached: a worker's processor may have another number of lanes."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def parts(self) -> list["Part"]:
        rates = dict.fromkeys(channel.rate_hz for channel in self.montage.channels)
        parts: list[Part] = []
        for rate in rates:
            parts.append(Part.of(self, rate, parts[-1].bundles.stop if parts else 0))
        return parts

    @cached_property
    def lanes(self) -> np.ndarray:
        """Where each channel lies among the lanes of all bundles."""
        lanes = np.empty(len(self.montage.channels), int)
        for part in self.parts:
            lanes[part.channels] = part.bundles.start * LANES + np.arange(len(part.channels))
        return lanes

    @cached_property
    def sides(self) -> np.ndarray:
        return np.array([channel.side for channel in self.montage.channels])

    def by_lane(self, values: np.ndarray) -> np.ndarray:
        """(row, channel) as (row, bundle × lane), with zeros in the spare lanes."""
        spread = np.zeros((len(values), self.parts[-1].bundles.stop * LANES), np.float32)
        spread[:, self.lanes if len(self.parts) > 1 else slice(len(self.lanes))] = values
        return spread

    def by_channel(self, packed: np.ndarray) -> np.ndarray:
        """(bundle, ..., lane) as (..., channel)."""
        return side_by_side(packed, len(self.lanes)) if len(self.parts) == 1 else side_by_side(packed)[..., self.lanes]


@dataclass(frozen=True)
class Part:
    """The channels that share one sampling rate."""

    rate_hz: Fraction
    channels: np.ndarray  # places in the montage
    rows: np.ndarray  # channel × 2: rows of what the source reads at this rate
    gains: np.ndarray  # channel × 2
    bundles: slice
    # Each signal that they draw on, once: its row, and its place in the recording. `terms` is `rows` in that order.
    used_rows: np.ndarray
    used_signals: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(cls, eeg: Eeg, rate_hz: Fraction, first_bundle: int) -> "Part":
        members = eeg.info.groups[rate_hz]
        places = [place for place, channel in enumerate(eeg.montage.channels) if channel.rate_hz == rate_hz]
        terms = [(*t, (t[0][0], 0))[:2] for t in (eeg.montage.channels[place].terms for place in places)]
        rows = np.array([[members.index(index) for index, _ in pair] for pair in terms])
        gains = np.array([[sign * eeg.microvolts[index] for index, sign in pair] for pair in terms], np.float32)
        own, used = slice(first_bundle, first_bundle - (-len(places) // LANES)), np.array(sorted(set(rows.flat)))
        return cls(rate_hz, np.array(places), rows, gains, own, used, np.array(members)[used], used.searchsorted(rows))


class EegReader:
    """Reads for one task. It remembers its last answers, so that every feature of a chunk shares one filtering."""

    def __init__(self, source: Source, eeg: Eeg) -> None:
        self.source, self.eeg = source, eeg
        self._kept: dict[tuple[float, int, int], np.ndarray] = {}

    def conditioned(self, segment: Segment, start_s: float, stop_s: float) -> tuple[np.ndarray, int]:
        """Band-passed bundles at RATE_HZ with MARGIN_S to either side, and the whole second at which they start.

        Beyond its ends a segment is mirrored, so that no filter crosses a gap.
        """
        first_s, last_s = math.floor(start_s) - MARGIN_S, math.ceil(stop_s) + MARGIN_S
        key = segment.start_s, first_s, last_s
        if key not in self._kept:
            if sum(last - first for _, first, last in self._kept) + last_s - first_s > _KEPT_S:
                self._kept.clear()
            packed = bundles(self.eeg.parts[-1].bundles.stop, (last_s - first_s) * RATE_HZ)
            for part in self.eeg.parts:
                self._low_pass(part, segment, first_s, last_s, packed[part.bundles])
            for bundle in packed:
                high_pass_both_ways(bundle, high_pass(BAND_HZ[0], RATE_HZ))
            self._kept[key] = packed
        return self._kept[key], first_s

    def traces(self, start_s: float, stop_s: float) -> np.ndarray:
        """Band-passed channels at RATE_HZ, channel × sample, with NaN where nothing was recorded."""
        first, last = round(start_s * RATE_HZ), round(stop_s * RATE_HZ)
        traces = np.full((len(self.eeg.lanes), last - first), np.nan, np.float32)
        for segment in self.eeg.info.segments_within(start_s, stop_s):
            low, high = max(first, math.ceil(segment.start_s * RATE_HZ)), min(last, math.ceil(segment.stop_s * RATE_HZ))
            if high > low:
                packed, origin_s = self.conditioned(segment, low / RATE_HZ, high / RATE_HZ)
                inside = packed[:, low - origin_s * RATE_HZ : high - origin_s * RATE_HZ]
                traces[:, low - first : high - first] = self.eeg.by_channel(inside).T
        return traces

    def native(self, part: Part, segment: Segment, first: int, last: int) -> np.ndarray:
        """Unfiltered channels at their own rate, channel × sample; samples count from the segment's first."""
        digital = self.digital(part.rate_hz, segment, first, last)
        centred = digital - digital[:, :1].astype(float)
        return centred[part.rows[:, 0]] * part.gains[:, :1] + centred[part.rows[:, 1]] * part.gains[:, 1:]

    def digital(self, rate_hz: Fraction, segment: Segment, first: int, last: int) -> np.ndarray:
        """Samples first…last of a segment, mirrored beyond its ends, as int16 or float32 with no NaN."""
        begin, end = segment.samples(rate_hz)
        count = end - begin
        if first >= 0 and last <= count:
            return for_kernels(self.source.read(rate_hz, begin + first, begin + last))
        low, high = max(first, 0), min(last, count)
        if high - low > max(low - first, last - high):  # one reflection is enough, and far cheaper
            inside = for_kernels(self.source.read(rate_hz, begin + low, begin + high))
            return np.hstack([inside[:, low - first : 0 : -1], inside, inside[:, -2 : -2 - (last - high) : -1]])
        period = max(1, 2 * count - 2)
        places = np.arange(first, last) % period
        places = np.minimum(places, period - places)
        low, high = int(places.min()), int(places.max()) + 1
        return for_kernels(self.source.read(rate_hz, begin + low, begin + high)).take(places - low, axis=1)

    def slabs(self, rate_hz: Fraction, first_s: int, last_s: int) -> Iterator[tuple[int, int]]:
        """Cut whole seconds into stretches that are cheap to hold, however wide and fast the recording."""
        seconds = max(1, int(_SLAB_VALUES / (rate_hz * len(self.eeg.info.groups[rate_hz]))))
        return ((at, min(at + seconds, last_s)) for at in range(first_s, last_s, seconds))

    def _low_pass(self, part: Part, segment: Segment, first_s: int, last_s: int, out: np.ndarray) -> None:
        factor = math.ceil(part.rate_hz / _FASTEST_HZ)
        rate = float(part.rate_hz) / factor
        sections, zeros = low_pass(BAND_HZ[1], rate), None
        work, weights = bundles(max(_CACHED_SAMPLES, round(8 * rate))), lanczos_weights()
        for start_s, stop_s in self.slabs(part.rate_hz, first_s, last_s):
            position = (start_s - segment.start_s) * rate - (factor - 1) / (2 * factor)
            first = math.floor(position - _LOW_PASS_MARGIN_S * rate)
            last = math.ceil(position + (stop_s - start_s + _LOW_PASS_MARGIN_S) * rate) + TAPS
            digital = self.digital(part.rate_hz, segment, first * factor, last * factor)
            if factor > 1:
                digital = digital.reshape(len(digital), -1, factor).mean(axis=2).astype(np.float32)
            # Taking off a large offset first keeps the small signal on it exact in float32.
            zeros = digital[:, 0].astype(np.float32) if zeros is None else zeros
            rows = slice((start_s - first_s) * RATE_HZ, (stop_s - first_s) * RATE_HZ)
            for bundle, at in zip(out, range(0, len(part.rows), LANES), strict=True):
                lanes = part.rows[at : at + LANES], part.gains[at : at + LANES], zeros
                low_pass_and_resample(
                    digital,
                    *lanes,
                    sections,
                    position - first,
                    rate / RATE_HZ,
                    int(_LOW_PASS_MARGIN_S * rate),
                    weights,
                    work,
                    bundle[rows],
                )


def for_kernels(digital: np.ndarray) -> np.ndarray:
    """As int16 or float32, with no NaN, and each signal's samples next to each other."""
    if digital.dtype.kind == "f":
        return np.nan_to_num(np.array(digital, np.float32, order="C"), copy=False, posinf=0, neginf=0)
    if digital.dtype != np.int16:
        return digital.astype(np.float32, order="C")  # exact for 24 bits
    return digital if digital.strides[1] == digital.itemsize else np.ascontiguousarray(digital)


def _typical_amplitude(source: Source, used: list[int], steps: np.ndarray) -> float:
    """The median deviation within a second, over places spread through the recording that are not nearly flat."""
    info, deviations = source.info, []
    for rate, members in info.groups.items():
        rows = [row for row, index in enumerate(members) if index in used]
        length = min(math.ceil(rate), info.sample_count(rate))
        starts = np.linspace(0, info.sample_count(rate) - length, 9).astype(int).tolist()
        if rows:
            probes = np.concatenate([source.read(rate, start, start + length)[rows] for start in starts])
            values = for_kernels(probes).astype(np.float32)  # which sorts far faster than int16
            varied = (np.diff(np.sort(values, axis=1), axis=1) > 0).sum(axis=1) >= 12
            sizes = values.std(axis=1, dtype=float) * np.tile(np.abs(steps[members][rows]), len(starts))
            deviations += sizes[varied].tolist()
    return float(np.median(deviations)) if deviations else 0.0

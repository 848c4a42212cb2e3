"""Which seconds of which channels cannot be read, and why."""

from collections.abc import Callable
from enum import IntFlag

import numpy as np

from ltm.kernels.levels import AT_EXTREMES, AT_LIMIT, RANGE, REPEATS, SQUARE, digital_levels
from ltm.recording import Segment
from ltm.signals.eeg import EegReader, Part, for_kernels


class Quality(IntFlag):
    NOT_RECORDED = 1
    FLAT = 2
    STUCK = 4  # at the limit of the range
    CALIBRATION = 8
    DISCONNECTED = 16
    ARTEFACT = 32
    STEP = 64  # beside one of the above, where the filters still ring
    CLIPPED = 128  # analysed all the same: the largest seizures clip


UNUSABLE = 127
STEP_S = 3
CONTEXT_S = 5  # how far a second's flags look to either side

_FLAT_UV = 0.5
_SILENT_UV = 0.3  # rms; below any amplifier's noise on a scalp
_OPEN_INPUT_UV = 3.0
_GROSS_UV = 4000.0


def electrode_flags(reader: EegReader, segment: Segment, first_s: int, last_s: int) -> tuple[np.ndarray, np.ndarray]:
    """Flags from the digital samples, and their range in µV; both second × channel."""
    flags = np.zeros((last_s - first_s, len(reader.eeg.lanes)), np.uint8)
    ranges = np.zeros(flags.shape, np.float32)
    for part in reader.eeg.parts:
        for start_s, stop_s in reader.slabs(part.rate_hz, first_s, last_s):
            where = slice(start_s - first_s, stop_s - first_s), part.channels
            flags[where], ranges[where] = _part_flags(reader, part, segment, start_s, stop_s)
    return flags, ranges


def pair_ranges(reader: EegReader, segment: Segment, first_s: int, last_s: int) -> np.ndarray:
    """Second × channel: the range in µV of each channel before it is filtered."""
    ranges = np.zeros((last_s - first_s, len(reader.eeg.lanes)), np.float32)
    for part in reader.eeg.parts:
        for start_s, stop_s in reader.slabs(part.rate_hz, first_s, last_s):
            edges = np.rint((np.arange(start_s, stop_s + 1) - segment.start_s) * float(part.rate_hz)).astype(int)
            values, starts = reader.native(part, segment, edges[0], edges[-1]), edges[:-1] - edges[0]
            spread = np.maximum.reduceat(values, starts, axis=1) - np.minimum.reduceat(values, starts, axis=1)
            ranges[start_s - first_s : stop_s - first_s, part.channels] = spread.T
    return ranges


def _part_flags(
    reader: EegReader, part: Part, segment: Segment, start_s: int, stop_s: int
) -> tuple[np.ndarray, np.ndarray]:
    info, (begin, end) = reader.eeg.info, segment.samples(part.rate_hz)
    edges = np.rint((np.arange(start_s, stop_s + 1) - segment.start_s) * float(part.rate_hz)).astype(int)
    edges = np.clip(edges, 0, end - begin)
    rows, members = part.used_rows, part.used_signals
    raw = reader.source.read(part.rate_hz, begin + int(edges[0]), begin + int(edges[-1]))
    edges -= edges[0]
    digital = for_kernels(raw)
    widest = (-32768, 32767) if digital.dtype == np.int16 else (-np.inf, np.inf)
    limits = np.clip([info.signals[index].limits or widest for index in members], *widest).astype(np.float32)
    levels = digital_levels(digital, rows, limits, edges)
    ranges = levels[RANGE] * np.abs(np.array(reader.eeg.microvolts, np.float32)[members])

    # Quiet EEG, coarsely digitised at a high rate, repeats most samples too; but it changes a few times a second.
    still = levels[REPEATS] >= max(0.75, 1 - 20 / float(part.rate_hz))
    clipped = levels[AT_LIMIT] > 0
    square = (levels[AT_EXTREMES] >= SQUARE) & (ranges >= 20) & ~clipped
    flags = _flag(Quality.CLIPPED, clipped) | _flag(Quality.CALIBRATION, square)
    flags |= _flag(Quality.STUCK, (levels[AT_LIMIT] >= 0.97) & still)
    flags |= _flag(Quality.FLAT, (still | (ranges < _FLAT_UV)) & ~clipped & ~square)
    if raw.dtype.kind == "f":
        missing = np.cumsum(~np.isfinite(raw[rows]), axis=1, dtype=np.int32)
        flags |= _flag(Quality.FLAT, np.diff(np.pad(missing, ((0, 0), (1, 0)))[:, edges]).T > 0)
    first, second = part.terms.T
    return flags[:, first] | flags[:, second], np.maximum(ranges[:, first], ranges[:, second])


def signal_flags(
    flags: np.ndarray, raw_range: np.ndarray, paired_range: Callable[[], np.ndarray], measured: np.ndarray
) -> np.ndarray:
    """Add what only the filtered channel shows, and mark the seconds beside unusable ones."""
    peak, power, fast_power, purity, _, rhythm, _ = measured
    silent = power < _SILENT_UV**2
    # An open input picks up mains and little else, or shows only the amplifier's own noise, which is faint and white.
    hum = (raw_range > 500) & (raw_range > 40 * peak)
    if _lasting(hum).any():  # a loose reference hums in every electrode alike, and in no pair
        hum &= paired_range() > np.maximum(500, 40 * peak)
    hiss = (power < _OPEN_INPUT_UV**2) & (fast_power > 0.3 * power)
    flags = flags | _flag(Quality.FLAT, silent & (flags & UNUSABLE == 0))
    # A large seizure can hold an amplifier at its limit for a second or two.
    passing = (flags & UNUSABLE > 0) & ~_lasting(flags & UNUSABLE > 0)
    flags[passing] &= np.uint8(Quality.CLIPPED)
    flags |= _flag(Quality.DISCONNECTED, _lasting(hum | hiss))
    flags |= _flag(Quality.CALIBRATION, _lasting((purity > 0.999) & ~silent))
    # Size alone is no artefact: a seizure is spared by its rhythm.
    if (gross := peak > _GROSS_UV).any():
        flags |= _flag(Quality.ARTEFACT, gross & (_around(rhythm, 2).mean(axis=0) < 0.35))
    if (unusable := flags & UNUSABLE > 0).any():
        flags |= _flag(Quality.STEP, _around(unusable, STEP_S).any(axis=0) & ~unusable)
    return flags


def _flag(flag: Quality, where: np.ndarray) -> np.ndarray:
    return where * np.uint8(flag)


def _lasting(mask: np.ndarray) -> np.ndarray:
    """The runs of at least three seconds."""
    return _around(_around(mask, 1).min(axis=0), 1).max(axis=0) if mask.any() else mask


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """The values shifted by −reach…reach seconds, on a new first axis."""
    return values[np.clip(np.arange(len(values)) + np.arange(-reach, reach + 1)[:, None], 0, len(values) - 1)]


def is_analysed(usable: np.ndarray) -> np.ndarray:
    """For each second, whether at least half of the channels are usable."""
    return 2 * usable_count(usable) >= usable.shape[1]


def usable_count(usable: np.ndarray) -> np.ndarray:
    """For each second. A product is several times as fast as a sum along so short an axis."""
    return usable.astype(np.float32) @ np.ones(usable.shape[1], np.float32)

"""From digital samples to band-passed channels at one common rate."""

import math
from functools import cache

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import LANES, load, load_run, splat, store, zip_high, zip_low

SECTIONS = 4
TAPS = 8
_PHASES = 1024
_PASS = (1.0, 0.0, 0.0, 0.0, 0.0)
# A flat line would let the filters decay into denormal numbers, which are a hundred times slower.
_DITHER_UV = np.linspace(-1e-4, 1e-4, LANES, dtype=np.float32)


def _biquad(kind: str, frequency_hz: float, quality: float, rate_hz: float) -> tuple[float, ...]:
    """One section as b0, b1, b2, a1, a2. SciPy designs the same, but takes most of a second to import."""
    k = math.tan(math.pi * frequency_hz / rate_hz)
    zeros = {"low": (k * k, 2 * k * k, k * k), "high": (1, -2, 1), "notch": (1 + k * k, 2 * (k * k - 1), 1 + k * k)}
    scale = 1 + k / quality + k * k
    return tuple(term / scale for term in (*zeros[kind], 2 * (k * k - 1), 1 - k / quality + k * k))


def _cascade(sections: list[tuple[float, ...]]) -> np.ndarray:
    return np.array(sections + [_PASS] * (SECTIONS - len(sections)), np.float32)


@cache
def low_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """A fourth-order Butterworth low-pass, with a notch 8 Hz wide for each mains frequency."""
    sections = [_biquad("low", cutoff_hz, 0.5 / math.cos(math.pi * n / 8), rate_hz) for n in (1, 3)]
    for mains_hz in (50.0, 60.0):
        seen_hz = min(mains_hz, rate_hz - mains_hz)
        if rate_hz / 2 - seen_hz > 1:  # at the Nyquist frequency the low-pass has its own zeros
            width = math.tan(math.pi * 8 / rate_hz)
            sections.append(_biquad("notch", seen_hz, math.sin(2 * math.pi * seen_hz / rate_hz) / 2 / width, rate_hz))
    return _cascade(sections)


@cache
def high_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """A second-order Butterworth high-pass, which rings less after an electrode pop than a steeper one."""
    return _cascade([_biquad("high", cutoff_hz, math.sqrt(0.5), rate_hz)])


@cache
def lanczos_weights() -> np.ndarray:
    distance = np.arange(1 - TAPS // 2, 1 + TAPS // 2) - np.linspace(0, 1, _PHASES + 1)[:, None]
    weights = np.sinc(distance) * np.sinc(distance / (TAPS // 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def low_pass_and_resample(
    digital: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
    zeros: np.ndarray,
    sections: np.ndarray,
    first: float,
    step: float,
    margin: int,
    weights: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the low-passed channels at samples first, first + step, …, one `work` full at a time."""
    count = int((len(work) - 2 * margin - 2) / step)
    for row in range(0, len(out), count):
        part, position = out[row : row + count], first + row * step
        begin = max(0, int(position) - margin)
        piece = work[: min(digital.shape[1], int(position + len(part) * step) + margin) - begin]
        _derive(digital, begin, rows, gains, zeros, piece)
        filter_both_ways(piece, sections)
        _resample(piece, position - begin, step, weights, part)


@kernel
def _derive(
    digital: np.ndarray, begin: int, rows: np.ndarray, gains: np.ndarray, zeros: np.ndarray, out: np.ndarray
) -> None:
    """Fill a bundle with derived channels: each lane is Σ gain · (digital[row] − zero[row]) over its two terms.

    `digital` is signal × sample, with at least LANES samples that lie next to each other in memory.
    """
    stride = digital.strides[0] // digital.itemsize
    tile, spare = np.zeros((LANES, LANES), np.float32), np.empty((LANES, LANES), np.float32)
    dither = load_run(_DITHER_UV, 0)
    for step in range(0, len(out), LANES):
        at = min(step, len(out) - LANES)
        for lane in range(LANES):
            value = dither
            if lane < len(rows):
                for term in range(2):
                    row = rows[lane, term]
                    if gains[lane, term] != 0:
                        value += (load_run(digital, row * stride + begin + at) - zeros[row]) * gains[lane, term]
            store(tile, lane, value)
        # Four perfect shuffles transpose 16 × 16.
        _shuffle_twice(tile, spare, 0)
        _shuffle_twice(spare, out, at)


@kernel
def _shuffle_twice(tile: np.ndarray, out: np.ndarray, at: int) -> None:
    for row in range(LANES // 4):
        a, b, c, d = load(tile, row), load(tile, row + 4), load(tile, row + 8), load(tile, row + 12)
        a, b, c, d = zip_low(a, c), zip_high(a, c), zip_low(b, d), zip_high(b, d)
        for step, value in enumerate((zip_low(a, c), zip_high(a, c), zip_low(b, d), zip_high(b, d))):
            store(out, at + 4 * row + step, value)


@kernel
def filter_both_ways(bundle: np.ndarray, sections: np.ndarray) -> None:
    """Zero-phase filtering in place, from rest at both ends: the caller supplies margins."""
    a, b, c, d = _terms(sections[0]), _terms(sections[1]), _terms(sections[2]), _terms(sections[3])
    for first, step in ((0, 1), (len(bundle) - 1, -1)):
        a1 = a2 = b1 = b2 = c1 = c2 = d1 = d2 = splat(0.0)
        for count in range(len(bundle)):
            at = first + count * step
            value, a1, a2 = _section(load(bundle, at), a, a1, a2)
            value, b1, b2 = _section(value, b, b1, b2)
            value, c1, c2 = _section(value, c, c1, c2)
            value, d1, d2 = _section(value, d, d1, d2)
            store(bundle, at, value)


@kernel
def _terms(section: np.ndarray) -> tuple:
    return section[0], section[1], section[2], -section[3], -section[4]


@kernel
def _section(value: float, terms: tuple, first: float, second: float) -> tuple:
    out = value * terms[0] + first
    return out, out * terms[3] + (value * terms[1] + second), out * terms[4] + value * terms[2]


@kernel
def _resample(bundle: np.ndarray, first: float, step: float, weights: np.ndarray, out: np.ndarray) -> None:
    """Interpolate a low-passed bundle at rows first, first + step, …, none within TAPS / 2 of its ends."""
    for row in range(len(out)):
        position = first + row * step
        below = int(position)
        phase = int((position - below) * _PHASES + 0.5)
        if phase == 0:
            value = load(bundle, below)
        else:
            value = splat(0.0)
            for tap in range(TAPS):
                value += load(bundle, below + tap + 1 - TAPS // 2) * weights[phase, tap]
        store(out, row, value)

"""From digital samples to band-passed channels at one common rate."""

import math
from functools import cache

import numpy as np

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import LANES, load, load_run, splat, store, transpose

TAPS = 8
_PHASES = 1024
_DERIVED = 192  # samples at a time, which stay in the first cache
# A flat line would let the filters decay into denormal numbers, which are a hundred times slower.
_DITHER_UV = np.resize(np.linspace(-1e-4, 1e-4, 8, dtype=np.float32), LANES)


def _biquad(kind: str, frequency_hz: float, quality: float, rate_hz: float) -> tuple[float, ...]:
    """One section as gain, b, a1, a2: gain · (1 + b/z + 1/z²) / (1 + a1/z + a2/z²).

    SciPy designs the same, but takes most of a second to import.
    """
    k = math.tan(math.pi * frequency_hz / rate_hz)
    gain, b = {"low": (k * k, 2), "high": (1, -2), "notch": (1 + k * k, 2 * (k * k - 1) / (1 + k * k))}[kind]
    scale = 1 + k / quality + k * k
    return gain / scale, b, 2 * (k * k - 1) / scale, (1 - k / quality + k * k) / scale


@cache
def low_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """A fourth-order Butterworth low-pass, with a notch 8 Hz wide for each mains frequency: four sections."""
    sections = [_biquad("low", cutoff_hz, 0.5 / math.cos(math.pi * n / 8), rate_hz) for n in (1, 3)]
    for mains_hz in (50.0, 60.0):
        seen_hz, width = min(mains_hz, rate_hz - mains_hz), math.tan(math.pi * 8 / rate_hz)
        if rate_hz / 2 - seen_hz > 1:
            sections.append(_biquad("notch", seen_hz, math.sin(2 * math.pi * seen_hz / rate_hz) / 2 / width, rate_hz))
        else:  # at the Nyquist frequency the low-pass has its own zeros; these poles and zeros cancel
            sections.append((1, 0, 0, 1))
    return np.array(sections, np.float32)


@cache
def high_pass(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    """A second-order Butterworth high-pass, which rings less after an electrode pop than a steeper one."""
    return np.array([_biquad("high", cutoff_hz, math.sqrt(0.5), rate_hz)], np.float32)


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
    gain = (sections[0, 0] * sections[1, 0] * sections[2, 0] * sections[3, 0]) ** 2
    for row in range(0, len(out), count):
        part, position = out[row : row + count], first + row * step
        begin = max(0, int(position) - margin)
        piece = work[: min(digital.shape[1], int(position + len(part) * step) + margin) - begin]
        _derive(digital, begin, rows, gains, zeros, piece)
        _cascade(piece, sections, 0, 1)
        _cascade(piece, sections, len(piece) - 1, -1)
        _resample(piece, position - begin, step, weights, gain, part)


@inlined
def _derive(
    digital: np.ndarray, begin: int, rows: np.ndarray, gains: np.ndarray, zeros: np.ndarray, out: np.ndarray
) -> None:
    """Fill a bundle with derived channels: each lane is Σ gain · (digital[row] − zero[row]) over its two terms.

    `digital` is signal × sample, whose samples lie next to each other in memory. `out` has _DERIVED rows or more.
    """
    stride, dither = digital.strides[0] // digital.itemsize, load_run(_DITHER_UV, 0)
    for start in range(0, len(out), _DERIVED):
        start, stop = min(start, len(out) - _DERIVED), min(start + _DERIVED, len(out))
        for lane in range(LANES):
            own = min(lane, len(rows) - 1)  # a spare lane repeats the last channel
            a, b, gain_a, gain_b = rows[own, 0], rows[own, 1], gains[own, 0], gains[own, 1]
            for at in range(start, stop, LANES):
                value = dither + (load_run(digital, a * stride + begin + at) - zeros[a]) * gain_a
                if gain_b != 0:
                    value += (load_run(digital, b * stride + begin + at) - zeros[b]) * gain_b
                store(out, at + lane, value)
        for at in range(start, stop, LANES):
            transpose(out, at)


@inlined
def _cascade(bundle: np.ndarray, sections: np.ndarray, first: int, step: int) -> None:
    """Four sections in place and without their gains, from rest: the caller supplies margins."""
    p, q, r, s = _terms(sections[0]), _terms(sections[1]), _terms(sections[2]), _terms(sections[3])
    x1 = x2 = a1 = a2 = b1 = b2 = c1 = c2 = d1 = d2 = splat(0.0)
    for count in range(len(bundle)):
        x = load(bundle, first + count * step)
        a = _section(p, x, x1, x2, a1, a2)
        b = _section(q, a, a1, a2, b1, b2)
        c = _section(r, b, b1, b2, c1, c2)
        d = _section(s, c, c1, c2, d1, d2)
        store(bundle, first + count * step, d)
        x1, a1, b1, c1, d1, x2, a2, b2, c2, d2 = x, a, b, c, d, x1, a1, b1, c1, d1


@kernel
def high_pass_both_ways(bundle: np.ndarray, sections: np.ndarray) -> None:
    """One section in place, forwards and then backwards, which gives zero phase."""
    terms, gain = _terms(sections[0]), sections[0, 0]
    for first, step in ((0, 1), (len(bundle) - 1, -1)):
        x1 = x2 = y1 = y2 = splat(0.0)
        for count in range(len(bundle)):
            x = load(bundle, first + count * step)
            y = _section(terms, x, x1, x2, y1, y2)
            store(bundle, first + count * step, y * gain)
            x1, y1, x2, y2 = x, y, x1, y1


@inlined
def _terms(section: np.ndarray) -> tuple:
    return section[1], -section[2], -section[3]


@inlined
def _section(terms: tuple, x: float, x1: float, x2: float, y1: float, y2: float) -> float:
    """The last output comes in last, so that the next need wait for one operation only."""
    return x1 * terms[0] + x2 + x + y2 * terms[2] + y1 * terms[1]


@inlined
def _resample(bundle: np.ndarray, first: float, step: float, weights: np.ndarray, gain: float, out: np.ndarray) -> None:
    """Interpolate a low-passed bundle at rows first, first + step, …, none within TAPS / 2 of its ends."""
    if first == int(first) and step == int(step):
        for row in range(len(out)):
            store(out, row, load(bundle, int(first) + row * int(step)) * gain)
        return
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
        store(out, row, value * gain)

"""The FFT of each window, with a bin every 0.5 Hz, and what its spectrum says of rhythm."""

import numpy as np

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import (
    LANES,
    bundles,
    if_greater,
    load,
    load_one,
    maximum,
    minimum,
    root,
    splat,
    store,
)

WINDOW = 256  # two seconds at 128 Hz
STEP = WINDOW // 2
BINS = 73  # 0 to 36 Hz
BAND_EDGES = (1, 4, 8, 12, 16, 26, 36, 52, 73)  # in bins
BANDS = len(BAND_EDGES) - 1
PEAK_SHARE, PEAK_BIN, PURITY, STEADINESS, LASTING_PEAK, TILTED, RHYTHM, PERIOD = range(BANDS, BANDS + 8)
MEASURES = PERIOD + 1
PEAK_BINS = (3, 50)
LAGS = (4, 86)  # periods from 1/32 s to 2/3 s

_QUARTER = WINDOW // 4
_HANN = np.sin(np.pi * np.arange(WINDOW) / WINDOW) ** 2
TAPER = (_HANN / np.sqrt(2 * WINDOW * (_HANN**2).sum())).astype(np.float32)  # bins add up to the variance
# EEG power falls about as 1/f. Without this tilt every peak and period would be the slowest wave's.
TILT = np.where(np.arange(BINS) < 2, 0, np.minimum(np.arange(BINS), 40)).astype(np.float32)
_TAPER_LAGS = np.fft.irfft(np.abs(np.fft.rfft(_HANN)) ** 2)
LAG_GAIN = ((_TAPER_LAGS[0] / _TAPER_LAGS[: LAGS[1]]) ** 0.75).astype(np.float32)  # undoes most of the taper's fall
_COS = np.cos(2 * np.pi * np.arange(WINDOW) / WINDOW).astype(np.float32)
_SIN = -np.sin(2 * np.pi * np.arange(WINDOW) / WINDOW).astype(np.float32)
_BAND_EDGES, _WHOLE_NUMBERS = np.array(BAND_EDGES), np.arange(WINDOW, dtype=np.float32)
_REVERSED = np.array([int(np.base_repr(n, 4).zfill(4)[::-1], 4) for n in range(WINDOW)])


def second_spectra(packed: np.ndarray, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Power (bundle, window, bin, lane) and measures (bundle, measure, window, lane) of windows one second apart."""
    if first < 0 or first + (count - 1) * STEP + WINDOW > packed.shape[1]:
        raise IndexError("the windows reach beyond the signal")
    power, measures, work = bundles(len(packed), count, BINS), bundles(len(packed), MEASURES, count), bundles(WINDOW, 2)
    for index, bundle in enumerate(packed):
        _spectra(bundle, first, work, power[index].reshape(-1, LANES), measures[index])
    return power, measures


@kernel
def _spectra(bundle: np.ndarray, first: int, work: np.ndarray, power: np.ndarray, measures: np.ndarray) -> None:
    count = measures.shape[1]
    # One complex transform serves two real windows: one as its real part, the next as its imaginary part.
    for even in range(0, count, 2):
        odd = min(even + 1, count - 1)
        for at in range(_QUARTER):
            real, imaginary = first + even * STEP + at, first + odd * STEP + at
            _first_pass(work, at, _tapered(bundle, real, at), _tapered(bundle, imaginary, at))
        _later_passes(work, True)
        for k in range(BINS):
            mirror = (WINDOW - k) % WINDOW
            a, b, c, d = load(work, 2 * k), load(work, 2 * k + 1), load(work, 2 * mirror), load(work, 2 * mirror + 1)
            store(power, odd * BINS + k, (a - c) * (a - c) + (b + d) * (b + d))
            store(power, even * BINS + k, (a + c) * (a + c) + (b - d) * (b - d))
        # The transform of a power spectrum is the autocovariance.
        for at in range(_QUARTER):
            _first_pass(work, at, _mirrored(power, even * BINS, at), _mirrored(power, odd * BINS, at))
        _later_passes(work, False)
        for window in range(even, odd + 1):
            _measure_spectrum(power, window, measures)
            _measure_rhythm(work, window - even, window, measures)
    for window in range(count):
        _measure_lasting_peak(power, window, measures)


@inlined
def _tapered(bundle: np.ndarray, row: int, at: int) -> tuple:
    """A window's samples at, at + a quarter, + a half and + three quarters."""
    return (
        load(bundle, row) * TAPER[at],
        load(bundle, row + _QUARTER) * TAPER[at + _QUARTER],
        load(bundle, row + 2 * _QUARTER) * TAPER[at + 2 * _QUARTER],
        load(bundle, row + 3 * _QUARTER) * TAPER[at + 3 * _QUARTER],
    )


@inlined
def _mirrored(power: np.ndarray, row: int, at: int) -> tuple:
    """The same four places of a tilted spectrum, which is even, and zero from BINS up."""
    above = at + _QUARTER
    second = load(power, row + above) * TILT[above] if above < BINS else splat(0.0)
    beyond = 2 * _QUARTER - at
    third = load(power, row + beyond) * TILT[beyond] if beyond < BINS else splat(0.0)
    return load(power, row + at) * TILT[at], second, third, load(power, row + _QUARTER - at) * TILT[_QUARTER - at]


@inlined
def _first_pass(work: np.ndarray, at: int, real: tuple, imaginary: tuple) -> None:
    """Of a radix-4 FFT, whose rows are (real, imaginary) in digit-reversed order. This pass needs no rotation."""
    (ar, br, cr, dr), (ai, bi, ci, di), to = real, imaginary, _REVERSED[at]
    _butterfly(work, to, to + 2, ar + cr, ai + ci, br + dr, bi + di, True)
    _butterfly(work, to + 1, to + 3, ar - cr, ai - ci, bi - di, dr - br, True)


@inlined
def _later_passes(work: np.ndarray, is_whole: bool) -> None:
    """Unless it is to be whole, only the first half of the transform is finished."""
    _pass(work, 4, True)
    _pass(work, 16, True)
    _pass(work, 64, is_whole)


@inlined
def _pass(work: np.ndarray, span: int, is_whole: bool) -> None:
    for first in range(0, WINDOW, 4 * span):
        for k in range(span):
            at, turn = first + k, k * (_QUARTER // span)
            ar, ai = load(work, 2 * at), load(work, 2 * at + 1)
            br, bi = _rotated(work, at + span, turn)
            cr, ci = _rotated(work, at + 2 * span, 2 * turn)
            dr, di = _rotated(work, at + 3 * span, 3 * turn)
            _butterfly(work, at, at + 2 * span, ar + cr, ai + ci, br + dr, bi + di, is_whole)
            _butterfly(work, at + span, at + 3 * span, ar - cr, ai - ci, bi - di, dr - br, is_whole)


@inlined
def _rotated(work: np.ndarray, at: int, turn: int) -> tuple:
    real, imaginary, cos, sin = load(work, 2 * at), load(work, 2 * at + 1), load_one(_COS, turn), load_one(_SIN, turn)
    return real * cos - imaginary * sin, real * sin + imaginary * cos


@inlined
def _butterfly(
    work: np.ndarray, sum_at: int, difference_at: int, ar: float, ai: float, br: float, bi: float, is_whole: bool
) -> None:
    store(work, 2 * sum_at, ar + br)
    store(work, 2 * sum_at + 1, ai + bi)
    if is_whole:
        store(work, 2 * difference_at, ar - br)
        store(work, 2 * difference_at + 1, ai - bi)


@inlined
def _measure_spectrum(power: np.ndarray, window: int, measures: np.ndarray) -> None:
    count, here, earlier = measures.shape[1], window * BINS, max(window - 2, 0)
    total = tilted = splat(1e-20)
    for band in range(BANDS):
        in_band = tilted_in_band = splat(0.0)
        for k in range(_BAND_EDGES[band], _BAND_EDGES[band + 1]):
            in_band += load(power, here + k)
            tilted_in_band += load(power, here + k) * load_one(TILT, k)
        total, tilted = total + in_band, tilted + tilted_in_band
        store(measures, band * count + window, in_band)
    store(measures, TILTED * count + window, tilted)
    scale, scale_earlier = 1.0 / tilted, 1.0 / load(measures, TILTED * count + earlier)
    shared, purest = splat(0.0), splat(1e-30)
    a, b, c, d = load(power, here), load(power, here + 1), load(power, here + 2), load(power, here + 3)
    for k in range(2, BINS - 2):  # c is bin k
        e = load(power, here + k + 2)
        shared += minimum(c * scale, load(power, earlier * BINS + k) * scale_earlier) * load_one(TILT, k)
        purest = maximum(purest, a + b + c + d + e)
        a, b, c, d = b, c, d, e
    peak = moment = splat(1e-30)
    below = load(power, here + PEAK_BINS[0] - 1) * TILT[PEAK_BINS[0] - 1]
    at = load(power, here + PEAK_BINS[0]) * TILT[PEAK_BINS[0]]
    for k in range(PEAK_BINS[0], PEAK_BINS[1]):
        above = load(power, here + k + 1) * load_one(TILT, k + 1)
        around = below + at + above
        moment = if_greater(around, peak, around * load_one(_WHOLE_NUMBERS, k) + above - below, moment)
        peak, below, at = maximum(around, peak), at, above
    store(measures, PEAK_SHARE * count + window, peak * scale)
    store(measures, PEAK_BIN * count + window, moment / peak)
    store(measures, PURITY * count + window, purest / (total + load(power, here)))
    store(measures, STEADINESS * count + window, shared)


@inlined
def _measure_lasting_peak(power: np.ndarray, window: int, measures: np.ndarray) -> None:
    """The largest share of power that one 1.5 Hz band holds both two seconds before and two seconds after."""
    count = measures.shape[1]
    before, after = max(window - 2, 0), min(window + 2, count - 1)
    scale, other = 1.0 / load(measures, TILTED * count + before), 1.0 / load(measures, TILTED * count + after)
    a = b = c = d = peak = splat(0.0)
    for k in range(2, 60):
        early, late = load(power, before * BINS + k) * scale * TILT[k], load(power, after * BINS + k) * other * TILT[k]
        peak = maximum(peak, (a + b + early) * (c + d + late))
        a, b, c, d = b, early, d, late
    store(measures, LASTING_PEAK * count + window, root(peak))


@inlined
def _measure_rhythm(work: np.ndarray, part: int, window: int, measures: np.ndarray) -> None:
    """The highest autocorrelation after its first fall below zero, and the lag of that."""
    count = measures.shape[1]
    scale = 1.0 / (load(work, part) + 1e-20)
    lowest, best, period = splat(1.0), splat(0.0), splat(LAGS[1])
    for lag in range(1, LAGS[1]):
        value = load(work, 2 * lag + part) * scale * LAG_GAIN[lag]
        lowest = minimum(lowest, value)
        if lag >= LAGS[0]:
            candidate = if_greater(0.0, lowest, value, 0.0)
            period = if_greater(candidate, best, load_one(_WHOLE_NUMBERS, lag), period)
            best = maximum(candidate, best)
    store(measures, RHYTHM * count + window, best)
    store(measures, PERIOD * count + window, period)

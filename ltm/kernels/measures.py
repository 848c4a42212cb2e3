"""The measures of each second, from its spectrum and from the shapes of its four half seconds."""

import numpy as np

from ltm.kernels import sliding, spectra
from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import (
    LANES,
    absolute,
    if_greater,
    lane_sum,
    load,
    log,
    maximum,
    minimum,
    root,
    splat,
    store,
    store_run,
    transpose,
)

STORED = spectra.BANDS + 12
# What is measured besides, for signal quality and the trends.
RANGE, POWER, FAST_POWER, PURITY, AMPLITUDE, RHYTHM, SUPPRESSED = range(7)
_SUPPRESSED_UV = 10.0
_TINY = 1e-12


@kernel
def second_measures(spectral: np.ndarray, halves: np.ndarray, stored: np.ndarray, others: np.ndarray) -> None:
    """Fill stored[second, measure], in the order of ltm.features.spectral.MEASURES, and others[RANGE…, second]."""
    count = spectral.shape[1]
    for second in range(count):
        power = splat(0.0)
        for band in range(spectra.BANDS):
            power += _of(spectral, band, second)
            store(stored, second * STORED + band, log(_of(spectral, band, second) + _TINY) * 0.5)
        high, low = _four(halves, sliding.HIGH, second), _four(halves, sliding.LOW, second)
        squares = _four(halves, sliding.SQUARES, second)
        variance = _mean(squares) + _TINY
        rms, peak = root(variance), maximum(maximum(high[0], high[1]), maximum(high[2], high[3])) - _least(low)
        for place, value in enumerate(
            (
                log(rms),
                log(_mean(_four(halves, sliding.LINE, second)) + _TINY),
                log(_least(squares) * (4 / spectra.WINDOW) + _TINY) * 0.5,  # the quietest half second
                _of(spectral, spectra.RHYTHM, second),
                log(_of(spectral, spectra.PERIOD, second) * (1 / spectra.STEP)),
                _of(spectral, spectra.PEAK_SHARE, second),
                log(_of(spectral, spectra.PEAK_BIN, second) * 0.5),
                _of(spectral, spectra.STEADINESS, second),
                _of(spectral, spectra.LASTING_PEAK, second),
                log(_mean(_four(halves, sliding.FOURTHS, second)) / (variance * variance) + _TINY),
                absolute(_mean(_four(halves, sliding.CUBES, second))) / (variance * rms),
                log(peak / rms + _TINY),
            )
        ):
            store(stored, second * STORED + spectra.BANDS + place, value)
        fast = _of(spectral, 6, second) + _of(spectral, 7, second)
        # aEEG reads peak to peak in 2–15 Hz; for a sine that is √8 times the rms.
        amplitude = _of(spectral, 5, second) * 0.4
        for band in range(1, 5):
            amplitude += _of(spectral, band, second)
        suppressed = if_greater(_SUPPRESSED_UV, high[1] - low[1], 0.5, 0.0)
        suppressed += if_greater(_SUPPRESSED_UV, high[2] - low[2], 0.5, 0.0)
        purity, rhythm = _of(spectral, spectra.PURITY, second), _of(spectral, spectra.RHYTHM, second)
        for place, value in enumerate((peak, power, fast, purity, root(amplitude * 8.0), rhythm, suppressed)):
            store(others, place * count + second, value)


@kernel
def group_means(
    power: np.ndarray, others: np.ndarray, usable: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By second and group: spectral bins 1 to 64 in dB of µV²/Hz, and AMPLITUDE…SUPPRESSED.

    Both are of the mean over the lanes where usable[second] and members[group] are 1, and NaN if there are none.
    """
    count, groups, packs = len(usable), len(members), len(power)
    level_db, trends = np.empty((count, groups, 64), np.float32), np.empty((count, groups, 3), np.float32)
    weights, square = np.empty((packs, LANES), np.float32), np.empty((LANES, LANES), np.float32)
    for second in range(count):
        for group in range(groups):
            known = splat(0.0)
            for bundle in range(packs):
                store(weights, bundle, load(usable, second * packs + bundle) * load(members, group * packs + bundle))
                known += load(weights, bundle)
            share = np.float32(1) / lane_sum(known) if lane_sum(known) else np.float32(np.nan)
            for trend in range(3):
                row = (AMPLITUDE + trend) * count + second
                trends[second, group, trend] = lane_sum(_weighted(others, row, weights)) * share
            for first in range(0, 64, LANES):
                for k in range(LANES):
                    store(square, k, _weighted(power, second * spectra.BINS + first + k + 1, weights))
                transpose(square, 0)
                total = splat(0.0)
                for lane in range(LANES):
                    total += load(square, lane)
                total = total * (share + share) + _TINY
                decibels = if_greater(total, 0.0, log(total) * (10 / np.log(10)), np.nan)
                store_run(level_db, (second * groups + group) * 64 + first, decibels)
    return level_db, trends


@inlined
def _weighted(packed: np.ndarray, row: int, weights: np.ndarray) -> float:
    """One row of each bundle, times that bundle's weights, added up."""
    total = load(packed, row) * load(weights, 0)
    for bundle in range(1, len(weights)):
        total += load(packed, bundle * packed.shape[1] * packed.shape[2] + row) * load(weights, bundle)
    return total


@inlined
def _of(values: np.ndarray, term: int, row: int) -> float:
    return load(values, term * values.shape[1] + row)


@inlined
def _four(halves: np.ndarray, term: int, second: int) -> tuple:
    at = 2 * second
    return _of(halves, term, at), _of(halves, term, at + 1), _of(halves, term, at + 2), _of(halves, term, at + 3)


@inlined
def _mean(sums: tuple) -> float:
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])) * (1 / spectra.WINDOW)


@inlined
def _least(values: tuple) -> float:
    return minimum(minimum(values[0], values[1]), minimum(values[2], values[3]))

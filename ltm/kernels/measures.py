"""The measures of each second, from its spectrum and from the shapes of its four half seconds."""

import numpy as np

from ltm.kernels import sliding, spectra
from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import absolute, if_greater, load, log, maximum, minimum, root, splat, store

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
        high, low, squares = (
            _four(halves, sliding.HIGH, second),
            _four(halves, sliding.LOW, second),
            _four(halves, sliding.SQUARES, second),
        )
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

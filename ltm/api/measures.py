"""Further measures on xarray objects: entropy, coherence and the heart's variability. They follow `api.kernels`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pywt
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from ltm.api.kernels import Signals
from ltm.errors import UsageError
from ltm.events import Grid
from ltm.features import complexity, variability
from ltm.features.heart import ecg_leads
from ltm.io.in_memory import open_in_memory
from ltm.recording import ReadOptions
from ltm.settings import check_choice
from ltm.signals.eeg import BAND_HZ
from ltm.signals.sampled import Sampled

_VALUES_AT_ONCE = 2**21
_HEART_AT_ONCE_S = 3600


def spectral_entropy(
    signals: Signals, window_s: float = 2, step_s: float = 1, *, band_hz: tuple[float, float] = BAND_HZ
) -> xr.DataArray:
    """How evenly each window's power is spread over the band, from 0 (a pure tone) to 1, by channel and time."""
    sampled = Sampled.of(signals)
    _check_band(sampled, band_hz, 1 / max(window_s, 1e-9))
    measure = partial(complexity.spectral_entropy, rate_hz=sampled.rate_hz, band_hz=band_hz)
    return _over_windows(sampled, measure, window_s, step_s).rename("spectral_entropy")


def wavelet_entropy(signals: Signals, window_s: float = 2, step_s: float = 1, *, wavelet: str = "db4") -> xr.DataArray:
    """How evenly each window's energy is spread over its octaves, from 0 to 1, by channel and time."""
    check_choice("wavelet", wavelet, pywt.wavelist(kind="discrete"))
    sampled = Sampled.of(signals)
    if not pywt.dwt_max_level(sampled.length(window_s), wavelet):
        raise UsageError(f"a window of {window_s:g} s is too short for the wavelet {wavelet}")
    measure = partial(complexity.wavelet_entropy, wavelet=wavelet)
    return _over_windows(sampled, measure, window_s, step_s).rename("wavelet_entropy")


def coherence(
    signals: Signals, window_s: float = 10, step_s: float = 5, *, band_hz: tuple[float, float] = BAND_HZ
) -> xr.DataArray:
    """Each channel's mean coherence with the others over the band, from 0 to 1, by channel and time.

    It is Welch's, from segments of 1 s, so unrelated channels give about 0.5 / `window_s` and not 0.
    """
    sampled = Sampled.of(signals)
    if len(sampled.array) < 2 or not window_s >= 2:
        raise UsageError("coherence needs two or more channels, and a window of 2 s or more")
    _check_band(sampled, band_hz, 1.0)
    measure = partial(complexity.coherence, rate_hz=sampled.rate_hz, band_hz=band_hz)
    return _over_windows(sampled, measure, window_s, step_s).rename("coherence")


def heart_variability(
    signals: Signals, window_s: float = variability.WINDOW_S, step_s: float = variability.STEP_S
) -> xr.Dataset:
    """By time: the mean, spread, least and greatest R–R interval, and their VLF and LF power. It is not lazy.

    The ECG is known by its label. A window is NaN unless clear beats cover four fifths of it.
    """
    source = open_in_memory(signals, ReadOptions())
    if not ecg_leads(source.info):
        raise UsageError("there is no ECG among these signals; it needs a label such as ECG, and 60 Hz or more")
    if not (60 <= window_s <= source.info.span_s and step_s >= 1):
        raise UsageError("the window must be from 60 s to the recording's length, and the step 1 s or more")
    grid = Grid.over(source.info.span_s, window_s, step_s)
    starts_s, size = grid.starts(0, grid.count), max(1, int(_HEART_AT_ONCE_S / step_s))
    parts = [
        variability.measure_variability(source, starts_s[at : at + size], window_s) for at in range(0, grid.count, size)
    ]
    measures = {name: ("time", each) for name, each in zip(variability.MEASURES, np.vstack(parts).T, strict=True)}
    time = ("time", grid.centres(0, grid.count), {"units": "s"})
    return xr.Dataset(measures, {"time": time}, {"window_s": float(window_s), "step_s": float(step_s)})


def _check_band(sampled: Sampled, band_hz: tuple[float, float], resolution_hz: float) -> None:
    if not 0 < band_hz[0] <= min(band_hz[1], sampled.rate_hz / 2) - 2 * resolution_hz:
        raise UsageError(
            f"band_hz must span {2 * resolution_hz:g} Hz or more, between 0 and {sampled.rate_hz / 2:g} Hz"
        )


def _over_windows(
    sampled: Sampled, measure: Callable[[np.ndarray], np.ndarray], window_s: float, step_s: float
) -> xr.DataArray:
    return sampled.over_windows(partial(_in_batches, measure, sampled.length(window_s)), window_s, step_s)


def _in_batches(
    measure: Callable[[np.ndarray], np.ndarray], length: int, values: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Windows overlap, so all of a block's at once could be many times its size."""
    values[~np.isfinite(values)] = np.nan
    windows, size = sliding_window_view(values, length, axis=1), max(1, _VALUES_AT_ONCE // (length * len(values)))
    return np.hstack([measure(windows[:, starts[at : at + size]]) for at in range(0, len(starts), size)])

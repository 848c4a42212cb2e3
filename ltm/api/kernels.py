"""The screen's kernels, on xarray objects. Each is lazy where its input is, and the same for every chunking.

`time` is in seconds, and for a window it is the centre. A window that holds NaN, as in a gap, gives NaN.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ltm import spans
from ltm.detectors.indices import morphology_index
from ltm.detectors.thresholds import Background, normal_threshold
from ltm.errors import NotScreenable, UsageError
from ltm.features.indices import PUBLISHED_MARGIN_S, band_passed
from ltm.io.units import MICROVOLTS
from ltm.kernels.lanes import side_by_side, to_bundles
from ltm.kernels.order import quantiles
from ltm.kernels.sliding import sliding_covariance, sliding_morphology
from ltm.settings import ESTIMATES, PRESETS, Settings, check_choice
from ltm.signals.eeg import BAND_HZ
from ltm.signals.montage import choose_montage
from ltm.signals.sampled import Sampled

Signals = xr.Dataset | xr.DataArray


def montage(signals: Signals, channels: Sequence[str] = (), channel_map: Mapping[str, str] | None = None) -> xr.Dataset:
    """The channels that a screening would analyse, unfiltered and in µV: longitudinal bipolar, unless they are named.

    `channels` are labels or pairs such as "F7-T7", and `channel_map` says what a site's labels mean.
    """
    sampled, chosen = Sampled.of(signals), Settings(channels=channels, channel_map=channel_map or {})  # type: ignore
    try:
        derived = choose_montage(sampled.info, chosen.channels, chosen.channel_map).channels
    except NotScreenable as error:
        raise UsageError(f"no montage can be made of this recording: {error}") from None
    array, microvolts = sampled.array, sampled.microvolts
    terms = [[(index, sign * microvolts[index]) for index, sign in channel.terms] for channel in derived]
    derive, values = partial(_derive, terms), array.data
    if array.chunks:
        values = values.rechunk({0: -1})
        values = values.map_blocks(derive, chunks=((len(terms),), values.chunks[1]), meta=np.empty((0, 0)))
    else:
        values = derive(values)
    units = [sampled.info.signals[channel.terms[0][0]].unit for channel in derived]
    labels = {
        "channel": [channel.name for channel in derived],
        "unit": ("channel", ["uV" if unit in MICROVOLTS else unit for unit in units]),
        "kind": ("channel", ["eeg"] * len(derived)),
    }
    along_time = array.isel({array.dims[0]: 0}, drop=True).coords
    attrs = {name: value for name, value in array.attrs.items() if name not in ("unit", "units")}
    return xr.Dataset({"signal": (("channel", array.dims[1]), values)}, labels, attrs).assign_coords(along_time)


def covariance(
    signals: Signals, band: str | tuple[float, float] = "absence", window_s: float = 2, step_s: float = 1
) -> xr.DataArray:
    """log Y by channel and time: the mean logarithm of the signal's envelope, in µV, at frequencies across the band.

    `band` is "absence" (2–4 Hz), "lennox-gastaut" (1.5–2), "generalised" (3–5) or a pair of frequencies.
    """
    sampled, frequencies_hz = Sampled.of(signals), Settings(band=band).frequencies_hz
    if 2 * frequencies_hz[-1] >= sampled.rate_hz:
        raise UsageError(f"a signal sampled at {sampled.rate_hz:g} Hz does not hold {frequencies_hz[-1]:g} Hz")
    index = partial(sliding_covariance, cycles=tuple(each / sampled.rate_hz for each in frequencies_hz))
    kernel = partial(_in_bundles, index, sampled.microvolts, sampled.length(window_s), None)
    return sampled.over_windows(kernel, window_s, step_s).rename("log_y").assign_attrs(frequencies_hz=frequencies_hz)


def morphology(
    signals: Signals,
    window_s: float = 2,
    step_s: float = 1,
    *,
    preset: str = "default",
    band_hz: tuple[float, float] | None = BAND_HZ,
) -> xr.Dataset:
    """By channel and time: the range `P`, the turns `Z`, the summed second difference `C`, and their index `M`.

    P and C are in µV, of the signal band-passed to `band_hz`; None leaves it unfiltered. By default each term enters
    M as the robust z-score of its logarithm, so that no unit matters. The "published" preset weights them as they are.
    """
    check_choice("preset", preset, PRESETS)
    sampled = Sampled.of(signals)
    if band_hz and not 0 < band_hz[0] < band_hz[1] < sampled.rate_hz / 2:
        raise UsageError(f"band_hz must be two rising frequencies under {sampled.rate_hz / 2:g} Hz, or None")
    length = sampled.length(window_s)
    filtering = band_hz and partial(_band_pass_runs, sampled.rate_hz, band_hz, length)
    kernel = partial(_in_bundles, sliding_morphology, sampled.microvolts, length, filtering)
    margin_s = PUBLISHED_MARGIN_S * BAND_HZ[0] / band_hz[0] if band_hz else 0
    terms = sampled.over_windows(kernel, window_s, step_s, margin_s, terms=(3,))
    index = _along(["time", "term"], partial(_index, preset == "published"), terms, ["time"])
    named = {name: terms.isel(term=place) for place, name in enumerate("PZC")}
    return xr.Dataset({**named, "M": index.chunk(named["P"].chunksizes) if index.chunks else index}, attrs=terms.attrs)


def sliding(
    signals: Signals, function: Callable[[np.ndarray], Any], window_s: float = 2, step_s: float = 1
) -> xr.DataArray:
    """Any function of one window of one channel that returns a number, by channel and time. It may be numba's.

    It gets a read-only array of float64 in the signal's own unit, and is not called for a window that holds NaN.
    """
    sampled = Sampled.of(signals)
    found = sampled.over_windows(partial(_each_window, function, sampled.length(window_s)), window_s, step_s)
    return found.rename(getattr(function, "__name__", None))


def threshold(
    statistic: xr.DataArray,
    alpha: float = Settings.alpha,
    *,
    estimate: str | None = None,
    baseline_s: tuple[float, float] | None = None,
) -> xr.DataArray:
    """The Neyman–Pearson threshold q of each channel: what a share `alpha` of seizure-free windows should exceed.

    `estimate` is "robust" (median and MAD), "baseline" (mean and deviation) or "empirical" (the quantile itself).
    The last two need `baseline_s`, a seizure-free interval; with one, "baseline" is the default.
    """
    if not isinstance(statistic, xr.DataArray) or "time" not in statistic.dims:
        raise UsageError('a threshold is drawn from a DataArray with `time`, such as morphology(signals)["M"]')
    estimate = estimate or ("baseline" if baseline_s else "robust")
    check_choice("estimate", estimate, ESTIMATES)
    Settings(alpha=alpha, baseline_s=baseline_s, estimate="baseline" if estimate == "empirical" else estimate)
    if baseline_s:
        half_s, centres = statistic.attrs.get("window_s", 0) / 2 - 1e-9, statistic["time"].to_numpy()
        statistic = statistic.isel(time=(centres >= baseline_s[0] + half_s) & (centres <= baseline_s[1] - half_s))
    least = int(np.ceil(1 / alpha - 1e-9)) if estimate == "empirical" else 2
    if statistic.sizes["time"] < least:
        raise UsageError(f"the {estimate} threshold needs {least:,} windows, and there are {statistic.sizes['time']:,}")
    q = _along(["time"], partial(_threshold, alpha, estimate, least), statistic, [])
    return q.rename("threshold").drop_attrs().assign_attrs(alpha=alpha, estimate=estimate)


def _derive(terms: list[list[tuple[int, float]]], values: np.ndarray) -> np.ndarray:
    return np.array([sum(values[index] * gain for index, gain in channel) for channel in terms], float)


def _in_bundles(
    index: Callable[..., np.ndarray],
    microvolts: np.ndarray,
    length: int,
    filtering: Callable[[np.ndarray], None] | None,
    values: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """One of the screen's kernels, which know no NaN and work in float32."""
    missing = ~np.isfinite(values)
    values[missing] = np.nan
    values -= np.nansum(values, axis=1, keepdims=True) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    values *= microvolts[:, None]
    if filtering:
        filtering(values)
    values[missing] = 0
    found = np.moveaxis(side_by_side(index(to_bundles(values), starts, length))[..., : len(values)], 0, -1)
    return np.where(_holds_any(missing, starts, length), np.nan, found)


def _band_pass_runs(rate_hz: float, band_hz: tuple[float, float], length: int, values: np.ndarray) -> None:
    """In place, and never across a gap."""
    for row in values:
        for first, last in spans.runs(~np.isnan(row)):
            if last - first >= length:
                row[first:last] = band_passed(row[first:last], rate_hz, band_hz)


def _holds_any(missing: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    if not missing.any():
        return np.zeros((len(missing), len(starts)), bool)
    running = np.pad(np.cumsum(missing, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    return running[:, starts + length] > running[:, starts]


def _each_window(function: Callable[[np.ndarray], Any], length: int, values: np.ndarray, starts: np.ndarray) -> Any:
    found = np.full((len(values), len(starts)), np.nan)
    whole = ~_holds_any(np.isnan(values), starts, length)
    values.flags.writeable = False  # windows overlap, so one that was changed would spoil the next
    for row, out, kept in zip(values, found, whole, strict=True):
        results = [function(row[start : start + length]) for start in starts[kept].tolist()]
        if results and np.ndim(results[0]):
            raise UsageError(f"the function must return one number for a window, not the shape {np.shape(results[0])}")
        out[kept] = results
    return found


def _along(dims: list[str], function: Callable[[np.ndarray], Any], array: xr.DataArray, kept: list[str]) -> Any:
    """For what needs all of a channel's windows at once, which are few beside its samples."""
    if array.chunks:
        array = array.chunk(dict.fromkeys(dims, -1))
    options: dict[str, Any] = {"dask": "parallelized", "output_dtypes": [float], "vectorize": True}
    return xr.apply_ufunc(function, array, input_core_dims=[dims], output_core_dims=[kept], **options)


def _index(published: bool, terms: np.ndarray) -> np.ndarray:
    logarithms = np.log(np.maximum(terms, 1e-6))
    return morphology_index(logarithms, None if published else Background.robust(logarithms))


def _threshold(alpha: float, estimate: str, least: int, values: np.ndarray) -> float:
    column = np.where(np.isfinite(values), values, np.nan)[:, None]
    if estimate == "empirical":
        return quantiles(column, 1 - alpha, least=least)[0][0]
    background = Background.baseline(column) if estimate == "baseline" else Background.robust(column)
    return background.value_at(normal_threshold(alpha))[0]

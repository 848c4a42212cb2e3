"""Every public kernel is lazy, the same for every chunking, and equal to plain NumPy."""

from contextlib import contextmanager

import dask
import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from support import ELECTRODES, simulated_eeg, write_with_gaps

import ltm
from ltm.parallel import windows

RATE = 100


@contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("something lazy was computed")

    with dask.config.set(scheduler=refuse):
        yield


@pytest.fixture(autouse=True, scope="module")
def small_blocks():
    """So that a short signal spans several."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "_BLOCK_VALUES", 2**11)
        yield


@st.composite
def arrays(draw):
    rng, count = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(12 * RATE, 90 * RATE))
    values = 300 + 30 * rng.standard_normal((draw(st.sampled_from([2, 3, 17])), count))
    if draw(st.booleans()):
        gap = draw(st.integers(0, count))
        values[: draw(st.integers(1, 2)), gap : gap + draw(st.integers(1, 300))] = np.nan
    coords = {"channel": ELECTRODES[: len(values)], "time": np.arange(count) / RATE}
    return xr.DataArray(values, coords, attrs={"units": "uV"})


chunkings = st.fixed_dictionaries({"channel": st.integers(1, 20), "time": st.integers(300, 9000)})
grids = st.tuples(st.sampled_from([1, 2, 2.5, 10]), st.sampled_from([0.3, 1, 4]))


def checked(kernel, array, chunks):
    """Its result, once that is known to be lazy and not to depend on the chunks."""
    with nothing_computed():
        lazy = kernel(array.chunk(chunks))
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), kernel(array))
    return kernel(array)


def cut(values, window_s, step_s):
    """Channel × window × sample."""
    return np.lib.stride_tricks.sliding_window_view(values, round(window_s * RATE), 1)[:, :: round(step_s * RATE)]


@given(arrays(), chunkings, grids)
def test_covariance(array, chunks, grid):
    found = checked(lambda x: ltm.covariance(x, "generalised", *grid), array, chunks)
    x = cut(array.values, *grid)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(x.shape[2]) / RATE, [3, 4, 5]))
    envelopes = np.abs((x - x.mean(axis=2, keepdims=True)) @ waves) / x.shape[2]
    np.testing.assert_allclose(found, np.log(envelopes).mean(axis=2), atol=2e-3)
    np.testing.assert_allclose(found["time"], grid[0] / 2 + grid[1] * np.arange(x.shape[1]))
    assert found.dims == ("channel", "time")


@given(arrays(), chunkings, grids, st.sampled_from([None, (0.5, 40)]), st.sampled_from(["default", "published"]))
def test_morphology(array, chunks, grid, band_hz, preset):
    found = checked(lambda x: ltm.morphology(x, *grid, preset=preset, band_hz=band_hz), array, chunks)
    values = array.values.copy()
    for row in values if band_hz else ():
        for run in np.ma.clump_unmasked(np.ma.masked_invalid(row)):
            if run.stop - run.start >= RATE:
                row[run] = signal.sosfiltfilt(signal.butter(4, band_hz, "bandpass", fs=RATE, output="sos"), row[run])
    x = cut(values, *grid)
    slopes = np.diff(x)
    peak, curvature = np.ptp(x, axis=2), np.abs(np.diff(slopes)).sum(axis=2)
    turns = np.where(np.isnan(peak), np.nan, (slopes[..., 1:] * slopes[..., :-1] < 0).sum(axis=2))
    np.testing.assert_allclose(found["P"], peak, rtol=1e-4)
    np.testing.assert_allclose(found["C"], curvature, rtol=1e-4)
    np.testing.assert_allclose(found["Z"], turns, atol=2)
    turns = found["Z"].values  # a slope that is nearly zero may round either way
    if preset == "published":
        np.testing.assert_allclose(found["M"], 0.5 * peak + 0.3 * turns + 0.2e-6 * curvature, rtol=1e-4)
    elif not np.isnan(peak).all(axis=1).any():
        off = np.log([peak, turns, curvature]) - np.nanmedian(np.log([peak, turns, curvature]), 2, keepdims=True)
        p, z, c = off / np.maximum(1.4826 * np.nanmedian(np.abs(off), 2, keepdims=True), 0.02)
        np.testing.assert_allclose(found["M"], 0.5 * p + 0.3 * np.abs(z) + 0.2 * c, atol=0.01)


@numba.njit(nogil=True)
def line_length(window):
    return np.abs(np.diff(window)).sum()


@given(arrays(), chunkings, grids)
def test_sliding(array, chunks, grid):
    x = cut(array.values, *grid)
    np.testing.assert_array_equal(checked(lambda x: ltm.sliding(x, np.ptp, *grid), array, chunks), np.ptp(x, axis=2))
    np.testing.assert_allclose(ltm.sliding(array, line_length, *grid), np.abs(np.diff(x)).sum(axis=2))


@given(arrays(), chunkings)
def test_montage(array, chunks):
    array = array.assign_coords(channel=["F7", "T3", "Fp1", *ELECTRODES[3:7], *ELECTRODES[8:]][: len(array)])
    found = checked(ltm.montage, array.assign_attrs(units="mV"), chunks)
    np.testing.assert_allclose(found["signal"].sel(channel="F7-T7"), 1000 * (array[0] - array[1]), atol=1e-9)
    assert set(found["unit"].values) == {"uV"}


@given(arrays(), chunkings, st.sampled_from([0.1, 0.01]))
def test_threshold(array, chunks, alpha):
    values, z = array.values, stats.norm.isf(alpha)
    robust = np.nanmedian(values, 1) + z * stats.median_abs_deviation(values, 1, scale="normal", nan_policy="omit")
    np.testing.assert_allclose(checked(lambda x: ltm.threshold(x, alpha), array, chunks), robust, rtol=1e-5)
    quiet = values[:, RATE : 11 * RATE + 1]
    for estimate, expected in {
        "baseline": np.nanmean(quiet, 1) + z * np.nanstd(quiet, 1, ddof=1),
        "empirical": np.nanquantile(quiet, 1 - alpha, 1),
    }.items():
        q = checked(lambda x, e=estimate: ltm.threshold(x, alpha, estimate=e, baseline_s=(1, 11)), array, chunks)
        np.testing.assert_allclose(q, expected)
        assert q.dims == ("channel",)


def test_the_kernels_agree_with_the_published_screen(simulated, tmp_path):
    results = ltm.screen(simulated, tmp_path, ltm.Settings(preset="published", detectors=("covariance", "morphology")))
    pairs = ltm.montage(ltm.open_recording(simulated)).isel(channel=slice(0, 3))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "_BLOCK_VALUES", 2**20)
        log_y, peak = ltm.covariance(pairs).T, np.log(ltm.morphology(pairs)["P"]).T
    assert abs(log_y - results.features(name="covariance")["values"]).max() < 0.01
    assert abs(peak - results.features(name="morphology")["values"].sel(term="log_P")).max() < 0.01


def test_no_window_crosses_a_gap_however_it_is_given(tmp_path):
    night = ltm.open_recording(write_with_gaps(tmp_path / "a.edf", simulated_eeg(20)[:2], [(0, 5), (35, 15)]))
    expected = ltm.sliding(night, np.ptp).dropna("time").compute()
    assert expected["time"].values.tolist() == [1, 2, 3, 4, *range(36, 50)]
    joined = xr.concat([night.sel(time=slice(0, 5)), night.sel(time=slice(35, None))], "time")
    clock = pd.Timestamp("2024-03-31 00:59:50", tz="Europe/London") + pd.to_timedelta(joined["time"].values, "s")
    for signals in (joined, joined.drop_indexes("time").assign_coords(time=clock)):
        xr.testing.assert_equal(ltm.sliding(signals, np.ptp).compute(), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ltm.covariance(x.values), "not ndarray"),
        (lambda x: ltm.covariance(x.drop_vars("time")), "no sampling rate"),
        (lambda x: ltm.covariance(x, "absense"), "did you mean 'absence'"),
        (lambda x: ltm.covariance(x, window_s=60), "shorter than one window"),
        (lambda x: ltm.morphology(x, step_s=0), "at least one sample"),
        (lambda x: ltm.sliding(x, np.diff), "one number"),
        (lambda x: ltm.montage(x, ["F7-T7"]), "F7-T7"),
        (lambda x: ltm.threshold(x, estimate="baseline"), "seizure-free interval"),
        (lambda x: ltm.threshold(x, 1e-4, estimate="empirical", baseline_s=(0, 5)), "needs 10,000 windows"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ltm.UsageError, match=message):
        call(xr.DataArray(np.ones((1, 1000)), {"channel": ["Cz"], "time": np.arange(1000) / RATE}))

"""The kernels against plain NumPy and SciPy."""

import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st
from numcodecs import Blosc
from scipy import ndimage, signal

from ltm.kernels import spectra
from ltm.kernels.filters import high_pass, low_pass
from ltm.kernels.lanes import LANES, load, log, side_by_side, store, to_bundles
from ltm.kernels.levels import digital_levels
from ltm.kernels.order import quantiles, running_median, window_quantiles
from ltm.kernels.sliding import sliding_covariance, sliding_morphology
from ltm.store.arrays import Array, Layout
from ltm.store.codec import compressed
from ltm.store.signals import fingerprint_of

seeds, channel_counts = st.integers(0, 2**32 - 1), st.integers(1, 35)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(5, 30, shape).astype(np.float32)


def windows(values, starts, length):
    return np.array([values[:, start : start + length] for start in starts], float)


@given(seeds, channel_counts, st.integers(20, 600), st.floats(1, 700))
def test_sliding_covariance_is_the_mean_log_envelope(seed, channels, length, step):
    values, cycles = noise(seed, channels, 1500), (0.02, 0.031, 0.04)
    starts = np.arange(0, 1500 - length + 1, step).astype(int)
    plain = windows(values, starts, length)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length), cycles))
    expected = np.log(np.abs((plain - plain.mean(axis=2, keepdims=True)) @ waves) / length).mean(axis=2)
    found = side_by_side(sliding_covariance(to_bundles(values), starts, length, cycles))[:, :channels]
    np.testing.assert_allclose(found, expected, atol=2e-3)


@given(seeds, channel_counts, st.integers(20, 600), st.floats(1, 700))
def test_sliding_morphology_is_range_turns_and_curvature(seed, channels, length, step):
    values = noise(seed, channels, 1500)
    starts = np.arange(0, 1500 - length + 1, step).astype(int)
    plain = windows(values, starts, length)
    slopes = np.diff(plain)
    expected = [
        np.ptp(plain, axis=2),
        (slopes[..., 1:] * slopes[..., :-1] < 0).sum(axis=2),
        np.abs(np.diff(slopes)).sum(axis=2),
    ]
    found = side_by_side(sliding_morphology(to_bundles(values), starts, length))[..., :channels]
    np.testing.assert_allclose(found, np.stack(expected, axis=1), rtol=1e-5)


@given(seeds, channel_counts, st.integers(1, 7))
def test_the_spectrum_is_a_hann_periodogram(seed, channels, count):
    values = noise(seed, channels, 128 * count + 140)
    power, measures = (
        side_by_side(each)[..., :channels] for each in spectra.second_spectra(to_bundles(values), 12, count)
    )
    plain = windows(values, 12 + 128 * np.arange(count), 256)
    expected = signal.periodogram(plain, 128, "hann", detrend=False)[1].swapaxes(1, 2)[:, : spectra.BINS] / 2
    np.testing.assert_allclose(power[:, 1:], expected[:, 1:], rtol=1e-3, atol=1e-3)
    bands = np.add.reduceat(expected, spectra.BAND_EDGES[:-1], axis=1).swapaxes(0, 1)
    np.testing.assert_allclose(measures[: spectra.BANDS], bands, rtol=1e-3)


@pytest.mark.parametrize("hz", [2.0, 3.2, 7.1, 18.0])
def test_the_spectral_features_find_a_rhythm_and_its_frequency(hz):
    t = np.arange(128 * 8) / 128
    values = np.array([100 * np.sin(2 * np.pi * hz * t), np.zeros(len(t))]) + noise(0, 2, len(t)) / 5
    measures = side_by_side(spectra.second_spectra(to_bundles(values), 0, 6)[1])
    np.testing.assert_allclose(measures[spectra.PEAK_BIN, :, 0] / 2, hz, atol=0.15)
    assert measures[spectra.RHYTHM, :, 0].min() > 0.75 > 0.5 > measures[spectra.RHYTHM, :, 1].max()


@pytest.mark.parametrize("rate", [200, 256, 1000])
def test_the_filters_are_scipys(rate):
    def response(sections):
        if sections.shape[1] == 4:
            sections = [[gain, gain * b, gain, 1, a1, a2] for gain, b, a1, a2 in sections]
        return signal.freqz_sos(sections, np.arange(0.1, 70), fs=rate)[1]

    notches = [np.hstack(signal.iirnotch(hz, hz / 8, rate)) for hz in (50, 60)]
    expected = response(np.vstack([signal.butter(4, 40, fs=rate, output="sos"), *notches]))
    np.testing.assert_allclose(response(low_pass(40, rate)), expected, atol=1e-4)
    expected = response(signal.butter(2, 0.5, "high", fs=rate, output="sos"))
    np.testing.assert_allclose(response(high_pass(0.5, rate)), expected, atol=2e-2)


@given(seeds, st.sampled_from([np.int16, np.float32]))
def test_digital_levels(seed, dtype):
    values = noise(seed, 3, 300).round().clip(-40, 40).astype(dtype)
    found = digital_levels(values, np.array([2, 0]), np.array([[-40, 40]] * 2, dtype), np.array([0, 100, 300]))
    piece = values[[2, 0], 100:]
    expected = [np.ptp(piece, axis=1), (np.diff(piece)[:, :192] == 0).mean(axis=1), (np.abs(piece) == 40).mean(axis=1)]
    np.testing.assert_allclose(found[:3, 1], expected, rtol=1e-6)


@given(seeds, st.integers(1, 9))
def test_order_statistics_leave_out_nan(seed, reach):
    values = noise(seed, 80, 2).round(-1)
    inner = slice(reach, -reach)
    np.testing.assert_array_equal(
        running_median(values, reach)[inner], ndimage.median_filter(values, (2 * reach + 1, 1))[inner]
    )
    values[30:33] = np.nan
    apart = np.vstack([running_median(values[:30], reach), values[30:33], running_median(values[33:], reach)])
    np.testing.assert_array_equal(running_median(values, reach), apart)
    np.testing.assert_allclose(quantiles(values, 0.1, 0.5), np.nanquantile(values, [0.1, 0.5], axis=0), atol=1e-4)


@given(seeds, st.integers(1, 130), st.integers(1, 40))
def test_quantiles_of_many_windows_are_numpys(seed, length, channels):
    values, rng = noise(seed, 200, 3, channels), np.random.default_rng(seed)
    values[rng.random(values.shape) < 0.2], values[:, 0, 0] = np.nan, np.nan
    rows = rng.integers(0, 200, (4, length))
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanquantile(values[rows], [0.2, 1], axis=1)
    np.testing.assert_allclose(window_quantiles(values, rows, 0.2, 1.0), expected, atol=1e-4)


@given(seeds, st.integers(1, 30), st.integers(1, 40_000), st.sampled_from([0, 30, 9000, 10**6]), st.integers(0, 2))
def test_blosc_reads_back_every_chunk(seed, rows, samples, size, cut):
    rng = np.random.default_rng(seed)
    values = rng.integers(-size, size + 1, (rows, samples + 7)).astype(np.int16)
    for start, length, level in rng.integers(0, [values.size, 3000, 2**15], (seed % 9, 3)):
        values.flat[start : start + length] = level
    for part in (values[:, cut : cut + samples], values[:, : samples // 8 * 8 or 1], values[:, ::2], values[None]):
        chunk = b"".join(compressed(part))
        assert Blosc().decode(chunk) == part.tobytes() and len(chunk) <= part.nbytes + 16
        assert fingerprint_of(part) == xxhash.xxh3_64_hexdigest(part.tobytes())


@pytest.mark.parametrize(
    ("size", "offset", "step"), [(0, 1234, 1), (30, 0, 1), (30, 9000, 1), (300, 0, 1), (30, 0, 16)]
)
def test_a_chunk_is_about_as_small_as_blosc_would_make_it(size, offset, step):
    values = (np.rint(size * np.random.default_rng(0).normal(size=(8, 50_000))) * step + offset).astype(np.int16)
    theirs = len(Blosc("lz4", 1, Blosc.BITSHUFFLE).encode(values))
    assert len(b"".join(compressed(values))) < theirs + 0.05 * values.nbytes


@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32", "float64", "U3", "U70"])
def test_blosc_reads_back_small_and_large_chunks_of_other_types(dtype):
    for values in (np.arange(6).astype(dtype)[::2], np.arange(6000).astype(dtype).reshape(3, -1).T):
        assert Blosc().decode(b"".join(compressed(values))) == values.tobytes()


def test_scaling_to_int16_rounds_clips_and_keeps_nan():
    array = Array(Path(), Layout({"window": 6}, "int16", 6, resolution=0.25))
    found = array.decode(array.encode(np.array([0.37, -0.38, 1e9, -np.inf, np.nan, 0.125])))
    np.testing.assert_array_equal(found, [0.25, -0.5, 32767 / 4, -32767 / 4, np.nan, 0])


def test_the_logarithm_of_lanes_is_numpys():
    @numba.njit
    def logarithms(values):
        for row in range(len(values)):
            store(values, row, log(load(values, row)))

    values = np.geomspace(1e-30, 1e30, 800 * LANES, dtype=np.float32).reshape(-1, LANES)
    expected = np.log(values)
    logarithms(values)
    np.testing.assert_allclose(values, expected, rtol=3e-7, atol=3e-7)

"""A recording's Dataset behaves as one with an ordinary coordinate, and never loads that coordinate."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import simulated_eeg, write_edf, write_with_gaps

import ltm

SAMPLES = simulated_eeg(4, rate=100)[:2]
places = st.none() | st.integers(-450, 450)
slices = st.builds(slice, places, places, st.sampled_from([None, 1, 2, 7]))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    ours = ltm.open_recording(write_edf(tmp_path_factory.mktemp("index") / "a.edf", SAMPLES, 100))["signal"]
    return ours, ours.drop_vars("time").assign_coords(time=np.arange(400) / 100).compute()


def assert_same(ours, plain):
    np.testing.assert_array_equal(ours["time"].values, plain["time"].values)
    np.testing.assert_array_equal(ours.indexes["time"], plain["time"].values)
    np.testing.assert_array_equal(ours.values, plain.values)


@given(slices, slices, slices)
def test_slicing_joining_and_arithmetic_equal_those_of_an_ordinary_index(pair, first, second, third):
    for operation in (
        lambda x: x[:, first] - x[:, second],
        lambda x: xr.concat([x[:, first], x[:, second]], "time")[:, third],
        lambda x: xr.concat([x[:, first], x[:, second]], "time")[:, ::-1][:, third],
        lambda x: xr.align(x[:, first], x[:, second], join="outer")[0],
        lambda x: x[:, [5, 3, 4, -1]],
    ):
        assert_same(*map(operation, pair))


def test_a_slice_goes_to_pandas_and_survives_pickling(pair):
    ours, plain = (each[:, 100:200] for each in pair)
    pd.testing.assert_frame_equal(ours.to_pandas(), plain.to_pandas())
    pd.testing.assert_frame_equal(ours.to_dataframe(), plain.to_dataframe())
    assert_same(pickle.loads(pickle.dumps(ours)).sel(time=slice(1.5, None)), plain[:, 50:])


def test_a_days_coordinate_is_never_loaded(tmp_path):
    day = ltm.open_recording(write_with_gaps(tmp_path / "a.edf", SAMPLES, [(0, 2), (86398, 2)], 100))
    xr.map_blocks(abs, day.sel(time=slice(0, 1))).compute()  # so that no import is counted
    tracemalloc.start()
    doubled = xr.map_blocks(lambda block: 2 * block, day["signal"], template=day["signal"])
    joined = xr.concat([day.sel(time=slice(0, 40000)), day.sel(time=slice(50000, None))], "time")
    lazy = xr.map_blocks(abs, joined)
    peak = tracemalloc.get_traced_memory()[1]
    difference = day["signal"] - day["signal"].sel(time=slice(1, None))
    aligning = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < day["time"].nbytes / 4
    assert aligning < day["time"].nbytes * 1.25  # xarray itself counts up to the length once
    end = day["signal"].sel(time=slice(86399, None)).values
    np.testing.assert_array_equal(doubled.sel(time=slice(86399, None)), 2 * end)
    np.testing.assert_array_equal(lazy["signal"].sel(time=slice(86399, None)), abs(end))
    assert difference.sizes["time"] == day.sizes["time"] - 100


def test_a_clock_with_a_zone_keeps_its_local_start_and_has_no_gap_at_summer_time(tmp_path):
    clock = pd.date_range("2024-03-31 01:59:58", periods=400, freq="10ms", tz="Europe/Berlin")
    (store,) = ltm.convert(xr.DataArray(SAMPLES[0], {"time": clock}, attrs={"rate_hz": 100}), tmp_path)
    attrs = ltm.open_recording(store).attrs
    assert (attrs["start"], attrs["gaps"]) == ("2024-03-31T01:59:58", [])

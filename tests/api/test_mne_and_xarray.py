"""MNE and xarray objects in and out."""

from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ELECTRODES, simulated_eeg, write_edf, write_with_gaps

import ltm

SHORT = simulated_eeg(20).astype(float).round(1)


@pytest.fixture(scope="module")
def from_file(simulated, tmp_path_factory):
    return ltm.screen(simulated, tmp_path_factory.mktemp("api"))


def events_of(results):
    return results.events()[["detector", "onset_s", "duration_s", "clock_time", "channels"]]


@pytest.mark.parametrize("kind", ["raw", "dataset", "store group"])
def test_an_object_gives_the_events_of_its_file(simulated, from_file, tmp_path, kind):
    (store,) = from_file.path.rglob("*.zarr")
    given = {
        "raw": lambda: mne.io.read_raw_edf(simulated, verbose="error"),
        "dataset": lambda: ltm.open_recording(store),
        "store group": lambda: xr.open_zarr(store, group="256Hz").assign_attrs(start="2024-03-04T09:00"),
    }[kind]()
    assert len(events_of(from_file)) >= 2
    pd.testing.assert_frame_equal(events_of(ltm.screen(given, tmp_path)), events_of(from_file))


def test_the_same_data_are_one_row_and_other_data_are_another_patient(tmp_path):
    array = xr.DataArray(SHORT.T, {"channel": ELECTRODES}, ("time", "channel"), attrs={"rate_hz": 256, "units": "µV"})
    ltm.screen(array, tmp_path)
    rows = ltm.screen([array, array[:2560]], tmp_path).recordings()
    assert (sorted(rows["duration_s"]), rows["patient"].nunique()) == ([10, 20], 2)


def test_an_arrays_clock_gives_its_start_and_gaps(tmp_path):
    seconds = np.arange(SHORT.shape[1]) / 256
    times = pd.Timestamp("2024-03-04 21:00") + pd.to_timedelta(seconds + 60 * (seconds >= 5), "s")
    array = xr.DataArray(SHORT[0], {"time": times})
    with pytest.raises(ltm.UsageError, match="rate_hz"):
        ltm.convert(array, tmp_path)
    stored = ltm.open_recording(ltm.convert(array, tmp_path, ltm.Settings(rate_hz=256, unit="uV"))[0])
    assert (stored.attrs["start"], stored.attrs["gaps"]) == ("2024-03-04T21:00:00", [(5, 65)])
    np.testing.assert_array_equal(stored["signal"].sel(time=slice(65, 66))[0], SHORT[0, 1280:1536])


def test_a_slice_of_a_dataset_keeps_its_clock_time(simulated, tmp_path):
    (store,) = ltm.convert(ltm.open_recording(simulated).sel(time=slice(90, 100)), tmp_path)
    assert ltm.open_recording(store).attrs["start"] == "2024-03-04T09:01:30"


def test_a_stretch_comes_out_as_the_raw_that_mne_reads(simulated, from_file):
    theirs = mne.io.read_raw_edf(simulated, verbose="error")
    (store,) = from_file.path.rglob("*.zarr")
    for ours in (ltm.read_raw(store, 280, 400), from_file.raw("simulated.edf", 280, 400)):
        np.testing.assert_allclose(ours.get_data(), theirs.get_data(start=280 * 256, stop=400 * 256), atol=1e-12)
        assert (ours.ch_names, ours.get_channel_types()[-2:]) == (theirs.ch_names, ["eeg", "ecg"])
        assert ours.info["meas_date"] == datetime(2024, 3, 4, 9, 4, 40, tzinfo=UTC)
    events = from_file.events()
    onsets = events[events["detector"] == events["detector"][0]]["onset_s"].tolist()
    assert theirs.set_annotations(from_file.annotations()).annotations.onset.tolist() == onsets
    assert ours.annotations.onset.tolist() == [onsets[0] - 280]
    assert not from_file.annotations(confirmed=True)


def test_a_gap_is_marked_for_mne(tmp_path):
    raw = ltm.read_raw(write_with_gaps(tmp_path / "a.edf", SHORT, [(0, 5), (35, 15)]), 2)
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [(3, 30, "BAD_ACQ_SKIP")]
    np.testing.assert_allclose(
        raw.get_data(reject_by_annotation="omit", verbose="error") * 1e6, SHORT[:, 512:], atol=1e-9
    )


def test_mistakes_are_named(from_file, tmp_path):
    with pytest.raises(ltm.UsageError, match="0 recordings called 'day'"):
        from_file.raw("day")
    with pytest.raises(ltm.UsageError, match="ends at 1500 s"):
        from_file.raw(start_s=2000)
    with pytest.raises(ltm.UsageError, match="not ndarray"):
        ltm.screen(SHORT, tmp_path)
    with pytest.raises(ltm.InputError, match="not screened"):
        ltm.screen(write_edf(tmp_path / "a.edf", SHORT[:1], labels=["ECG"]), tmp_path / "results").annotations()

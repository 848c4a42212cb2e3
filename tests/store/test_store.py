import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from support import run, simulated_eeg, time_keeping, write_edf, write_with_gaps

import ltm
from ltm.api import open_source
from ltm.recording import ReadOptions


@pytest.fixture
def gapped(tmp_path):
    values = simulated_eeg(700)[:3].round(1)
    return write_with_gaps(tmp_path / "in/a.edf", values, [(0, 100), (150, 600)]), values


def test_a_store_is_lossless_and_plain_xarray_and_zarr_read_it(tmp_path):
    rows = [
        np.random.default_rng(0).normal(0, 900, 1300 * rate).round(1).clip(-3276.7, 3276.7) for rate in (256, 3, 256)
    ]
    tals = time_keeping(range(1300))
    tals[5] += "+5\x14癲癇\x14\0".encode()
    path = write_edf(tmp_path / "a.edf", rows, [256, 3, 256], tals=[tals], patient="Jane Roe")
    (store,) = ltm.convert(path, tmp_path / "out")
    fast = xr.open_zarr(store, group="256Hz")
    np.testing.assert_allclose(fast.digital * fast.gain + fast.offset, [rows[0], rows[2]], atol=1e-9)
    assert fast.unit.values.tolist() == ["uV", "uV"]
    np.testing.assert_array_equal(zarr.open_group(store, mode="r")["3Hz/digital"][0], np.rint(rows[1] * 10))
    assert open_source(store, ReadOptions()).info == open_source(path, ReadOptions()).info
    assert not any(b"Roe" in each.read_bytes() for each in store.rglob(".z*"))


def test_a_file_and_its_store_open_lazily_and_slice_by_time(gapped, tmp_path):
    path, values = gapped

    def refuse(*_, **__):
        raise AssertionError("something lazy was computed")

    for each in (path, ltm.convert(path, tmp_path / "out")[0]):
        with dask.config.set(scheduler=refuse):
            recording = ltm.open_recording(each)
            late = recording.sel(time=slice(160, 162))
            by_clock = recording.sel(time=slice("2024-03-04T09:02:40", "2024-03-04T09:02:42"), channel="Fp2")
        np.testing.assert_allclose(late.signal, values[:, 110 * 256 : 112 * 256], atol=1e-4)
        np.testing.assert_allclose(by_clock.signal, late.signal[1])
        np.testing.assert_allclose(late.time, 160 + np.arange(512) / 256)
        np.testing.assert_allclose(late.sel(time=161.0).signal, values[:, 111 * 256], atol=1e-4)
        assert recording.signal.sel(time=slice(100, 150)).isnull().all()


@pytest.mark.parametrize("damage", ["lost", "cut", "unfinished"])
def test_a_damaged_store_never_reads_as_flat_and_is_rebuilt(gapped, tmp_path, damage):
    (store,) = ltm.convert(gapped[0], tmp_path / "out")
    chunk = store / "256Hz/digital/0.1"
    whole = chunk.read_bytes()
    {
        "lost": chunk.unlink,
        "cut": lambda: chunk.write_bytes(whole[:99]),
        "unfinished": (store / "complete.json").unlink,
    }[damage]()
    with pytest.raises(ltm.InputError, match="lost a chunk"):
        ltm.open_recording(store)
    assert run("convert", gapped[0], "-o", tmp_path / "out") == 0
    assert chunk.read_bytes() == whole


def test_convert_replaces_nothing_of_the_users(gapped, tmp_path):
    (tmp_path / "out/a.zarr").mkdir(parents=True)
    (tmp_path / "out/a.zarr/thesis.txt").write_text("mine")
    assert run("convert", gapped[0], "-o", tmp_path / "out") == 1
    assert (tmp_path / "out/a.zarr/thesis.txt").read_text() == "mine"

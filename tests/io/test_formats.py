"""Other readers' test files, against their true values and against pyedflib and MNE."""

import json
from datetime import datetime

import mne
import numpy as np
import pyedflib
import pytest
import xarray as xr
from support import run, screened

import ltm
from ltm.api import open_source
from ltm.recording import ReadOptions


@pytest.fixture(scope="module")
def expected(shared):
    described = json.loads((shared / "formats/expected.json").read_text())
    return {shared / "formats" / name: entry["expected"] for name, entry in described.items()}


def stored_signals(store):
    """Physical values by the signal's place in the file, read with plain xarray."""
    signals = {}
    for group in xr.open_datatree(store, engine="zarr").children.values():
        values = (group["digital"] * group["gain"] + group["offset"]).transpose("channel", "sample").values
        signals |= dict(zip(group.attrs["signal_indices"], values, strict=True))
    return signals


def test_info_gives_the_true_values_or_the_refusal(expected, capsys):
    assert len(expected) == 30
    for path, truth in expected.items():
        code, printed = run("info", path, "--json"), capsys.readouterr()
        if truth is None:
            assert code == 1
            assert path.name in printed.err
            continue
        info = json.loads(printed.out)
        assert [s["label"] for s in info["signals"]] == truth["labels"], path
        assert [s["unit"] for s in info["signals"]] == truth["units"], path
        assert [s["rate_hz"] for s in info["signals"]] == truth["rates_hz"], path
        assert info["format"][:3] == truth["container"]
        assert (info["duration_s"], info["span_s"], info["gaps"]) == (
            truth["duration_s"],
            truth["span_s"],
            truth["gaps"],
        )
        assert (info["start"] and datetime.fromisoformat(info["start"]).isoformat()) == truth["start"], path
        assert len(info["annotations"]) == truth["n_annotations"], path
        assert info["annotations"][: len(truth["first_annotations"])] == truth["first_annotations"], path
        assert bool(truth["trailing_bytes"]) == any("after the last whole record" in r for r in info["repairs"])
        assert run("info", path) == 0
        capsys.readouterr()


def test_stored_samples_equal_those_of_other_readers(expected, tmp_path):
    compared = 0
    for path, truth in expected.items():
        if not truth or not truth["first_signal"]:
            continue
        stored = stored_signals(ltm.convert(path, tmp_path)[0])
        first = truth["first_signal"]
        np.testing.assert_allclose([*stored[0][:3], stored[0].mean(), stored[0].std()],
                                   [*first["first3"], first["mean"], first["std"]], rtol=1e-9, atol=1e-8)  # fmt: skip
        try:
            with pyedflib.EdfReader(str(path)) as reader:
                theirs = {index: reader.readSignal(index) for index in stored}
        except OSError:
            if len(set(truth["rates_hz"])) > 1:
                continue  # MNE resamples these
            read = mne.io.read_raw_bdf if path.suffix == ".bdf" else mne.io.read_raw_edf
            values = read(path, verbose="error").get_data() * 1e6
            theirs = {index: values[index] for index in stored if truth["units"][index] == "uV"}
        for index, values in theirs.items():
            np.testing.assert_allclose(stored[index], values, rtol=1e-9, atol=1e-6, err_msg=str(path))
        compared += 1
    assert compared >= 24


def test_every_file_gets_a_row_and_only_the_broken_one_fails(shared, tmp_path):
    rows = {row["source"].split("/")[-1]: row for row in screened(shared / "formats", tmp_path)[0]}
    assert len(rows) == 30
    assert [name for name, row in rows.items() if row["status"] == "failed"] == ["bids_header_one_byte_short.edf"]
    for name in (
        "edfize_zero_records.edf",
        "wfdb_annotations_only.edf",
        "bids_half_second_record.edf",
        "mne_biosemi_73ch.bdf",
    ):
        assert (rows[name]["status"], rows[name]["events"], rows[name]["analysed_s"]) == ("skipped", "", "0")
        assert rows[name]["reason"]
    assert rows["capslp_bipolar.edf"]["analysed_s"] == "100"


def test_channel_kinds_in_real_headers(shared):
    def kinds(name):
        return {s.label: s.kind for s in open_source(shared / "formats" / name, ReadOptions()).info.signals}

    tuh, siena = kinds("e2b_tuh_ref_mixed_rates.edf"), kinds("e2b_siena_35ch.edf")
    assert [tuh[label] for label in ("EEG T3-REF", "EEG EKG1-REF", "EEG ROC-REF", "EMG-REF", "PHOTIC-REF", "IBI")] == [
        "eeg", "ecg", "eog", "emg", "other", "other",
    ]  # fmt: skip
    assert [siena[label] for label in ("EEG Fc5", "EKG EKG", "SPO2", "1", "MK")] == [
        "eeg",
        "ecg",
        "other",
        "other",
        "other",
    ]
    assert kinds("ieeg_control_char_in_header.edf") == {"GD001L35v_2": "eeg"}

"""What MNE reads for us, and BIDS."""

import json
import pickle
import struct
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from fractions import Fraction

import eeglabio.raw
import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from scipy.io import loadmat, savemat
from support import ELECTRODES, run, screened, simulated_eeg, table, write_edf

import ltm
from ltm.io.formats import member_files, open_file
from ltm.recording import ReadOptions
from ltm.signals.physical import physical

RATE = 200
NAMES = ["FP1", "F7", "CZ", "ECG"]
DIGITAL = np.random.default_rng(0).integers(-500, 500, (4, 10 * RATE)).astype("<i2")
STEP_UV = 0.25
START = datetime(2024, 3, 4, 21, 30)


def raw_of(volts=DIGITAL * STEP_UV * 1e-6):
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    return raw.set_meas_date(START.replace(tzinfo=UTC))


def brainvision(folder):
    pybv.write_brainvision(
        data=(DIGITAL + np.sign(DIGITAL) / 4) * STEP_UV * 1e-6,  # pybv cuts off fractions of a step
        sfreq=RATE,
        ch_names=NAMES,
        fname_base="night",
        folder_out=folder,
        resolution=STEP_UV,
        fmt="binary_int16",
        meas_date=START,
    )
    return folder / "night.vhdr"


def fif(folder):
    raw_of().save(folder / "night_raw.fif.gz", verbose="error")
    return folder / "night_raw.fif.gz"


def eeglab(folder):
    eeglabio.raw.export_set(str(folder / "night.set"), raw_of().get_data(), RATE, NAMES)
    return folder / "night.set"


def eeglab_in_two_files(folder):
    path = eeglab(folder)
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("_")}
    fields["data"].astype("<f4").T.tofile(folder / "night.fdt")
    savemat(path, fields | {"data": "night.fdt"}, appendmat=False)
    return path


def persyst(folder):
    DIGITAL.T.tofile(folder / "night.dat")
    (folder / "night.lay").write_text(
        f"[FileInfo]\nFile=night.dat\nFileType=Interleaved\nSamplingRate={RATE}\nHeaderLength=0\n"
        f"Calibration={STEP_UV}\nWaveformCount=4\nDataType=0\n[ChannelMap]\n"
        + "".join(f"{name}-Ref={number}\n" for number, name in enumerate(NAMES, 1))
        + "[Patient]\nLast=Lovelace\nSex=f\nHand=r\nBirthDate=12/10/1815\nTestDate=03/04/2024\nTestTime=21:30:00\n"
    )
    return folder / "night.lay"


def nicolet(folder):
    DIGITAL.T.tofile(folder / "night.data")
    (folder / "night.head").write_text(
        f"start_ts=2024-03-04 21:30:00.000\nnum_samples={DIGITAL.shape[1]}\nsample_freq={RATE}\n"
        f"conversion_factor={STEP_UV}\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\n"
    )
    return folder / "night.data"


def nihon_kohden(folder):
    version, control, block = b"EEG-1100A V01.00", 0x400, 0x17FE
    head = bytearray(block + 0x27 + 10 * len(NAMES))
    head[:16] = head[0x81:0x91] = version
    struct.pack_into("<BI", head, 0x91, 1, control)
    struct.pack_into("<BI", head, control + 17, 1, block)
    struct.pack_into("<HI", head, block + 0x1A, RATE, 100)
    head[block], head[block + 0x26] = 1, len(NAMES)
    head[block + 0x27 :: 10] = range(len(NAMES))
    steps = np.rint(np.vstack([DIGITAL, DIGITAL[:1]]) * STEP_UV * 65536 / 6400) + 0x8000
    (folder / "night.EEG").write_bytes(head + steps.astype("<u2").T.tobytes())
    (folder / "night.21E").write_text("[ELECTRODE]\n" + "".join(f"{at:04}={name}\n" for at, name in enumerate(NAMES)))
    (folder / "night.PNT").write_bytes(version.ljust(0x40) + b"20240304213000")
    return folder / "night.EEG"


@pytest.mark.parametrize(
    ("write", "dtype", "start", "tolerance_uv"),
    [
        (brainvision, "int16", START, 1e-9),
        (fif, "float32", START, 1e-4),
        (eeglab, "float64", None, 1e-4),
        (eeglab_in_two_files, "float32", None, 1e-4),
        (persyst, "int16", START, 1e-9),
        (nicolet, "int16", START, 1e-9),
        (nihon_kohden, "int16", START, 0.05),
    ],
)
def test_a_recording_of_several_files_is_one_row_with_its_true_values(
    tmp_path, capsys, write, dtype, start, tolerance_uv
):
    folder = tmp_path / "ann"
    folder.mkdir()
    path = write(folder)
    assert run("info", path, "--json") == 0
    assert json.loads(capsys.readouterr().out)["duration_s"] == 10
    source = pickle.loads(pickle.dumps(open_file(path, ReadOptions())))
    assert (source.info.dtype, source.info.start) == (dtype, start)
    assert [(s.label, s.kind) for s in source.info.signals] == list(zip(NAMES, ["eeg"] * 3 + ["ecg"], strict=True))
    with ThreadPoolExecutor(4) as threads:
        pieces = threads.map(lambda at: physical(source, Fraction(RATE), at, at + 250), range(0, 10 * RATE, 250))
    np.testing.assert_allclose(np.hstack(list(pieces)), DIGITAL * STEP_UV, atol=tolerance_uv)
    assert sorted(member_files(path)) == sorted(folder.iterdir())
    results = ltm.screen([folder, *folder.iterdir()], tmp_path / "results", ltm.Settings(rate_hz=RATE))
    assert results.recordings()[["source", "status"]].values.tolist() == [[str(path), "screened"]]


def test_persysts_notes_on_an_edf_are_no_second_recording(tmp_path):
    write_edf(tmp_path / "a.edf", simulated_eeg(4))
    (tmp_path / "a.lay").write_text("[FileInfo]\nFile=a.edf\nFileType=EDF\n")
    assert [row["source"][-5:] for row in screened(tmp_path, tmp_path / "results")[0]] == ["a.edf"]


def test_persysts_sample_times_give_gaps(tmp_path):
    path = persyst(tmp_path)
    path.write_text(path.read_text() + "[SampleTimes]\n0=77400.000\n400=77402.000\n800=77464.000\n")
    assert open_file(path, ReadOptions()).info.gaps == [(4, 64)]


def test_a_restart_in_brainvision_is_a_gap(tmp_path):
    path = brainvision(tmp_path)
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk2=New Segment,,801,1,0,20240304213104000000\nMk3=Comment,jerk,1001,1,0\n")
    info = open_file(path, ReadOptions()).info
    assert info.gaps == [(4, 64)]
    assert (info.annotations[-1].onset_s, info.annotations[-1].text) == (65, "Comment/jerk")


def test_fif_in_parts_with_a_bad_channel_and_a_late_first_sample(tmp_path):
    raw = raw_of(np.tile(DIGITAL, 60) * 1e-6).crop(10)
    raw.info["bads"] = ["CZ"]
    raw.set_annotations(mne.Annotations([5], [2], ["jerk"]))
    parts = raw.save(tmp_path / "night_raw.fif", split_size="2MB", verbose="error")
    raw_of().save(tmp_path / "other_raw.fif", verbose="error")
    raw_of().save(tmp_path / "other_raw-1.fif", verbose="error")  # no part of the other, despite its name
    assert member_files(parts[0]) == parts
    assert len(parts) > 1
    info = open_file(parts[-1], ReadOptions()).info
    assert (info.start.second, vars(info.annotations[0])) == (10, {"onset_s": 5, "duration_s": 2, "text": "jerk"})
    rows, _ = screened(tmp_path, tmp_path / "results")
    assert [row["duration_s"] for row in rows] == ["590", "10", "10"]
    assert "marked bad, and left out: CZ" in rows[0]["notes"]


def test_a_missing_cut_or_orphaned_file_fails_in_its_own_row(tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
    brainvision(tmp_path / "a").with_suffix(".eeg").unlink()
    brainvision(tmp_path / "b").unlink()
    nicolet(tmp_path / "c").write_bytes(b"12345678")
    rows, _ = screened(tmp_path, tmp_path / "results")
    assert [row["status"] for row in rows] == ["failed"] * 3
    for row, cause in zip(rows, ["is missing", "no BrainVision .vhdr", "cannot be read"], strict=True):
        assert cause in row["reason"]


def test_one_real_recording_gives_the_same_events_in_five_formats(cohort, tmp_path):
    original = min(cohort("spliced").glob("PN*/*.edf"), key=lambda path: path.stat().st_size)
    raw = mne.io.read_raw_edf(original, preload=True, verbose="error")
    rate, microvolts = raw.info["sfreq"], raw.get_data() * 1e6
    folder = tmp_path / "archive"
    folder.mkdir()
    (folder / "a.edf").write_bytes(original.read_bytes())
    pd.DataFrame(microvolts.T.round(4), columns=raw.ch_names).to_csv(folder / "a.csv", index=False)
    savemat(folder / "a.mat", {"data": microvolts, "labels": np.array(raw.ch_names, object)})
    pybv.write_brainvision(data=raw.get_data(), sfreq=rate, ch_names=raw.ch_names, fname_base="a", folder_out=folder)
    raw.save(folder / "a_raw.fif", verbose="error")
    rows, events = screened(folder, tmp_path / "results", "--rate", rate, "--unit", "uV")
    found = [
        [(e["detector"], e["onset_s"], e["duration_s"], e["channels"]) for e in events if e["recording"] == recording]
        for recording in (row["recording"] for row in rows)
    ]
    assert found[0]
    assert found == [found[0]] * 5
    assert len({row["analysed_s"] for row in rows}) == 1


def test_bids_gives_patients_sessions_bad_channels_and_events(tmp_path):
    root, eeg = tmp_path / "study", simulated_eeg(20)
    paths = [
        write_edf(root / f"sub-01/ses-{n}/eeg/sub-01_ses-{n}_task-ltm_eeg.edf", eeg * n, recording="Startdate X")
        for n in (1, 2)
    ]
    write_edf(root / "derivatives/clean/sub-01/eeg/sub-01_task-ltm_eeg.edf", eeg)
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.tsv").write_text("participant_id\tage\nsub-01\t7\n")
    (root / "task-ltm_channels.tsv").write_text("name\ttype\tstatus\nO1\tEEG\tbad\nFz\tMISC\tgood\n")
    (root / "sub-01/ses-1/sub-01_ses-1_scans.tsv").write_text(
        f"filename\tacq_time\neeg/{paths[0].name}\t1921-05-06T07:08:09.000000Z\n"
    )
    events = paths[0].with_name("sub-01_ses-1_task-ltm_events.tsv")
    events.write_text("onset\tduration\ttrial_type\n3.5\t10\tseizure\n15\tn/a\tbutton\n")
    notes = open_file(paths[0], ReadOptions()).info.annotations
    assert [tuple(vars(note).values()) for note in notes] == [(3.5, 10, "seizure"), (15, None, "button")]

    rows, _ = screened(root, tmp_path / "results", "--rate", 256, "--covariates", root / "participants.tsv")
    assert [(row["patient"], row["start"]) for row in rows] == [
        ("sub-01", "1921-05-06T07:08:09"),
        ("sub-01", "09:00:00"),
    ]
    assert table(tmp_path / "results/patients.csv")[0]["age"] == "7"
    assert all("left out: O1" in row["notes"] for row in rows)
    assert not any(name in row["channels"] for name in ("O1", "Fz") for row in rows)

    # A nearer table overrules the data set's, and changing one screens the file again.
    paths[1].with_name("sub-01_ses-2_task-ltm_channels.tsv").write_text("name\tstatus\n" + "\tgood\n".join(ELECTRODES))
    events.write_text("onset\tduration\nsoon\t1\n")
    rows, _ = screened(root, tmp_path / "results")
    assert ["O1" in row["channels"] for row in rows] == [False, True]
    assert "events.tsv was not applied: 'soon' is no number" in rows[0]["notes"]

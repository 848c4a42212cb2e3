"""Vendors' formats, on files built to their layouts or by their libraries."""

import pickle
import struct
from datetime import UTC, datetime
from fractions import Fraction

import mne
import numpy as np
import pybv
import pytest
import wfdb
from support import screened

from ltm.errors import InputError
from ltm.io.formats import open_file
from ltm.recording import ReadOptions

RATE, NAMES = 200, ["Fp2", "Fp1", "F7", "ECG"]
DIGITAL = np.random.default_rng(0).integers(-500, 500, (4, 10 * RATE))
START = datetime(2024, 3, 4, 21, 30)


def opened(path):
    source = pickle.loads(pickle.dumps(open_file(path, ReadOptions())))
    digital = np.hstack([source.read(Fraction(RATE), at, at + 250) for at in range(0, 10 * RATE, 250)])
    return source.info, np.array([row * s.gain + s.offset for row, s in zip(digital, source.info.signals, strict=True)])


def nihon_kohden(path, parts, lists=1):
    """`parts` are (clock time, first sample, last sample)."""
    raw = bytearray(0x17FE)
    raw[:16] = raw[0x81:0x91] = b"EEG-1100A V01.00"
    raw[0x91] = lists
    for number, (time, first, last) in enumerate(parts):
        listing = 0x400 + 0x400 * (number % lists)
        struct.pack_into("<I", raw, 0x92 + 20 * (number % lists), listing)
        struct.pack_into("<I", raw, listing + 18 + 20 * raw[listing + 17], len(raw))
        raw[listing + 17] += 1
        raw += struct.pack("<B19x6sHI6xB", 1, bytes.fromhex(f"240304{time}"), RATE, (last - first) * 10 // RATE, 4)
        raw += b"".join(struct.pack("B9x", code) for code in range(4))
        raw += (np.vstack([DIGITAL, DIGITAL[:1]])[:, first:last] + 32768).astype("<u2").T.tobytes()
    path.write_bytes(raw)
    path.with_suffix(".21E").write_text("[ELECTRODE]\n" + "".join(f"{at:04}={name}\n" for at, name in enumerate(NAMES)))
    return path


def test_nihon_kohden_equals_mne_and_its_names_are_found_in_any_case_or_warned_of(tmp_path):
    path = nihon_kohden(tmp_path / "DA01.EEG", [("213000", 0, 2000)])
    theirs = mne.io.read_raw_nihon(path, verbose="error")
    np.testing.assert_allclose(opened(path)[1], theirs.get_data() * 1e6, atol=0.01)
    path.with_suffix(".21E").rename(tmp_path / "da01.21e")
    assert [signal.label for signal in opened(path)[0].signals] == NAMES
    (tmp_path / "da01.21e").unlink()
    assert "names_assumed" in screened(path, tmp_path / "out")[0][0]["warning"]


@pytest.mark.parametrize("lists", [1, 2])
def test_nihon_kohdens_pauses_are_gaps(tmp_path, lists):
    info, values = opened(nihon_kohden(tmp_path / "a.eeg", [("213000", 0, 800), ("213104", 800, 2000)], lists))
    assert (info.start, info.gaps) == (START, [(4, 64)])
    np.testing.assert_allclose(values, DIGITAL * 3200 / 32768)


def test_the_extended_layout_of_an_eeg_1200_is_not_taken_for_its_first_second(tmp_path):
    raw = bytearray(nihon_kohden(tmp_path / "a.EEG", [("213000", 0, 200)]).read_bytes().replace(b"1100", b"1200"))
    raw[0x3EE] = 9
    (tmp_path / "a.EEG").write_bytes(raw)
    with pytest.raises(InputError, match="EEG-1200"):
        opened(tmp_path / "a.EEG")


@pytest.mark.parametrize(("date", "start"), [("2024-03-04", START), ("03/04/24", START), ("", None)])
def test_persyst_goes_by_each_channels_index_wherever_its_samples_went(tmp_path, date, start):
    (tmp_path / "new.DAT").write_bytes(bytes(12) + DIGITAL.T.astype("<i4").tobytes())
    (tmp_path / "new.lay").write_text(
        f"[FileInfo]\nFile=E:\\old\\was.dat\nFileType=Interleaved\nSamplingRate={RATE}\nHeaderLength=12\nCalibration=0,5\n"
        f"WaveformCount=4\nDataType=7\n[Patient]\nTestDate={date}\nTestTime=21:30:00\n[ChannelMap]\n"
        + "".join(sorted(f"{name}-Ref={at}\n" for at, name in enumerate(NAMES, 1)))
        + "[Comments]\n3.000,2.000,0,100,awake, talking\n"
    )
    info, values = opened(tmp_path / "new.lay")
    assert ([signal.label for signal in info.signals], info.annotations[0].text) == (NAMES, "awake, talking")
    assert info.start == start if start else info.date_is_placeholder
    np.testing.assert_allclose(values, DIGITAL / 2)


def test_brainvision_that_was_renamed(tmp_path):
    pybv.write_brainvision(
        data=DIGITAL * 1e-6, sfreq=RATE, ch_names=NAMES, fname_base="old", folder_out=tmp_path, meas_date=START
    )
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"né 100%{path.suffix.upper()}")
    info, values = opened(tmp_path / "né 100%.VHDR")
    assert (info.start, info.repairs) == (START, ())
    np.testing.assert_allclose(values, DIGITAL, atol=1e-3)


def test_wfdb(tmp_path):
    about = {"fmt": ["16"] * 4, "adc_gain": [4] * 4, "baseline": [8] * 4, "base_datetime": START, "write_dir": tmp_path}
    wfdb.wrsamp("rec", RATE, ["uV"] * 4, NAMES, d_signal=DIGITAL.T, **about)
    info, values = opened(tmp_path / "rec.hea")
    assert (info.start, info.signals[3].kind) == (START, "ecg")
    np.testing.assert_allclose(values, (DIGITAL - 8) / 4)
    assert [row["status"] for row in screened(tmp_path, tmp_path / "out", "--rate", RATE)[0]] == ["screened"]


def test_micromed_with_a_pause_and_a_note(tmp_path):
    names = (
        "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    )
    raw = bytearray(17 * 1024)
    struct.pack_into("<6b4xIHHHH", raw, 128, 4, 3, 124, 21, 30, 0, len(raw), 4, 8, RATE, 2)
    raw[175] = 4
    for at, name in enumerate(names.split(",")):
        struct.pack_into("<8sII", raw, 176 + 16 * at, name.ljust(8).encode(), 1024 * (at + 1), 528)
    struct.pack_into("<4H", raw, 1024, 0, 1, 2, 3)
    for at, name in enumerate(NAMES):
        struct.pack_into(
            "<2x6s6s5ih8xH", raw, 2048 + 128 * at, name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1
        )
    struct.pack_into("<I40s", raw, 3072, 1000, b"jerk")
    struct.pack_into("<4I", raw, 5120, 200, 0, 13_000, 800)
    (tmp_path / "EEG_1.TRC").write_bytes(raw + (DIGITAL + 32768).astype("<u2").T.tobytes())
    info, values = opened(tmp_path / "EEG_1.TRC")
    assert (info.start, info.gaps, [(n.onset_s, n.text) for n in info.annotations]) == (
        START,
        [(4, 64)],
        [(65, "jerk")],
    )
    np.testing.assert_allclose(values, DIGITAL * 3200 / 32768)


def test_an_egi_folder_is_one_recording(tmp_path):
    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    values = np.random.default_rng(0).normal(0, 20, (33, 10 * RATE)).astype(np.float32)
    samples, writer = BinWriter(sampling_rate=RATE), Writer(str(tmp_path / "night.mff"))
    samples.add_block(values)
    writer.addxml("fileInfo", recordTime=START.replace(tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    np.testing.assert_allclose(opened(tmp_path / "night.mff")[1][:33], values, atol=1e-3)
    assert [row["status"] for row in screened(tmp_path, tmp_path / "out")[0]] == ["screened"]


def test_every_recording_by_its_name_has_a_row_that_names_its_format(tmp_path, monkeypatch):
    names = {"a.e": "Nicolet", "b.erd": "Natus", "c.cnt": "CNT", "d.gdf": "GDF", "e.cdt": "Curry", "f.7z": "unpack"}
    names |= {"g.TRC": "ltm[vendors]", "h.mefd/x.timd/y.tdat": "MEF3"}
    for name in [*names, "b_001.erd", "e.cdt.dpa"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(bytes(range(256)) * 20)
    monkeypatch.setattr("ltm.io.vendors.libraries.find_spec", lambda name: None if name == "neo" else name)
    rows, _ = screened(tmp_path, tmp_path / "out")
    assert [(row["status"], cause in row["reason"]) for row, cause in zip(rows, names.values(), strict=True)] == [
        ("failed", True)
    ] * 8


def test_eeglab_v7_3_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    (tmp_path / "a.set").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    monkeypatch.setattr("ltm.io.vendors.libraries.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"v7\.3 needs pymatreader.*vendors"):
        opened(tmp_path / "a.set")

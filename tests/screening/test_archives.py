"""Archives as hospitals keep them: spare inputs, packed files, folders named alike, and changes of the clocks."""

import gzip
import lzma
import zipfile
from datetime import datetime

import numpy as np
import pytest
from support import ELECTRODES, run, screened, simulated_eeg, spans_of, table, write_edf

import ltm
from ltm.io import packed
from ltm.screening.folders import patient_folders
from ltm.simulation.recording import Episode
from ltm.store.results import Entry

RATE = 128
EEG = simulated_eeg(330, [Episode("focal", 150, 40, "T8")], RATE)
T = np.arange(EEG.shape[1]) / RATE


def idle(kind, count):
    rng = np.random.default_rng(count)
    noise = rng.normal(0, 8, (count, len(T)))
    hum = 400 * np.sin(2 * np.pi * (60 * T + rng.random((count, 1))))
    return {"flat": 0 * noise, "hum": hum + noise, "drift": np.cumsum(noise, axis=1) % 900}[kind]


def found(tmp_path, values, labels=None):
    (row,), events = screened(write_edf(tmp_path / "a.edf", values, RATE, labels=labels), tmp_path / "out")
    np.testing.assert_allclose(spans_of(events, "combined"), [(150, 190)], atol=3)
    assert (row["analysed_s"], events[0]["side"]) == ("330", "right")
    return row


@pytest.mark.parametrize(("kind", "name"), [("flat", "Input {}"), ("hum", "C{}"), ("drift", "EEG Ch{}-Ref")])
def test_spare_inputs_do_not_outvote_the_cap(tmp_path, kind, name):
    spare = [name.format(number) for number in range(21, 61)]
    row = found(tmp_path, [*EEG, *idle(kind, 40)], ELECTRODES + spare)
    assert (len(row["channels"].split(";")), spare[-1] in row["notes"]) == (18, True)


def test_a_sleep_studys_sensors_are_no_eeg_and_ecg_alone_is_skipped(tmp_path):
    applied, sensors = ["F8", "T8", "P8", "F7", "T7", "P7"], ["Therm", "Belt 1", "LAT", "aVF", "V2", "Mask", "Sum"]
    row = found(tmp_path, [*EEG[[ELECTRODES.index(name) for name in applied]], *idle("drift", 7)], applied + sensors)
    assert row["channels"] == "F7-T7;T7-P7;F8-T8;T8-P8"
    (row,), _ = screened(write_edf(tmp_path / "b.edf", EEG[:3], RATE, labels=["I", "aVL", "V6"]), tmp_path / "b")
    assert row["status"] == "skipped"


@pytest.mark.parametrize("kind", ["flat", "hum"])
def test_half_of_the_electrodes_are_screened_with_a_warning_of_the_rest(tmp_path, kind):
    absent = [at for at, name in enumerate(ELECTRODES) if name[-1] in "34z" or name[0] == "O"]
    values = EEG.copy()
    values[absent] = idle(kind, len(absent))
    row = found(tmp_path, values)
    assert (row["warning"], "not covered: F3, Fz" in row["notes"]) == ("channels_unusable", True)


def test_a_reference_that_hums_or_is_stored_as_zeros_costs_no_channel(tmp_path):
    for name, values in {"hum": EEG + 5 * idle("hum", 1), "zeros": EEG - EEG[ELECTRODES.index("T8")]}.items():
        row = found(tmp_path / name, values)
        assert (row["warning"], len(row["channels"].split(";"))) == ("", 18)


def test_packed_files_are_screened_reviewed_and_leave_nothing_behind(tmp_path, capsys):
    plain = write_edf(tmp_path / "plain.edf", EEG, RATE).read_bytes()
    (archive := tmp_path / "archive").mkdir()
    (archive / "a.EDF.gz").write_bytes(gzip.compress(plain, 1))
    (archive / "b.edf.xz").write_bytes(lzma.compress(plain, preset=0))
    with zipfile.ZipFile(archive / "c.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in {"../../ann/n.edf": plain, "/bob/n.edf": plain, "read me.pdf": b"", "x.TRC": b""}.items():
            zipped.writestr(name, content)
    (archive / "cut.edf.gz").write_bytes(gzip.compress(plain, 1)[:9000])
    (archive / "cut.zip").write_bytes((archive / "c.zip").read_bytes()[:9000])
    before = set(tmp_path.rglob("*"))
    rows, _ = screened(archive, tmp_path / "out", "--no-store")
    assert [(row["patient"], row["seizures"]) for row in rows[:4]] == [("archive", "1")] * 2 + [
        ("ann", "1"),
        ("bob", "1"),
    ]
    assert [row["status"] for row in rows[4:]] == ["failed"] * 3
    assert "1 other files were ignored" in capsys.readouterr().err
    assert {path for path in tmp_path.rglob("*") if "out" not in path.relative_to(tmp_path).parts} == before
    assert not list(tmp_path.rglob("unpacked"))
    assert ltm.open_results(tmp_path / "out").raw(rows[2]["recording"]).n_times == len(T)
    assert "source_missing" not in screened(archive, tmp_path / "out", "--no-store")[0][2]["warning"]


def test_a_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "_ANY_RATIO_BYTES", 1000)
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(bytes(2**24)))
    (row,), _ = screened(tmp_path / "a.edf.gz", tmp_path / "out")
    assert "more than the limit of 100 times" in row["reason"]


@pytest.mark.parametrize(
    ("paths", "patients"),
    [
        ("ann/NKT/EEG2100 bob/NKT/EEG2100", "ann bob"),
        ("ann/s001_2012/01_tcp_ar ann/s002_2013/02_tcp_le", "ann ann"),
        ("ann/Routine/Export1 bob/Routine/Export1", "ann bob"),
        ("ann/before ann/after bob/before bob/after", "ann ann bob bob"),
        ("2023/ann 2024/ann 2024/bob", "ann ann bob"),
        ("one/ann one/bob one/cy two/ann", "ann bob cy ann"),
        ("0412/day1 0412/day2 2012/2024-03-04", "0412 0412 2012"),
    ],
)
def test_the_patient_is_the_folder_that_can_be_a_persons(paths, patients):
    entries = [Entry("", f"/data/archive/{path}/a.edf", f"{path}/a.edf") for path in paths.split()]
    assert list(patient_folders(entries).values()) == patients.split()


def test_a_patient_who_changes_keeps_their_ids_and_the_run_says_so(tmp_path, capsys):
    write_edf(tmp_path / "archive/ann/Routine/a.edf", EEG[:, :2560], RATE)
    (before,), _ = screened(tmp_path / "archive", tmp_path / "out")
    write_edf(tmp_path / "archive/bob/Routine/a.edf", EEG[:, 2560:5120], RATE)
    (tmp_path / "arms.csv").write_text("patient,arm\nP-1,drug\n")
    rows, _ = screened(tmp_path / "archive", tmp_path / "out", "--covariates", tmp_path / "arms.csv")
    assert [(row["patient"], row["recording"] == before["recording"]) for row in rows] == [
        ("ann", True),
        ("bob", False),
    ]
    said = capsys.readouterr().err
    assert "patient Routine are now patient ann's" in said and "match no row of the covariates" in said


@pytest.mark.parametrize(
    ("first", "second", "offsets"),
    [
        ("2024-03-10 01:58:00", "03:00:50", ("-05:00", "-04:00")),
        ("2024-11-03 01:58:00", "01:00:50", ("-04:00", "-05:00")),
    ],
)
def test_files_join_across_a_change_of_the_clocks(tmp_path, capsys, first, second, offsets):
    starts = [datetime.fromisoformat(each) for each in (first, first[:11] + second)]
    paths = [tmp_path / f"archive/sub-1/eeg/sub-1_run-{number}_eeg.edf" for number in (1, 2)]
    for path, start, part in zip(paths, starts, np.split(EEG, [170 * RATE], axis=1), strict=True):
        dates = {
            "date": f"{start:%d.%m.%y}",
            "recording": f"Startdate {start:%d-%b-%Y} X X X".upper().replace("STARTDATE", "Startdate"),
        }
        write_edf(path, part, RATE, time=f"{start:%H.%M.%S}", **dates)

    def joined(output, *options):
        screened(tmp_path / "archive", tmp_path / output, *options)
        events = table(tmp_path / output / "patient_events.csv")
        return [
            (round(float(each["onset_s"]), -1), round(float(each["duration_s"]), -1), each["clock_time"][11:16])
            for each in events
        ]

    assert len(joined("without")) == 2
    assert "--timezone" in capsys.readouterr().err
    assert joined("zone", "--timezone", "America/New_York") == [(150, 40, second[:5])]
    rows = [
        f"eeg/{path.name}\t{start.isoformat()}{offset}"
        for path, start, offset in zip(paths, starts, offsets, strict=True)
    ]
    (tmp_path / "archive/sub-1/sub-1_scans.tsv").write_text("\n".join(["filename\tacq_time", *rows]))
    assert [each[:2] for each in joined("offsets")] == [(150, 40)]
    assert run("screen", paths[0], "-o", tmp_path / "x", "--timezone", "Mars/Base") == 2

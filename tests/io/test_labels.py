"""Seizure labels, patient tables, covariates and settings files, as people save them."""

import re
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
from support import simulated_eeg, time_keeping, write_edf

from ltm import InputError, Settings, UsageError
from ltm.io.formats import open_file
from ltm.io.labels.finder import LabelFinder, is_label_file
from ltm.io.settings_file import read_settings
from ltm.recording import Annotation, ReadOptions
from ltm.screening.patients import Patients, read_covariates
from ltm.store.results import Entry

START = datetime(2024, 3, 14, 23, 50)
NIGHT = Path("/archive/Müller/night.edf")
SEIZURES = [(12.5, 42.5), (1200, 1245)]
CLEAN = "file,onset,duration\nnight.edf,12.5,30\nnight.edf,1200,45\n"


def seizures(finder, name, span_s=15_000, start=START):
    found = finder.find(Path(name), start, span_s)
    return found and found.seizures


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(path)
    return path


@pytest.fixture
def real(shared):
    return shared / "labels"


def test_every_real_label_file_is_known_by_its_name(real):
    assert [is_label_file(path) for path in real.iterdir()] == [True] * 11


def test_chb_mit_summaries(real):
    summaries = sorted(real.glob("*-summary.txt"))
    assert len(summaries) == 4
    for path in summaries:
        text, finder = path.read_text(), LabelFinder([path])
        found = [span for name in re.findall(r"File Name: (\S+)", text) for span in seizures(finder, name)]
        assert [edge for span in found for edge in span] == list(map(int, re.findall(r"(\d+) seconds", text)))
    finder = LabelFinder(summaries)
    assert seizures(finder, "chb06_01.edf") == [(1724, 1738), (7461, 7476), (13525, 13540)]
    assert seizures(finder, "chb04_02.edf") == []  # it ends at 26:02:15
    assert seizures(finder, "chb99_01.edf") is None


def test_wfdb_annotations_agree_with_the_summary(real):
    for name, expected in (("chb01_03.edf", [(2996, 3036)]), ("chb01_04.edf", [(1467, 1494)])):
        assert seizures(LabelFinder([real / f"{name}.seizures"]), name) == expected
        assert seizures(LabelFinder([real / "chb01-summary.txt"]), name) == expected


def test_the_siena_seizure_that_ends_after_its_recording_is_reported(real):
    finder = LabelFinder([real / "Seizures-list-PN00.txt"])
    found = [seizures(finder, f"PN00-{number}.edf", 2600) for number in (1, 2, 4, 5)]
    assert found == [[(1143, 1213)], [(1220, 1274)], [(1006, 1080)], [(904, 971)]]
    with pytest.raises(InputError, match=r"PN00\.txt: PN00-3\.edf: the seizure from 765 to 4425 s lies outside"):
        seizures(finder, "PN00-3.edf", 2509)


def test_bids_and_szcore_tables_are_found_beside_their_recordings(real):
    expected = {
        "sub-001_ses-01_task-szMonitoring_run-01": [],
        "sub-001_ses-01_task-szMonitoring_run-03": [(57975, 58047)],
        "sub-chb01_task-rest_run-15": [(1732, 1772)],
        "sub-chb01_task-rest_run-16": [(1015, 1066)],
        "sub-chb01_task-rest_run-17": None,
    }
    assert {name: seizures(LabelFinder(), real / f"{name}_eeg.edf", 65_000) for name in expected} == expected


def test_bids_events_of_another_kind_do_not_say_that_there_was_no_seizure(tmp_path):
    saved(tmp_path / "a_events.tsv", "onset\tduration\ttrial_type\n1\t2\teyes closed\n")
    assert seizures(LabelFinder(), tmp_path / "a.edf") is None


FORMS = {
    "clean": CLEAN,
    "mark and capitals": CLEAN.upper().encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.replace("night", "D:\\EEG\\Müller\\night").encode("cp1252"),
    "one stray byte": CLEAN.replace("night", "Müller/night").encode() + b"\n# Andr\xe9\n",
    "semicolons": "Anfälle;;\n;;\nFile;Start (s);End (s)\nnight;12,5;42,5\n\nnight;1.200,0;1245\n",
    "spellings of one file": "file,onset,duration\nNIGHT.EDF,12.5,30\nnight,1200,45\n",
    "milliseconds": "file,OnsetMs,duration_ms\nnight.edf,12500,30000\nnight.edf,1200000,45000\n",
    "a row of units": "file,onset,duration\n,s,min\nnight.edf,12.5,0.5\nnight.edf,1200,0.75\n",
    "units in cells": "file,onset,duration\nnight.edf,12.5 s,30s\nnight.edf,20 min,0:00:45\n",
    "clock": "file,start,end\nnight.edf,23:50:12.5,23:50:42.5\nnight.edf,12:10:00 AM,24:10:45\n",
    "elapsed": "file,onset (elapsed),duration\nnight.edf,0:00:12.5,30\nnight.edf,0:20:00,45\n",
    "dates": "file,start,duration\nnight.edf,14/03/2024 23:50:12.5,30\nnight.edf,15 Mar 2024 00:10:00,45\n",
    "kinds": "file,onset,duration,type\nnight.edf,12.5,30,Seizure from sleep\nnight.edf,1200,45,spike-wave sz\n"
    "night.edf,100,10,focal slowing\nnight.edf,200,10,no seizure\n",
    "patients": "patient,file,onset,duration\nMüller,night.edf,12.5,30\nMüller,night.edf,1200,45\nBo,night.edf,7,7\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_users_table_in_any_form(tmp_path, form):
    assert seizures(LabelFinder([saved(tmp_path / "marks.csv", FORMS[form])]), NIGHT) == SEIZURES


def test_a_workbook_with_real_times_on_its_second_sheet(tmp_path):
    rows = [
        ["Seizures"],
        ["File name", "Seizure onset", "Duration"],
        ["night.edf", START + timedelta(seconds=12.5), 30],
        ["night.edf", time(0, 10), timedelta(seconds=45)],
    ]
    assert seizures(LabelFinder([workbook(tmp_path / "marks.xlsx", rows)]), NIGHT) == SEIZURES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("file,onset\nnight.edf,3\n", "no column of durations"),
        ("file,onset,duration\nnight.edf,soon,3\n", "line 2: 'soon' is no number"),
        ('file,onset,duration\nnight.edf,"1,200",3\n', "thousands or decimals"),
        ("file,onset,duration\nnight.edf,12:30,3\n", "hours or minutes"),
        ("file,onset,duration\nnight.edf,12,5,30\n", "more cells than the header"),
        ("file,onset_samples,duration\nnight.edf,256,3\n", "counts samples"),
        ("file,onset,end\nnight.edf,30,20\n", "does not end after it begins"),
        ("file,onset,duration\nnight.edf,09:00:00,20\n", "outside the recording.*elapsed"),
        ("file,onset,duration,type\nnight.edf,1,2,episode\n", "is 'episode' a seizure"),
        ("file,onset,Onset,duration\nnight.edf,1,2,3\n", "two columns"),
        (b"\xd0\xcf\x11\xe0", "save it as XLSX"),
    ],
)
def test_an_ambiguous_table_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"marks.csv: .*{cause}"):
        seizures(LabelFinder([saved(tmp_path / "marks.csv", content)]), NIGHT)


def test_a_row_without_times_says_that_a_file_is_free_of_seizures(tmp_path):
    path = saved(tmp_path / "marks.csv", "file,onset,duration,type\nnight.edf,,,background\n")
    assert seizures(LabelFinder([path]), NIGHT) == []


def test_a_time_of_day_that_fits_two_days_or_no_start_is_refused(tmp_path):
    finder = LabelFinder([saved(tmp_path / "marks.csv", "file,onset,duration\nnight.edf,09:00:00,20\n")])
    with pytest.raises(InputError, match="more than one day"):
        seizures(finder, NIGHT, 2 * 86400)
    with pytest.raises(InputError, match="start is unknown"):
        seizures(finder, NIGHT, start=None)


def test_a_table_without_file_names_serves_only_a_single_recording(tmp_path):
    path = saved(tmp_path / "marks.csv", "onset,duration\n1,20\n")
    assert seizures(LabelFinder([path], only_recording=True), NIGHT) == [(1, 21)]
    with pytest.raises(UsageError, match="add a column 'file'"):
        LabelFinder([path])


def test_one_patients_labels_are_not_lent_to_anothers_file_of_the_same_name(tmp_path):
    for name in ("ann/night.edf", "bob/night.edf"):
        saved(tmp_path / name, "")
    saved(tmp_path / "ann/night_events.tsv", "onset\tduration\n1\t20\n")
    finder = LabelFinder([tmp_path])
    assert [seizures(finder, tmp_path / name / "night.edf") for name in ("ann", "bob")] == [[(1, 21)], None]


def test_annotations_with_a_duration_or_in_pairs(tmp_path):
    tals = time_keeping(range(60))
    tals[0] += b"+5\x1512\x14Seizure\x14\0+20\x14seizure button\x14\0+30\x14Sz onset\x14\0+45.5\x14Sz end\x14\0"
    path = write_edf(tmp_path / "a.edf", simulated_eeg(60), tals=[tals])
    info = open_file(path, ReadOptions()).info
    assert LabelFinder().find(path, info.start, 60, info.annotations).seizures == [(5, 17), (30, 45.5)]
    assert LabelFinder().find(path, info.start, 60, [Annotation(3, 10, "eyes open")]) is None
    with pytest.raises(InputError, match="at 30 s has no duration and no end"):
        LabelFinder().find(path, info.start, 60, info.annotations[:3])


def patients_of(table, **settings):
    entries = [Entry("r", source, "") for source in (str(NIGHT), "/archive/x/day.edf", "/archive/y/other.edf")]
    return [entry.patient for entry in Patients(Settings(patient_table=str(table), **settings)).assign(entries)]


def test_patient_tables(tmp_path, monkeypatch):
    warned = []
    monkeypatch.setattr("ltm.io.tables.decoding.log.warning", lambda *said: warned.append(said[0]))
    text = "Список\n\nPatient ID;File\n007;night\nЗоя;DAY.EDF\n"
    assert patients_of(saved(tmp_path / "a.csv", text.encode("utf-16"))) == ["007", "Зоя", "y"]
    assert patients_of(saved(tmp_path / "a.csv", text.encode("cp1251")), encoding="cp1251") == ["007", "Зоя", "y"]
    assert not any("--encoding" in message for message in warned)
    assert patients_of(tmp_path / "a.csv")[1] != "Зоя"
    assert any("--encoding" in message for message in warned)
    assert patients_of(workbook(tmp_path / "a.xlsx", [["file", "patient"], ["day.edf", 12]]))[1] == "12"
    with pytest.raises(UsageError, match=r"line 3: DAY\.edf is given to both a and b"):
        patients_of(saved(tmp_path / "a.csv", "file,patient\nday.edf,a\nDAY.edf,b\n"))


def test_covariates_keep_codes_as_text_and_read_decimal_commas(tmp_path):
    path = saved(tmp_path / "a.csv", "Subject;weight;ward\nann;21,5;01\nbob;#DIV/0!;2\n")
    assert read_covariates(path, "cp1252") == {"weight": {"ann": 21.5}, "ward": {"ann": "01", "bob": "2"}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_files(tmp_path, encoding):
    path = saved(tmp_path / "site.toml", 'alpha\xa0= 0.002\r\ncovariates = "Müller.csv"\r\n'.encode(encoding))
    assert read_settings(path) == {"alpha": 0.002, "covariates": str(tmp_path / "Müller.csv")}


@pytest.mark.parametrize(
    ("content", "cause"), [("alhpa = 0.1", "did you mean 'alpha'"), ('covariates = "C:\\Users"', "single quotes")]
)
def test_a_mistake_in_a_settings_file_comes_with_advice(tmp_path, content, cause):
    with pytest.raises(UsageError, match=f"site.toml.*{cause}"):
        read_settings(saved(tmp_path / "site.toml", content))

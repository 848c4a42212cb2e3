"""A patient's files on one timeline, and the cohort tables."""

import shutil
from datetime import datetime, timedelta
from itertools import pairwise

import nightly
import numpy as np
import pandas as pd
import pytest
from support import simulated_eeg, table, write_edf

import ltm
from ltm.simulation.recording import Episode

EVENING = datetime(2024, 3, 4, 23, 50)


@pytest.fixture(scope="module")
def values():
    return simulated_eeg(1200, [Episode("focal", 200, 40), Episode("generalised", 596, 30)])


def write(path, values, first_s=0, last_s=None, start=EVENING):
    start += timedelta(seconds=first_s)
    part = values[:, first_s * 256 : last_s and last_s * 256]
    return write_edf(path, part, recording="", date=f"{start:%d.%m.%y}", time=f"{start:%H.%M.%S}")


def screen(tmp_path, **settings):
    return ltm.screen(
        tmp_path / "in", tmp_path / "out", ltm.Settings(detectors=["combined"], keep_signals=False, **settings)
    )


def on_timeline(results):
    events = results.table("patient_events")
    return np.column_stack([events["onset_s"], events["onset_s"] + events["duration_s"]])


@pytest.mark.parametrize("cut_s", [600, 611, 622])
def test_a_seizure_across_two_files_is_one_seizure(tmp_path, values, cut_s):
    write(tmp_path / "in/ann/1.edf", values, 0, cut_s)
    write(tmp_path / "in/ann/2.edf", values, cut_s)
    results = screen(tmp_path)
    np.testing.assert_allclose(on_timeline(results), [(200, 240), (596, 626)], atol=2)
    assert results.table("patients")[["files", "timelines", "seizures"]].to_numpy().tolist() == [[2, 1, 2]]
    assert "whole stay" in results.report.read_text()


def test_overlap_and_copies_count_once_and_gaps_stay_gaps(tmp_path, values):
    write(tmp_path / "in/ann/1.edf", values, 0, 500)
    shutil.copy(write(tmp_path / "in/ann/2.edf", values, 100, 800), tmp_path / "in/ann/2 copy.edf")
    write(tmp_path / "in/ann/3.edf", values, 800, start=EVENING + timedelta(days=2))
    results = screen(tmp_path)
    (patient,) = table(results.path / "patients.csv")
    assert (patient["analysed_s"], patient["seizures"], patient["warning"]) == ("1200", "2", "")
    days = pd.read_parquet(results.path / "patient_days.parquet")
    assert days["date"].tolist() == ["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07"]
    np.testing.assert_array_equal(days[["analysed_s", "seizures"]], [[600, 2], [200, 0], [0, np.nan], [400, 0]])
    assert len(results.recordings()) == 4


@pytest.mark.parametrize("later_s", [0, 60])
def test_different_signals_at_one_time_are_never_merged(tmp_path, values, later_s):
    write(tmp_path / "in/ward/1.edf", values, 0, 400)
    write(tmp_path / "in/ward/2.edf", simulated_eeg(400, seed=5), later_s)
    results = screen(tmp_path)
    assert results.recordings()["warning"].str.contains("patient_overlap").all()
    assert results.table("patients")[["timelines", "analysed_s"]].to_numpy().tolist() == [[2, 800 - later_s]]
    assert set(results.table("patient_days")["date"]) == {""}


def test_a_placeholder_date_joins_nothing_but_keeps_the_time_of_day(tmp_path, values):
    for name, first_s, last_s in (("1", 0, 600), ("2", 600, None)):
        write(tmp_path / f"in/ann/{name}.edf", values, first_s, last_s, datetime(1985, 1, 1, 7))
    results = screen(tmp_path)
    assert results.table("patients")["timelines"].tolist() == [2]
    assert results.cohort()["hourly_analysed_s"].sel(patient="ann", hour=[6, 7]).values.tolist() == [0, 1200]


def test_patients_come_from_a_table_a_pattern_bids_or_the_folder(tmp_path, values):
    for name in ("listed.edf", "case17_a.edf", "sub-01/ses-1/eeg/sub-01_eeg.edf", "bo/x.edf"):
        write_edf(tmp_path / "in" / name, values[:, :2560], patient="Jane_Roe")
    (tmp_path / "who.csv").write_text("File;Patient\nLISTED;Zoë\n", encoding="utf-16")
    rows = screen(tmp_path, patient_table=str(tmp_path / "who.csv"), patient_pattern=r"case(\d+)").recordings()
    assert dict(zip(rows["patient_from"], rows["patient"], strict=True)) == {
        "table": "Zoë", "pattern": "17", "BIDS name": "sub-01", "folder": "bo",
    }  # fmt: skip


def test_covariates_join_and_an_unscreened_patient_has_no_rate(tmp_path, values):
    write(tmp_path / "in/ann/1.edf", values)
    write(tmp_path / "in/bo/flat.edf", values * 0, 0, 60)
    (tmp_path / "arms.csv").write_text("Patient;arm;age\nann;drug;41,5\nbo;=placebo;\n")
    results = screen(tmp_path, covariates=str(tmp_path / "arms.csv"))
    cohort = results.cohort()
    assert cohort["arm"].values.tolist() == ["drug", "=placebo"]
    np.testing.assert_array_equal(cohort["age"], [41.5, np.nan])
    assert cohort["seizure_min_per_24h"].sel(patient="ann") == pytest.approx(70 / 60 * 72, rel=0.05)
    assert cohort["daily_seizures"].sel(patient="bo").isnull().all()
    assert table(results.path / "patient_days.csv")[-1]["arm"] == "'=placebo"


def test_the_nightly_recipe_names_what_needs_a_reader(tmp_path, values, capsys):
    write(tmp_path / "in/ann/1.edf", values)
    (tmp_path / "in/ann/broken.edf").touch()
    assert nightly.main(tmp_path / "in", tmp_path / "out") == 1
    printed = capsys.readouterr().out
    assert "Events or findings to review: 1" in printed
    assert "broken.edf  the file is empty" in printed


def test_a_real_recording_cut_into_files_gives_the_seizures_of_the_whole(cohort, tmp_path):
    raw = (cohort("spliced") / "chb01/chb01_run1.edf").read_bytes()
    header, seconds, record = int(raw[184:192]), int(raw[236:244]), 18 * 512

    def piece(path, first, last):
        start = EVENING + timedelta(seconds=first)
        fixed = raw[:88] + b" " * 80 + f"{start:%d.%m.%y%H.%M.%S}".encode() + raw[184:236] + b"%-8d" % (last - first)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(fixed + raw[244:header] + raw[header + first * record : header + last * record])

    piece(tmp_path / "whole/in/p/all.edf", 0, seconds)
    whole = on_timeline(screen(tmp_path / "whole"))
    inside = int(whole[np.argmax(whole[:, 1] - whole[:, 0])].mean())
    for first, last in pairwise(sorted([0, 1500, inside, 4800, seconds])):
        piece(tmp_path / f"cut/in/p/{first}.edf", first, last)
    assert len(whole) >= 7
    np.testing.assert_allclose(on_timeline(screen(tmp_path / "cut")), whole, atol=5)


def test_files_that_arrive_or_part_later_give_the_tables_of_one_run(tmp_path, values):
    def events(folder, **settings):
        results = ltm.screen(tmp_path / "in", tmp_path / folder, ltm.Settings(alpha=0.1, **settings))
        return (results.path / "events.csv").read_bytes()

    write(tmp_path / "in/ann/1.edf", values, 0, 605)
    alone = events("nightly")
    write(tmp_path / "in/ann/2.edf", values, 605)
    assert events("nightly") == events("once")
    assert events("once")[: len(alone)] != alone
    assert events("nightly", patient_pattern=r"(\d)\.edf") == events("apart", patient_pattern=r"(\d)\.edf")

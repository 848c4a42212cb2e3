"""`ltm screen`, as its users meet it."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import run, run_process, screened, simulated_eeg, spans_of, table, write_edf, write_with_gaps

import ltm
from ltm.settings import DEFAULT_DETECTORS
from ltm.simulation.recording import Episode


def test_the_demo_finds_every_simulated_seizure_and_nothing_else(tmp_path):
    assert run("demo", "-o", tmp_path, "--hours", 0.5) == 0
    events = table(tmp_path / "results/events.csv")
    for row in table(tmp_path / "results/recordings.csv"):
        labels = np.loadtxt(row["source"].replace(".edf", "_events.tsv"), str, delimiter="\t", skiprows=1, ndmin=2)
        truth = [(float(onset), float(onset) + float(duration)) for onset, duration, kind, *_ in labels if kind == "sz"]
        for detector in DEFAULT_DETECTORS:
            found = spans_of([event for event in events if event["recording"] == row["recording"]], detector)
            assert len(found) == len(truth)
            assert all(a - 2 <= onset < stop <= b + 2 for (onset, stop), (a, b) in zip(found, truth, strict=True))
        assert "simulated" in row["warning"]
    assert "simulated recordings" in (tmp_path / "results/report.html").read_text()


def test_bad_files_get_rows_and_never_stop_the_batch(simulated, tmp_path):
    archive = tmp_path / "ward"
    write_edf(archive / "flat.EDF", np.zeros((4, 256 * 60)))
    write_edf(archive / "deep/heart.rec", simulated_eeg(20)[:1], labels=["ECG"])
    write_edf(archive / "tiny.bdf", simulated_eeg(1), width=3)
    shutil.copy(simulated, archive / "good.edf")
    (archive / "empty.edf").touch()
    (archive / "dangling.edf").symlink_to("nowhere")
    (archive / "good_events.tsv").touch()
    (archive / "loop").symlink_to(archive)
    done = run_process("screen", archive, "-o", archive / "results")
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    rows = {row["source"].split("/")[-1]: row for row in table(archive / "results/recordings.csv")}
    assert {name: (row["status"], row["events"]) for name, row in rows.items()} == {
        "flat.EDF": ("skipped", ""), "heart.rec": ("skipped", ""), "tiny.bdf": ("skipped", ""),
        "good.edf": ("screened", "2"), "empty.edf": ("failed", ""), "dangling.edf": ("failed", ""),
    }  # fmt: skip
    assert (rows["flat.EDF"]["analysed_s"], rows["flat.EDF"]["seizures"]) == ("0", "")
    assert (rows["good.edf"]["patient"], rows["heart.rec"]["patient"]) == ("ward", "deep")
    report = (archive / "results/report.html").read_text()
    assert all(name in report and row["reason"] in report for name, row in rows.items())


def test_a_gap_is_not_analysed_and_later_times_stay_true(tmp_path):
    values = simulated_eeg(900, [Episode("generalised", 700, 30)])
    path = write_with_gaps(tmp_path / "a.edf", values, [(0, 400), (7600.25, 500)])
    (row,), events = screened(path, tmp_path / "out")
    assert (row["duration_s"], row["span_s"]) == ("900", "8100.25")
    assert 898 <= float(row["analysed_s"]) <= 900
    assert "partly_analysed" in row["warning"]
    for detector in DEFAULT_DETECTORS:
        np.testing.assert_allclose(spans_of(events, detector), [(7900.25, 7930.25)], atol=2)
    assert events[0]["clock_time"].startswith("2024-03-04T11:11:")
    assert [hour["seizures"] for hour in table(tmp_path / "out/burden_by_hour.csv")] == ["0", "", "1"]


@pytest.mark.parametrize(
    ("each", "warning"),
    [
        ({"unit": "mV", "pmin": -3.2767, "pmax": 3.2767}, ""),
        ({"unit": ""}, "unit_unknown"),
        ({"unit": "", "pmin": -0.00327, "pmax": 0.00327}, "unit_unknown"),
        ({"unit": "V"}, "amplitude_implausible"),
    ],
)
def test_units_change_no_event(tmp_path, each, warning):
    values = simulated_eeg(400, [Episode("generalised", 200, 30)])
    plain = screened(write_edf(tmp_path / "a.edf", values), tmp_path / "a")[1]
    (row,), events = screened(write_edf(tmp_path / "b.edf", values, each=each), tmp_path / "b")
    assert row["warning"] == warning
    assert all(spans_of(events, name) == spans_of(plain, name) != [] for name in DEFAULT_DETECTORS)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--detector", "morpology"], "did you mean 'morphology'"),
        (["--alpha", "2"], "alpha"),
        (["--alpha", "nan"], "alpha"),
        (["--workers", "0"], "workers"),
        (["--window", "1"], "window"),
        (["--band", "9-3"], "band"),
        (["--estimate", "baseline"], "--baseline"),
        (["--estimate", "empirical", "--baseline", "0", "60"], "too short"),
        (["--detector", "knn"], "--model"),
        (["--frobnicate"], "--frobnicate"),
    ],
)
def test_wrong_usage_gets_a_sentence_and_exit_2(simulated, tmp_path, capsys, options, said):
    assert run("screen", simulated, "-o", tmp_path / "out", *options) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]


def test_no_input_and_foreign_output_are_refused(simulated, tmp_path):
    assert run("screen", tmp_path / "absent", "-o", tmp_path / "out") == 2
    assert run("screen", tmp_path, "-o", tmp_path / "out") == 2
    (tmp_path / "events.csv").write_text("mine")
    assert run("screen", simulated, "-o", tmp_path) == 2
    assert (tmp_path / "events.csv").read_text() == "mine"


def test_names_stay_text(tmp_path):
    values = simulated_eeg(400, [Episode("generalised", 200, 30)])[3:5]
    path = write_edf(tmp_path / "=cmd|x" / "<img src=x>.edf", values, labels=["<script>a", "@b"])
    (row,), _ = screened(path, tmp_path / "out")
    report = (tmp_path / "out/report.html").read_text()
    assert row["patient"] == "'=cmd|x"
    assert "&lt;script&gt;a" in report
    assert "<script" not in report
    assert "<img" not in report


def test_the_python_api_gives_typed_tables(simulated, tmp_path):
    results = ltm.screen(simulated, tmp_path, ltm.Settings(detectors=["morphology"]))
    assert results.recordings()[["status", "events", "seizures"]].to_numpy().tolist() == [["screened", 2, 2]]
    assert results.events()["side"].tolist() == ["left", "both"]
    assert results.report.exists()


def test_on_real_seizures_morphology_finds_most_and_flags_little(shared, cohort, tmp_path):
    ltm.screen(cohort("spliced"), tmp_path, ltm.Settings(detectors=["morphology"], keep_signals=False))
    command = [sys.executable, shared / "tools/score.py", cohort("spliced"), tmp_path, "--detector", "morphology"]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert figures["sensitivity"] >= 0.6
    assert figures["background_flagged"] <= 0.05

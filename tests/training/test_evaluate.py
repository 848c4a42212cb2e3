import json
import shutil
import subprocess
import sys

import pytest
from support import run, table

import ltm
from ltm.training.metrics import tally


def evaluated(capsys, *arguments):
    capsys.readouterr()
    code = run("evaluate", *arguments, "--json")
    return code, json.loads(capsys.readouterr().out)


def test_it_agrees_with_the_shared_scorer(shared, cohort, tmp_path, capsys):
    ltm.screen(cohort("onsets"), tmp_path, ltm.Settings(keep_signals=False, alpha=0.01))
    for name, ours in evaluated(capsys, tmp_path)[1]["detectors"].items():
        command = [sys.executable, shared / "tools/score.py", cohort("onsets"), tmp_path, "--detector", name]
        theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert {key: (ours["pooled"] | ours["mean_over_people"])[key] for key in theirs} == pytest.approx(
            theirs, abs=6e-4
        )
        assert next(point for point in ours["curve"] if point["alpha"] == 0.01)["false"] == theirs["false"]
    assert "Sensitivity by event" in (tmp_path / "evaluation/evaluation.html").read_text()


def test_seizure_in_unanalysed_time_is_missed_and_that_time_is_no_true_negative():
    figures = tally([(100, 130), (800, 850)], [(104, 140), (400, 410)], [(0, 600)], 1000).figures()
    assert [figures[key] for key in ("hits", "false", "tp", "fp", "fn", "tn")] == [1, 1, 26, 20, 54, 550]
    assert (figures["onset_error_median_s"], figures["false_per_24h_analysed"]) == (4, 144)


def test_unlabelled_is_not_seizure_free_and_bad_labels_are_reported(simulated, tmp_path, capsys):
    for name in ("good", "unlabelled", "overrun"):
        shutil.copy(simulated, tmp_path / f"{name}.edf")
    (tmp_path / "broken.edf").write_text("not EDF")
    results = ltm.screen(tmp_path, tmp_path / "out", ltm.Settings(detectors=["combined"])).path
    assert run("evaluate", results) == 1
    (tmp_path / "list.csv").write_text("File;Start;End\ngood;09:05:00;09:05:45\noverrun;1400;1600\nbroken;10;40\n")
    code, evaluation = evaluated(capsys, results, "--labels", tmp_path / "list.csv")
    pooled = evaluation["detectors"]["combined"]["pooled"]
    assert code == 1
    assert [pooled[key] for key in ("recordings", "unscreened", "seizures", "hits", "false")] == [2, 1, 2, 1, 1]
    assert evaluation["unlabelled"] == [str(tmp_path / "unlabelled.edf")]
    assert "overrun.edf" in evaluation["problems"][0]
    assert table(results / "evaluation/evaluation.csv")[-1]["sensitivity"] == "0.5"

import os
import signal

import pytest
from browser import eventually
from support import simulated_eeg, table, write_edf

import ltm
from ltm.parallel import schedulers
from ltm.parallel.helpers import Helpers
from ltm.screening import run, verify
from ltm.simulation.recording import Episode
from ltm.views.report import page


def ready(count, *work):
    helpers = Helpers(count, *work)
    eventually(lambda: helpers._idle.qsize() == count)
    return helpers


def test_many_small_files_go_through_processes_in_rounds_and_give_the_same_tables(tmp_path, monkeypatch):
    for index in range(6):
        eeg = simulated_eeg(90, [Episode("generalised", 30, 20)] * (index % 2), seed=index)
        write_edf(tmp_path / f"in/p{index // 2}/{index}.edf", eeg, time=f"09.0{index % 2}.{30 * (index % 2):02}")
    (tmp_path / "in/p1/broken.edf").write_text("<html>")
    ltm.screen(tmp_path / "in", tmp_path / "threads", workers=1)
    monkeypatch.setattr(schedulers, "_WORK_FOR_A_PROCESS_S", 0.01)
    monkeypatch.setattr(schedulers, "Helpers", ready)
    monkeypatch.setattr(run, "_ROUND_FILES", 1)
    monkeypatch.setattr(run, "plan_recording", None)  # in this process alone
    monkeypatch.setattr(page, "_CARDS", 2)
    report = ltm.screen(tmp_path / "in", tmp_path / "processes", workers=2).report.read_text()
    for name in ("events.csv", "recordings.csv", "patients.csv"):
        assert table(tmp_path / "processes" / name) == table(tmp_path / "threads" / name) != []
    assert "2 of 6 recordings" in report and all(f"{index}.edf" in report for index in range(6))
    assert "<b>3</b>with events" in report


def test_processes_that_share_the_check_of_earlier_results_find_the_damaged_one(tmp_path, monkeypatch):
    for index in range(3):
        write_edf(tmp_path / f"in/p{index}/a.edf", simulated_eeg(30, seed=index))
    ltm.screen(tmp_path / "in", tmp_path / "out", workers=1)
    records = {path: path.stat().st_mtime_ns for path in sorted(tmp_path.glob("out/recordings/*/record.json"))}
    (chunk := list(records)[1].parent / "features/bank/measures/0.0.0").unlink()
    monkeypatch.setattr(schedulers, "_WORK_FOR_A_PROCESS_S", 0.001)
    monkeypatch.setattr(schedulers, "Helpers", ready)
    monkeypatch.setattr(verify, "_WORTH_SHARING", 1)
    monkeypatch.setattr(verify, "_IN_A_TASK", 2)
    monkeypatch.setattr(verify, "is_whole", None)  # in this process alone
    ltm.screen(tmp_path / "in", tmp_path / "out", workers=2)
    assert chunk.exists() and [path.stat().st_mtime_ns > before for path, before in records.items()] == [0, 1, 0]


def test_the_thread_does_the_work_of_a_helper_that_has_died():
    helpers = ready(1, "math")
    try:
        (process,) = helpers._all
        assert helpers.call(eval, "__import__('os').getpid()", {}) == process.pid
        assert helpers.call(lambda *_: os.getpid(), 0, 0) == os.getpid()  # it cannot be pickled
        with pytest.raises(ltm.LtmError, match="ZeroDivisionError"):
            helpers.call(divmod, 7, 0)
        os.kill(process.pid, signal.SIGTERM)
        assert [helpers.call(divmod, 7, 2) for _ in range(2)] == [(3, 1)] * 2
    finally:
        helpers.close()


def test_a_helper_ends_when_the_run_is_gone():
    (process,) = ready(1, "math")._all
    process.stdin.close()
    assert process.wait(60) == 0

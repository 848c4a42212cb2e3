import os
import signal

import pytest
from support import simulated_eeg, table, write_edf

import ltm
from ltm.parallel import processes, schedulers
from ltm.parallel.failures import WorkerLost
from ltm.screening import run
from ltm.simulation.recording import Episode
from ltm.views.report import page


def test_many_small_files_go_through_processes_in_rounds_and_give_the_same_tables(tmp_path, monkeypatch):
    for index in range(6):
        eeg = simulated_eeg(90, [Episode("generalised", 30, 20)] * (index % 2), seed=index)
        write_edf(tmp_path / f"in/p{index // 2}/{index}.edf", eeg, time=f"09.0{index % 2}.{30 * (index % 2):02}")
    (tmp_path / "in/p1/broken.edf").write_text("<html>")
    ltm.screen(tmp_path / "in", tmp_path / "threads", workers=1)
    monkeypatch.setattr(schedulers, "_FILES_FOR_PROCESSES", 5)
    monkeypatch.setattr(run, "_ROUND_FILES", 1)
    monkeypatch.setattr(run, "plan_recording", None)  # in this process alone
    monkeypatch.setattr(page, "_CARDS", 2)
    report = ltm.screen(tmp_path / "in", tmp_path / "processes", workers=2).report.read_text()
    for name in ("events.csv", "recordings.csv", "patients.csv"):
        assert table(tmp_path / "processes" / name) == table(tmp_path / "threads" / name) != []
    assert "2 of 6 recordings" in report and all(f"{index}.edf" in report for index in range(6))
    assert "<b>3</b>with events" in report


def test_a_worker_that_dies_is_reported_and_replaced():
    workers = processes.Processes()
    try:
        assert workers.call(divmod, 7, 2) == (3, 1)
        (first,) = workers._by_thread.values()
        with pytest.raises(WorkerLost):
            workers.call(os.kill, first.pid, signal.SIGTERM)
        with pytest.raises(ltm.LtmError, match="ZeroDivisionError"):
            workers.call(divmod, 7, 0)
        (second,) = workers._by_thread.values()
    finally:
        workers.close()
    assert second.poll() is not None

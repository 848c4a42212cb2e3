"""The same command again does only what is missing, and ends with the tables of an undisturbed run."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import LTM, run, run_process, simulated_eeg, table, write_edf

import ltm
from ltm.io.edf.reader import EdfSource
from ltm.screening import extract
from ltm.simulation.recording import Episode
from ltm.store.decision import Decision
from ltm.store.decisions import DecisionLog
from ltm.store.results import ResultsFolder

# Dies, as by SIGKILL, when it is about to put its Nth file of a given name in place.
DYING = """
import os, sys
from ltm.cli import main
name, left, replace = sys.argv[1], [int(sys.argv[2])], os.replace
def dying(source, target):
    left[0] -= name in str(target).replace(os.sep, "/")
    if not left[0]:
        os.kill(os.getpid(), 9)
    replace(source, target)
os.replace = dying
main(sys.argv[3:])
"""


@pytest.fixture(scope="module")
def archive(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward") / "archive"
    write_edf(folder / "bo/quiet.edf", simulated_eeg(100))
    shutil.copytree(simulated.parent, folder / "ann")
    return folder


@pytest.fixture(scope="module")
def undisturbed(archive, tmp_path_factory):
    return tables(ltm.screen(archive, tmp_path_factory.mktemp("undisturbed")).path)


@pytest.fixture
def own(archive, tmp_path):
    """An archive that the test may change, screened."""
    shutil.copytree(archive, tmp_path / "archive")
    return tmp_path / "archive", ltm.screen(tmp_path / "archive", tmp_path / "out").path


def tables(results):
    return {path.name: path.read_bytes() for path in results.iterdir() if path.suffix in (".csv", ".parquet")}


def written(results, pattern):
    return {path: path.stat().st_mtime_ns for path in results.glob(f"recordings/*/{pattern}") if path.is_file()}


def rows(results):
    return {Path(row["source"]).name: row for row in table(results / "recordings.csv")}


def status(results, capsys):
    capsys.readouterr()
    assert run("status", results, "--json") == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "count"),
    [("catalogue", 1), ("digital/0.", 3), ("complete.json", 2), ("scores/", 4), ("record.json", 2), ("events.csv", 1)],
)
def test_after_a_kill_the_next_run_gives_the_undisturbed_tables(archive, undisturbed, tmp_path, name, count):
    killed = subprocess.run(
        [sys.executable, "-c", DYING, name, str(count), "screen", archive, "-o", tmp_path], check=False
    )
    assert killed.returncode in (-9, 9)
    assert run("screen", archive, "-o", tmp_path) == 0
    assert tables(tmp_path) == undisturbed
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_second_run_is_refused_and_ctrl_c_loses_nothing(archive, undisturbed, tmp_path, capsys):
    first = subprocess.Popen(
        [*LTM, "screen", archive, "-o", tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    )
    while not (tmp_path / "recordings").exists() and first.poll() is None:
        time.sleep(0.005)
    first.send_signal(signal.SIGSTOP)
    try:
        assert run("screen", archive, "-o", tmp_path) == 2
        assert "another run or a watch is still writing" in capsys.readouterr().err
        during = status(tmp_path, capsys)
        assert (during["running"], during["waiting"]) == (True, 2)
    finally:
        first.send_signal(signal.SIGINT)
        first.send_signal(signal.SIGCONT)
    assert "Traceback" not in first.communicate()[1]
    assert first.returncode == 130
    assert run("screen", archive, "-o", tmp_path) == 0
    assert tables(tmp_path) == undisturbed


@pytest.mark.parametrize("writes", [3, 12, 40, 75])
def test_after_a_full_disk_the_next_run_gives_the_undisturbed_tables(
    archive, undisturbed, tmp_path, monkeypatch, capsys, writes
):
    left, replace = [writes], os.replace

    def filling(source, target):
        left[0] -= 1
        if left[0] < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(target))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", filling)
        assert run("screen", archive, "-o", tmp_path) == 1
    assert os.strerror(errno.ENOSPC) in capsys.readouterr().err
    assert run("screen", archive, "-o", tmp_path) == 0
    assert tables(tmp_path) == undisturbed


def test_a_run_that_cannot_fit_is_refused_before_it_starts(archive, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path, usage=shutil.disk_usage: usage(path)._replace(free=3_000_000)
    )
    assert run("screen", archive, "-o", tmp_path) == 1
    assert "--no-store" in capsys.readouterr().err
    assert not (tmp_path / "recordings").exists()
    assert run("screen", archive, "-o", tmp_path, "--no-store") == 0
    assert not list(tmp_path.rglob("*.zarr"))


@pytest.mark.parametrize(
    "lost", ["signals.zarr/256Hz/digital/0.1", "features/bank/measures/1.0.0", "scores/combined/score/0"]
)
def test_a_lost_chunk_is_noticed_and_rebuilt(own, lost, capsys):
    archive, results = own
    before, chunk = tables(results), results / "recordings" / rows(results)["simulated.edf"]["recording"] / lost
    content = chunk.read_bytes()
    chunk.unlink()
    assert status(results, capsys)["waiting"] == 1
    ltm.screen(archive, results)
    assert (chunk.read_bytes(), tables(results)) == (content, before)


def test_changed_settings_redo_only_what_depends_on_them(own, monkeypatch, tmp_path):
    archive, results = own
    everything, features, scores = (written(results, each) for each in ("**/*", "features/**/*", "scores/**/*"))
    monkeypatch.setattr(EdfSource, "read", None)
    ltm.screen(archive, results)
    assert written(results, "**/*") == everything
    ltm.screen(archive, results, ltm.Settings(alpha=0.1, min_duration_s=2))
    assert (written(results, "features/**/*"), written(results, "scores/**/*")) == (features, scores)
    assert rows(results)["quiet.edf"]["alpha"] == "0.1"
    ltm.screen(archive, results, ltm.Settings(band="generalised"))
    redone = {
        path.parts[-3] for path, time_ns in written(results, "features/*/*/[0-9]*").items() if features[path] != time_ns
    }
    assert redone == {"covariance"}
    monkeypatch.undo()
    assert tables(results) == tables(ltm.screen(archive, tmp_path / "fresh", ltm.Settings(band="generalised")).path)


def test_ids_and_decisions_survive_a_move_a_loss_and_a_change(own, tmp_path):
    archive, results = own
    ids = {name: row["recording"] for name, row in rows(results).items()}
    record = ResultsFolder.open(results).record(ids["simulated.edf"])
    confirmed = Decision(
        recording=ids["simulated.edf"], fingerprint=record.fingerprint, onset_s=300, duration_s=45, verdict="confirmed"
    )
    DecisionLog(results).add(confirmed)

    moved = archive.rename(tmp_path / "elsewhere")
    shutil.copy(moved / "bo/quiet.edf", moved / "bo/copy.edf")
    ltm.screen(moved, results)
    assert {name: row["recording"] for name, row in rows(results).items() if name in ids} == ids
    assert len({row["recording"] for row in rows(results).values()}) == 3

    hidden = (moved / "ann/simulated.edf").rename(tmp_path / "hidden")
    ltm.screen(moved, results)
    row = rows(results)["simulated.edf"]
    assert (row["events"], row["confirmed_seizures"]) == ("2", "1")
    assert "source_missing" in row["warning"]

    raw = bytearray(hidden.read_bytes())
    raw[256 * 22] ^= 1
    (moved / "ann/simulated.edf").write_bytes(raw)
    ltm.screen(moved, results)
    row = rows(results)["simulated.edf"]
    assert (row["recording"], row["confirmed_seizures"]) == (ids["simulated.edf"], "")
    assert "decisions_not_applied" in row["warning"]
    assert table(results / "decisions.csv")[0]["applied"] == "false"


def test_a_file_that_waits_for_its_neighbours_never_reads_as_screened(tmp_path, capsys):
    eeg = simulated_eeg(400, [Episode("generalised", 100, 30)])
    for name, start in (("a", "09.00.00"), ("b", "09.06.40")):
        write_edf(tmp_path / f"ann/{name}.edf", eeg, time=start)
    command = [
        sys.executable,
        "-c",
        DYING,
        "scores/combined/score",
        "1",
        "screen",
        tmp_path / "ann",
        "-o",
        tmp_path / "out",
    ]
    assert subprocess.run(command, check=False).returncode in (-9, 9)
    assert status(tmp_path / "out", capsys)["waiting"] == 2
    resumed, fresh = (ltm.screen(tmp_path / "ann", tmp_path / name) for name in ("out", "fresh"))
    assert tables(resumed.path) == tables(fresh.path)
    assert resumed.recordings()["events"].tolist() == [1, 1]


def test_a_file_that_grows_while_it_is_read_is_screened_again(tmp_path, monkeypatch):
    whole = write_edf(tmp_path / "in/a.edf", simulated_eeg(100), records=-1).read_bytes()
    (tmp_path / "in/a.edf").write_bytes(whole[:-50_000])
    fingerprint_of = extract.fingerprint_of
    with monkeypatch.context() as patch:
        patch.setattr(
            extract, "fingerprint_of", lambda x: (tmp_path / "in/a.edf").write_bytes(whole) and fingerprint_of(x)
        )
        first = ltm.screen(tmp_path / "in", tmp_path / "out").recordings().iloc[0]
    second = ltm.screen(tmp_path / "in", tmp_path / "out").recordings().iloc[0]
    assert (first["duration_s"], second["duration_s"]) == (94, 100)
    assert "changed_while_read" in first["warning"]
    assert "changed_while_read" not in second["warning"]


def test_a_run_records_its_settings_versions_and_log(archive, tmp_path):
    (tmp_path / "site.toml").write_text('alpha = 0.01\ndetectors = ["morphology"]\n')
    assert run("screen", archive, "-o", tmp_path / "out", "--settings", tmp_path / "site.toml", "--alpha", 0.02) == 0
    (folder,) = (tmp_path / "out/runs").iterdir()
    facts = json.loads((folder / "run.json").read_text())
    assert (facts["settings"]["alpha"], facts["settings"]["detectors"]) == (0.02, ["morphology"])
    assert facts["versions"]["ltm"] == ltm.__version__
    assert "quiet.edf" in (folder / "run.log").read_text()
    (tmp_path / "site.toml").write_text("alhpa = 0.01")
    refused = run_process("screen", archive, "-o", tmp_path / "out", "--settings", tmp_path / "site.toml")
    assert refused.returncode == 2
    assert "did you mean 'alpha'" in refused.stderr

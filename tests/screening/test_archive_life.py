"""What happens to an archive and its results over the years: no decision is lost, and nothing counts twice."""

import json
import os
import random
import shutil
import sqlite3
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import run, screened, simulated_eeg, spans_of, table, unavailable, write_edf, write_with_gaps

import ltm
from ltm.simulation.recording import Episode
from ltm.store.decision import Decision
from ltm.store.decisions import DecisionLog
from ltm.store.results import ResultsFolder
from ltm.store.sharing import network_warning
from ltm.views.publish import publish

RATE = 100
QUICK = ("--detector", "combined", "--workers", "1")


def night(seed=0):
    return simulated_eeg(330, [Episode("generalised", 100, 30)], RATE, seed)


def write(path, seed=0, seconds=210):
    return write_edf(path, night(seed)[:, : seconds * RATE], RATE, time=f"{9 + seed:02}.00.00")


def confirm(results, name=None):
    folder = ResultsFolder.open(results)
    entry = next(entry for entry in folder.entries() if name in (None, entry.source))
    record = folder.record(entry.recording)
    (event,) = record.primary.events
    edges = {"onset_s": event.onset_s, "duration_s": event.duration_s}
    edges |= {f"detected_{name}": value for name, value in edges.items()}
    made = Decision(
        recording=entry.recording, fingerprint=record.fingerprint, verdict="confirmed", reviewer="dr", **edges
    )
    DecisionLog(results).add(made)
    publish(folder)


class Place:
    def __init__(self, folder):
        self.archive, self.results = folder / "archive", folder / "results"
        self.file = self.archive / "ann/a.edf"

    def screen(self):
        return screened(self.archive, self.results, *QUICK)[0]

    def confirmed(self):
        return {row["patient"]: row["confirmed_seizures"] for row in table(self.results / "patients.csv")}


@pytest.fixture
def place(tmp_path):
    place = Place(tmp_path)
    write(place.file)
    place.screen()
    confirm(place.results)
    return place


@pytest.mark.parametrize("grown", [False, True])
@pytest.mark.parametrize("target", ["bob/a.edf", "ann/renamed.EDF"])
def test_a_file_is_followed_by_its_content(place, target, grown):
    (place.archive / target).parent.mkdir(exist_ok=True)
    place.file.rename(place.archive / target)
    if grown:
        write(place.archive / target, seconds=300)
    (row,) = place.screen()
    assert (place.confirmed(), row["to_review"]) == ({target[:3]: "1"}, "0")


def test_a_copy_is_warned_of_and_inherits_when_the_original_goes(place):
    shutil.copytree(place.file.parent, place.archive / "bob")
    assert all("in_two_patients" in row["warning"] for row in place.screen())
    place.file.unlink()
    (row,) = place.screen()
    assert (place.confirmed(), row["warning"]) == ({"bob": "1"}, "short")
    assert table(place.results / "decisions.csv")[0]["reviewer"] == "dr"


def test_decisions_hold_in_a_file_that_grew_and_not_in_one_that_changed(place):
    for seconds in (250, 330):
        write(place.file, seconds=seconds)
        (row,) = place.screen()
        assert (row["confirmed_seizures"], "decisions_not_applied" in row["warning"]) == ("1", False)
    write_edf(place.file, night(1), RATE)
    (row,) = place.screen()
    assert (row["confirmed_seizures"], "decisions_not_applied" in row["warning"]) == ("", True)


def test_forget_takes_a_recording_out_and_leaves_the_log(place, capsys):
    write(place.archive / "bob/b.edf", 1)
    place.screen()
    assert run("forget", place.results, "nobody.edf") == 2
    assert run("forget", place.results, "a.edf") == 0
    assert "still in the archive" in capsys.readouterr().out
    assert (place.confirmed(), len(DecisionLog(place.results).history())) == ({"bob": ""}, 1)
    place.screen()
    assert place.confirmed() == {"ann": "1", "bob": ""}


@pytest.mark.parametrize("content", [None, b"", b"not a database" * 100])
def test_a_lost_log_is_restored_from_its_backup(place, capsys, content):
    log = DecisionLog(place.results)
    before = log.history()
    log.path.unlink() if content is None else log.path.write_bytes(content)
    assert log.history() == before
    place.screen()
    assert "restored" in capsys.readouterr().err
    log.backup.unlink()
    assert (log.history(), place.confirmed()) == (before, {"ann": "1"})


def test_with_log_and_backup_gone_the_last_copy_is_not_overwritten(place, capsys):
    log, before = DecisionLog(place.results), (place.results / "decisions.csv").read_bytes()
    log.path.unlink()
    log.backup.unlink()
    assert run("screen", place.archive, "-o", place.results, *QUICK) == 1
    assert "move decisions.csv" in capsys.readouterr().err
    assert (place.results / "decisions.csv").read_bytes() == before


@pytest.mark.parametrize("content", [None, b"{}", b'{"form'])
@pytest.mark.parametrize("name", ["catalogue.json", "ltm-results.json", "samples.json", "montage.json"])
def test_a_damaged_file_of_the_results_is_rebuilt(place, capsys, name, content):
    path = next(place.results.rglob(name))
    before = json.loads(path.read_text())
    path.unlink() if content is None else path.write_bytes(content)
    assert run("status", place.results, "--json") == 0
    assert len(json.loads(capsys.readouterr().out)["recordings"]) == 1
    place.screen()
    assert (json.loads(path.read_text()), place.confirmed()) == (before, {"ann": "1"})


def test_with_no_catalogue_at_all_the_archive_is_not_empty(place, capsys):
    place.file.rename(place.file.with_name("b.edf"))
    (before,) = place.screen()
    for path in list(place.results.glob("catalogue*.json")):
        path.unlink()
    assert (
        run("status", place.results) == run("export", place.results, "--format", "csv", "-o", place.archive / "x") == 1
    )
    assert "screen the same inputs again" in capsys.readouterr().err
    assert place.screen() == [before]


@pytest.mark.parametrize("keeps_its_time", [False, True])
def test_a_chunk_that_was_zeroed_in_place_is_rebuilt(place, keeps_its_time):
    chunk = next(place.results.rglob("digital/0.0"))
    before, status = chunk.read_bytes(), chunk.stat()
    chunk.write_bytes(bytes(len(before)))
    if keeps_its_time:
        os.utime(chunk, ns=(status.st_atime_ns, status.st_mtime_ns))
        with pytest.raises(ltm.LtmError, match="screen the file again"):
            ltm.open_results(place.results).raw()
    place.screen()
    assert (chunk.read_bytes(), place.confirmed()) == (before, {"ann": "1"})


def test_a_table_that_cannot_be_replaced_leaves_all_as_they_were(place, monkeypatch, capsys):
    before, replace = {path: path.read_bytes() for path in place.results.glob("*.csv")}, os.replace

    def as_if_open_in_excel(source, target):
        if Path(target).name == "events.csv":
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    write(place.archive / "bob/b.edf", 1)
    monkeypatch.setattr(os, "replace", as_if_open_in_excel)
    assert run("screen", place.archive, "-o", place.results, *QUICK) == 1
    assert "events.csv: it cannot be replaced" in (said := capsys.readouterr().err) and ".part" not in said
    assert {path: path.read_bytes() for path in before} == before


def test_the_log_is_as_writable_as_its_folder(tmp_path):
    tmp_path.chmod(0o2775)
    log = DecisionLog(tmp_path)
    log.add(Decision(duration_s=1, note="a"))
    assert all(path.stat().st_mode & stat.S_IWGRP for path in (log.path, log.backup))


def test_a_second_account_saves_to_a_log_that_release_1_made_private(tmp_path):
    if os.geteuid():
        unavailable("only root can act as a second account")
    tmp_path.chmod(0o777)
    DecisionLog(tmp_path).add(Decision(duration_s=1, note="first"))
    for path in tmp_path.iterdir():
        path.chmod(0o644)
    script = (
        "import os, pathlib; from ltm.store.decisions import *; os.chroot('.'); os.setuid(65534); "
        "DecisionLog(pathlib.Path('/')).add(Decision(duration_s=1, note='second'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with sqlite3.connect(DecisionLog(tmp_path).path) as connection:
        assert connection.execute("SELECT note FROM decisions").fetchall() == [("first",), ("second",)]


def test_a_network_share_is_warned_of(tmp_path):
    (tmp_path / "mounts").write_text("/dev/a / ext4 rw 0 0\nnas:/eeg /mnt/ward\\0404 nfs4 rw 0 0\n")
    assert "network share (nfs4)" in network_warning(Path("/mnt/ward 4/results"), tmp_path / "mounts")
    assert network_warning(Path("/mnt/ward"), tmp_path / "mounts") == ""


@pytest.mark.parametrize(("every_s", "gap_s"), [(9, 0.02), (115, 0.1), (7, 0.6)])
def test_dropouts_stay_gaps_and_do_not_split_a_seizure(tmp_path, every_s, gap_s):
    segments = [(at + place * gap_s, min(every_s, 330 - at)) for place, at in enumerate(range(0, 330, every_s))]
    (row,), events = screened(write_with_gaps(tmp_path / "a.edf", night(), segments, RATE), tmp_path / "out")
    late_s = np.array([100, 130]) // every_s * gap_s
    np.testing.assert_allclose(spans_of(events, "combined"), [late_s + np.array([100, 130])], atol=3)
    assert (row["seizures"], row["brief_events"]) == ("1", "0")
    assert float(row["analysed_s"]) <= 330 < float(row["span_s"])


def test_a_gap_of_89_days_costs_no_files_and_reads_as_not_analysed(tmp_path):
    later_s = 89 * 86400
    path = write_with_gaps(tmp_path / "a.edf", np.hstack([night(), night(1)]), [(0, 330), (later_s, 330)], RATE)
    (row,), events = screened(path, tmp_path / "out", "--detector", "combined")
    np.testing.assert_allclose(spans_of(events, "combined"), [(100, 130), (later_s + 100, later_s + 130)], atol=3)
    assert (row["analysed_s"], sum(each.is_file() for each in (tmp_path / "out").rglob("*")) < 250) == ("660", True)
    middle = slice(later_s // 2, later_s // 2 + 5)
    assert xr.open_zarr(next(tmp_path.glob("out/recordings/*/scores/combined")))["score"][middle].isnull().all()
    copy = ltm.open_results(ltm.open_results(tmp_path / "out").export(tmp_path / "copy", "results"))
    assert copy.scores()["score"][middle].isnull().all()


def test_a_record_number_among_the_signals_does_not_survive_deidentification(tmp_path):
    columns = np.vstack([night()[:2, :3000], np.full(3000, 4711815.0)])
    np.savetxt(tmp_path / "a.csv", columns.T, "%.1f", ",", header="left,right,mrn", comments="")
    results = ltm.screen(tmp_path / "a.csv", tmp_path / "out", ltm.Settings(rate_hz=RATE, unit="uV"))
    values = ltm.open_results(results.export(tmp_path / "copy", "results", deidentify=True)).raw().get_data()
    assert (np.ptp(values[0]) > 0, np.abs(values[2]).max()) == (True, 0)


@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_changes_loses_no_decision_and_counts_no_seizure_twice(tmp_path, seed):
    rng, place = random.Random(seed), Place(tmp_path)
    files = {write(place.archive / f"p{n}/{n}.edf", n, 180): [n, 180] for n in range(3)}  # content, and seconds
    place.screen()
    for path in list(files):
        confirm(place.results, str(path))
    for step in range(14):
        change = rng.choice(["move", "rename", "copy", "grow", "delete", "damage", "rerun", "rerun"])
        path = rng.choice(sorted(files))
        content, alike = files[path][0], [each for each in files if files[each][0] == files[path][0]]
        if change == "move":  # with its copies, which are the same patient's
            (place.archive / f"q{step}").mkdir()
            files |= {each.rename(place.archive / f"q{step}" / each.name): files.pop(each) for each in alike}
        elif change == "rename":
            files[path.rename(path.with_name(f"renamed{step}.edf"))] = files.pop(path)
        elif change == "copy":
            files[Path(shutil.copy(path, path.with_name(f"copy{step}.edf")))] = list(files[path])
        elif change == "grow":
            files |= {write(each, content, 190 + 10 * step): [content, 190 + 10 * step] for each in alike}
        elif change == "delete" and len(files) > 1:
            files.pop(path)
            path.unlink()
        elif change == "damage":
            # What can be made again: the results of a file that is still there, and one of two copies.
            folder = ResultsFolder.open(place.results)
            kept = [folder.folder(entry.recording) for entry in folder.entries() if entry.source == str(path)]
            victims = [
                each for folder in kept for each in folder.rglob("*") if each.is_file() and each.suffix != ".json"
            ]
            rng.choice([*victims[:5], place.results / "catalogue.json", DecisionLog(place.results).path]).write_bytes(
                b""
            )
        if change == "rerun" or step == 13:
            rows = place.screen()
            patients = table(place.results / "patients.csv")
            assert sum(int(row["confirmed_seizures"] or 0) for row in patients) == 3, (step, rows)
            assert sum(int(row["seizures"]) for row in patients) == 3, (step, rows)
            assert {row["source"] for row in rows if row["status"] == "screened"} >= set(map(str, files))
        else:
            for row in ltm.open_results(place.results).recordings().itertuples():
                assert (row.status == "screened") == (str(row.events) == "1")

"""Following files that grow. Seizures are simulated unless a test says that they are real."""

import gzip
import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from browser import eventually
from reader import Reader
from support import LTM, run, screened, simulated_eeg, table, write_edf, write_with_gaps
from ward import Recorder, alerts_in, watched

import ltm
from ltm.simulation.recording import Episode, field
from ltm.store.ward import WardStatus

RATE = 128
SEIZURES = [Episode("focal", 200, 40, "T7"), Episode("generalised", 400, 40)]
EEG = simulated_eeg(520, SEIZURES, RATE, seed=1)


def edf(path, signals=EEG, start_s=0, stop_s=None, **options):
    part = signals[:, start_s * RATE : stop_s and stop_s * RATE]
    return write_edf(path, part, RATE, time=f"09.{start_s // 60:02}.{start_s % 60:02}", **options)


@pytest.fixture
def source(tmp_path):
    return edf(tmp_path / "source.edf")


@pytest.fixture
def beds(tmp_path):
    return tmp_path / "beds"


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results"


def test_what_follows_a_moment_never_changes_the_alerts_up_to_it(cohort, tmp_path):
    """On real EEG, with another future, and with the bytes arriving in other pieces."""
    real, other = (next((cohort("spliced") / name).glob("*.edf")) for name in ("chb22", "chb05"))
    rng, found = np.random.default_rng(0), []
    for place, moment_s in enumerate((920, 430)):
        with watched(tmp_path / f"beds{place}", tmp_path / f"results{place}") as ward:
            recorder = Recorder(real, tmp_path / f"beds{place}/ann/a.edf")
            cut = len(recorder.body) // recorder.count * moment_s
            recorder.body = recorder.body[:cut] + other.read_bytes()[-(len(recorder.body) - cut) :]
            for seconds in [*np.sort(rng.uniform(0, moment_s, 30 * place)), moment_s + 60]:
                recorder.to(seconds)
                ward.settle(1)
            found.append((moment_s, [(a["kind"], a["onset_s"], a["analysed_s"]) for a in ward.alerts]))
    (_, whole), (moment_s, other_future) = found
    assert [(kind, round(onset_s, -1)) for kind, onset_s, _ in whole] in (
        [("seizure", a), ("seizure", 890)] for a in (410, 420)
    )
    assert [a for a in other_future if a[2] <= moment_s] == [a for a in whole if a[2] <= moment_s] != []


def test_each_kind_of_trouble_is_told_once(beds, results, tmp_path):
    t = np.arange(420 * RATE) / RATE
    delta = 70 * np.sin(2 * np.pi * (1.5 * t + 0.6 * np.sin(0.2 * t))) * (t > 100)
    recordings = {
        "status": simulated_eeg(1000, [Episode("generalised", 300, 700)], RATE),
        "lost": simulated_eeg(400, [Episode("disconnection", 100, 200)], RATE),
        "early": simulated_eeg(120, [Episode("generalised", 30, 25)], RATE),
        "delta": simulated_eeg(420, rate=RATE) + np.outer(field("T8", 0.6), delta),
    }
    with watched(beds, results) as ward:
        for name, signals in recordings.items():
            Recorder(edf(tmp_path / f"{name}.edf", signals), beds / name / "a.edf", signals.shape[1] // RATE)
        ward.settle(4)
        assert ward.told("status") == [("seizure", 300), ("status", 300)]
        assert ward.told("lost") == [("signal_lost", 100)] and ward.told("early") == [("seizure", 30)]
        assert "lrda" in [a["detail"] for a in ward.alerts if (a["patient"], a["kind"]) == ("delta", "pattern")]
        status = next(alert for alert in ward.alerts if alert["kind"] == "status")
        assert status["analysed_s"] == pytest.approx(900 + 12, abs=5) and status["signal_s"] == 1000


@pytest.mark.parametrize(("there_s", "expected"), [(300, [400]), (220, [200, 400])])
def test_what_was_there_at_the_start_is_screened_and_only_what_goes_on_is_told(
    source, beds, results, there_s, expected
):
    recorder = Recorder(source, beds / "ann/a.edf", there_s)
    edf(beds / "bo/finished.edf")
    with watched(beds, results) as ward:
        ward.settle(1)
        recorder.to(520)
        ward.settle()
        assert ward.told() == [("seizure", onset_s) for onset_s in expected]
    events = ltm.open_results(results).events().query("patient == 'ann'")
    assert list(events["onset_s"].round(-1)) == [200, 400] and events["provisional"].all()


def test_a_seizure_across_two_files_is_told_once_and_only_the_last_file_stalls(beds, results, tmp_path):
    with watched(beds, results, stall_s=4) as ward:
        for place, (start_s, stop_s) in enumerate([(0, 220), (220, 395), (395, 520)], 1):
            Recorder(edf(tmp_path / "part.edf", EEG, start_s, stop_s), beds / f"ann/{place}.edf", stop_s - start_s)
            ward.until(
                lambda place=place: any(
                    b.growth.path.stem == str(place) and b.now_s for b in ward.watcher.beds.values()
                )
            )
        ward.until(lambda: len(ward.alerts) >= 3)
        told = [(a["kind"], a["source"][-5:], a["analysed_s"]) for a in ward.alerts]
    assert told == [
        ("seizure", "1.edf", pytest.approx(208, abs=4)),
        ("seizure", "3.edf", pytest.approx(13, abs=4)),
        ("stalled", "3.edf", 125),
    ]
    assert [bed.name for bed in WardStatus.load(results).beds] == ["3.edf"]


def test_a_beds_background_carries_over_to_its_next_file(beds, results, tmp_path):
    signals = simulated_eeg(400, [Episode("focal", 300, 100, "T7")], RATE)
    with watched(beds, results, detectors=["covariance"], baseline_s=(0, 200)) as ward:
        Recorder(edf(tmp_path / "part.edf", signals, 0, 240), beds / "ann/1.edf", 240)
        Recorder(edf(tmp_path / "part.edf", EEG, 380, 480), beds / "ann/2.edf", 100)
        Recorder(edf(tmp_path / "part.edf", EEG, 380, 480), beds / "bo/2.edf", 100)
        ward.settle(3)
        assert ward.told("ann") == [("seizure", 20)] and ward.told("bo") == []


def test_files_that_grow_side_by_side_in_one_folder_are_beds_of_their_own(source, beds, results):
    with watched(beds, results) as ward:
        recorders = [Recorder(source, beds / name, 100) for name in ("1.edf", "2.edf")]
        ward.settle(2)
        for recorder in recorders:
            recorder.to(260)
        ward.settle()
        assert ward.told() == [("seizure", 200)] * 2
    assert len(WardStatus.load(results).beds) == 2


@pytest.mark.parametrize("kind", ["bdf", "gaps", "morphology"])
def test_other_kinds_of_file_and_detector_are_followed(beds, results, tmp_path, kind):
    path = tmp_path / "source.edf"
    write_with_gaps(path, EEG, [(0, 100), (90_000, 420)], RATE) if kind == "gaps" else edf(
        path, width=2 + (kind == "bdf")
    )
    with watched(beds, results, detectors=["morphology" if kind == "morphology" else "combined"]) as ward:
        recorder = Recorder(path, beds / "ann/a.edf")
        for seconds in (0.5, 99.7, 100, 150.2, 520):
            recorder.to(seconds)
            ward.settle(1)
        assert ("seizure", 400 + 89_900 * (kind == "gaps")) in ward.told() and {k for k, _ in ward.told()} == {
            "seizure"
        }
    reader = Reader(results)
    reader.do("view")
    assert not reader.text("cautions").count("cannot") and reader.review.items


def test_a_file_that_is_replaced_cut_renamed_or_unreadable_affects_its_own_bed_alone(source, beds, results, tmp_path):
    with watched(beds, results, stall_s=3) as ward:
        recorders = {
            name: Recorder(source, beds / name / "a.edf", 300) for name in ("sound", "replaced", "cut", "renamed")
        }
        (beds / "broken").mkdir()
        (beds / "broken/a.edf").write_text("<html>")
        ward.settle(5)
        Recorder(edf(tmp_path / "other.edf", EEG, 190), beds / "replaced/a.edf", 300)
        recorders["cut"] = Recorder(source, beds / "cut/a.edf", 280)
        recorders["renamed"].path = recorders["renamed"].path.rename(beds / "renamed/b.edf")
        ward.until(lambda: any(bed.growth.path.name == "b.edf" for bed in ward.watcher.beds.values()))
        for name in ("sound", "cut", "renamed"):
            recorders[name].to(500)
        ward.until(lambda: ward.told("broken") and ("seizure", 400) in ward.told("renamed"))
        told = {name: [at for kind, at in ward.told(name) if kind == "seizure"] for name in recorders}
        assert told == dict.fromkeys(recorders, [200, 400]) | {"replaced": [200, 10, 210]}  # noqa: RUF024
        ward.until(lambda: any("web page" in bed.problem for bed in ward.watcher.beds.values()))


def test_decisions_hold_as_the_file_grows_and_the_end_is_that_of_an_offline_screen(
    source, beds, results, tmp_path, capsys
):
    with watched(beds, results) as ward:
        recorder = Recorder(source, beds / "ann/a.edf", 300)
        ward.until(lambda: ward.alerts and (results / "events.csv").exists())
        assert table(results / "events.csv")[0]["provisional"] == "true"
        assert run("screen", beds, "-o", results) == 2 and "watch" in capsys.readouterr().err
        ward.until(lambda: ltm.open_results(results).events()["duration_s"].max() > 35)
        reader = Reader(results)
        assert not reader.do("decide", "confirmed") and "provisional" in reader.text("cautions")
        recorder.close()
        (beds / "bo").mkdir()
        (beds / "bo/packed.edf.gz").write_bytes(gzip.compress(source.read_bytes()))
        ward.until(lambda: ward.told("bo") and "provisional" not in (results / "recordings.csv").read_text())
        assert ward.told("ann") == ward.told("bo") == [("seizure", 200), ("seizure", 400)]
        ward.until(lambda: ward.watcher.finisher.is_free)
    _, offline = screened(beds, tmp_path / "offline")
    events = table(results / "events.csv")
    assert [row | {"decision": ""} for row in events] == offline
    assert [row["decision"] for row in events if (row["patient"], row["detector"]) == ("ann", "combined")] == [
        "confirmed",
        "",
    ]


def test_after_a_kill_no_alert_is_lost_or_repeated_and_a_slow_program_delays_none(source, beds, results, tmp_path):
    hook, heard = tmp_path / "hook $HOME.py", tmp_path / "heard"
    hook.write_text(
        f"#!{sys.executable}\nimport sys, time\nline = sys.stdin.readline()\n"
        f"with open({str(heard)!r}, 'a') as file: file.write(line)\ntime.sleep(1)\nsys.exit(3)\n"
    )
    hook.chmod(0o755)
    beds.mkdir()
    command = [*LTM, "watch", beds, "-o", results, "--on-alert", hook, "--stall", "600"]
    with subprocess.Popen(command) as first:
        try:
            eventually(lambda: WardStatus.load(results))
            recorder = Recorder(source, beds / "ann/a.edf", 220)
            eventually(heard.exists)
            time.sleep(0.2)
        finally:
            first.kill()
    recorder.to(480)  # the first seizure goes on, and a second comes and goes
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as second:
        try:
            eventually(lambda: any("exit code was 3" in each for each in WardStatus.load(results).problems))
        finally:
            second.send_signal(signal.SIGTERM)
        assert "exit code was 3" in second.communicate()[1] and second.returncode == 0
    assert [round(alert["onset_s"], -1) for alert in alerts_in(results)] == [200, 400]
    assert [json.loads(line) for line in heard.read_text().splitlines()] == alerts_in(results)
    Reader(results).do("decide", "rejected")
    rows, events = screened(beds, results)
    assert "provisional" not in rows[0]["warning"] and events[0]["decision"] == "rejected"


def test_an_alert_that_was_written_but_not_yet_saved_is_not_repeated(source, beds, results):
    with watched(beds, results) as ward:
        recorder = Recorder(source, beds / "ann/a.edf", 150)
        ward.settle(1)
    (state,) = results.glob("recordings/*/live/state.json")
    before = state.read_bytes()
    for seconds in (220, 300):
        with watched(beds, results) as ward:
            recorder.to(seconds)
            ward.settle(1)
            assert ward.told() == [("seizure", 200)]
        state.write_bytes(before)


def test_the_python_functions_replay_and_watch(source, beds, results):
    beds.mkdir()
    stop, heard = threading.Event(), []

    def on_alert(alert):
        heard.append(alert)
        stop.set()

    threading.Timer(1, ltm.replay, [source, beds / "ann/a.edf", 200], {"stop": stop}).start()
    events = ltm.watch(beds, results, on_alert=on_alert, stop=stop).events()
    assert heard == alerts_in(results)[:1] and round(events["onset_s"][0], -1) == 200

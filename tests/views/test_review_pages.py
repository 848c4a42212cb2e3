"""The pages, without a browser."""

import itertools
import re
import shlex
import shutil
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from reader import Reader
from support import ELECTRODES, run, screened, simulated_eeg, table, write_edf, write_with_gaps

from ltm.simulation.recording import Episode, field, simulate
from ltm.store.results import ResultsFolder
from ltm.views.publish import publish
from ltm.views.review.cohort import CohortPage
from ltm.views.review.worklist import WorklistPage

SEIZURES = [Episode("generalised", onset_s, 30) for onset_s in (200, 500, 800)]


@pytest.fixture(scope="module")
def screening(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    simulate(folder / "archive/ann/night.edf", 1100, SEIZURES, seed=1)
    screened(folder / "archive", folder / "results", "--detector", "covariance", "--detector", "morphology")
    return folder


@pytest.fixture
def results(screening, tmp_path):
    return shutil.copytree(screening / "results", tmp_path / "results")


def test_decisions_survive_another_alpha_another_detector_and_a_new_screening(screening, results):
    reader = Reader(results)
    reader.do("decide", "confirmed")
    reader.do("decide", "rejected")
    reader.do("rule", "min_duration_s", "60")
    assert reader.verdicts == ["confirmed", "rejected"] and "Detected 0 seizures" in reader.text("burden")
    assert "Confirmed 1 seizure" in reader.text("burden")
    reader.do("detector", "morphology")
    assert [item.verdict for item in reader.review.items if item.event] == ["confirmed", "rejected", ""]
    screened(screening / "archive", results, "--alpha", "0.0001")
    assert Reader(results).verdicts == ["confirmed", "rejected", ""]


def test_applied_sliders_give_the_events_of_a_screening_with_those_settings(screening, results, tmp_path):
    reader = Reader(results)
    for name, value in (("alpha", "-1"), ("smoothing_s", "3"), ("min_duration_s", "2")):
        reader.do("rule", name, value)
    shown = [item.span for item in reader.review.items]
    assert not reader.do("apply")
    publish(ResultsFolder.open(results))
    options = ["--detector", "covariance", "--alpha", "0.1", "--smoothing", "3", "--min-duration", "2"]
    _, expected = screened(screening / "archive", tmp_path / "fresh", *options)
    assert [row for row in table(results / "events.csv") if row["detector"] == "covariance"] == expected
    assert len(shown) == len(expected) > 3


def test_apply_overwrites_neither_a_running_nor_a_finished_screening(screening, results):
    reader, folder = Reader(results), ResultsFolder.open(results)
    reader.do("rule", "alpha", "-1")
    with folder.writing():
        assert "another run" in reader.do("apply")
    screened(screening / "archive", results, "--alpha", "0.0001")
    assert "Not applied" in reader.do("apply")
    assert folder.record(reader.review.recording).primary.rule.alpha == 0.0001


def test_two_tabs_do_not_overwrite_each_other(results):
    ann, bo = Reader(results), Reader(results, reviewer="bo")
    bo.do("rule", "smoothing_s", "11")
    ann.do("decide", "confirmed")
    assert "ann marked this stretch confirmed" in bo.do("decide", "rejected")
    bo.do("decide", "unsure")  # typed ahead, for the second event
    ann.do("poll")
    assert ann.verdicts == bo.verdicts == ["confirmed", "unsure", ""]
    bo.do("choose", bo.review.items[0].key)
    bo.do("decide", "rejected")
    assert "bo marked" in ann.do("undo") and ann.verdicts[0] == "rejected"


def test_undo_takes_back_each_kind_of_change_in_turn(results):
    reader, states = Reader(results), []
    changes = [("note", "spiky"), ("drag", 0.23, 0.0), ("decide", "confirmed"), ("add",), ("decide", "rejected")]
    reader.page.eeg.go_to(reader.review.selected.onset_s - 2.3)
    for change in changes:
        states.append([(item.span, item.verdict, item.note) for item in reader.review.items])
        reader.page.eeg.marked = (reader.page.eeg.start_s - 60, reader.page.eeg.start_s + 0.5)
        assert not reader.do(*change)
    assert all(before != after for before, after in itertools.pairwise(states))
    for state in reversed(states):
        assert not reader.do("undo")
        assert [(item.span, item.verdict, item.note) for item in reader.review.items] == state
    assert len(reader.review.site.log.history()) == 10


def test_a_key_decides_the_event_on_show_and_none_unseen(results):
    reader = Reader(results)
    reader.do("page", 31)
    reader.do("decide", "rejected")
    reader.do("view")
    assert "Nothing was decided" in reader.do("decide", "confirmed")
    assert reader.verdicts == ["", "rejected", ""] and "trends" not in reader.answer["modes"]


def test_a_decision_that_cannot_be_written_is_not_shown_as_made(results):
    reader = Reader(results)
    (results / "decisions.sqlite").mkdir()
    assert "cannot be read or written" in reader.do("decide", "confirmed")
    assert reader.answer["failed"] and reader.verdicts == ["", "", ""] and reader.review.place == 0


@pytest.mark.parametrize(
    ("part", "block"),
    [
        ("signals.zarr/256Hz/digital/0.0", "fault"),
        ("scores/covariance/score/0", "cautions"),
        ("features/bank/spectrum_db/1.0.0", "cautions"),
        ("samples.json", "fault"),
        ("montage.json", "fault"),
    ],
)
def test_a_lost_part_is_named_and_never_drawn_as_flat(results, part, block):
    next(results.glob(f"recordings/*/{part}")).unlink()
    reader = Reader(results)
    reader.settle()
    assert "cannot be shown" in reader.text(block) and part.rsplit("/")[-1] in reader.text(block)
    assert bool(reader.data("eeg", "traces")["xs"]) == (block != "fault")


def test_without_a_store_the_source_is_read_until_it_has_gone(screening, tmp_path):
    archive = shutil.copytree(screening / "archive", tmp_path / "archive")
    screened(archive, tmp_path / "results", "--no-store")
    assert len(Reader(tmp_path / "results").data("eeg", "traces")["xs"]) == 19
    shutil.rmtree(archive)
    reader = Reader(tmp_path / "results")
    reader.settle()
    assert "the file is gone" in reader.text("fault") and reader.data("timeline", "scores")["xs"]


def test_a_file_that_a_run_rewrites_is_waiting_and_then_comes_back(results):
    reader, worklist, folder = Reader(results), Reader(results, kind=WorklistPage), ResultsFolder.open(results)
    reader.do("decide", "confirmed")
    record = folder.record(reader.review.recording)
    folder.withdraw_record(reader.review.recording)
    assert "Not saved" in reader.do("decide", "rejected")
    reader.settle()
    assert "not screened yet" in reader.text("cautions") and "0 seizures" not in reader.text("burden")
    assert "waiting" in Reader(results, kind=WorklistPage).text("table")
    assert "not screened" in Reader(results, kind=CohortPage).text("table")
    folder.save_record(reader.review.recording, replace(record, warnings=["possible_seizure"]))
    reader.do("poll")
    assert reader.verdicts == ["confirmed", "", ""] and "Possible seizure" in reader.text("cautions")
    time.sleep(0.3)
    worklist.do("filter", "warnings")
    assert "possible seizure" in worklist.text("table")


def test_the_page_is_negative_up_and_true_to_its_scale(tmp_path):
    signals = simulated_eeg(60)
    signals[:, : 12 * 256] = 0
    signals[ELECTRODES.index("F7"), 4 * 256 : 5 * 256] = -100
    write_edf(tmp_path / "a/step.edf", signals)
    screened(tmp_path / "a", tmp_path / "results")
    reader = Reader(tmp_path / "results")
    for action in (("page", -99), ("filter", "high_pass_hz", "0"), ("sensitivity", "10")):
        reader.do(*action)
    for montage, name, uv in (
        ("bipolar", "F7-T7", -100),
        ("bipolar", "Fp1-F7", 100),
        ("as recorded", "F7", -100),
        ("average", "F7-Avg", -100 * 18 / 19),
        ("average", "O2-Avg", 100 / 19),
        ("transverse", "F7-F3", -100),
        ("Cz", "F7-Cz", -100),
    ):
        reader.do("montage", montage)
        row = [trace.name for trace in reader.page.eeg.traces].index(name)
        lines = reader.data("eeg", "traces")
        before, during = np.interp([0.2, 0.45], lines["xs"][row], lines["ys"][row])
        assert (during - before) * 520 * 25.4 / 96 == pytest.approx(uv / 10, rel=0.01)  # mm downwards


def test_a_gap_is_hatched_and_no_trace_crosses_it(tmp_path):
    write_with_gaps(tmp_path / "a/gaps.edf", simulated_eeg(60), [(0, 4), (7, 56)])
    screened(tmp_path / "a", tmp_path / "results")
    reader = Reader(tmp_path / "results")
    reader.do("page", -99)
    xs, ys = (reader.data("eeg", "traces")[name][0] for name in ("xs", "ys"))
    assert (np.isnan(ys) == ((xs >= 0.4) & (xs < 0.7))).mean() > 0.998
    assert reader.data("eeg", "veil")["left"][0] == pytest.approx(0.4)
    assert "not recorded: 3 s" in reader.data("timeline", "not analysed")["told"]


def test_a_stay_is_one_queue_and_each_decision_goes_to_its_own_file(tmp_path):
    for hour in (9, 10):
        simulate(tmp_path / f"ann/{hour}.edf", 500, SEIZURES[:1], seed=hour, start=datetime(2024, 3, 4, hour))
    rows, _ = screened(tmp_path / "ann", tmp_path / "results", "--detector", "covariance")
    reader = Reader(tmp_path / "results", "10.edf", whole_stay=True)
    assert [item.onset_s for item in reader.review.items] == pytest.approx([200, 3800], abs=5)
    reader.do("decide", "rejected")
    assert "10.edf" in reader.text("name")
    reader.do("decide", "confirmed")
    last = reader.review.site.log.history()[-1]
    assert last.onset_s == pytest.approx(200, abs=5)
    assert next(row["source"] for row in rows if row["recording"] == last.recording).endswith("10.edf")


def test_a_seizure_that_only_two_files_together_hold_can_be_reviewed(tmp_path):
    signals = simulated_eeg(840, [Episode("generalised", 412, 16)])
    write_edf(tmp_path / "ann/1.edf", signals[:, : 420 * 256])
    write_edf(tmp_path / "ann/2.edf", signals[:, 420 * 256 :], time="09.07.00")
    _, events = screened(tmp_path / "ann", tmp_path / "results", "--detector", "covariance")
    reader = Reader(tmp_path / "results", whole_stay=True)
    assert not events and "Detected 1 seizure" in reader.text("burden") and reader.verdicts == [""]
    reader.do("decide", "confirmed")
    assert "Confirmed 1 seizure" in reader.text("burden")


def test_events_like_a_rejected_one_move_down_and_are_marked(tmp_path):
    episodes = [*SEIZURES, Episode("focal", 1100, 60, "T7")]
    simulate(tmp_path / "ann/night.edf", 1400, episodes, seed=1)
    screened(tmp_path / "ann", tmp_path / "results", "--detector", "covariance")
    reader = Reader(tmp_path / "results")
    reader.do("decide", "rejected")
    reader.settle()
    assert "resembles the event rejected at 2024-03-04 09:03" in reader.text("event")
    assert [round(item.onset_s, -2) for item in reader.review.items] == [200, 500, 1100, 800]
    assert reader.verdicts == ["rejected", "", "", ""]


def test_a_file_of_ecg_alone_shows_its_heart_rate_and_no_burden(tmp_path):
    beats = 1000 * np.exp(-(((np.arange(200 * 256) % 192 - 96) / 3) ** 2))  # 80 a minute
    write_edf(tmp_path / "a/heart.edf", [beats + np.random.default_rng(0).normal(0, 5, len(beats))], labels=["ECG"])
    assert run("screen", tmp_path / "a", "-o", tmp_path / "results") == 0
    reader = Reader(tmp_path / "results")
    reader.settle()
    (trend,) = reader.page.timeline.hearts.values()
    assert np.nanmedian(trend.rate_bpm) == pytest.approx(80, abs=1)
    assert any("heart rate" in label for label in reader.page.timeline.figure.yaxis[0].major_label_overrides.values())
    assert "Detected not analysed" in reader.text("burden") and len(reader.data("eeg", "traces")["xs"]) == 1


def test_a_fitted_model_has_a_threshold_slider_and_hybrid_its_topology(screening, tmp_path):
    pytest.importorskip("gudhi")
    archive = shutil.copytree(screening / "archive", tmp_path / "archive")
    simulate(archive / "bo/night.edf", 600, SEIZURES[:2], seed=2)
    assert run("train", archive, "--detector", "hybrid", "-o", tmp_path / "model") == 0
    screened(archive / "bo", tmp_path / "results", "--detector", "hybrid", "--model", tmp_path / "model")
    reader = Reader(tmp_path / "results")
    reader.settle()
    assert "by-threshold" in reader.answer["modes"] and "Persistence of the epoch" in reader.text("topology")
    assert reader.verdicts
    reader.do("rule", "threshold", "1")
    assert not reader.verdicts


def test_the_demo_ends_with_a_command_that_reviews_its_results(tmp_path, capsys):
    assert run("demo", "-o", tmp_path / "my demo", "--hours", "0.25") == 0
    *_, command, folder = (
        part.strip("'\"") for part in shlex.split(capsys.readouterr().out.splitlines()[-1], posix=False)
    )
    assert command == "review" and "simulated_absences.edf" in Reader(folder, kind=WorklistPage).text("table")


def test_a_finding_is_shown_and_decided_like_an_event_and_is_never_burden(tmp_path):
    t = np.arange(900 * 128) / 128
    delta = 70 * np.sin(2 * np.pi * (1.5 * t + 0.6 * np.sin(0.2 * t))) * ((t > 300) & (t < 500))
    plain = simulated_eeg(900, rate=128)
    write_edf(tmp_path / "archive/ann/a.edf", plain, 128)
    write_edf(tmp_path / "archive/bob/b.edf", plain + np.outer(field("T8", 0.6), delta), 128)
    screened(tmp_path / "archive", tmp_path / "out", "--detector", "covariance", "--min-duration", "600")
    assert "LRDA 3 min" in (tmp_path / "out/report.html").read_text()
    assert re.search("b.edf.*LRDA 3 min.*a.edf", Reader(tmp_path / "out", kind=WorklistPage).text("table"))
    reader = Reader(tmp_path / "out", "b.edf")
    assert "Lateralised rhythmic delta" in reader.text("event")
    assert "LRDA" in reader.text("queue")
    assert "LRDA" in reader.page.timeline.figure.yaxis[0].major_label_overrides.values()
    reader.do("decide", "confirmed")
    assert "Confirmed nothing so far, 1 of 1 decided" in reader.text("burden")
    publish(ResultsFolder.open(tmp_path / "out"))
    row = table(tmp_path / "out/recordings.csv")[1]
    assert (row["findings"], row["to_review"], row["seizure_s"], row["confirmed_seizure_s"]) == ("1", "0", "0", "")
    assert [each["decision"] for each in table(tmp_path / "out/findings.csv")] == ["confirmed"]
    assert [each["kind"] for each in table(tmp_path / "out/decisions.csv")] == ["lrda"]
    reader.do("step", 1)
    reader.do("decide", "rejected")
    assert (reader.review.items[0].verdict, "LRDA" in reader.text("burden")) == ("rejected", False)


def test_a_possible_seizure_becomes_burden_only_when_it_is_added(tmp_path):
    simulate(tmp_path / "a.edf", 1800, [Episode("generalised", 700, 400)], rate_hz=128)
    screened(tmp_path / "a.edf", tmp_path / "out", "--min-duration", "600")
    reader = Reader(tmp_path / "out")
    reader.do("choose", next(item.key for item in reader.review.items if item.kind == "possible_seizure"))
    assert "Possible seizure." in reader.text("cautions")
    assert reader.do("add") == ""
    assert reader.review.stay.confirmed.seizure_s == pytest.approx(400, abs=15)


def test_the_gain_does_not_follow_an_artefact_on_the_first_page(tmp_path):
    signals = simulated_eeg(300)
    write_edf(tmp_path / "a/clean.edf", signals)
    signals[:, : 12 * 256] += np.random.default_rng(0).normal(0, 600, (len(signals), 12 * 256))
    write_edf(tmp_path / "b/noisy.edf", signals)
    screened(tmp_path, tmp_path / "results")
    clean, noisy = (Reader(tmp_path / "results", name) for name in ("clean.edf", "noisy.edf"))
    assert noisy.page.eeg.start_s < 5 and noisy.page.eeg.sensitivity == clean.page.eeg.sensitivity

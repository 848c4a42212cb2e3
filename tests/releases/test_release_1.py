"""What release 1 stored still opens whole, and what it documented still runs. 1/make.py made the files."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from browser import Server, chromium, eventually, tab
from playwright.sync_api import expect
from support import run, table

import ltm
from ltm.screening import extract, score
from ltm.store.decisions import Decision, DecisionLog
from ltm.store.results import ResultsFolder

FROZEN = Path(__file__).with_name("1")
TABLES = ["recordings", "events", "decisions", "burden_by_hour", "patients", "patient_days", "patient_events"]
CORRECTED = ["side", "channels", "frequency_hz", "amplitude_ratio", "rhythmicity"]  # they follow from the side


def unpacked(name, folder):
    shutil.unpack_archive(FROZEN / f"{name}.zip", folder / name)
    return folder / name


def with_its_archive(name, folder):
    """The results, and their sources with the times that they had then."""
    results, archive = unpacked(name, folder), unpacked("archive", folder)
    for entry in ResultsFolder.open(results).entries():
        samples = results / "recordings" / entry.recording / "samples.json"
        if samples.exists():
            ((_, time_ns),) = json.loads(samples.read_text())["stamp"]
            os.utime(next(archive.rglob(entry.name)), ns=(time_ns, time_ns))
    return results, archive


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_rows_kept(old, new, but=()):
    """A later release may add columns, but changes none."""
    assert len(old) == len(new)
    for before, after in zip(old, new, strict=True):
        assert {name: after[name] for name in before if name not in but} == {
            name: cell for name, cell in before.items() if name not in but
        }


def allow_only(monkeypatch, detectors=()):
    """Release 1 kept no features for patterns or heart rate. Of the rest, only these scores may be made again."""
    extract_blocks, score_stretch = extract.extract_blocks, score.Scoring.score

    def only_patterns(work, blocks):
        assert work.store is None
        assert {each.name for each, _ in work.extractors} <= {"patterns", "heart"}
        return extract_blocks(work, blocks)

    def only_these(scoring, chunk):
        assert scoring.detector.name in detectors
        return score_stretch(scoring, chunk)

    monkeypatch.setattr(extract, "extract_blocks", only_patterns)
    monkeypatch.setattr(score.Scoring, "score", only_these)


@pytest.mark.parametrize("name", ["results", "results-fitted"])
def test_results_give_the_same_tables_with_their_source_gone(name, tmp_path):
    from ltm.views.publish import publish

    results = unpacked(name, tmp_path)
    old, before = {each: table(results / f"{each}.csv") for each in TABLES}, contents(results)
    opened = ltm.open_results(results)
    assert len(opened.events()) == len(old["events"]) > 0
    assert contents(results) == before
    publish(ResultsFolder.open(results))
    for each in TABLES:
        rows = table(results / f"{each}.csv")
        assert_rows_kept(old[each], [row for row in rows if each != "patient_events" or row["added"] == "false"])


def test_features_and_scores_get_their_names(tmp_path):
    results = ltm.open_results(unpacked("results", tmp_path))
    seizure = {"time": slice(38, 52), "channel": "F7-T7"}
    rms = results.features("first.edf")["measures"].sel(measure="rms")
    assert rms.sel(seizure).mean() > rms.sel(time=slice(0, 30), channel="F7-T7").mean() + 0.5
    assert results.features("first.edf", "morphology")["term"].values.tolist() == ["log_P", "log_Z", "log_C"]
    scores = results.scores("first.edf")
    assert (scores["score"].sel(time=seizure["time"]) > scores.attrs["threshold"]).all()


@pytest.mark.parametrize("format", ["xlsx", "bids", "edf", "results"])
def test_results_export_with_their_source_gone(format, tmp_path):
    results = ltm.open_results(unpacked("results", tmp_path))
    output = results.export(tmp_path / ("out.xlsx" if format == "xlsx" else "out"), format, deidentify=True)
    if format == "results":
        assert sorted(ltm.open_results(output).table("decisions")["decision"]) == ["confirmed", "confirmed", "rejected"]
    elif format == "edf":
        assert len(list(output.glob("*.edf"))) == 2
    elif format == "bids":
        assert sum(path.read_text().count("\tsz") for path in output.rglob("*_events.tsv")) == 2
    else:
        assert output.read_bytes().startswith(b"PK")


def test_a_reader_goes_on_with_the_review(tmp_path):
    results = unpacked("results", tmp_path)
    first = next(entry for entry in ResultsFolder.open(results).entries() if entry.name == "first.edf")
    before = DecisionLog(results).history()
    with (
        chromium() as browser,
        Server(results) as server,
        tab(browser, f"{server.url}?recording={first.recording}") as t,
    ):
        t.block("queue").get_by_text("confirmed").click()
        expect(t.page.get_by_label("Note")).to_have_value("=left, évolue")
        t.press("u")
        eventually(lambda: len(DecisionLog(results).history()) > len(before))
    *kept, added = DecisionLog(results).history()
    assert (kept, added.verdict, added.note) == (before, "unsure", "=left, évolue")


def test_the_log_is_upgraded_by_the_first_write_and_not_by_reading(tmp_path):
    log = DecisionLog(unpacked("results", tmp_path))

    def version():
        with closing(sqlite3.connect(log.path)) as connection:
            return connection.execute("PRAGMA user_version").fetchone()[0]

    before = log.history()
    assert (version(), {each.kind for each in before}) == (1, {"seizure"})
    added = log.add(Decision(recording=before[0].recording, duration_s=1, note="drowsy", kind="mark"))
    assert (version(), log.history()) == (3, [*before, added])


def test_screening_on_top_keeps_the_features_and_the_decisions(tmp_path, monkeypatch):
    results, archive = with_its_archive("results", tmp_path)
    old = {each: table(results / f"{each}.csv") for each in TABLES}
    assert ltm.open_results(results).recordings()["findings"].isna().all()
    allow_only(monkeypatch, ["combined"])
    assert run("screen", archive, "-o", results, "--heart-rate", "--covariates", archive / "ages.csv") == 1
    assert_rows_kept(old["decisions"], table(results / "decisions.csv"))
    events = table(results / "events.csv")
    assert_rows_kept(*([e for e in each if e["detector"] != "combined"] for each in (old["events"], events)), CORRECTED)
    assert [event["decision"] for event in events] == [event["decision"] for event in old["events"]]
    assert all(row["findings"] for row in table(results / "recordings.csv") if row["status"] == "screened")


@pytest.mark.parametrize("fresh", [False, True])
def test_models_and_weights_give_the_events_that_they_gave(tmp_path, monkeypatch, fresh):
    results, archive = with_its_archive("results-fitted", tmp_path)
    old = table(results / "events.csv")
    if fresh:
        shutil.rmtree(results)
    else:
        allow_only(monkeypatch)
    models = [f"--model={FROZEN / name}.model" for name in ("hybrid", "knn", "filterbank")]
    others = ["--combined-weights", FROZEN / "combined_weights.json", "--preset=published", "--no-store"]
    assert run("screen", archive / "ann/first.edf", "-o", results, *models, *others) == 0
    assert {row["detector"] for row in old} >= {"hybrid", "knn", "filterbank", "combined"}
    new = table(results / "events.csv")
    assert_rows_kept(old, new, but=["score", *CORRECTED])
    np.testing.assert_allclose(*([float(row["score"]) for row in rows] for rows in (old, new)), atol=0.02)


def test_a_store_holds_its_files_samples(tmp_path):
    stored = ltm.open_recording(unpacked("stores", tmp_path) / "second.zarr")
    assert stored.identical(ltm.open_recording(unpacked("archive", tmp_path) / "ann/second.edf"))


def test_a_field_that_a_record_lacks_or_that_ltm_does_not_know_loses_nothing(tmp_path):
    results = ResultsFolder.open(unpacked("results", tmp_path))
    recording = results.entries()[0].recording
    path, before = results.folder(recording) / "record.json", results.record(recording)
    stored = json.loads(path.read_text()) | {"from_a_later_release": 1}
    del stored["unusable_s"]
    path.write_text(json.dumps(stored))
    assert results.record(recording).detections == before.detections != {}


def test_the_documented_detector_runs_on_stored_features(tmp_path):
    from ltm.archive.stored import StoredRecording
    from ltm.detectors.detector import Detector, Scores
    from ltm.detectors.indices import agreed
    from ltm.detectors.thresholds import Background
    from ltm.events import EventRule
    from ltm.features.bank import MEASURES, Bank
    from ltm.features.extractor import Extractor
    from ltm.features.quality import UNUSABLE
    from ltm.views.review import review_pages

    @dataclass(frozen=True)
    class LineLength:
        alpha: float = field(repr=False)
        name = "line_length"
        unusable = UNUSABLE

        @property
        def rule(self):
            return EventRule(self.alpha, min_duration_s=10, edges="steps")

        def extractors(self, eeg):
            return [Bank()]

        def score(self, eeg, features, background, first, last):
            values = features["bank/measures"].read(first, last)[:, MEASURES.index("line_length")]
            values[features["bank/quality"].read(first, last) & UNUSABLE > 0] = np.nan
            deviates = Background.robust(values).deviates(values)
            return Scores(agreed(deviates, 2), deviates)

    results = ResultsFolder.open(unpacked("results", tmp_path))
    entry = results.entries()[0]
    stored = StoredRecording(results, entry, results.record(entry.recording))
    assert 35 <= np.nanargmax(LineLength(0.001).score(stored.eeg, stored.features, None, 0, 70).pooled) <= 55
    assert (Detector, Extractor, review_pages) == (ltm.Detector, ltm.Extractor, ltm.review_pages)

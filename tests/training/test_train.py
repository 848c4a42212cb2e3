import base64
import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from reader import Reader
from support import ELECTRODES, run, screened, simulated_eeg, spans_of, unavailable, write_edf, write_with_gaps

from ltm import Settings, extras, open_results, screen, spans
from ltm.detectors.fitted.model import SHIPPED, load_model, save_model
from ltm.errors import UsageError
from ltm.results.recording import StoredRecording
from ltm.simulation.recording import Episode, simulate
from ltm.store.decision import Decision
from ltm.store.decisions import DecisionLog
from ltm.store.results import ResultsFolder
from ltm.training.examples import Example, folds_by_patient, folds_by_seizure
from ltm.training.fitting import fit_model
from ltm.training.labelled import find_labelled
from ltm.training.train import measure

DETECTORS = ("hybrid", "meier", "knn", "filterbank")
SEIZURES = [Episode("focal", onset_s, 30, "T7") for onset_s in (60, 200, 340)]
LATER = [Episode("focal", 100, 40, "T7")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """train/ann has three seizures, and models are fitted to it; later/ann has one more."""
    if not all(map(find_spec, ("sklearn", "imblearn", "gudhi"))):
        unavailable("the learn extra is not installed")
    folder = tmp_path_factory.mktemp("train")
    simulate(folder / "train/ann/night.edf", 420, SEIZURES, seed=1)
    simulate(folder / "later/ann/day.edf", 320, LATER, seed=2)
    for name in DETECTORS:
        assert run("train", folder / "train", "--detector", name, "-o", folder / name) == 0
    return folder


def scores_in(folder, detector):
    results = ResultsFolder.open(folder)
    (entry,) = results.entries()
    return StoredRecording(results, entry, results.record(entry.recording)).score(detector)


def assert_finds(events, detector, seizure=(100, 140)):
    (found,) = spans_of(events, detector)
    assert found == pytest.approx(seizure, abs=6)


def refusal(capsys, *arguments):
    capsys.readouterr()
    assert run(*arguments) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize("name", DETECTORS)
def test_a_model_alone_runs_its_detector_first_and_finds_a_new_seizure(folder, tmp_path, name):
    (row,), events = screened(folder / "later", tmp_path, "--model", folder / name)
    assert (row["detector"], row["alpha"]) == (name, "")
    assert not {"no_ecg", "other_patient"} & set(row["warning"].split(";"))
    assert_finds(events, name)
    about = load_model(folder / name).about
    assert (about["fitted_to"][0]["seizures"], about["cross_validation"]["by"]) == (3, "seizure")
    assert about["cross_validation"]["f1"] > 0.8
    _, events = screened(folder / "later", tmp_path, "--model", folder / name, "--threshold", 1)
    assert not spans_of(events, name)


@pytest.mark.parametrize("name", DETECTORS)
def test_a_saved_model_gives_a_screening_the_scores_of_the_fitted_one(folder, tmp_path, name):
    method, recordings = load_model(folder / name).method, find_labelled([folder], [], Settings())[0]
    later, earlier = measure(method, recordings, tmp_path / "features", pytest.fail)
    model = fit_model(method, folds_by_seizure([earlier]))
    save_model(model, tmp_path / "model")
    screen(folder / "later", tmp_path / "results", Settings(detectors=(name,), models=(tmp_path / "model",)))
    scores, grid = scores_in(tmp_path / "results", name)
    np.testing.assert_allclose(scores, model.classifier.score(later.rows(method, 0, grid.count)), atol=1e-6)
    assert np.ptp(scores) > 0.5


@pytest.mark.parametrize("name", DETECTORS)
def test_gaps_and_flat_signal_have_no_score_and_a_dead_channel_costs_no_seizure(folder, tmp_path, name):
    eeg = simulated_eeg(700, [Episode("flat", 200, 50), Episode("focal", 560, 40, "T7")], rate=200, seed=3)
    eeg[[ELECTRODES.index("Cz"), ELECTRODES.index("Pz")]] = 0
    path = write_with_gaps(tmp_path / "ann/a.edf", eeg, [(0, 400), (420, 300)], rate=200)
    (row,), events = screened(path, tmp_path / "results", "--detector", name, "--model", folder / name)
    scores, grid = scores_in(tmp_path / "results", name)
    assert np.isnan(scores[slice(*grid.within(200, 250))]).all()
    assert np.isnan(scores[slice(*grid.within(400, 420))]).all()
    assert 625 < float(row["analysed_s"]) <= 650
    assert spans.total(spans.intersect(spans_of(events, name), [(580, 620)])) > 30
    assert ("no_ecg" in row["warning"]) == (name == "knn")


def test_training_reports_specificity_and_draws_the_effect_of_the_threshold(folder):
    held_out = load_model(folder / "hybrid").about["cross_validation"]
    seconds, curve = held_out["seconds"], held_out["by_threshold"]
    assert (seconds["tp"] + seconds["fn"], seconds["fp"] + seconds["tn"]) == (90, 330)
    assert held_out["specificity"] == pytest.approx(seconds["tn"] / 330, abs=0.001)
    assert curve[0]["recall"] > curve[-1]["recall"]
    page = (folder / "hybrid.html").read_text()
    assert all(text in page for text in ("Precision", "Feature importance", f"{seconds['tn']:,.0f} s"))


def test_published_knn_is_a_majority_of_six_neighbours_on_the_plain_moments(folder, tmp_path):
    from sklearn.neighbors import KNeighborsClassifier

    assert run("train", folder / "train", "--detector", "knn", "--published", "-o", tmp_path / "model") == 0
    model = load_model(tmp_path / "model")
    results = screen(folder / "later", tmp_path / "out", Settings(detectors=("knn",), models=(tmp_path / "model",)))
    stored, fitted = results.features(name="knn"), model.classifier
    rows = np.hstack([stored["values"].to_numpy().reshape(640, -1), stored["ecg"]])[200:300]
    oracle = KNeighborsClassifier(6).fit(fitted.points, fitted.ictal)
    votes = oracle.predict_proba((rows - fitted.centre) / fitted.spread)[:, 1]
    np.testing.assert_allclose(scores_in(tmp_path / "out", "knn")[0][200:300], votes, atol=0.01)
    events = results.events()
    found = spans.union(zip(events["onset_s"], events["onset_s"] + events["duration_s"], strict=True))
    assert spans.total(spans.intersect(found, [(100, 150)])) >= (votes > 0.5).sum() / 2 > 10


def test_knn_hears_the_ecg(folder, tmp_path):
    """Only the heart shows these seizures."""
    from ltm.simulation.recording import blocks

    for name, episodes, seed in (("night", SEIZURES, 1), ("day", LATER, 2)):
        ecg = np.hstack(list(blocks(420, episodes, 256, seed, ecg=True)))[-1]
        write_edf(tmp_path / f"ann/{name}.edf", [simulated_eeg(420, seed=seed)[0], ecg], labels=["Cz", "ECG"])
    shutil.copy(folder / "train/ann/night_events.tsv", tmp_path / "ann")
    assert run("train", tmp_path / "ann", "--detector", "knn", "-o", tmp_path / "model") == 0
    (row,), events = screened(tmp_path / "ann/day.edf", tmp_path / "results", "--model", tmp_path / "model")
    assert_finds(events, "knn")
    assert "no_ecg" not in row["warning"]


def test_the_warning_of_another_patient_follows_the_patient(folder, tmp_path):
    for name, pattern, warned in [
        ("filterbank", "ann", False),
        ("filterbank", "later", True),
        ("hybrid", "later", False),
    ]:
        (row,), _ = screened(
            folder / "later", tmp_path, "--model", folder / name, "--patient-pattern", f"/({pattern})/"
        )
        assert ("other_patient" in row["warning"]) == warned


def test_hybrid_does_without_a_few_channels(folder, tmp_path):
    kept = [place for place, name in enumerate(ELECTRODES) if name not in ("Cz", "O2")]
    eeg = simulated_eeg(320, LATER, seed=2)[kept]
    path = write_edf(tmp_path / "a.edf", eeg, labels=[ELECTRODES[place] for place in kept])
    assert_finds(screened(path, tmp_path / "results", "--model", folder / "hybrid")[1], "hybrid")
    stored = open_results(tmp_path / "results").features(name="hybrid")["values"]
    absent = stored["channel"][stored.isnull().all(["time", "measure"]).to_numpy()]
    assert absent.to_numpy().tolist() == ["P8-O2", "P4-O2", "Fz-Cz", "Cz-Pz"]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_finds_a_seizure_and_is_small_and_credits_its_data(tmp_path, name):
    path = simulate(tmp_path / "a.edf", 320, [Episode("generalised", 100, 40)], seed=2)
    ((onset_s, stop_s),) = spans_of(screened(path, tmp_path / "results", "--detector", name)[1], name)
    assert abs(onset_s - 100) <= 6
    assert {"hybrid": 134, "meier": 115}[name] <= stop_s <= 146  # meier loses the seizure's slower second half
    assert SHIPPED[name].stat().st_size <= 2 * 10**6
    assert any("CHB-MIT" in each for each in load_model(SHIPPED[name]).about["data"])


def test_meier_has_a_machine_for_each_class_with_enough_seizures_and_names_it_in_any_montage(tmp_path, capsys):
    def write(path, rhythms_hz, channels):
        eeg = simulated_eeg(90 * len(rhythms_hz) + 60, seed=channels)[:channels]
        wave, field = np.arange(20 * 256) / 256 * 2 * np.pi, np.random.default_rng(0).normal(size=(channels, 1))
        onsets_s = [60 + 90 * place for place in range(len(rhythms_hz))]
        for onset_s, hz in zip(onsets_s, rhythms_hz, strict=True):
            eeg[:, onset_s * 256 :][:, : len(wave)] += 60 * field * np.sin(hz * wave)
        rows = "".join(f"{onset_s}\t20\tsz\n" for onset_s in onsets_s)
        write_edf(path, eeg).with_name("a_events.tsv").write_text("onset\tduration\teventType\n" + rows)
        return path

    fitted = write(tmp_path / "fit/a.edf", [2.8, 6, 11] * 2 + [3, 11.5] * 3, 8)
    assert run("train", fitted, "--detector", "meier", "-o", tmp_path / "model") == 0
    assert "delta 5, alpha 5, theta 2 (too few)" in capsys.readouterr().out
    _, events = screened(write(tmp_path / "new/a.edf", [11, 3], 12), tmp_path / "out", "--model", tmp_path / "model")
    assert [each["seizure_class"] for each in events if each["detector"] == "meier"] == ["alpha", "delta"]
    assert {each["seizure_class"] for each in events if each["detector"] != "meier"} <= {""}


def test_missing_channels_are_named_in_screening_and_in_training(folder, tmp_path, capsys):
    labels = [name for name in ELECTRODES if name not in ("O1", "O2", "Fp1", "Fp2")]
    path = write_edf(tmp_path / "ann/a.edf", simulated_eeg(30)[:15], labels=labels)
    path.with_name("a_events.tsv").write_text("onset\tduration\teventType\n5\t10\tsz\n")
    (row,), _ = screened(path, tmp_path / "results", "--model", folder / "hybrid")
    assert (row["status"], row["events"]) == ("skipped", "")
    assert "Fp1-F7, P7-O1" in row["reason"]
    (row,), _ = screened(
        path, tmp_path / "results", "--detector", "covariance", "--detector", "hybrid", "--model", folder / "hybrid"
    )
    assert row["status"] == "screened" and "detector_skipped" in row["warning"] and "Fp1-F7, P7-O1" in row["notes"]
    assert "Fp1-F7, P7-O1" in refusal(
        capsys, "train", folder / "later", path, "--detector", "hybrid", "-o", tmp_path / "m"
    )


def test_hybrid_is_validated_by_patient_and_a_bad_file_does_not_stop_it(folder, tmp_path, capsys):
    shutil.copytree(folder / "later/ann", tmp_path / "bob")
    shutil.copytree(folder / "later/ann", tmp_path / "bob again")
    (tmp_path / "bob/broken.edf").write_text("<html>")
    options = "--detector", "hybrid", "--epoch", 3, "--no-topology", "--ica", "-o", tmp_path / "model"
    assert run("train", folder / "train", tmp_path, *options) == 1
    out, err = capsys.readouterr()
    model = load_model(tmp_path / "model")
    assert [fold["held_out"] for fold in model.about["cross_validation"]["folds"]] == ["ann", "bob"]
    assert (model.method.epoch_s, model.method.topology, model.method.ica) == (3, False, True)
    assert sum(model.about["importance"]["by_kind"].values()) == pytest.approx(1, abs=1e-3)
    assert "2 used, 1 skipped, 1 failed" in out and "broken.edf: failed" in err and "is a copy of" in err


def test_decisions_are_labels_and_unreviewed_time_is_not(folder, tmp_path, capsys):
    results = tmp_path / "results"
    _, events = screened(folder / "train", results, "--detector", "filterbank", "--model", folder / "filterbank")
    train = "train", results, "--detector", "knn", "-o", tmp_path / "model"
    assert "confirmed or rejected" in refusal(capsys, *train)
    recording = events[0]["recording"]
    blank = Decision(recording=recording, fingerprint=ResultsFolder.open(results).record(recording).fingerprint)

    def decide(verdict, start_s, stop_s):
        DecisionLog(results).add(replace(blank, onset_s=start_s, duration_s=stop_s - start_s, verdict=verdict))

    first, second, third = spans_of(events, "filterbank")
    decide("confirmed", *first)
    decide("confirmed", *second)
    assert "one class only" in refusal(capsys, *train)
    decide("rejected", 130, 160)
    assert run(*train) == 0
    assert load_model(tmp_path / "model").about["fitted_to"][0]["background_s"] == 30
    decide("confirmed", *third)
    assert run("train", folder / "train", "--labels", *train[1:]) == 0
    (fitted_to,) = load_model(tmp_path / "model").about["fitted_to"]
    assert (fitted_to["labels"], fitted_to["seizures"]) == ("decisions", 3) and fitted_to["background_s"] > 100
    assert_finds(screened(folder / "later", tmp_path / "later", "--model", tmp_path / "model")[1], "knn")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("100\t40\tsz", "too few seizures"), ("0\t320\tbckg", "one class only"), ("0\t320\tsz", "one class only"),
     ("9\t1\tsz\n50\t1\tsz", "usable windows of seizure"), ("900\t10\tsz", "outside the recording")],
)  # fmt: skip
def test_labels_that_cannot_make_a_model_are_refused(folder, tmp_path, capsys, rows, message):
    (tmp_path / "marks.tsv").write_text(f"onset\tduration\teventType\n{rows}\n")
    options = "--labels", tmp_path / "marks.tsv", "--detector", "filterbank", "-o", tmp_path / "model"
    assert message in refusal(capsys, "train", folder / "later", *options)
    assert not (tmp_path / "model").exists()


def test_wrong_usage_is_refused_before_any_work(folder, tmp_path, capsys, monkeypatch):
    train, screening = ("train", folder / "train", "--detector"), ("screen", folder / "later", "-o", tmp_path / "r")
    assert "is not a model" in refusal(capsys, *train, "knn", "-o", folder / "train/ann/night.edf")
    assert "hybrid alone" in refusal(capsys, *train, "knn", "--ica", "-o", tmp_path / "m")
    assert "an epoch lasts" in refusal(capsys, *train, "hybrid", "--epoch", 1, "-o", tmp_path / "m")
    assert "is for knn" in refusal(capsys, *screening, "--detector", "filterbank", "--model", folder / "knn")
    assert "add --detector knn" in refusal(capsys, *screening, "--detector", "covariance", "--model", folder / "knn")
    assert "cannot be read" in refusal(capsys, *screening, "--model", tmp_path / "none")
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    for arguments in (*train, "filterbank", "-o", tmp_path / "m"), (*screening, "--model", folder / "hybrid"):
        (line,) = refusal(capsys, *arguments).splitlines()
        assert line.endswith("pip install 'ltm[learn]'")
    assert not list(tmp_path.iterdir())


def test_a_damaged_or_foreign_model_is_refused(folder, tmp_path):
    text = (folder / "hybrid").read_text()
    saved = json.loads(text)
    zeros = base64.b64encode(bytes(4 * saved["arrays"]["share"]["shape"][0])).decode()
    for content, message in [
        (pickle.dumps(saved), "not a model"),
        (text[:-50].encode(), "not a model"),
        (saved | {"ltm_model_version": 3}, "later ltm"),
        (saved | {"threshold": None}, "damaged"),
        (saved | {"settings": {"epoch_s": 10}}, "damaged"),
        (saved | {"arrays": saved["arrays"] | {"share": saved["arrays"]["share"] | {"base64": zeros}}}, "damaged"),
    ]:
        (tmp_path / "model").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        with pytest.raises(UsageError, match=message):
            load_model(tmp_path / "model")
    model = load_model(folder / "hybrid")
    circular = replace(model.classifier, left=np.zeros_like(model.classifier.left))
    save_model(replace(model, classifier=circular), tmp_path / "model")
    with pytest.raises(UsageError, match="damaged"):
        load_model(tmp_path / "model")


def test_folds_share_no_time_and_a_background_clip_stays_with_its_seizure():
    def example(name, seizures, patient="ann"):
        return Example(name, patient, None, None, None, seizures, spans.subtract([(0, 100)], seizures))

    clips = [example("a_sz1_after.edf", []), example("a_sz10.edf", [(0, 9)]), example("a_sz1.edf", [(0, 9)])]
    folds = folds_by_seizure([*clips, example("b.edf", [(10, 20), (60, 70)])])
    assert [[(each.name, each.labelled) for each in fold] for fold in folds] == [
        [("a_sz10.edf", [(0, 100)])],
        [("a_sz1.edf", [(0, 100)]), ("a_sz1_after.edf", [(0, 100)])],
        [("b.edf", [(0, 40)])],
        [("b.edf", [(40, 100)])],
    ]
    folds = folds_by_patient([*clips, example("b.edf", [(10, 20)], "bob"), example("c.edf", [], "cy")])
    assert [{each.patient for each in fold} for fold in folds] == [{"ann", "cy"}, {"bob"}]


def test_models_run_on_a_cluster_as_they_do_locally(folder, tmp_path):
    from distributed import Client

    settings = Settings(models=tuple(folder / name for name in DETECTORS), heart_rate=True)
    local = screen(folder / "later", tmp_path / "local", settings).events()
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        remote = screen(folder / "later", tmp_path / "remote", settings, client=client).events()
    assert remote.equals(local)
    assert set(DETECTORS) <= set(local.detector)


def test_screening_without_hybrid_imports_none_of_the_extra(folder, tmp_path):
    program = "import sys; from ltm.cli import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    models = "--model", folder / "knn", "--model", folder / "filterbank", "--heart-rate"
    command = [sys.executable, "-c", program, "screen", folder / "later", "-o", tmp_path, *models]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "ltm.detectors.fitted.detector" in loaded
    assert not {"sklearn", "imblearn", "gudhi", "mne", "scipy.signal"} & set(loaded)


def test_a_reader_tries_a_model_that_lies_in_the_results_folder(folder, tmp_path):
    screened(folder / "later", tmp_path, "--detector", "covariance")
    shutil.copy(folder / "filterbank", tmp_path / "ann.model")
    reader = Reader(tmp_path)
    assert "unknown detector" in reader.do("try", {"detector": str(folder / "knn")})
    reader.do("try", {"detector": "morphology", "baseline_start": "900", "baseline_stop": "999"})
    reader.settle()
    assert "too little usable EEG" in reader.text("cautions")
    reader.do("try", {"detector": "ann.model"})
    reader.settle()
    (item,) = reader.review.items
    assert (reader.review.detector, item.span) == ("filterbank (trial)", pytest.approx((100, 140), abs=6))
    reader.do("rule", "threshold", "0.6")
    assert "cannot be applied" in reader.do("apply_anyway")
    reader.do("drag_baseline")
    reader.do("drag", 0.1, 0.6)
    start_s, stop_s = (float(reader.answer["values"][f"baseline_{edge}"]) for edge in ("start", "stop"))
    assert (reader.answer["dialog"], stop_s - start_s) == ("detect", pytest.approx(5, abs=0.1))

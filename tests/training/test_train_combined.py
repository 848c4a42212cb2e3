"""`ltm train --detector combined`, on a small simulated archive."""

import json

import numpy as np
import pytest
from support import run, screened, spans_of

import ltm
from ltm.detectors.combined.model import SHIPPED, CombinedModel
from ltm.settings import Settings
from ltm.simulation.recording import Episode, simulate
from ltm.training.combined import train
from ltm.training.combined.examples import choose_pieces
from ltm.training.labelled import find_labelled


def episodes(place):
    return [Episode("focal", 150, 40, place), Episode("generalised", 420, 30)]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for seed, (name, place) in enumerate({"ann": "T7", "bob": "T8", "cy": "C3"}.items()):
        simulate(folder / name / "a.edf", 600, episodes(place), seed=seed, rate_hz=128, ecg=False)
    return folder


@pytest.fixture(autouse=True)
def few_seconds(monkeypatch):
    monkeypatch.setattr("ltm.training.combined.draws.SECONDS", 8000)


@pytest.mark.parametrize("fine_tune", [False, True])
def test_the_weights_find_another_persons_seizures(archive, tmp_path, capsys, fine_tune):
    weights, options = tmp_path / "site.json", ["--fine-tune"] * fine_tune
    assert run("train", archive, "--detector", "combined", "--credit", "Our ward", "-o", weights, *options) == 0
    assert " 6 of 6 " in capsys.readouterr().out
    about = json.loads(weights.read_text())["fitted_to"]
    assert (about["people"], about["data"][-1], len(about["data"]) > 1) == (3, "Our ward", fine_tune)
    assert "ann" not in json.dumps(about).replace("annotations", "")
    ours, shipped = (CombinedModel.load(path) for path in (weights, SHIPPED))
    assert (np.corrcoef(ours.network.hidden.ravel(), shipped.network.hidden.ravel())[0, 1] > 0.9) == fine_tune
    assert ours.scores[-1] != shipped.scores[-1]
    other = simulate(tmp_path / "dee/a.edf", 600, episodes("F4"), seed=9)
    _, events = screened(other, tmp_path / "out", "--combined-weights", weights)
    np.testing.assert_allclose(spans_of(events, "combined"), [(150, 190), (420, 450)], atol=6)


def test_nobody_sets_a_threshold_under_networks_that_saw_them(archive, tmp_path, monkeypatch):
    fitted_to, tried, shipped = {}, [], CombinedModel.load(SHIPPED)
    trial_of = train.Trial.of

    def networks(self, people, *_):
        made = [shipped.network, shipped.lasting]
        fitted_to[id(made)] = made, people
        return made

    def trial(example, networks, seed):
        tried.append((example.person, sorted(fitted_to[id(networks)][1])))
        return trial_of(example, networks, seed)

    monkeypatch.setattr(train.Lessons, "networks", networks)
    monkeypatch.setattr(train.Trial, "of", trial)
    ltm.train(archive, "combined", tmp_path / "w.json")
    assert sorted(tried) == [("ann", ["bob", "cy"]), ("bob", ["ann", "cy"]), ("cy", ["ann", "bob"])]


def test_a_large_archive_gives_a_bounded_choice_with_seizures_first(archive, tmp_path):
    simulate(tmp_path / "abe/a.edf", 600, rate_hz=100, ecg=False)
    recordings, _ = find_labelled([tmp_path, archive], [], Settings())
    assert sorted(piece.recording.entry.patient for piece in choose_pieces(recordings, hours=0.5)) == [
        "ann",
        "bob",
        "cy",
    ]


def test_what_cannot_be_fitted_is_refused_and_nothing_is_overwritten(archive, tmp_path, capsys):
    assert run("train", archive / "ann", "--detector", "combined", "-o", tmp_path / "w.json") == 2
    assert "at least 2 patients" in capsys.readouterr().err
    (tmp_path / "notes.json").write_text("[1]")
    assert run("train", archive, "--detector", "combined", "-o", tmp_path / "notes.json") == 2
    assert run("train", archive, "--detector", "knn", "--fine-tune", "-o", tmp_path / "w.json") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["notes.json"]

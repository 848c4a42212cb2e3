"""The fitted detectors' parts, each against a library or a plain computation."""

import numpy as np
import pytest
from scipy import ndimage, signal
from support import ELECTRODES, simulated_eeg, unavailable, write_edf, write_with_gaps

from ltm.features import topology
from ltm.features.hybrid import HybridFeatures
from ltm.features.ica import without_eyes_and_heart
from ltm.features.remainder import best_order, moving_average
from ltm.io.formats import open_file
from ltm.recording import ReadOptions
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.montage import LONGITUDINAL, choose_montage
from ltm.signals.resampled import derivations, resampled
from ltm.simulation.recording import Episode
from ltm.training import fitting
from ltm.training.examples import Sample


def library(name):
    try:
        return __import__(name, fromlist=["_"])
    except ImportError:
        unavailable(f"{name} is not installed")


def reader_of(path):
    source = open_file(path, ReadOptions())
    return EegReader(source, Eeg.of(source, choose_montage(source.info)))


def bipolar(electrodes):
    return np.array([electrodes[ELECTRODES.index(a)] - electrodes[ELECTRODES.index(b)] for a, b in LONGITUDINAL])


@pytest.fixture
def sample():
    library("sklearn"), library("imblearn")
    rng = np.random.default_rng(0)
    ictal = rng.random(600) < 0.3
    rows = (rng.normal(size=(600, 8)) + ictal[:, None]) * np.arange(1, 9) + 50
    zeros = np.zeros(600, int)
    return Sample(rows.astype(np.float32), ictal, zeros > 0, zeros, np.ones(600), zeros, np.arange(600) // 30)


@pytest.mark.parametrize("rate", [100, 173.6, 256, 5000])
def test_resampling_keeps_the_band_and_the_time_across_a_gap(tmp_path, rate):
    t = np.arange(round(40 * rate)) / rate
    wave = 100 * np.sin(2 * np.pi * 3.1 * t) + 500 + 300 * np.sin(2 * np.pi * 0.1 * t)
    tals = [[f"+{onset}\x14\x14\0".encode() for onset in (0, 5, 10, 15, 50, 55, 60, 65)]]
    source = open_file(
        write_edf(tmp_path / "a.edf", [wave], rate, record_s=5, tals=tals, reserved="EDF+D"), ReadOptions()
    )
    (found,) = resampled(source, [[(0, 0.1)]], 10, 66, 128, (1, 50))
    assert np.isnan(found[10 * 128 : 40 * 128]).all()
    expected = 100 * np.sin(2 * np.pi * 3.1 * (24 + np.arange(12 * 128) / 128))
    np.testing.assert_allclose(found[44 * 128 :], expected, atol=1 if rate % 1 == 0 and rate < 1024 else 12)


def test_spectra_equal_scipys_welch():
    epochs = np.random.default_rng(0).normal(0, 20, (3, 640))
    np.testing.assert_allclose(
        topology.spectra_db(epochs), 10 * np.log10(signal.welch(epochs, 128, nperseg=128)[1][:, 1:51]), atol=1e-3
    )


def test_the_landscape_equals_that_of_ripser_and_persim():
    library("gudhi")
    ripser, landscapes = library("ripser"), library("persim.landscapes")
    eeg, loops = bipolar(simulated_eeg(60, [Episode("focal", 20, 30, "T7")], rate=128)), 0
    for epoch in np.split(eeg, 12, axis=1):
        spectra = 10 * np.log10(signal.welch(epoch, 128, nperseg=128)[1][:, 1:51])
        points = (spectra - spectra.min()) / np.ptp(spectra)
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        pairs = ripser.ripser(distances, thresh=1, distance_matrix=True)["dgms"][1]
        pairs, expected = pairs[np.isfinite(pairs[:, 1])], np.zeros(100)
        if len(pairs):
            corners = np.array(landscapes.PersLandscapeExact([pairs], hom_deg=0).critical_pairs[0])
            expected = np.interp(np.linspace(0, 1, 100), *corners.T)
        loops += len(pairs)
        found = topology.landscape(topology.persistence_diagram(topology.spectra_db(epoch)))
        np.testing.assert_allclose(found, expected, atol=1e-5)
    assert loops > 20


def test_a_published_band_is_the_db_of_scipys_mean_power_and_older_models_keep_the_mean_of_db(tmp_path):
    reader = reader_of(write_edf(tmp_path / "a.edf", simulated_eeg(20)))
    epoch = resampled(reader.source, derivations(reader.eeg, topology.CHANNELS), 5, 10, 128, (1, 50))
    hz, power = signal.welch(epoch, 128, nperseg=128)
    bands = [power[:, (hz >= low) & (hz < high)] for low, high in ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 50.5))]
    new, old = (HybridFeatures(5, False, False, each).extract(reader, 0, 4)["published"][1] for each in (True, False))
    np.testing.assert_allclose(new[:, :5].T, [10 * np.log10(band.mean(axis=1)) for band in bands], atol=0.05)
    np.testing.assert_allclose(old[:, :5].T, [10 * np.log10(band).mean(axis=1) for band in bands], atol=0.05)


def test_review_sees_the_landscape_that_hybrid_stores(tmp_path):
    library("gudhi")
    reader = reader_of(write_with_gaps(tmp_path / "a.edf", simulated_eeg(60), [(0, 42), (52, 18)]))
    stored = HybridFeatures(5, topology=True, ica=False).extract(reader, 0, 14)["landscape"]
    shown = topology.epoch_topology(reader, 22.0)
    assert (shown.start_s, shown.stop_s, shown.landscape.max() > 0) == (20, 25, True)
    np.testing.assert_allclose(shown.landscape, stored[4], atol=1e-3)
    assert topology.epoch_topology(reader, 41.0) is None
    assert np.flatnonzero(np.isnan(stored[:, 0])).tolist() == [8, 9, 10]


def test_ica_drops_blinks_and_heartbeats_and_keeps_a_seizure():
    library("sklearn")
    seizure = Episode("focal", 40, 40, "T7")
    clean, blinking = (
        bipolar(simulated_eeg(120, e, rate=128)) for e in ([seizure], [seizure, Episode("blinks", 0, 120)])
    )
    ecg = 1000 * np.exp(-(((np.arange(120 * 128) / 128 % 0.8 - 0.4) / 0.02) ** 2))
    heart = bipolar(np.random.default_rng(0).normal(0, 0.08, (19, 1)) * (ecg - ecg.mean()))
    left_over = without_eyes_and_heart((blinking + heart).astype(np.float32), ecg) - clean
    left_over -= left_over.mean(axis=1, keepdims=True)
    assert left_over.var() < 0.2 * min((blinking - clean).var(), 2 * heart.var())
    np.testing.assert_allclose(without_eyes_and_heart(clean, None)[1:3].std(axis=1), clean[1:3].std(axis=1), rtol=0.02)


def test_the_order_is_the_one_closest_to_piecewise_lines():
    wave, x = np.cumsum(np.random.default_rng(0).normal(size=1280)), np.arange(128)
    lines = np.concatenate([np.polyval(np.polyfit(x, piece, 1), x) for piece in np.split(wave, 10)])
    averages = [ndimage.uniform_filter1d(wave, 2 * order + 1, mode="mirror") for order in range(1, 257)]
    np.testing.assert_allclose(moving_average(wave[None], 60)[0], averages[59], atol=1e-9)
    assert best_order([wave[None]]) == 1 + np.argmin([np.mean((average - lines) ** 2) for average in averages])


def test_the_plain_forest_scores_as_scikit_learn_does(sample):
    from sklearn.ensemble import RandomForestClassifier

    sample.rows[:, 2] = 7  # a constant feature is dropped
    train, test = sample.take(slice(400)), sample.rows[400:]
    forest, importance = fitting.fit_forest(train, 20)
    oracle = RandomForestClassifier(20, **fitting.FOREST_OPTIONS).fit(
        np.delete(forest.standardised(train.rows), 2, 1), train.ictal
    )
    expected = oracle.predict_proba(np.delete(forest.standardised(test), 2, 1))[:, 1]
    np.testing.assert_allclose(forest.score(test), expected, atol=1e-6)
    np.testing.assert_allclose(importance, np.insert(oracle.feature_importances_, 2, 0))


def test_the_plain_machine_scores_as_scikit_learn_does(sample):
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    train, test = sample.take(slice(400)), sample.rows[400:]
    oracle = make_pipeline(StandardScaler(), SVC(class_weight="balanced")).fit(train.rows, train.ictal)
    decision = np.arctanh(2 * fitting.fit_support_vectors(train).score(test) - 1)
    np.testing.assert_allclose(decision, oracle.decision_function(test), atol=5e-3)


@pytest.mark.parametrize("columns", [8, 6])
def test_the_plain_neighbours_vote_as_scikit_learns_do_with_and_without_ecg(sample, columns):
    from sklearn.neighbors import KNeighborsClassifier

    train, test = sample.take(slice(400)), sample.rows[400:]
    known, test[:, columns:] = train.rows[:, :columns].astype(float), np.nan
    oracle = KNeighborsClassifier(6, metric="seuclidean", metric_params={"V": known.var(axis=0)}).fit(
        known, train.ictal
    )
    expected = oracle.predict_proba(test[:, :columns].astype(float))[:, 1]
    np.testing.assert_allclose(fitting.fit_neighbours(train).score(test), expected, atol=1e-6)


@pytest.mark.parametrize(("ictal", "expected"), [(10, (50, 200)), (100, (100, 400)), (500, (500, 1000))])
def test_classes_are_rebalanced_only_as_far_as_they_are_uneven(sample, ictal, expected):
    labels = np.arange(1000 + ictal) < ictal
    _, balanced = fitting.rebalanced(np.random.default_rng(0).normal(size=(len(labels), 3)), labels, labels & False)
    assert (balanced.sum(), (~balanced).sum()) == expected

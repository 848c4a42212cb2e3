"""The figures of the publications, through the whole command."""

import numpy as np
import pytest
from scipy import signal
from support import screened, spans_of, write_edf

import ltm
from ltm.simulation.waves import spike_and_wave


def cosines_in_noise(seconds, events, seed=0):
    values = np.random.default_rng(seed).standard_normal(seconds * 100)
    for start, stop in events:
        t = np.arange(round(start * 100), round(stop * 100))
        values[t] = sum(np.cos(2 * np.pi * hz * t / 100) for hz in (2, 3, 4))
    return values


def faint_edf(path, values):
    return write_edf(path, [values * 100], 100, labels=["EEG"], each={"pmin": -32.767, "pmax": 32.767})


@pytest.mark.parametrize("seed", range(3))
def test_covariance_finds_four_boundaries_within_the_papers_worst_error(tmp_path, seed):
    path = faint_edf(tmp_path / "a.edf", cosines_in_noise(120, [(20, 40), (100, 110)], seed))
    options = "--detector", "covariance", "--preset", "published", "--step", 0.1, "--baseline", 45, 95
    found = spans_of(screened(path, tmp_path / "out", *options)[1], "covariance")
    np.testing.assert_allclose(found, [(20, 40), (100, 110)], atol=1.04)


def test_covariance_finds_both_peaks_and_no_other_event_in_a_day_with_two_minute_windows(tmp_path):
    events = [(3.49 * 3600 - 10, 3.49 * 3600 + 10), (19.04 * 3600 - 5, 19.04 * 3600 + 5)]
    path = faint_edf(tmp_path / "a.edf", cosines_in_noise(23 * 3600 + 21 * 60, events))
    options = "--detector", "covariance", "--preset", "published", "--window", 120
    found = spans_of(screened(path, tmp_path / "out", *options)[1], "covariance")
    middles_h = [np.mean(span) / 3600 for span in found]
    np.testing.assert_allclose(middles_h, [3.49, 19.04], atol=0.01)


def test_morphology_gives_the_published_events_and_window_counts(tmp_path):
    rng, t = np.random.default_rng(0), np.arange(200 * 250) / 250
    noise = signal.sosfiltfilt(signal.butter(4, (1, 40), "bandpass", fs=250, output="sos"), rng.standard_normal(len(t)))
    values = 10 * noise / noise.std() + 10 * np.sin(2 * np.pi * 10 * t)
    seizure = ((t >= 40) & (t < 90)) | ((t >= 150) & (t < 170))
    values += seizure * spike_and_wave(3 * t, 3.0)
    values += 0.05 * values.std() * rng.standard_normal(len(t))
    path = write_edf(tmp_path / "a.edf", [values], 250, labels=["EEG"])
    found = spans_of(
        screened(path, tmp_path / "out", "--detector", "morphology", "--preset", "published")[1], "morphology"
    )
    assert found == [(39, 91), (149, 171)]
    # The paper counts its 199 windows of 2 s, and calls one a seizure if any of it is.
    truth = np.array([seizure[250 * start : 250 * (start + 2)].any() for start in range(199)])
    scores = ltm.open_results(tmp_path / "out").scores()
    flagged = scores["score"].to_numpy() > scores.attrs["threshold"]
    assert [(truth & flagged).sum(), (~truth & flagged).sum(), (truth & ~flagged).sum()] == [72, 0, 0]
    # `ltm evaluate` counts seconds: 70 are seizure, and the window at each of the four edges adds one that is not.
    (tmp_path / "a_events.tsv").write_text("onset\tduration\teventType\n40\t50\tsz\n150\t20\tsz\n")
    counted = ltm.evaluate(tmp_path / "out")["detectors"]["morphology"]["pooled"]
    assert [counted[name] for name in ("tp", "fp", "fn", "tn")] == [70, 4, 0, 126]

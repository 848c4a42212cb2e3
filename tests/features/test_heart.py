import shutil

import numpy as np
import pytest
from support import screened, table, write_edf, write_with_gaps

from ltm.events import Event
from ltm.features.heart import ecg_leads, heart_grid, measure_heart, r_peaks
from ltm.io.formats import open_file
from ltm.recording import ReadOptions
from ltm.results.recording import StoredRecording
from ltm.store.results import ResultsFolder


def ecg(beats_s, seconds, rate=256):
    t = np.arange(seconds * rate) / rate
    waves = sum(
        1000 * np.exp(-(((t - at) / 0.014) ** 2)) + 300 * np.exp(-(((t - at - 0.25) / 0.06) ** 2)) for at in beats_s
    )
    return waves + np.random.default_rng(0).normal(0, 10, len(t))


def trend_of(path):
    source = open_file(path, ReadOptions())
    return measure_heart(source, 0, heart_grid(source.info).count)


def stored_in(folder):
    results = ResultsFolder.open(folder)
    (entry,) = results.entries()
    return StoredRecording(results, entry, results.record(entry.recording))


@pytest.mark.parametrize(("name", "least"), [("100", 0.99), ("105", 0.97)])
def test_r_peaks_match_the_reference_beats(cohort, name, least):
    source = open_file(cohort("ecg") / name / f"{name}.edf", ReadOptions())
    (beats,) = r_peaks(source, ecg_leads(source.info)[0], 0, source.info.span_s)
    close = np.abs(beats.times_s[:, None] - np.loadtxt(cohort("ecg") / name / f"{name}_beats.txt")) <= 0.15
    assert close.any(axis=0).sum() / max(close.shape) >= least  # sensitivity and precision at once


@pytest.mark.parametrize(("name", "seizure"), [("sz01", Event(876, 96)), ("sz04", Event(1210, 105))])
def test_a_file_of_ecg_alone_is_skipped_but_shows_the_rise_at_its_seizure(cohort, tmp_path, name, seizure):
    (row,), _ = screened(cohort("ecg") / name, tmp_path, "--heart-rate")
    stored = stored_in(tmp_path)
    assert (row["status"], row["events"]) == ("skipped", "")
    assert stored.heart_change(seizure).change_bpm > 25
    assert stored.heart_trend().change(seizure).change_bpm == pytest.approx(
        stored.heart_change(seizure).change_bpm, abs=0.2
    )
    rates = [float(each["rate_bpm"] or "nan") for each in table(stored.folder / "heart/heart_rate.csv")]
    np.testing.assert_allclose(rates, stored.heart_trend().rate_bpm, atol=0.06)


def test_the_coarse_ecg_of_the_quiet_adults_gives_a_plausible_rate_or_none(cohort):
    rates = np.concatenate([trend_of(path).rate_bpm for path in cohort("quiet").glob("adult*/*.edf")])
    assert np.isfinite(rates).mean() > 0.4
    assert 50 < np.nanmin(rates) < np.nanmax(rates) < 140


@pytest.mark.parametrize(("rate", "sign"), [(128, 1), (250, -1), (2000, 1)])
def test_rate_and_spread_are_those_of_the_beats(tmp_path, rate, sign):
    beats_s = np.cumsum(np.tile([0.75, 0.85], 38))
    trend = trend_of(write_edf(tmp_path / "a.edf", [sign * ecg(beats_s, 60, rate)], rate, labels=["EKG"]))
    np.testing.assert_allclose(trend.rate_bpm, 75, atol=1)
    np.testing.assert_allclose(trend.rr_sd_ms, 52, atol=5)


@pytest.mark.parametrize("fault", ["flat", "noise", "mains", "calibration"])
def test_unreadable_ecg_gives_no_rate(tmp_path, fault):
    signal, t = ecg(np.arange(0.5, 180), 180), np.arange(60 * 256) / 256
    signal[60 * 256 : 120 * 256] = {
        "flat": 0 * t,
        "noise": np.random.default_rng(1).normal(0, 400, len(t)),
        "mains": 2000 * np.sin(2 * np.pi * 50 * t),
        "calibration": np.where(t % 2 < 1, 500, -500),
    }[fault]
    trend = trend_of(write_edf(tmp_path / "a.edf", [signal], labels=["ECG"]))
    assert np.isnan(trend.rate_bpm[np.abs(trend.time_s - 90) <= 25]).all()
    np.testing.assert_allclose(trend.rate_bpm[np.abs(trend.time_s - 90) >= 40], 60, atol=0.5)
    assert trend.change(Event(70, 30)) is None


def test_a_gap_has_no_rate_and_a_dead_lead_gives_way_to_a_live_one(tmp_path):
    signals = [np.zeros(80 * 256), ecg(np.arange(0.3, 80, 0.6), 80)]
    trend = trend_of(write_with_gaps(tmp_path / "a.edf", signals, [(0, 40), (100.5, 40)], labels=["ECG1", "ECG2"]))
    assert np.isnan(trend.rate_bpm[(trend.time_s > 42) & (trend.time_s < 98)]).all()
    np.testing.assert_allclose(trend.rate_bpm[(trend.time_s < 38) | (trend.time_s > 103)], 100, atol=0.5)


def test_events_carry_the_change_only_when_it_is_asked_for(simulated, tmp_path):
    _, events = screened(simulated, tmp_path)
    assert {event["heart_change_bpm"] for event in events} == {""}
    _, events = screened(simulated, tmp_path, "--heart-rate")
    assert all(float(event["heart_before_bpm"]) == pytest.approx(69, abs=1) for event in events)
    assert all(30 < float(event["heart_change_bpm"]) < 50 for event in events)
    stored = stored_in(tmp_path)
    name, found = next(iter(stored.record.detections.items()))
    assert stored.with_rule(name, found.rule).primary.events == found.events


def test_the_trend_is_kept_until_the_samples_change(tmp_path):
    path = write_edf(tmp_path / "p/a.edf", [ecg(np.arange(0.5, 60), 60)], labels=["ECG"])
    screened(path, tmp_path / "results")
    first = stored_in(tmp_path / "results").heart_trend()
    shutil.rmtree(stored_in(tmp_path / "results").folder / "signals.zarr")
    np.testing.assert_array_equal(stored_in(tmp_path / "results").heart_trend().rate_bpm, first.rate_bpm)
    write_edf(path, [ecg(np.arange(0.25, 70, 0.5), 70)], labels=["ECG"])
    screened(path, tmp_path / "results")
    np.testing.assert_allclose(stored_in(tmp_path / "results").heart_trend().rate_bpm, 120, atol=0.5)


@pytest.mark.parametrize(("label", "seconds", "note"), [("Cz", 30, "it has no ECG"), ("ECG", 3, "unreadable")])
def test_a_file_without_a_rate_says_why(tmp_path, label, seconds, note):
    path = write_edf(tmp_path / "p/a.edf", [ecg([1, 2], seconds)], labels=[label])
    (row,), _ = screened(path, tmp_path / "results", "--heart-rate")
    assert note in row["notes"]
    assert stored_in(tmp_path / "results").heart_change(Event(1, 2)) is None

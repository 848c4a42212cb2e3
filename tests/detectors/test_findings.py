"""Possible seizures and the patterns of intensive care, on waves drawn from their definitions and on real clips."""

import numpy as np
import pytest
from support import ELECTRODES, run, screened, simulated_eeg, spans_of, table, write_edf, write_with_gaps

import ltm
from ltm.simulation.recording import Episode, field

RATE, SECONDS, DURING = 128, 900, (300, 540)
T = np.arange(SECONDS * RATE) / RATE
INSIDE = (DURING[0] <= T) & (DURING[1] > T)
FRONT = field("F3", 0.6) + field("F4", 0.6)


def pulses(period_s, jitter, seed=0):
    """The time from the nearest of a train of moments."""
    moments = np.cumsum(period_s * np.random.default_rng(seed).uniform(1 - jitter, 1 + jitter, 2 * SECONDS))
    return T - moments[np.searchsorted((moments[1:] + moments[:-1]) / 2, T)]


def discharges():
    since = pulses(1.1, 0.08)
    return 220 * np.exp(-0.5 * (since / 0.03) ** 2) - 90 * np.exp(-0.5 * ((since - 0.14) / 0.06) ** 2)


def delta():
    return 70 * np.sin(2 * np.pi * (1.5 * T + 0.25 * np.sin(0.37 * T) + 0.6 * np.sin(0.11 * T)))


def with_pattern(wave, where):
    return simulated_eeg(SECONDS, rate=RATE) + np.outer(where, wave * INSIDE)


def findings(tmp_path, values, *options, **header):
    (row,), _ = screened(
        write_edf(tmp_path / "a.edf", values, RATE, **header), tmp_path / "out", "--no-store", *options
    )
    return row, table(tmp_path / "out/findings.csv")


def span_of(row):
    return float(row["onset_s"]), float(row["onset_s"]) + float(row["duration_s"])


@pytest.mark.parametrize(
    ("kind", "wave", "where", "side", "hz"),
    [
        ("lpd", discharges, field("T7", 0.6), "left", 0.9),
        ("gpd", discharges, FRONT, "both", 0.9),
        ("lrda", delta, field("T8", 0.6), "right", 1.5),
        ("grda", delta, FRONT, "both", 1.5),
    ],
)
def test_each_pattern_is_named_with_its_time_side_and_frequency(tmp_path, kind, wave, where, side, hz):
    # No event, so that none can stand for the pattern.
    row, found = findings(tmp_path, with_pattern(wave(), where), "--min-duration", "600")
    (pattern,) = (each for each in found if each["kind"] != "possible_seizure")
    assert (pattern["kind"], pattern["side"], pattern["patient"]) == (kind, side, row["patient"])
    np.testing.assert_allclose(span_of(pattern), DURING, atol=8)
    assert float(pattern["frequency_hz"]) == pytest.approx(hz, abs=0.15)
    assert (row["seizure_s"], row["findings"], row["to_review"]) == ("0", str(len(found)), str(len(found)))
    (day,) = table(tmp_path / "out/patient_days.csv")
    assert float(day[f"{kind}_h"]) == pytest.approx(240 / 3600, abs=0.005)


def test_burst_suppression_needs_bursts_and_true_microvolts(tmp_path):
    values = simulated_eeg(SECONDS, rate=RATE)
    bursts = values * np.where(INSIDE, np.where(np.abs(pulses(9, 0.5)) < 1, 3, 0.1), 1)

    def patterns(name, values, **header):
        return [each for each in findings(tmp_path / name, values, **header)[1] if each["kind"] != "possible_seizure"]

    (found,) = patterns("a", bursts)
    assert found["kind"] == "burst_suppression"
    np.testing.assert_allclose(span_of(found), DURING, atol=5)
    assert patterns("b", values * np.where(INSIDE, 0.1, 1)) == []
    assert patterns("c", bursts, each={"unit": ""}) == []


def test_a_machine_is_interference_and_no_seizure(tmp_path):
    line = sum(np.sin(2 * np.pi * 5.2 * n * T) / n**2 for n in range(1, 8))
    values = simulated_eeg(SECONDS, rate=RATE) + np.outer(np.random.default_rng(0).normal(size=19), 40 * line)
    row, (found,) = findings(tmp_path, values)
    assert (found["kind"], found["frequency_hz"], row["events"], row["warning"]) == ("interference", "5.2", "0", "")
    assert span_of(found) == (0, SECONDS)


@pytest.mark.parametrize("with_lead", [False, True])
def test_the_heart_is_no_periodic_discharge(tmp_path, with_lead):
    since = pulses(0.9, 0.03)
    ecg = np.exp(-0.5 * (since / (0.03 if with_lead else 0.012)) ** 2)
    values = with_pattern(400 * ecg, field("T7", 0.8) - field("T8", 0.8))
    leads = [1000 * np.exp(-0.5 * (since / 0.012) ** 2) + np.random.default_rng(0).normal(0, 10, len(T))] * with_lead
    _, found = findings(tmp_path, [*values, *leads], "--min-duration", "600", labels=ELECTRODES + ["ECG"] * with_lead)
    assert not {each["kind"] for each in found} & {"lpd", "gpd"}


def test_a_pattern_stops_at_a_gap(tmp_path):
    path = write_with_gaps(tmp_path / "a.edf", with_pattern(discharges(), FRONT), [(0, 400), (420, 500)], RATE)
    screened(path, tmp_path / "out", "--min-duration", "600")
    found = [span_of(each) for each in table(tmp_path / "out/findings.csv") if each["kind"] == "gpd"]
    np.testing.assert_allclose(found, [(300, 400), (420, 560)], atol=4)


def test_a_seizure_is_one_event_and_no_finding_but_a_stricter_rule_cannot_clear_it(tmp_path):
    values = simulated_eeg(2400, [Episode("generalised", 600, 900)], RATE)
    row, found = findings(tmp_path, values)
    assert (row["events"], row["status_criteria"], row["warning"], found) == ("1", "true", "", [])
    row, found = findings(tmp_path, values, "--min-duration", "1000")
    (possible,) = (each for each in found if each["kind"] == "possible_seizure")
    assert (row["events"], row["warning"]) == ("0", "possible_seizure")
    np.testing.assert_allclose(span_of(possible), (600, 1500), atol=10)


def test_the_quiet_minutes_of_another_day_count_and_the_order_of_screening_does_not(tmp_path):
    seizure = simulated_eeg(600, [Episode("rhythmic", 0, 600, "T7")], RATE)
    ill = write_edf(tmp_path / "archive/ann/ill.edf", seizure, RATE)

    def scores(output):
        assert run("screen", tmp_path / "archive", "-o", tmp_path / output, "--detector", "combined") == 0
        return ltm.open_results(tmp_path / output).scores(ill.name)["score"].values

    alone = scores("first")
    other_day = {"date": "20.02.24", "recording": "Startdate 20-FEB-2024 X X X"}
    write_edf(tmp_path / "archive/ann/well.edf", simulated_eeg(300, rate=RATE, seed=1), RATE, **other_day)
    later = scores("first")
    assert later.mean() > alone.mean() + 0.1
    np.testing.assert_array_equal(later, scores("second"))
    assert spans_of(table(tmp_path / "first/events.csv"), "combined") == [(0, 600)]


def test_findings_survive_a_deidentified_export(tmp_path):
    findings(tmp_path, with_pattern(discharges(), FRONT), "--min-duration", "600")
    results = ltm.open_results(tmp_path / "out")
    copy = ltm.open_results(results.export(tmp_path / "copy", "results", deidentify=True))
    kept = ["kind", "onset_s", "duration_s", "frequency_hz", "side", "channels"]
    assert "gpd" in set(results.findings()["kind"])
    assert copy.findings()[kept].equals(results.findings()[kept])

"""The default detector and signal quality, on simulated EEG. Figures on real EEG come from workflows/validation."""

import json

import numpy as np
import pytest
from support import ELECTRODES, run, screened, simulated_eeg, spans_of, table, write_edf

from ltm.detectors.combined.model import SHIPPED
from ltm.io.electrodes import side as electrode_side
from ltm.simulation.recording import Episode, simulate
from ltm.simulation.waves import IMITATORS

SEIZURES = [Episode("focal", 200, 40, "T8"), Episode("generalised", 500, 20)]
TRUTH = [(200, 240), (500, 520)]


def screen(tmp_path, values, rate=256, **options):
    (row,), events = screened(write_edf(tmp_path / "a.edf", values, rate, **options), tmp_path / "out", "--no-store")
    return row, events


@pytest.mark.parametrize(("rate", "hum_hz"), [(100, 50), (100, 60), (128, 50), (200, 60), (500, 50), (1024, 60)])
def test_any_rate_and_either_mains(tmp_path, rate, hum_hz):
    values = simulated_eeg(700, SEIZURES, rate)
    values += np.linspace(-150, 150, len(values))[:, None] * np.cos(2 * np.pi * hum_hz * np.arange(700 * rate) / rate)
    row, events = screen(tmp_path, values, rate)
    np.testing.assert_allclose(spans_of(events, "combined"), TRUTH, atol=2)
    assert (row["analysed_s"], row["warning"]) == ("700", "")
    focal, general = (event for event in events if event["detector"] == "combined")
    assert (focal["side"], general["side"]) == ("right", "both")
    assert "T8" in focal["channels"].split(";")[0]
    assert float(general["frequency_hz"]) == pytest.approx(3.05, abs=0.3)


def test_one_nameless_channel_is_enough(tmp_path):
    values = simulated_eeg(700, SEIZURES[1:])
    row, events = screen(tmp_path, [values[3] - values[8]], labels=["behind the ear"])
    np.testing.assert_allclose(spans_of(events, "combined"), TRUTH[1:], atol=2)
    assert row["warning"] == "as_recorded"


def test_order_and_spelling_of_channels_change_nothing(tmp_path):
    values, order = simulated_eeg(700, SEIZURES), np.random.default_rng(0).permutation(len(ELECTRODES))
    labels = [f"EEG {ELECTRODES[index].replace('T7', 'T3').upper()}-LE" for index in order]
    plain, shuffled = screen(tmp_path / "a", values)[1], screen(tmp_path / "b", values[order], labels=labels)[1]
    assert [event | {"patient": ""} for event in shuffled] == [event | {"patient": ""} for event in plain]


@pytest.mark.parametrize("kind", IMITATORS)
def test_sleep_and_artefacts_raise_nothing_and_hide_no_seizure(tmp_path, kind):
    lasting_s = {"deep_sleep": 900, "light_sleep": 900, "arousal": 15}.get(kind, 60)
    episodes = [Episode(kind, 300, lasting_s), Episode("focal", 800, 40, "T7")]
    row, events = screen(tmp_path, simulated_eeg(1500, episodes, seed=11))
    np.testing.assert_allclose(spans_of(events, "combined"), [(800, 840)], atol=4)
    assert "possible_seizure" not in row["warning"]
    assert {each["kind"] for each in table(tmp_path / "out/findings.csv")} <= {"interference" * (kind == "machine")}


@pytest.mark.parametrize("kind", ["generalised", "focal"])
def test_a_45_minute_seizure_is_found_along_its_length(tmp_path, kind):
    simulate(tmp_path / "a.edf", 4 * 3600, [Episode(kind, 5000, 2700)], rate_hz=100, ecg=False)
    (row,), events = screened(tmp_path / "a.edf", tmp_path / "out", "--no-store")
    np.testing.assert_allclose(spans_of(events, "combined"), [(5000, 7700)], atol=3)
    assert row["status_criteria"] == "true"


@pytest.mark.parametrize("seconds", [40, 1200])
def test_seizure_from_end_to_end_is_no_all_clear(tmp_path, seconds):
    row, _ = screen(tmp_path, simulated_eeg(seconds, [Episode("generalised", 0, seconds)]))
    assert "possible_seizure" in row["warning"]
    assert ("short" in row["warning"]) == (seconds == 40)


def unreadable(kind, values):
    t, rng = np.arange(values.shape[1]) / 256, np.random.default_rng(0)
    sizes = np.linspace(-1, 1, len(values))[:, None]
    return {
        "stuck": np.full(values.shape, 9999.0),
        "offset": 900 * sizes + 0 * t,
        "hiss": rng.normal(0, 1.5, values.shape),
        "pulses": 100 * sizes * np.sign(np.sin(2 * np.pi * 3 * t + 0.01)),
        "tone": 500 * sizes * np.sin(2 * np.pi * 5 * t),
        "gross": np.repeat(rng.normal(0, 2500, (len(values), len(t) // 16)), 16, axis=1),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["disconnection", "flat", "calibration", "stuck", "offset", "hiss", "pulses", "tone", "gross"]
)
def test_unusable_signal_raises_nothing_and_is_not_analysed(tmp_path, kind):
    """It fills most of the recording, so the seizure would be lost if it entered the background."""
    simulated = kind in ("disconnection", "flat", "calibration")
    values = simulated_eeg(1800, [Episode("generalised", 1600, 30)] + ([Episode(kind, 200, 1200)] if simulated else []))
    if not simulated:
        values[:, 200 * 256 : 1400 * 256] = unreadable(kind, values[:, 200 * 256 : 1400 * 256])
    row, events = screen(tmp_path, values)
    for detector in ("combined", "covariance", "morphology"):
        np.testing.assert_allclose(spans_of(events, detector), [(1600, 1630)], atol=2)
    assert 585 <= float(row["analysed_s"]) <= 598
    assert "partly_analysed" in row["warning"]


def test_a_dead_electrode_costs_only_its_channels(tmp_path):
    values = simulated_eeg(700, SEIZURES)
    values[ELECTRODES.index("P3"), 100 * 256 :] = 2000
    row, events = screen(tmp_path, values)
    np.testing.assert_allclose(spans_of(events, "combined"), TRUTH, atol=2)
    assert (row["analysed_s"], row["warning"]) == ("700", "channels_unusable")
    assert "C3-P3, P3-O1" in row["notes"]


def test_a_huge_clipped_seizure_is_analysed_and_marked(tmp_path):
    values = simulated_eeg(700, SEIZURES[1:])
    values[:, 500 * 256 : 520 * 256] *= 40
    row, events = screen(tmp_path, values)
    np.testing.assert_allclose(spans_of(events, "combined"), TRUTH[1:], atol=3)
    assert (row["analysed_s"], row["warning"]) == ("700", "clipped")


@pytest.mark.parametrize(("place", "side"), [("T7", "left"), ("P8", "right"), ("C4", "right"), ("Cz", "")])
def test_a_side_agrees_with_its_channels_and_muscle_does_not_sway_it(tmp_path, place, side):
    values = simulated_eeg(700, [Episode("focal", 300, 60, place)])
    jaw = ELECTRODES.index("T8" if side == "left" else "T7")
    values[jaw, 300 * 256 : 310 * 256] += np.diff(np.random.default_rng(0).normal(0, 60, 2561))
    (event,) = (each for each in screen(tmp_path, values)[1] if each["detector"] == "combined")
    sides = {electrode_side(name) for name in event["channels"].split(";")}
    assert event["side"] in ((side,) if side else ("", "both"))
    assert sides == {side} if side else event["side"] == "" or sides >= {"left", "right"}


def test_one_side_of_the_head_cannot_tell_the_side(tmp_path):
    values = simulated_eeg(700, [Episode("generalised", 300, 60)])
    left = [at for at, name in enumerate(ELECTRODES) if electrode_side(name) == "left"]
    _, events = screen(tmp_path, values[left], labels=[ELECTRODES[at] for at in left])
    assert {event["side"] for event in events} == {""}


def test_the_shipped_weights_are_plain_data_with_credit_and_other_files_are_refused(simulated, tmp_path, capsys):
    shipped = json.loads(SHIPPED.read_text())
    assert "CHB-MIT" in shipped["fitted_to"]["data"][0]
    (tmp_path / "w.json").write_text(json.dumps(shipped | {"hidden": shipped["hidden"][1:]}))
    assert run("screen", simulated, "-o", tmp_path / "out", "--combined-weights", tmp_path / "w.json") != 0
    assert "w.json" in capsys.readouterr().err

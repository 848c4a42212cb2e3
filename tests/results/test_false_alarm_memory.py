import shutil
from dataclasses import replace

import pytest
from support import screened, simulated_eeg, write_edf

from ltm.events import Event
from ltm.results.false_alarm_memory import resemblances
from ltm.results.overview import load_outcomes
from ltm.simulation.recording import Episode
from ltm.store.decision import Decision
from ltm.store.results import ResultsFolder

NIGHTS = {
    "first": [Episode("chewing", 80, 25), Episode("focal", 200, 30, "T7"), Episode("chewing", 320, 22)],
    "second": [Episode("chewing", 80, 28), Episode("focal", 200, 26, "T7"), Episode("generalised", 320, 25)],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("memory")
    chewing = simulated_eeg(30, [Episode("chewing", 0, 30)]) - simulated_eeg(30)
    for seed, (name, episodes) in enumerate(NIGHTS.items()):
        eeg = simulated_eeg(400, [each for each in episodes if each.kind != "chewing"], seed=seed)
        for each in episodes:
            if each.kind == "chewing":  # one person's way of chewing, of varying length and strength
                samples = each.duration_s * 256
                eeg[:, each.onset_s * 256 :][:, :samples] += chewing[:, -samples:] * each.duration_s / 25
        write_edf(folder / f"ann/{name}.edf", eeg)
    screened(folder / "ann", folder / "results")
    return ResultsFolder.open(folder / "results")


def demoted(results, verdicts):
    """With every episode raised as an event, and these verdicts by onset on the first night."""
    outcomes = []
    for outcome, episodes in zip(load_outcomes(results), NIGHTS.values(), strict=True):
        record, events = outcome.record, [Event(each.onset_s, each.duration_s) for each in episodes]
        history = [
            Decision(1, f"{e.onset_s}", "", record.fingerprint, e.onset_s, e.duration_s, verdicts[e.onset_s])
            for e in events
            if e.onset_s in verdicts and not outcomes
        ]
        record = replace(record, detections={"any": replace(record.primary, events=events)})
        outcomes.append(replace(outcome, record=record, history=history))
    names = {outcome.entry.recording: outcome.entry.name for outcome in outcomes}
    found = resemblances(results, outcomes)
    return {(names[own], span[0]): (names[like.recording], like.onset_s) for (own, span), like in found.items()}


def test_a_repeated_artefact_is_demoted_in_all_of_a_patients_files_and_no_seizure_is(results):
    rejected = ("first.edf", 80)
    assert demoted(results, {80: "rejected"}) == {("first.edf", 320): rejected, ("second.edf", 80): rejected}


def test_nothing_is_demoted_until_something_is_rejected(results):
    assert demoted(results, {80: "unsure", 200: "confirmed"}) == {}


def test_an_event_as_like_a_confirmed_one_as_a_rejected_one_keeps_its_place(results):
    assert ("second.edf", 80) in demoted(results, {320: "rejected"})
    assert demoted(results, {320: "rejected", 80: "confirmed"}) == {}


def test_lost_features_demote_nothing(results, tmp_path):
    shutil.copytree(results.path, tmp_path / "copy", ignore=shutil.ignore_patterns("features", "signals.zarr"))
    assert demoted(ResultsFolder.open(tmp_path / "copy"), {80: "rejected"}) == {}

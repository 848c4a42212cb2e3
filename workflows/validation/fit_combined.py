"""Fit the `combined` detector to the shared cohorts, and measure it on people that it never saw.

    python ../shared/tools/build_cohorts.py build/real
    python workflows/validation/fit_combined.py build/real build/fit

It writes build/fit/combined_weights.json, which replaces the one in ltm/detectors, and a model for each fold of people.
A fold's weights and thresholds rest on the other folds alone; held_out.py screens each person with those.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ltm.detectors.combined.model import CombinedModel, Network, Stretch
from ltm.io.labels.finder import LabelFinder
from ltm.simulation.waves import IMITATORS, SEIZURES
from ltm.training.combined.examples import Traces, with_episodes
from ltm.training.combined.fit import Seconds, calibrate, fit_network, stretch_of, verdict_on

FOLDS = 7
CREDIT = [
    "CHB-MIT Scalp EEG Database (Shoeb and Guttag, PhysioNet, ODC-By 1.0)",
    "Siena Scalp EEG Database (Detti, PhysioNet, CC BY 4.0)",
    "EEG data for ADHD / Control children (Motie Nasrabadi and others, IEEE DataPort, CC BY 4.0)",
    "EEG During Mental Arithmetic Tasks (Zyma and others, PhysioNet, ODC-By 1.0)",
    "EEG Motor Movement/Imagery Dataset (Schalk and others, PhysioNet, ODC-By 1.0)",
    "Sleep-EDF Expanded (Kemp and others, PhysioNet, ODC-By 1.0)",
]
# The share of the fit that each group's background and seizures get.
SHARES = {
    "spliced": (0.32, 0.30),
    "onsets": (0.04, 0.04),
    "quiet": (0.09, 0),
    "single": (0.07, 0),
    "simulated": (0.09, 0.01),
}
# The share of a group's background that is held in memory; `spliced` repeats its own.
KEPT = {"spliced": 0.25, "onsets": 1.0, "quiet": 0.8, "single": 0.4}


@dataclass(frozen=True)
class Real:
    """An unaltered recording, for thresholds."""

    cohort: str
    person: str
    stretch: Stretch
    seizure: np.ndarray


@dataclass(frozen=True)
class Contents:
    real: list[Real]
    seconds: Seconds
    persons: np.ndarray  # of each of the seconds
    groups: np.ndarray

    def chances(self, left_out: set[str]) -> np.ndarray:
        """Each group gets its share, and within it no person with many seizures drowns the rest."""
        chances = self.seconds.weight * ~np.isin(self.persons, list(left_out))
        for group, shares in SHARES.items():
            for seizure, share in enumerate(shares):
                chosen = (self.groups == group) & (self.seconds.seizure == seizure) & (chances > 0)
                if group in ("spliced", "onsets"):
                    _, person = np.unique(self.persons[chosen], return_inverse=True)
                    chances[chosen] /= np.bincount(person, chances[chosen])[person] ** 0.6
                chances[chosen] *= share / max(chances[chosen].sum(), 1e-12)
        return chances


def gather(cohorts: Path) -> Contents:
    rng, labels, real, parts = np.random.default_rng(0), LabelFinder(), [], []
    for cohort in ("spliced", "onsets", "quiet", "single", "clips"):
        print(f"Measuring {cohort}", flush=True)
        for path in sorted((cohorts / cohort).rglob("*.edf")):
            traces = Traces.of(path, labels.find(path, None, np.inf).seizures)
            alone = traces
            if cohort == "clips" and traces.seizures:  # the seizure with no background at all
                alone = replace(traces, values=traces.values[:, : int(traces.seizures[0][1] * traces.rate_hz)])
            example = alone.example()
            real.append(Real(cohort, path.parent.name, stretch_of(example, None), example.seizure))
            if cohort != "clips":
                parts.append((path.parent.name, cohort, Seconds.drawn_from(example, (KEPT[cohort], 1), False, rng)))
            parts += [(path.parent.name, *variation) for variation in variations(cohort, traces, rng)]
    persons, groups = (np.concatenate([[part[at]] * len(part[2].seizure) for part in parts]) for at in (0, 1))
    return Contents(real, Seconds.joined([part[2] for part in parts]), persons, groups)


def variations(cohort: str, traces: Traces, rng: np.random.Generator) -> Iterator[tuple[str, Seconds]]:
    if cohort in ("spliced", "onsets", "quiet") and traces.rate_hz >= 160:
        for factor in (Fraction(4, 5), Fraction(5, 4)):
            yield cohort, Seconds.drawn_from(traces.at_speed(factor).example(), (KEPT[cohort] / 2, 0.5), False, rng)
    if cohort != "spliced" and not traces.seizures and traces.seconds >= 50:
        many = cohort == "single"
        kinds = [*rng.choice(list(IMITATORS), 30 if many else 3)]
        kinds += [*rng.choice(["deep_sleep", "light_sleep"], 10 if many else rng.integers(2))]
        kinds += [*rng.choice([*SEIZURES, "rhythmic", "rhythmic"], 0 if many else 2)]
        for kind, example in zip(kinds, with_episodes(traces, kinds, rng), strict=True):
            yield "simulated", Seconds.drawn_from(example, (0.12 if kind.endswith("sleep") else 0.5, 0.3), True, rng)


def assign_folds(real: list[Real]) -> list[set[str]]:
    """People in order of name, those with seizures first, dealt out in turn."""
    ill = {each.person for each in real if each.seizure.any()}
    people = sorted({each.person for each in real}, key=lambda person: (person not in ill, person))
    return [set(people[fold::FOLDS]) for fold in range(FOLDS)]


def with_thresholds(
    network: Network, outside: list[tuple[set[str], Network]], real: list[Real], about: dict
) -> CombinedModel:
    """Set α and the warning from each person's scores under a network that was fitted without them."""
    judged = [
        (each, verdict_on(each.stretch, other)) for people, other in outside for each in real if each.person in people
    ]
    scores, weights, seen = [], [], [each for each, _ in judged]
    for each, verdict in judged:
        if each.cohort != "clips":
            # The marks are good to about 5 s, so what lies that near a seizure is not known to be free of it.
            clear = np.convolve(each.seizure, np.ones(11), "same") == 0
            scores.append(verdict.score[clear & ~np.isnan(verdict.score)])
            weights.append(np.full(len(scores[-1]), threshold_weight(each, seen)))
    quiet = [verdict.mean for each, verdict in judged if each.cohort == "quiet"]
    seizures = [verdict.mean for each, verdict in judged if each.cohort == "clips" and each.seizure.sum() >= 30]
    warning = (np.quantile(quiet, 0.95) + np.quantile(seizures, 0.05)) / 2
    return CombinedModel(network, *calibrate(np.concatenate(scores), np.concatenate(weights)), float(warning), about)


def threshold_weight(recording: Real, real: list[Real]) -> float:
    """`spliced` counts for as many seizure-free seconds as it really holds, shared equally among its people.

    `single` counts half: it has three quarters of all the seconds, from four people and one channel.
    """
    if recording.cohort != "spliced":
        return 0.5 if recording.cohort == "single" else 1.0
    spliced = [each for each in real if each.cohort == "spliced"]
    distinct = sum((~each.seizure).sum() for each in real if each.cohort == "clips")
    repeated = sum((~each.seizure).sum() for each in spliced if each.person == recording.person)
    return distinct / len({each.person for each in spliced}) / repeated


def main(cohorts: Path, output: Path) -> None:
    contents = gather(cohorts)
    folds, networks = assign_folds(contents.real), {}
    for left_out in [(), *combinations(range(FOLDS), 1), *combinations(range(FOLDS), 2)]:
        print(f"Fitting without folds {left_out}", flush=True)
        chances = contents.chances({person for fold in left_out for person in folds[fold]})
        networks[frozenset(left_out)] = fit_network(contents.seconds, chances)
    output.mkdir(parents=True, exist_ok=True)
    for left_out in [frozenset(), *(frozenset([fold]) for fold in range(FOLDS))]:
        outside = [(folds[fold], networks[left_out | {fold}]) for fold in range(FOLDS) if fold not in left_out]
        about = {
            "people": sum(len(people) for people, _ in outside),
            "left_out": sorted(person for fold in left_out for person in folds[fold]),
            "data": CREDIT,
            "labels": "Seizure times were marked by the clinicians of each source. Simulated episodes were added.",
        }
        model = with_thresholds(networks[left_out], outside, contents.real, about)
        name = f"fold{min(left_out)}.json" if left_out else "combined_weights.json"
        (output / name).write_text(json.dumps(model.to_json(), separators=(",", ":")) + "\n")
        print(f"{name}: threshold {model.scores[-1]:.2f} at α = 0.001, warning from {model.possible_seizure:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("output", type=Path)
    with threadpool_limits(1):
        main(**vars(parser.parse_args()))

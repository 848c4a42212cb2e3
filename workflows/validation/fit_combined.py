"""Fit the shipped weights of `combined` with `ltm train`, and the weights with which they are measured.

    python ../shared/tools/build_cohorts.py build/real
    python workflows/validation/fit_combined.py build/real build/fit

build/fit/weights.json replaces ltm/detectors/combined/weights.json. Each of the other files leaves out a fold of
people, or a whole source, from the fit and from the thresholds; held_out.py screens those people with it.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from ltm.cli import main as ltm
from ltm.settings import Settings
from ltm.training.combined.examples import REAL
from ltm.training.combined.train import deal_folds, fit_combined, gathered
from ltm.training.labelled import find_labelled

FOLDS = 7
WITHOUT_SEIZURES = ("quiet", "single", "resting", "slowing", "headset", "surgery")
FITTED = ("spliced", "onsets", "newborn", *WITHOUT_SEIZURES)
CREDIT = [
    "CHB-MIT Scalp EEG Database (Shoeb and Guttag, PhysioNet, ODC-By 1.0)",
    "Siena Scalp EEG Database (Detti, PhysioNet, CC BY 4.0)",
    "Neonatal EEG recordings with seizure annotations (Stevenson and others 2019, Helsinki, CC BY 4.0)",
    "EEG data for ADHD / Control children (Motie Nasrabadi and others, IEEE DataPort, CC BY 4.0)",
    "EEG During Mental Arithmetic Tasks (Zyma and others, PhysioNet, ODC-By 1.0)",
    "EEG Motor Movement/Imagery Dataset (Schalk and others, PhysioNet, ODC-By 1.0)",
    "Sleep-EDF Expanded (Kemp and others, PhysioNet, ODC-By 1.0)",
    "MDD Patients and Healthy Controls EEG Data (Mumtaz, figshare 4244171, CC BY 4.0)",
    "EEG of Alzheimer's disease, frontotemporal dementia and healthy subjects (Miltiadous and others, OpenNeuro "
    "ds004504, CC0)",
    "EEG data from rural Guinea-Bissau (van Hees and others, Zenodo 1252141, CC BY 4.0)",
    "EEG and depth of anaesthesia in 24 operations (figshare 5589841, CC BY 4.0)",
]


def fit_shipped(cohorts: Path, output: Path) -> None:
    inputs, credits = [str(cohorts / name) for name in FITTED], [f"--credit={each}" for each in CREDIT]
    if ltm(["train", *inputs, "--detector", "combined", *credits, "-o", str(output / "weights.json")]):
        sys.exit("the fit failed")


def fit_held_out(cohorts: Path, output: Path, kinds: list[str]) -> None:
    recordings, left_out = find_labelled([cohorts / name for name in FITTED], [], Settings())
    with gathered(recordings, left_out, workers=2) as lessons:
        real = [each for each in lessons.examples if each.origin == REAL]
        everyone, groups = {each.person for each in real}, {}
        if "folds" in kinds:
            groups |= {f"fold{place}": fold for place, fold in enumerate(deal_folds(real, FOLDS))}
        if "sources" in kinds:
            groups |= {f"without_{n}": {each.name for each in (cohorts / n).iterdir()} for n in WITHOUT_SEIZURES}
        for name, people in groups.items():
            model, _ = fit_combined(lessons, everyone - people)
            model = replace(model, fitted_to=model.fitted_to | {"left_out": sorted(people), "data": CREDIT})
            (output / f"{name}.json").write_text(json.dumps(model.to_json()))
            print(f"{name}: threshold {model.scores[-1]:.2f}, {model.one_channel:.2f} more for one channel, "
                  f"possible seizure from {model.possible_seizure:.2f}", flush=True)  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("output", type=Path)
    kinds = ["shipped", "folds", "sources"]
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    if "shipped" in arguments.only:
        fit_shipped(arguments.cohorts, arguments.output)
    if arguments.only != ["shipped"]:
        fit_held_out(arguments.cohorts, arguments.output, arguments.only)

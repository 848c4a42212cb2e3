"""Fit the shipped model of `hybrid` or `meier` with `ltm train`, which prints its figures with people held out.

    python ../shared/tools/build_cohorts.py build/real
    python workflows/validation/fit_shipped.py hybrid build/real build/fit

build/fit/hybrid.model replaces ltm/detectors/fitted/hybrid.model.
"""

import argparse
import sys
from pathlib import Path

from fit_combined import CREDIT

from ltm.cli import main as ltm

FITTED = ("spliced", "quiet", "resting", "slowing")
SOURCES = ("CHB-MIT", "Siena", "EEG data for ADHD", "EEG During Mental", "EEG Motor", "MDD", "EEG of Alzheimer")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("detector", choices=("hybrid", "meier"))
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    inputs = [str(arguments.cohorts / name) for name in FITTED]
    credits = [f"--credit={each}" for each in CREDIT if each.startswith(SOURCES)]
    model = arguments.output / f"{arguments.detector}.model"
    sys.exit(ltm(["train", *inputs, "--detector", arguments.detector, *credits, "-o", str(model)]))

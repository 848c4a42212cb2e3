"""Fit the shipped model of `hybrid` with `ltm train`, which also prints its figures with each person held out.

    python ../shared/tools/build_cohorts.py build/real
    python workflows/validation/fit_hybrid.py build/real build/fit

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
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    inputs = [str(arguments.cohorts / name) for name in FITTED]
    credits = [f"--credit={each}" for each in CREDIT if each.startswith(SOURCES)]
    sys.exit(ltm(["train", *inputs, "--detector", "hybrid", *credits, "-o", str(arguments.output / "hybrid.model")]))

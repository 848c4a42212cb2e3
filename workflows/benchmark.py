"""Measure ltm's speed and memory; docs/speed.md has the method and the figures.

    python workflows/benchmark.py [CASE...] [--work FOLDER]

Needs the shared recordings (../shared or $LTM_SHARED), two idle cores, and 10 GB of memory for MNE's side.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.data import Tape
from benchmarks.measure import measure, median, screen

DAY_S = 86400
MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True).filter(0.5, 40)"


def day_file(work: Path) -> Path:
    return Tape(work).write(work / "day/day.edf", DAY_S)


def day(work: Path) -> None:
    """24 h × 23 channels × 256 Hz against MNE's load and filter, in three alternating runs."""
    path = day_file(work)
    screen(path, work / "results")  # warms numba's cache and the file's pages
    runs = [(screen(path, work / "results"), measure([sys.executable, "-c", MNE, path])) for _ in range(3)]
    for ours, theirs in runs:
        print(f"  ltm {ours}    MNE {theirs}")
    ours, theirs = (median(costs) for costs in zip(*runs, strict=True))
    print(f"  medians: {ours.wall_s / theirs.wall_s:.3f} of its wall time, {ours.user_s / theirs.user_s:.3f} user")


CASES = {case.__name__: case for case in (day,)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)} (default: all)")
    parser.add_argument("--work", type=Path, default=Path("build/benchmark"))
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()}")
    for name in arguments.cases or CASES:
        print(f"{name}: {CASES[name].__doc__}", flush=True)
        CASES[name](arguments.work.absolute())

"""Measure the fitted detectors, heart rate and false-alarm memory; docs/training.md has the method and the figures.

    python ../shared/tools/build_cohorts.py build/real
    python workflows/validation/compare_detectors.py build/real [PART...] [--held-out RESULTS]...

The shipped `combined` was fitted to these people. So it gets a row only from --held-out: the `spliced` folder
that workflows/validation/held_out.py writes. Clear the work folder after changing a detector.
"""

import argparse
from pathlib import Path

from comparison.common import Study
from comparison.general import general
from comparison.heart import heart
from comparison.memory import memory
from comparison.specific import clips
from comparison.table import cost, table

PARTS = {part.__name__: part for part in (heart, memory, clips, general, table, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    parser.add_argument("--work", type=Path, default=Path("build/comparison"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--held-out", type=Path, action="append", default=[], metavar="RESULTS")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    study = Study(arguments.cohorts.absolute(), arguments.work.absolute(), arguments.workers, arguments.held_out)
    for name in arguments.parts or PARTS:
        print(f"\n{name}", flush=True)
        for line in PARTS[name](study):
            print(line, flush=True)

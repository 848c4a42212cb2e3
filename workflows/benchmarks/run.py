"""Measure ltm's speed and memory; docs/speed.md has the method and the figures.

    python workflows/benchmarks/run.py [CASE...] [--work FOLDER]

Needs the shared recordings (../shared or $LTM_SHARED), two idle cores, 10 GB of memory for MNE's side, 60 GB of
disk, and Chromium for `review`.
"""

import argparse
import csv
import io
import logging
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

from data import DAY_S, Tape, calm_day_file, day_file
from measure import LTM, measure, median, screen
from review import review
from stages import stages
from ward import steps, ward

MNE = "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True).filter(0.5, 40)"
RELEASE_1 = "3544ac6"
WORKLIST = """
import sys
from ltm.store.results import ResultsFolder
from ltm.views.review.site import Site
from ltm.views.review.visit import Visit
from ltm.views.review.worklist import WorklistPage
answer = WorklistPage(Visit(Site(ResultsFolder.open(sys.argv[1]), publishes=False), "")).answer({"action": "poll"})
sys.exit(answer["failed"])
"""


def repeated(source: Path, work: Path, *options: object, times: int = 3):
    return median([screen(source, work / "results", *options) for _ in range(times)])


def release_1(work: Path) -> Path:
    """Its source, from the repository's history."""
    if not (folder := work / "release-1").exists():
        archive = subprocess.check_output(["git", "archive", RELEASE_1, "ltm"], cwd=Path(__file__).parents[2])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        screen(day_file(work), work / "results", folder=folder)  # compiles
    return folder


def event_count(results: Path) -> str:
    with (results / "recordings.csv").open(encoding="utf-8-sig") as file:
        return next(csv.DictReader(file))["events"]


def day(work: Path) -> None:
    """24 h × 23 channels × 256 Hz, with many seizures and with few, against MNE's load and filter; five turns each."""
    results, paths, earlier = work / "results", {"many": day_file(work), "few": calm_day_file(work)}, release_1(work)
    for name, path in paths.items():
        screen(path, results)  # warms numba's cache and the file's pages
        print(f"  {name}: {event_count(results)} events")
    sides = {name: partial(screen, path, results) for name, path in paths.items()}
    sides["release 1"] = partial(screen, paths["many"], results, folder=earlier)
    sides["MNE"] = partial(measure, [sys.executable, "-c", MNE, paths["many"]])
    costs = dict(zip(sides, zip(*([run() for run in sides.values()] for _ in range(5)), strict=True), strict=True))
    theirs = median(costs["MNE"])
    for name, own in costs.items():
        ours, walls = median(own), [each.wall_s for each in own]
        shares = f"{ours.wall_s / theirs.wall_s:.2f} of MNE's wall time, {ours.user_s / theirs.user_s:.2f} user"
        print(f"  {name:<10}{ours}  {shares}; from {min(walls):.1f} to {max(walls):.1f} s")


def workers(work: Path) -> None:
    """One worker against two, and against a local cluster of two processes; start-up aside."""
    from distributed import LocalCluster

    path, results = day_file(work), work / "results"
    start_up = repeated(Tape(work).write(work / "tiny/tiny.edf", 10), work).wall_s
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        places = ("--workers", 1), ("--workers", 2), ("--scheduler", cluster.scheduler_address)
        screen(path, results, *places[2])  # the workers' imports are part of the cluster's start
        runs = [[screen(path, results, *place) for place in places] for _ in range(5)]
    one, two, spread = (median(costs).wall_s for costs in zip(*runs, strict=True))
    print(f"  one {one:.2f} s, two {two:.2f} s, start-up {start_up:.2f} s")
    print(f"  two are {(one - start_up) / (two - start_up):.2f} times as fast, start-up aside")
    print(f"  cluster {spread:.2f} s: {spread / two:.2f} times as long as two")


def startup(work: Path) -> None:
    """`--help` and `info`, and what compiling adds to the first run ever."""
    for arguments in (["--help"], ["info", day_file(work)]):
        print(f"  {arguments[0]:<7}{median([measure([*LTM, *arguments]) for _ in range(5)])}")
    with tempfile.TemporaryDirectory() as cache:
        first, second = (screen(day_file(work), work / "results", NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(f"  first run {first}: {first.wall_s - second.wall_s:.1f} s more than the second")


def shapes(work: Path) -> None:
    """Time per sample against the day's: hourly files, 64 channels at 1,024 Hz, and EDF+D with 100 gaps."""
    tape = Tape(work)
    for hour in range(24):
        tape.write(work / f"hourly/{hour:02}.edf", 3600, hour * 3600)
    cases = {
        "day": (day_file(work), 1.0),
        "hourly": (work / "hourly", 1.0),
        "wide": (Tape(work, 64, 1024).write(work / "wide/wide.edf", 3 * 3600), 3 * 64 * 1024 / (24 * 23 * 256)),
        "gaps": (tape.write(work / "gaps/gaps.edf", DAY_S, gaps=range(855, DAY_S, 855)[:100]), 1.0),
    }
    turns = [[screen(source, work / "results") for source, _ in cases.values()] for _ in range(5)]
    costs = {name: median(own) for name, own in zip(cases, zip(*turns, strict=True), strict=True)}
    for name, cost in costs.items():
        print(f"  {name:<7}{cost}  {cost.wall_s / cases[name][1] / costs['day'].wall_s:.2f} per sample")


def length(work: Path) -> None:
    """Ten days against one, and the room that a day's results take."""
    one = repeated(day_file(work), work)
    print(f"  1 day   {one}")
    for part in ("signals.zarr", "features", "scores"):
        size = sum(each.stat().st_size for each in (work / "results").glob(f"recordings/*/{part}/**/*"))
        print(f"    {part} {size / 1e6:.0f} MB")
    ten = repeated(Tape(work).write(work / "ten/ten.edf", 10 * DAY_S), work, times=1)
    print(f"  10 days {ten}  {ten.wall_s / one.wall_s:.1f} times as long")


def archive(work: Path) -> None:
    """2,000 files of a minute, against release 1; three turns each."""
    tape = Tape(work)
    for index in range(2000):
        tape.write(work / f"archive/{index // 200}/patient{index // 10}/{index}.edf", 60, 60 * index)
    folders = None, release_1(work)
    turns = [[screen(work / "archive", work / "results", folder=folder) for folder in folders] for _ in range(3)]
    ours, theirs = map(median, zip(*turns, strict=True))
    shares = ", ".join(f"{new.wall_s / old.wall_s:.2f}" for new, old in turns)
    print(f"  ltm       {ours}\n  release 1 {theirs}  {ours.wall_s / theirs.wall_s:.2f} of its time; by turn {shares}")


def rerun(work: Path) -> None:
    """20,000 screened files of ten seconds against 2,000: a run with nothing to do, and the worklist."""
    tape, results = Tape(work), work / "results"
    shutil.rmtree(results, ignore_errors=True)
    for count in (2000, 20_000):
        for index in range(count):
            tape.write(work / f"many/{index // 2000}/patient{index // 10}/{index}.edf", 10, 10 * index)
        source = work / ("many/0" if count == 2000 else "many")
        screen(source, results, fresh=False)
        again = [screen(source, results, fresh=False) for _ in range(3)]
        print(f"  {count:6,} again {median(again)}; by turn", *(f"{each.wall_s:.1f} s" for each in again))
        print(f"         worklist {measure([sys.executable, '-c', WORKLIST, results])}")
        print(f"         report {(results / 'report.html').stat().st_size / 1e6:.1f} MB", flush=True)


CASES = {
    case.__name__: case for case in (day, stages, workers, startup, shapes, length, archive, rerun, review, ward, steps)
}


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

"""The figures of docs/watching.md: each file is replayed to a follower whose weights never saw its person.

    python workflows/validation/replayed.py build/real build/fit build/replayed [COHORT...]

The second folder comes from fit_combined.py. Delays are in signal: the benchmark `ward` measures what the machine adds.
"""

import argparse
import json
import logging
import shutil
import statistics
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from held_out import WITHOUT_SEIZURES, score
from threadpoolctl import threadpool_limits

import ltm
from ltm.detectors.registry import build_detectors
from ltm.io.labels.finder import LabelFinder
from ltm.live.bed import Bed
from ltm.live.growth import Growth
from ltm.live.notifier import Notifier
from ltm.results.overview import Overview
from ltm.screening.job import Job
from ltm.store.layout import recording_id
from ltm.store.results import Entry, ResultsFolder
from ltm.store.ward import Alert, AlertLog

EARLY_S, LATE_S = 30, 60  # SzCORE's tolerance
PIECE_BYTES = 2**18


def follow(results: ResultsFolder, entry: Entry, weights: Path) -> list[Alert]:
    """As a new patient, with no background."""
    logging.disable()
    threadpool_limits(1)
    settings, scratch = ltm.Settings(combined_weights=str(weights)), results.path / "replays" / entry.recording
    scratch.mkdir(parents=True)
    job = Job(results, replace(entry, source=str(scratch / entry.name)), [], settings, build_detectors(settings), "")
    notifier = Notifier(scratch, None)
    bed = Bed(job, Growth(scratch / entry.name, settings.read_options, 30), 0.0, notifier)
    with Path(entry.source).open("rb") as source, (scratch / entry.name).open("wb", buffering=0) as copy:
        while piece := source.read(PIECE_BYTES):
            copy.write(piece)
            bed.look()
            while bed.step([]):
                pass
            if bed.problem:
                raise SystemExit(f"{entry.source}: {bed.problem}")
    bed.save()
    notifier.close()
    (scratch / entry.name).unlink()
    return AlertLog(scratch).alerts()


def report(cohort: Path, folds: list[Path], output: Path, pool: ProcessPoolExecutor) -> None:
    shutil.rmtree(output, ignore_errors=True)
    results, paths = ResultsFolder.create(output), sorted(cohort.rglob("*.edf"))
    entries = [Entry(recording_id(path), str(path.resolve()), path.name, patient=path.parent.name) for path in paths]
    results.save_entries(entries)
    fold_of = {person: path for path in folds for person in json.loads(path.read_text())["fitted_to"]["left_out"]}
    by_file = list(pool.map(follow, [results] * len(entries), entries, [fold_of[each.patient] for each in entries]))
    Overview.load(results).write_tables()
    counts, delays_s, to_status_s, hits = Counter(), [], [], {}
    for entry, alerts in zip(entries, by_file, strict=True):
        marked = LabelFinder().find(Path(entry.source), None, results.record(entry.recording).span_s + 1).seizures
        for alert in alerts:
            is_true = any(
                start - EARLY_S <= alert.analysed_s and alert.onset_s <= stop + LATE_S for start, stop in marked
            )
            counts[f"{alert.kind} {alert.detail}".strip() + " (false)" * (alert.kind == "seizure" and not is_true)] += 1
        for start, stop in marked:
            told = [a for a in alerts if start - EARLY_S <= a.analysed_s <= stop + LATE_S]
            first = {
                kind: min((a.analysed_s - start for a in told if a.kind == kind), default=None)
                for kind in ("seizure", "status")
            }
            hits.setdefault(entry.patient, []).append(first["seizure"] is not None)
            delays_s += [first["seizure"]] * (first["seizure"] is not None)
            to_status_s += [first["status"]] * (first["status"] is not None and stop - start >= 600)
    print(f"{cohort.name}: events {score('score.py', cohort, ltm.open_results(output))}\n  alerts {dict(counts)}")
    if len(delays_s) > 1:
        alerted, tenths = statistics.mean(map(statistics.mean, hits.values())), statistics.quantiles(delays_s, n=10)
        print(f"  {len(delays_s)} alerted ({alerted:.3f} over people), {sum(d <= 900 for d in delays_s)} within 15 min")
        print(f"  from the marked onset: median {tenths[4]:.0f} s, 90th percentile {tenths[8]:.0f} s")
    if to_status_s:
        print(
            f"  status alerts: {len(to_status_s)}, {sum(each <= 900 for each in to_status_s)} within 15 min", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("cohorts", "fit", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("only", nargs="*", default=["spliced", "status", *WITHOUT_SEIZURES], metavar="COHORT")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as workers:
        for name in arguments.only:
            report(arguments.cohorts / name, sorted(arguments.fit.glob("fold*.json")), arguments.output / name, workers)

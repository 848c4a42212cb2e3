"""The figures of docs/accuracy.md: every person is screened with weights and thresholds that never saw them.

    python workflows/validation/held_out.py build/real build/fit build/held-out

The second folder comes from workflows/validation/fit_combined.py. Events are scored by the shared score.py.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import ltm
from ltm.detectors.thresholds import normal_threshold
from ltm.io.labels.finder import LabelFinder
from ltm.results.recording import StoredRecording
from ltm.store.results import ResultsFolder

SHARED = Path(os.environ.get("LTM_SHARED", Path(__file__).resolve().parents[3] / "shared"))
ALPHAS = (0.1, 0.01, 0.001)


def screen_held_out(cohort: Path, fit: Path, output: Path) -> ltm.Results:
    for weights in sorted(fit.glob("fold*.json")):
        people = [cohort / name for name in json.loads(weights.read_text())["fitted_to"]["left_out"]]
        if present := [folder for folder in people if folder.is_dir()]:
            ltm.screen(present, output, ltm.Settings(combined_weights=str(weights), keep_signals=False))
    return ltm.open_results(output)


def cut_to_seizures(clips: Path, output: Path) -> Path:
    """Each seizure of 30 s or more, with nothing before or after it. A clip begins at its onset."""
    for labels in clips.rglob("*_events.tsv"):
        row = next(csv.DictReader(labels.read_text().splitlines(), delimiter="\t"))
        if row["eventType"] == "sz" and float(row["duration"]) >= 30:
            source = labels.with_name(labels.name.replace("_events.tsv", ".edf"))
            raw, seconds = source.read_bytes(), int(float(row["duration"]))
            header = int(raw[184:192])
            size = header + (len(raw) - header) // int(raw[236:244]) * seconds
            (output / source.parent.name).mkdir(parents=True, exist_ok=True)
            (output / source.parent.name / source.name).write_bytes(raw[:236] + b"%-8d" % seconds + raw[244:size])
    return output


def shares_over_threshold(results: ltm.Results) -> dict[float, float]:
    """Of the seizure-free seconds, before smoothing and the least duration."""
    folder, finder, scores = ResultsFolder.open(results.path), LabelFinder(), []
    for entry in folder.entries():
        score = StoredRecording(folder, entry, folder.record(entry.recording)).score("combined")[0]
        for start, stop in finder.find(Path(entry.source), None, len(score)).seizures:
            score[int(start) : int(stop)] = np.nan
        scores.append(score[~np.isnan(score)])
    return {alpha: round(float((np.concatenate(scores) > normal_threshold(alpha)).mean()), 5) for alpha in ALPHAS}


def main(cohorts: Path, fit: Path, output: Path) -> None:
    for name in ("spliced", "onsets", "quiet", "single"):
        results = screen_held_out(cohorts / name, fit, output / name)
        table = results.recordings()
        warned = table["warning"].str.contains("possible_seizure").sum()
        print(f"{name}: {table['analysed_s'].sum() / table['duration_s'].sum():.2%} analysed", end="; ")
        print(
            f"possible_seizure on {warned} of {len(table)}; over the threshold by α: {shares_over_threshold(results)}"
        )
        for detector in ltm.Settings().detectors:
            print(f"  {detector:<11}", end="", flush=True)
            subprocess.run(
                [sys.executable, SHARED / "tools/score.py", cohorts / name, results.path, "--detector", detector],
                check=True,
            )
    table = screen_held_out(cut_to_seizures(cohorts / "clips", output / "seizures"), fit, output / "alone").recordings()
    found, warned = table["events"].fillna(0) > 0, table["warning"].str.contains("possible_seizure")
    print(f"seizures alone: {(found | warned).sum()} of {len(table)} are flagged, {found.sum()} by an event")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("cohorts", "fit", "output"):
        parser.add_argument(name, type=Path)
    main(**vars(parser.parse_args()))

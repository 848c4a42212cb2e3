"""The figures of docs/accuracy.md: every person is screened with weights and thresholds that never saw them.

    python workflows/validation/held_out.py build/real build/fit build/held-out

The second folder comes from workflows/validation/fit_combined.py. The shared tools do the scoring.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import ltm
from ltm.detectors.thresholds import normal_threshold
from ltm.io.labels.finder import LabelFinder

SHARED = Path(os.environ.get("LTM_SHARED", Path(__file__).resolve().parents[3] / "shared"))
ALPHAS = (0.1, 0.01, 0.001)
WITHOUT_SEIZURES = ("quiet", "single", "resting", "slowing", "headset", "surgery")
COHORTS = ("spliced", "onsets", "clusters", "status", "unbroken", *WITHOUT_SEIZURES, "newborn", "icu")
WITH_INDICES = ("spliced", "onsets", "quiet", "single")
FEW_CHANNELS = [("C3-P3",), ("F7-T7", "F8-T8"), ("F7-T7", "F8-T8", "C3-P3", "C4-P4")]
SETTINGS = ltm.Settings(detectors=("combined",), keep_signals=False)


def screen_held_out(cohort: Path, weights: list[Path], output: Path, settings: ltm.Settings = SETTINGS) -> ltm.Results:
    """Those whom no file leaves out, as in `icu`, were in no fit at all."""
    waiting = {folder.name for folder in cohort.iterdir() if folder.is_dir()}
    for path in weights:
        people = waiting & set(json.loads(path.read_text())["fitted_to"]["left_out"])
        if people:
            ltm.screen([cohort / name for name in people], output, replace(settings, combined_weights=str(path)))
        waiting -= people
    if waiting:
        ltm.screen([cohort / name for name in waiting], output, settings)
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


def free_scores(results: ltm.Results) -> np.ndarray:
    """Of the seizure-free seconds, before smoothing and the least duration."""
    finder, scores = LabelFinder(), []
    for row in results.recordings().query("status == 'screened'").itertuples():
        score = results.scores(row.recording)["score"].values
        for start, stop in finder.find(Path(row.source), None, len(score)).seizures:
            score[int(start) : int(stop)] = np.nan
        scores.append(score[~np.isnan(score)])
    return np.concatenate(scores)


def over_threshold(scores: np.ndarray) -> dict[float, float]:
    return {alpha: round(float((scores > normal_threshold(alpha)).mean()), 5) for alpha in ALPHAS}


def score(tool: str, cohort: Path, results: ltm.Results, *options: str) -> str:
    command = [sys.executable, SHARED / "tools" / tool, cohort, results.path, *options]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def report(cohort: Path, results: ltm.Results, title: str) -> None:
    table = results.recordings()
    print(f"{title}: {table['analysed_s'].sum() / table['duration_s'].sum():.2%} analysed")
    print(f"  {score('score.py', cohort, results)}\n  {score('score_flags.py', cohort, results)}")
    print(f"  findings: {results.findings().groupby('kind')['recording'].nunique().to_dict()} files", flush=True)


def main(cohorts: Path, fit: Path, output: Path) -> None:
    folds = sorted(fit.glob("fold*.json"))
    for name in COHORTS:
        settings = replace(SETTINGS, detectors=ltm.Settings().detectors) if name in WITH_INDICES else SETTINGS
        results = screen_held_out(cohorts / name, folds, output / name, settings)
        report(cohorts / name, results, name)
        if name in ("spliced", *WITHOUT_SEIZURES):
            print(f"  over the threshold by α: {over_threshold(free_scores(results))}")
        for detector in settings.detectors[1:]:
            print(f"  {detector}: {score('score.py', cohorts / name, results, '--detector', detector)}")
    for path in sorted(fit.glob("without_*.json")):
        cohort = cohorts / path.stem.removeprefix("without_")
        report(cohort, screen_held_out(cohort, [path], output / path.stem), f"{cohort.name}, left out whole")
    for channels in FEW_CHANNELS:
        settings, place = replace(SETTINGS, channels=channels), output / f"{len(channels)}-channels"
        free = [
            screen_held_out(cohorts / name, folds, place / name, settings) for name in ("quiet", "resting", "slowing")
        ]
        print(
            f"{', '.join(channels)}: over the threshold {over_threshold(np.concatenate(list(map(free_scores, free))))}"
        )
        results = screen_held_out(cohorts / "spliced", folds, place / "spliced", settings)
        print(f"  spliced {score('score.py', cohorts / 'spliced', results)}")
    # Each is screened as a patient of its own, so that it cannot borrow quiet minutes.
    alone = replace(SETTINGS, patient_pattern=r"([^/]+)\.edf$")
    table = screen_held_out(
        cut_to_seizures(cohorts / "clips", output / "seizures"), folds, output / "alone", alone
    ).recordings()
    found, warned = table["events"].fillna(0) > 0, table["warning"].str.contains("possible_seizure")
    print(f"seizures alone: {(found | warned).sum()} of {len(table)} are flagged, {found.sum()} by an event")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("cohorts", "fit", "output"):
        parser.add_argument(name, type=Path)
    main(**vars(parser.parse_args()))

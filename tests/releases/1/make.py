"""How the files beside this one were made. It runs on release 1 (commit 3544ac6) alone, and is not run again.

    python make.py /data/eeg OUTPUT

All EEG is simulated. The first folder must be new; the results name it as the place of their sources.
"""

import json
import shutil
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from ltm.detectors.combined_model import CombinedModel
from ltm.learning.combined_examples import Traces
from ltm.learning.combined_fit import Seconds, calibrate, fit_network, stretch_of, verdict_on

from ltm.cli import main
from ltm.simulation.recording import Episode, simulate
from ltm.store.decisions import Decision, DecisionLog
from ltm.store.results import ResultsFolder

START = datetime(2024, 3, 4, 9)


def run(*arguments):
    assert main([str(each) for each in arguments]) in (0, 1)


def refit_combined(path, seizures, output):
    example, rng = Traces.of(path, seizures).example(), np.random.default_rng(0)
    seconds = Seconds.drawn_from(example, (1, 1), True, rng)
    network = fit_network(seconds, seconds.weight)
    quiet = verdict_on(stretch_of(example, None), network).score[~example.seizure]
    model = CombinedModel(network, *calibrate(quiet, np.ones(len(quiet))), 0.0, {"data": ["simulated"]})
    output.write_text(json.dumps(model.to_json(), separators=(",", ":")))


def decide(results):
    folder, log = ResultsFolder.open(results), DecisionLog(results)
    first, second = (entry.recording for entry in folder.entries() if entry.patient == "ann")

    def add(recording, verdict, **rest):
        record = folder.record(recording)
        onset_s, duration_s = record.primary.events[0].onset_s, record.primary.events[0].duration_s
        shown = {"detected_onset_s": onset_s, "detected_duration_s": duration_s}
        fields = {"onset_s": onset_s, "duration_s": duration_s, "verdict": verdict, "reviewer": "reader"} | shown | rest
        return log.add(Decision(recording=recording, fingerprint=record.fingerprint, **fields))

    unsure = add(first, "unsure")
    add(first, "confirmed", id=unsure.id, mark=unsure.mark, duration_s=unsure.duration_s + 2, note="=left, évolue")
    add(second, "rejected")
    add(second, "confirmed", onset_s=5.0, duration_s=12.0, detected_onset_s=None, detected_duration_s=None)


def make(work, output):
    archive, training = work / "archive", work / "training/ann/long.edf"
    simulate(archive / "ann/first.edf", 70, [Episode("focal", 35, 20, "T7")], seed=1, rate_hz=100, start=START)
    later = START + timedelta(seconds=70)
    simulate(archive / "ann/second.edf", 60, [Episode("generalised", 30, 15)], seed=2, rate_hz=100, start=later)
    (archive / "bob").mkdir()
    (archive / "bob/broken.edf").write_text("<html>Not found</html>")
    (archive / "ages.csv").write_text("patient,age\nann,34\nbob,7\n")
    seizures = [(40, 60), (110, 130), (170, 190)]
    simulate(training, 220, [Episode("focal", a, b - a, "T7") for a, b in seizures], seed=3, rate_hz=100)

    for name, options in {"hybrid": [], "knn": ["--channels=F7-T7"], "filterbank": ["--channels=F7-T7"]}.items():
        run("train", training, "--detector", name, "-o", output / f"{name}.model", *options)
    refit_combined(training, seizures, output / "combined_weights.json")

    default = ["screen", archive, "-o", work / "results", "--heart-rate", "--covariates", archive / "ages.csv"]
    run(*default)
    decide(work / "results")
    run(*default)
    for name in ("hybrid.model", "knn.model", "filterbank.model", "combined_weights.json"):
        shutil.copy(output / name, work)
    models = [f"--model={work / name}.model" for name in ("hybrid", "knn", "filterbank")]
    others = ["--combined-weights", work / "combined_weights.json", "--preset=published", "--no-store"]
    run("screen", archive / "ann/first.edf", "-o", work / "results-fitted", *models, *others)
    run("convert", archive / "ann/second.edf", "-o", work / "stores")
    for name in ("archive", "results", "results-fitted", "stores"):
        shutil.make_archive(str(output / name), "zip", work / name)


if __name__ == "__main__":
    make(*(Path(each).absolute() for each in sys.argv[1:]))

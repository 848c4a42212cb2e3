"""Every detector on the same stretches of EEG, and what each costs."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import ltm
from comparison.common import FIGURES, Study, by_person, figures, tally
from comparison.general import held_out_events
from comparison.specific import DETECTORS, later_events, long_recordings
from ltm.detectors.fitted.methods import Hybrid, Meier
from ltm.detectors.fitted.model import save_model
from ltm.results.overview import load_outcomes
from ltm.settings import DETECTORS as ALL_DETECTORS
from ltm.settings import FITTED_DETECTORS
from ltm.spans import Span
from ltm.store.results import ResultsFolder
from ltm.training.examples import folds_by_seizure
from ltm.training.fitting import fit_model
from ltm.training.patient_specific import patient_specific_method

INDICES = ("covariance", "morphology")


def table(study: Study) -> Iterator[str]:
    """What follows the fourth seizure of each chb* recording of `spliced` that has six or more."""
    recordings = long_recordings(study)
    sources, settings = (
        [each.entry.source for each, _ in recordings],
        ltm.Settings(detectors=INDICES, keep_signals=False),
    )
    folder = ltm.screen(sources, study.work / "indices", settings, workers=study.workers).path
    events = {name: screened_events([folder], name) for name in INDICES}
    if study.held_out:
        events["combined"] = screened_events(study.held_out, "combined")
    for method in (Hybrid(), Meier()):
        events[method.name] = {Path(source).name: found for source, found in held_out_events(study, method).items()}
    for name in DETECTORS:
        events[name] = {each.entry.name: later_events(study, name, each, cut_s) for each, cut_s in recordings}
    events["knn --published"] = {r.entry.name: later_events(study, "knn", r, cut_s, True) for r, cut_s in recordings}
    hours = sum(each.eeg.info.span_s - cut_s for each, cut_s in recordings) / 3600
    yield f"| Detector, {len(recordings)} recordings, {hours:.1f} h | {FIGURES} |"
    for name, found in events.items():
        tallies = [(r.entry.patient, tally(found.get(r.entry.name, []), r, cut_s)) for r, cut_s in recordings]
        yield f"| `{name}` | {figures(tallies)} |"
        if name in DETECTORS:
            yield f"  by person: {' '.join(f'{each.f1:.2f}' for each in by_person(tallies))}"


def screened_events(folders: Sequence[Path], detector: str) -> dict[str, list[Span]]:
    """By the name of the file."""
    return {
        outcome.entry.name: [event.span for event in outcome.record.detections[detector].events]
        for folder in folders
        for outcome in load_outcomes(ResultsFolder.open(folder))
        if detector in outcome.record.detections
    }


def cost(study: Study) -> Iterator[str]:
    """A whole screening of chb01 with one detector, imports left out; the least of three runs."""
    (recording,) = study.recordings("spliced", "chb01")
    runs = {name: ltm.Settings(detectors=(name,)) for name in ALL_DETECTORS if name not in FITTED_DETECTORS}
    methods = {"hybrid": Hybrid(), "hybrid with ICA": Hybrid(ica=True), "meier": Meier()}
    for name, method in (methods | {name: patient_specific_method(name, [recording]) for name in DETECTORS}).items():
        path = study.work / f"{name}.model"
        save_model(fit_model(method, folds_by_seizure(study.examples(method, [recording]))), path)
        runs[name] = ltm.Settings(detectors=(method.name,), models=(str(path),))
    yield "| Detector | Seconds per hour of EEG | CPU seconds |"
    for name, settings in runs.items():
        wall_s, cpu_s = map(min, zip(*(timed(recording.entry.source, settings, study) for _ in range(3)), strict=True))
        hours = recording.eeg.info.duration_s / 3600
        yield f"| {name} | {wall_s / hours:.2f} | {cpu_s / hours:.2f} |"


def timed(source: str, settings: ltm.Settings, study: Study) -> tuple[float, float]:
    with tempfile.TemporaryDirectory(dir=study.work) as folder:
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        ltm.screen(source, folder, settings, workers=study.workers)
        return time.perf_counter() - wall_s, time.process_time() - cpu_s

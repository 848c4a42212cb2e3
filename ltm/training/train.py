"""One run of `ltm train`: measure labelled recordings as screening does, cross-validate, and fit."""

import contextlib
import logging
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ltm import spans
from ltm._version import __version__
from ltm.detectors.fitted.methods import Hybrid, Meier, Method, check_suits
from ltm.detectors.fitted.model import Model
from ltm.errors import NotScreenable, UsageError
from ltm.extras import require
from ltm.features.extractor import Extractor, Features
from ltm.features.spectral import SpectralFeatures
from ltm.parallel.batch import Batch, FileTasks
from ltm.parallel.progress import Progress
from ltm.parallel.schedulers import Threads, available_cores
from ltm.screening.extract import Extraction, extract_blocks
from ltm.settings import Settings
from ltm.store.files import mark_complete, read_completion
from ltm.store.layout import digest
from ltm.store.windows import create_windows
from ltm.training.examples import Example, Fold, folds_by_patient, folds_by_seizure
from ltm.training.fitting import NEEDS, TooFewWindows, fit_model
from ltm.training.labelled import Labelled, LeftOut, find_labelled
from ltm.training.patient_specific import patient_specific_method
from ltm.training.validation import THRESHOLDS, Tally, cross_validate

log = logging.getLogger("ltm")

LEAST_SEIZURES = 2


@dataclass(frozen=True)
class Training:
    model: Model
    split_by: str  # patient or seizure
    folds: list[tuple[str, Tally]]  # what was held out, and how it was screened
    left_out: list[LeftOut]


def train(
    inputs: Sequence[Path],
    detector: str,
    labels: Sequence[Path] = (),
    settings: Settings | None = None,
    hybrid: Hybrid | None = None,
    workers: int | None = None,
    show_progress: bool = False,
) -> Training:
    """A bad file is left out, and logged. Raises UsageError if what remains cannot make a model."""
    hybrid = hybrid or Hybrid()
    require(*NEEDS[detector], *(hybrid.needs if detector == "hybrid" else ()))
    recordings, left_out = find_labelled(inputs, labels, settings or Settings())
    _check_labels(recordings)
    general: dict[str, Method] = {"hybrid": hybrid, "meier": Meier()}
    method = general.get(detector) or patient_specific_method(detector, recordings, hybrid.published)
    with tempfile.TemporaryDirectory(prefix="ltm-train-") as workspace:
        examples = measure(method, recordings, Path(workspace), left_out.append, workers, show_progress)
        _check_labels(examples)
        _warn_of_clips(method, examples)
        split_by, folds = _split(method, examples)
        cores, tallies, curve = workers or available_cores(), [], [Tally()] * len(THRESHOLDS)
        with threadpool_limits(cores, "blas"):
            try:
                model = fit_model(method, folds, cores)
            except TooFewWindows as error:
                raise UsageError(f"no model can be fitted: {error}") from error
            for fold, (tally, *by_threshold) in zip(folds, cross_validate(method, folds, cores), strict=True):
                tallies.append((_fold_name(fold, split_by), tally))
                curve = [a + b for a, b in zip(curve, by_threshold, strict=True)]
                log.info("cross-validation: %d of %d folds done", len(tallies), len(folds))
    about = _about(recordings, examples, split_by, tallies, curve) | dict(model.about)
    return Training(replace(model, about=about), split_by, tallies, left_out)


def measure(
    method: Method,
    recordings: Sequence[Labelled],
    workspace: Path,
    leave_out: Callable[[LeftOut], None],
    workers: int | None = None,
    show_progress: bool = False,
) -> list[Example]:
    """The method's features of each recording, kept in the workspace, where a later call finds them again."""
    examples: dict[int, Example] = {}

    def work(place: int, tasks: FileTasks) -> Example | LeftOut:
        try:
            return _example(method, recordings[place], workspace, tasks)
        except NotScreenable as error:
            return LeftOut(recordings[place].entry.source, str(error))

    def done(place: int, outcome: Example | LeftOut) -> None:
        if isinstance(outcome, Example):
            examples[place] = outcome
            progress.finish(f"{outcome.name}: {len(outcome.seizures)} seizures")
        else:
            leave_out(outcome)
            progress.finish(f"{outcome.source}: {'failed' if outcome.failed else 'skipped'}: {outcome.reason}", True)

    def failed(place: int, reason: str) -> None:
        done(place, LeftOut(recordings[place].entry.source, reason, failed=True))

    sized = [(place, round(each.eeg.info.duration_s)) for place, each in enumerate(recordings)]
    with (
        contextlib.closing(Threads(workers)) as scheduler,
        contextlib.closing(Progress(sum(size for _, size in sized), len(sized), show_progress)) as progress,
    ):
        Batch(scheduler, progress, work, done, failed).run(sized)
    return [examples[place] for place in sorted(examples)]


def _example(method: Method, recording: Labelled, workspace: Path, tasks: FileTasks) -> Example:
    entry, eeg = recording.entry, recording.eeg
    check_suits(method, eeg)
    features = Features(workspace / digest(entry.source, entry.signature, eeg.montage.key))
    needed: list[Extractor] = [SpectralFeatures(), method.extractor]
    missing = []
    for extractor in needed:
        folder, layouts = features.folder / extractor.name, extractor.layouts(eeg)
        if not read_completion(folder, extractor.key):
            missing.append((extractor, create_windows(folder, eeg.montage.names, layouts)))
    extraction = Extraction(recording.source, eeg=eeg, extractors=missing)
    tasks.map(extract_blocks, extraction, [[block] for block in extraction.blocks()], counts=True)
    for extractor, _ in missing:
        mark_complete(features.folder / extractor.name, extractor.key)
    labels = recording.seizures, recording.background, recording.rejected
    return Example(entry.source, entry.patient, eeg, features, method.background(eeg, features), *labels)


def _check_labels(recordings: Sequence[Labelled] | Sequence[Example]) -> None:
    seizures = sum(len(each.seizures) for each in recordings)
    if not recordings:
        raise UsageError(
            "no recording can be used, for the reasons above; labels lie beside a recording as NAME_events.tsv, "
            "or come from --labels or from a reviewed results folder"
        )
    if not seizures:
        raise UsageError("the labels hold one class only: there is no seizure")
    if not any(each.background for each in recordings):
        raise UsageError("the labels hold one class only: there is no seizure-free EEG, and no rejected event")
    if seizures < LEAST_SEIZURES:
        raise UsageError(f"too few seizures: there is {seizures}, and it takes {LEAST_SEIZURES} to fit and to test")


def _warn_of_clips(method: Method, examples: Sequence[Example]) -> None:
    clips = [each for each in examples if spans.total(each.seizures) > 0.75 * each.eeg.info.duration_s]
    if clips and not method.patient_specific and not getattr(method, "published", False):
        log.warning(
            "%d files are nearly all seizure, so %s finds no background in them to measure it against; "
            "use longer recordings%s",
            len(clips),
            method.name,
            ", or --published" * isinstance(method, Hybrid),
        )


def _split(method: Method, examples: Sequence[Example]) -> tuple[str, list[Fold]]:
    by_patient, patients = folds_by_patient(examples), {example.patient for example in examples}
    if not method.patient_specific and len(by_patient) > 1:
        return "patient", by_patient
    if not method.patient_specific:
        log.warning("all seizures are one patient's, so the figures say nothing of how the model does on others")
    elif len(patients) > 1:
        log.warning(
            "%s is meant for one patient, and these files are of %d; if they are one person's, "
            "say so with --patient-pattern or --patient-table",
            method.name,
            len(patients),
        )
    return "seizure", folds_by_seizure(examples)


def _fold_name(fold: Fold, split_by: str) -> str:
    if split_by == "patient":
        names = list(dict.fromkeys(example.patient for example in fold))
    else:
        names = [f"{Path(each.name).name} at {onset_s:.0f} s" for each in fold for onset_s, _ in each.seizures]
    return names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _shares(tally: Tally) -> dict[str, float]:
    return {name: round(getattr(tally, name), 3) for name in ("precision", "recall", "specificity", "f1")}


def _about(
    recordings: Sequence[Labelled],
    examples: Sequence[Example],
    split_by: str,
    folds: list[tuple[str, Tally]],
    curve: list[Tally],
) -> dict[str, Any]:
    origins, total = {each.entry.source: each.origin for each in recordings}, sum((t for _, t in folds), Tally())
    return {
        "ltm": __version__,
        "made_at": datetime.now().astimezone().isoformat(timespec="seconds"),
        "fitted_to": [
            {
                "file": Path(example.name).name,
                "patient": example.patient,
                "labels": Path(origins[example.name]).name,
                "seizures": len(example.seizures),
                "seizure_s": round(spans.total(example.seizures), 3),
                "background_s": round(spans.total(example.background), 3),
            }
            for example in examples
        ],
        "cross_validation": {
            "by": split_by,
            **_shares(total),
            "seconds": {name: round(value, 3) for name, value in total.seconds.items()},
            "by_threshold": [{"threshold": at, **_shares(each)} for at, each in zip(THRESHOLDS, curve, strict=True)],
            "folds": [{"held_out": name, **asdict(tally)} for name, tally in folds],
        },
    }

"""The patient-specific detectors, always on seizures that they were not fitted to."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from comparison.common import FIGURES, Study, figures, tally
from ltm import spans
from ltm.spans import Span
from ltm.training.examples import folds_by_seizure
from ltm.training.fitting import fit_model
from ltm.training.labelled import Labelled
from ltm.training.patient_specific import patient_specific_method
from ltm.training.validation import detected_spans

DETECTORS = ("knn", "filterbank")
FITTED_SEIZURES, LEAST_SEIZURES = 4, 6


def clips(study: Study) -> Iterator[str]:
    """Leaving one seizure out along with its background clip."""
    people = [list(own) for _, own in groupby(study.recordings("clips"), lambda each: each.entry.patient)]
    people = [own for own in people if sum(len(each.seizures) for each in own) >= 2]
    yield f"| Detector, {len(people)} people | {FIGURES} |"
    everything = [(each.entry.patient, tally(each.eeg.info.recorded, each)) for own in people for each in own]
    yield f"| flag everything | {figures(everything)} |"
    for detector in DETECTORS:
        tallies = []
        for recordings in people:
            method = patient_specific_method(detector, recordings)
            examples = study.examples(method, recordings)
            folds = folds_by_seizure(examples)
            for fold in folds:
                model = fit_model(method, [other for other in folds if other is not fold])
                tallies += [(each.patient, tally(detected_spans(model, each), each)) for each in fold]
            measured = {example.name for example in examples}
            tallies += [(r.entry.patient, tally([], r)) for r in recordings if r.entry.source not in measured]
        yield f"| `{detector}` | {figures(tallies)} |"


def long_recordings(study: Study) -> list[tuple[Labelled, float]]:
    """The chb* recordings of `spliced` with six or more seizures, each with the time between its fourth and fifth."""
    return [
        (each, (each.seizures[FITTED_SEIZURES - 1][1] + each.seizures[FITTED_SEIZURES][0]) // 2)
        for each in study.recordings("spliced", "chb*")
        if len(each.seizures) >= LEAST_SEIZURES
    ]


def later_events(study: Study, detector: str, recording: Labelled, cut_s: float, published: bool = False) -> list[Span]:
    """Fit to what lies before the cut, and screen the rest."""
    early = [spans.intersect(labels, [(0, cut_s)]) for labels in (recording.seizures, recording.background)]
    method = patient_specific_method(detector, [replace(recording, seizures=early[0], background=early[1])], published)
    (example,) = study.examples(method, [recording])
    model = fit_model(method, folds_by_seizure([example.within(0, cut_s)]))
    return detected_spans(model, example.within(cut_s, float("inf")))

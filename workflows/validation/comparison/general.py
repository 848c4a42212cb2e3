"""`hybrid` and `meier`, leaving one person out over the chb* people of `spliced`."""

from collections.abc import Iterator
from dataclasses import replace

from comparison.common import FIGURES, Study, figures, tally
from ltm.detectors.fitted.methods import Hybrid, Meier
from ltm.spans import Span
from ltm.store.files import read_json, write_json
from ltm.store.layout import digest
from ltm.training.examples import folds_by_patient
from ltm.training.fitting import fit_model
from ltm.training.validation import detected_spans

VARIANTS = {
    "default": Hybrid(),
    "without topology": Hybrid(topology=False),
    "with ICA": Hybrid(ica=True),
    "published": Hybrid(published=True),
    "meier": Meier(),
}


def held_out_events(study: Study, method: Hybrid | Meier) -> dict[str, list[Span]]:
    """By source: the events that a model fitted to all other people finds."""
    kept = study.work / f"{method.name}-{digest(repr(method), str(study.cohorts))}.json"
    if not kept.exists():
        # One extraction serves the variants with and without topology.
        measured = replace(method, topology=True) if isinstance(method, Hybrid) else method
        folds = folds_by_patient(study.examples(measured, study.recordings("spliced", "chb*")))
        events = {}
        for fold in folds:
            model = fit_model(method, [other for other in folds if other is not fold], study.workers or 1)
            events |= {example.name: detected_spans(model, example) for example in fold}
        write_json(kept, events)
    return read_json(kept)


def general(study: Study) -> Iterator[str]:
    yield f"| Variant | {FIGURES} |"
    recordings = study.recordings("spliced", "chb*")
    for name, method in VARIANTS.items():
        events = held_out_events(study, method)
        tallies = [(each.entry.patient, tally(events.get(each.entry.source, []), each)) for each in recordings]
        yield f"| {name} | {figures(tallies)} |"
    skipped = [each.entry.name for each in recordings if each.entry.source not in events]
    yield f"Skipped, with their seizures counted as missed: {', '.join(skipped) or 'none'}"

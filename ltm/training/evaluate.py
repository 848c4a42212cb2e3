"""Compare a results folder with reference labels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.detectors.events import find_events
from ltm.errors import InputError, LtmError
from ltm.io.labels.finder import LabelFinder, Labels
from ltm.io.labels.notes import role_of
from ltm.results.recording import StoredRecording
from ltm.settings import check_choice
from ltm.store.results import ResultsFolder
from ltm.training.metrics import Tally, summarise, tally

ALPHAS = (0.1, 0.03, 0.01, 0.003, 0.001, 3e-4, 1e-4, 1e-5, 1e-6)
THRESHOLDS = tuple(tenths / 10 for tenths in range(1, 10))


def evaluate_results(
    results: ResultsFolder, label_paths: Sequence[Path], detectors: Sequence[str], encoding: str
) -> dict[str, Any]:
    """`detectors` by name, and the recordings left out as `unlabelled` or for `problems` with their labels.

    `notes` are the annotations that speak of a seizure, each `taken` as a label or not.
    """
    recordings = [StoredRecording(results, entry, results.record(entry.recording)) for entry in results.entries()]
    ran = list(dict.fromkeys(name for stored in recordings for name in stored.record.detections))
    if not ran:
        raise LtmError(f"no recording in {results.path} has been screened")
    for name in detectors:
        check_choice("detector in these results", name, ran)
    finder = LabelFinder(label_paths, encoding, only_recording=len(recordings) == 1)
    labelled, unlabelled, problems, notes = [], [], [], []
    for stored in recordings:
        try:
            labels, remarks = _labels(finder, stored)
            notes += remarks
        except InputError as error:
            problems.append(str(error))
            continue
        if labels is None:
            unlabelled.append(stored.entry.source)
        else:
            labelled.append((stored, labels))
    figures = {name: _detector(name, labelled) for name in detectors or ran} if labelled else {}
    return {"detectors": figures, "unlabelled": unlabelled, "problems": list(dict.fromkeys(problems)), "notes": notes}


def _labels(finder: LabelFinder, stored: StoredRecording) -> tuple[Labels | None, list[dict[str, Any]]]:
    record, source = stored.record, Path(stored.entry.source)
    # A fresh object, so that the annotations of a whole archive are not kept.
    annotations = replace(stored).info.annotations if record.status != "failed" else ()
    labels = finder.find(source, record.start, record.span_s or math.inf, annotations)
    if labels and not labels.taken:  # they come from a file of labels
        return labels, []
    return labels, [
        {
            "source": str(source),
            "onset_s": note.onset_s,
            "text": note.text,
            "taken": bool(labels and note in labels.taken),
        }
        for note in finder.notes(source, annotations)
        if role_of(note.text)
    ]


def _detector(name: str, labelled: Sequence[tuple[StoredRecording, Labels]]) -> dict[str, Any]:
    rules = [stored.record.detections[name].rule for stored, _ in labelled if name in stored.record.detections]
    knob, values = ("threshold", THRESHOLDS) if rules and rules[0].threshold is not None else ("alpha", ALPHAS)
    people: dict[float | None, dict[str, Tally]] = {value: {} for value in (None, *values)}
    for stored, labels in labelled:
        detection, patient = stored.record.detections.get(name), stored.entry.patient
        found: dict[float | None, list] = {value: [] for value in people}
        if detection:
            score, grid = stored.score(name)
            found[None] = detection.events
            for value in values:
                rule = (
                    replace(detection.rule, threshold=value)
                    if knob == "threshold"
                    else replace(detection.rule, alpha=value)
                )
                found[value] = find_events(score, grid, rule, detection.analysed)
        length_s = stored.record.span_s or labels.recorded_s or max((stop for _, stop in labels.seizures), default=1)
        for setting, events in found.items():
            spans, analysed = [event.span for event in events], detection.analysed if detection else []
            tallied = tally(labels.seizures, spans, analysed, max(1, int(length_s)))
            people[setting][patient] = people[setting].get(patient, Tally()) + tallied
    curve = [{knob: value} | _point(people[value]) for value in values]
    return summarise(people[None]) | {"curve": curve}


def _point(people: dict[str, Tally]) -> dict[str, Any]:
    pooled = sum(people.values(), Tally()).figures()
    each = [tallied.hits / tallied.seizures for tallied in people.values() if tallied.seizures]
    shown = ("sensitivity", "false", "false_per_24h_analysed", "background_flagged")
    return {name: pooled[name] for name in shown} | {"mean_sensitivity": sum(each) / len(each) if each else None}

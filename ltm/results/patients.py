"""Which of a patient's files share a timeline: those whose start times can be trusted."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ltm import spans
from ltm.clinical.age import is_newborn
from ltm.clinical.burden import DAY_S
from ltm.clinical.clocks import may_span_a_change, steady_starts
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import CLOCK_SLACK_S, Patient, Stay, has_true_date
from ltm.errors import InputError
from ltm.features.extractor import Features
from ltm.spans import Span
from ltm.store.layout import FEATURES
from ltm.store.results import ResultsFolder

_NEW_STAY_S = 7 * DAY_S
_COMPARED_S = 300


def join_patients(results: ResultsFolder, outcomes: Sequence[Outcome]) -> list[Patient]:
    """Patients by name. Their outcomes carry the warnings that come from other files, and from the covariates."""
    by_name, covariates, owners = dict[str, list[Outcome]](), results.covariates(), dict[tuple, set[str]]()
    for outcome in (each for each in outcomes if each.events):
        owners.setdefault((outcome.record.fingerprint, outcome.record.start), set()).add(outcome.entry.patient)
    for outcome in outcomes:
        start = outcome.record.start if has_true_date(outcome) else None
        holds = {
            "newborn": is_newborn(covariates, outcome.entry.patient, start.date() if start else None),
            "in_two_patients": len(owners.get((outcome.record.fingerprint, outcome.record.start), ())) > 1,
        }
        codes = tuple(code for code in holds if holds[code])
        by_name.setdefault(outcome.entry.patient, []).append(
            replace(outcome, shared_warnings=codes) if codes else outcome
        )
    return [_patient(results, name, files) for name, files in sorted(by_name.items())]


def _patient(results: ResultsFolder, name: str, outcomes: list[Outcome]) -> Patient:
    joined = _by_start(outcomes)
    if any(map(may_span_a_change, joined)):
        outcomes = _warned(outcomes, "clock_change")
        joined = _by_start(outcomes)
    if any(_holds_two_people(results, stay) for stay in joined):
        outcomes, joined = _warned(outcomes, "patient_overlap"), []
    placed = {outcome.entry.recording for stay in joined for outcome, _ in stay.members}
    copies: dict[tuple, list[tuple[Outcome, float]]] = {}
    for outcome in outcomes:
        if outcome.record.recorded and outcome.entry.recording not in placed:
            copies.setdefault((outcome.record.fingerprint, outcome.record.start), []).append((outcome, 0.0))
    return Patient(name, outcomes, joined + [Stay(members) for members in copies.values()])


def _warned(outcomes: Sequence[Outcome], code: str) -> list[Outcome]:
    return [replace(each, shared_warnings=(*each.shared_warnings, code)) for each in outcomes]


def _by_start(outcomes: list[Outcome]) -> list[Stay]:
    outcomes = [outcome for outcome in outcomes if outcome.record.recorded and has_true_date(outcome)]
    stays: list[list[tuple[Outcome, float]]] = []
    origin, reach_s = datetime.min, 0.0
    starts = steady_starts([outcome.record for outcome in outcomes])
    for start, _, outcome in sorted(zip(starts, range(len(outcomes)), outcomes, strict=True)):
        if not stays or (start - origin).total_seconds() > reach_s + _NEW_STAY_S:
            stays.append([])
            origin, reach_s = start, 0.0
        stays[-1].append((outcome, (start - origin).total_seconds()))
        reach_s = max(reach_s, stays[-1][-1][1] + outcome.record.span_s)
    return [Stay(members) for members in stays]


def _holds_two_people(results: ResultsFolder, stay: Stay) -> bool:
    running: list[tuple[Outcome, float]] = []
    for outcome, at in (member for member in stay.members if member[0].record.primary):
        running = [(other, began) for other, began in running if began + other.record.span_s > at]
        if any(began == at and other.record.fingerprint == outcome.record.fingerprint for other, began in running):
            continue
        for other, began in running[:3]:
            shift = at - began
            both = spans.intersect([(a - shift, b - shift) for a, b in other.record.analysed], outcome.record.analysed)
            overlap = max(both, key=lambda span: span[1] - span[0], default=(0.0, 0.0))
            if overlap[1] - overlap[0] > CLOCK_SLACK_S and not _same_signal(results, other, outcome, shift, overlap):
                return True
        running.append((outcome, at))
    return False


def _same_signal(results: ResultsFolder, earlier: Outcome, later: Outcome, shift_s: float, overlap: Span) -> bool:
    """Whether band amplitudes rise and fall together, second by second. That holds across units, rates and exports."""
    common = [name for name in later.record.channels if name in earlier.record.channels]
    first = int(overlap[0]) + 3
    count = int(min(overlap[1] - first - 3, _COMPARED_S))

    def levels(outcome: Outcome, start: int) -> np.ndarray:
        array = Features(results.parts_folder(outcome.entry.recording, outcome.record) / FEATURES).spectral("measures")
        values = array.read(start, start + count)[:, :8][..., [outcome.record.channels.index(name) for name in common]]
        return np.nan_to_num(values[2:] - values[:-2]).ravel()

    try:
        ours = levels(later, first)
        # A header gives its start to the second only.
        theirs = [levels(earlier, first + round(shift_s) + slip) for slip in (-1, 0, 1)]
    except InputError:
        return False
    return any(
        len(each) == len(ours) and ours @ each > 0.5 * np.linalg.norm(ours) * np.linalg.norm(each) for each in theirs
    )

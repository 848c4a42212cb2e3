"""A patient's files, joined on one timeline where their start times can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from ltm import spans
from ltm.clinical.burden import DAY_S, Burden, burden
from ltm.clinical.outcome import Outcome
from ltm.errors import InputError
from ltm.spans import Span
from ltm.store.arrays import Array
from ltm.store.results import ResultsFolder

_NEW_STAY_S = 7 * DAY_S
CLOCK_SLACK_S = 10  # files may miss or overlap each other by this much and still be consecutive
_EDGE_S = 6  # a moment at the amplifier's limit, at a file's very end, costs this much of analysed time
_COMPARED_S = 300


@dataclass(frozen=True)
class Stay:
    """Files on one time axis, in seconds from the first one's start. Time that several of them hold counts once."""

    members: list[tuple[Outcome, float]]  # each with the second at which it starts

    @property
    def start(self) -> datetime | None:
        return self.members[0][0].record.start

    @property
    def is_dated(self) -> bool:
        return _is_dated(self.members[0][0]) and "patient_overlap" not in self.members[0][0].shared_warnings

    @cached_property
    def span_s(self) -> float:
        return max(at + outcome.record.span_s for outcome, at in self.members)

    @cached_property
    def recorded(self) -> list[Span]:
        return self._joined([outcome.record.recorded for outcome, _ in self.members])

    @cached_property
    def analysed(self) -> list[Span]:
        return self._joined([outcome.record.analysed for outcome, _ in self.members])

    @cached_property
    def events(self) -> list[Span]:
        """Of the first detector. A discharge that runs from one file into the next is one event."""
        whole = self._joined([outcome.detected_spans for outcome, _ in self.members])
        primaries = [outcome.record.primary for outcome, _ in self.members]
        stubs = self._joined([primary.stubs if primary else [] for primary in primaries])
        least_s = max((primary.rule.min_duration_s for primary in primaries if primary), default=0.0)
        bridges = self._bridges(spans.union(whole + stubs))
        return spans.union(whole + [(a, b) for a, b in spans.union(bridges) if b - a >= least_s])

    @cached_property
    def confirmed_events(self) -> list[Span]:
        confirmed = self._joined([outcome.confirmed_spans for outcome, _ in self.members])
        return spans.union(confirmed + self._bridges(confirmed))

    @cached_property
    def detected(self) -> Burden | None:
        return burden(self.events, self.analysed) if self.analysed else None

    @cached_property
    def confirmed(self) -> Burden | None:
        reviewed = any(outcome.confirmed for outcome, _ in self.members)
        return burden(self.confirmed_events, self.analysed) if reviewed else None

    def _joined(self, by_member: Sequence[Sequence[Span]]) -> list[Span]:
        shifted = ((a + at, b + at) for (_, at), each in zip(self.members, by_member, strict=True) for a, b in each)
        return spans.union(shifted, join_within=1e-6)

    def _bridges(self, pieces: list[Span]) -> list[Span]:
        """Spans over the pieces that meet where one file ends and the next begins."""
        screened = [(at, at + outcome.record.span_s) for outcome, at in self.members if outcome.record.primary]
        bridges = []
        for (_, end), (start, _) in pairwise(screened):
            if abs(start - end) <= CLOCK_SLACK_S:
                before = [span for span in pieces if span[0] < end and span[1] >= end - _EDGE_S]
                after = [span for span in pieces if span[1] > start and span[0] <= start + _EDGE_S]
                if before and after:
                    bridges.append((before[0][0], after[-1][1]))
        return bridges


@dataclass(frozen=True)
class Patient:
    name: str
    outcomes: list[Outcome]  # every file, including those that failed
    stays: list[Stay]


def join_patients(results: ResultsFolder, outcomes: Sequence[Outcome]) -> list[Patient]:
    """Patients by name. Their outcomes carry the warning `patient_overlap` where it applies."""
    by_name: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        by_name.setdefault(outcome.entry.patient, []).append(outcome)
    return [_patient(results, name, files) for name, files in sorted(by_name.items())]


def _patient(results: ResultsFolder, name: str, outcomes: list[Outcome]) -> Patient:
    joined = _by_start([outcome for outcome in outcomes if outcome.record.recorded and _is_dated(outcome)])
    if any(_holds_two_people(results, stay) for stay in joined):
        outcomes, joined = [replace(outcome, shared_warnings=("patient_overlap",)) for outcome in outcomes], []
    placed = {outcome.entry.recording for stay in joined for outcome, _ in stay.members}
    copies: dict[tuple, list[tuple[Outcome, float]]] = {}
    for outcome in outcomes:
        if outcome.record.recorded and outcome.entry.recording not in placed:
            copies.setdefault((outcome.record.fingerprint, outcome.record.start), []).append((outcome, 0.0))
    return Patient(name, outcomes, joined + [Stay(members) for members in copies.values()])


def _is_dated(outcome: Outcome) -> bool:
    return outcome.record.start is not None and not outcome.record.date_is_placeholder


def _by_start(outcomes: list[Outcome]) -> list[Stay]:
    stays: list[list[tuple[Outcome, float]]] = []
    origin, reach_s = datetime.min, 0.0
    for start, _, outcome in sorted((o.record.start or origin, place, o) for place, o in enumerate(outcomes)):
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
        array = Array.open(results.folder(outcome.entry.recording) / "features/bank/measures")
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

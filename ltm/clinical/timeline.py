"""A patient's files, on one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from ltm import spans
from ltm.clinical.burden import Burden, Period, burden, by_period
from ltm.clinical.findings import FINDINGS
from ltm.clinical.items import Item, items_of
from ltm.clinical.outcome import Outcome
from ltm.clinical.progress import IN_PROGRESS, Progress
from ltm.events import Event
from ltm.spans import Span
from ltm.store.decision import Decision

CLOCK_SLACK_S = 10  # files may miss or overlap each other by this much and still be consecutive
_EDGE_S = 6  # a moment at the amplifier's limit, at a file's very end, costs this much of analysed time


@dataclass(frozen=True)
class Reviewed:
    """Of an hour or a day. While an event in it is undecided or unsure, "none confirmed" is not known."""

    confirmed: int | None
    confirmed_s: float | None
    to_review: int


@dataclass(frozen=True)
class Stay:
    """Files on one time axis, in seconds from the first one's start. Time that several of them hold counts once."""

    members: list[tuple[Outcome, float]]  # each with the second at which it starts

    @property
    def start(self) -> datetime | None:
        return self.members[0][0].record.start

    @property
    def is_dated(self) -> bool:
        return has_true_date(self.members[0][0]) and "patient_overlap" not in self.members[0][0].shared_warnings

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

    @cached_property
    def findings(self) -> dict[str, list[Span]]:
        """By kind, the time in findings that no reader has rejected."""
        kinds = {kind for outcome, _ in self.members for kind in outcome.finding_s}
        return {kind: self._joined([o.spans_of(kind) for o, _ in self.members]) for kind in FINDINGS if kind in kinds}

    @cached_property
    def searched(self) -> list[Span]:
        """The time in which patterns were looked for."""
        return self._joined([each.record.analysed if each.has_patterns else [] for each, _ in self.members])

    @cached_property
    def items(self) -> list[Item]:
        """In order of onset. Pieces that meet where two files do are one item, unless their verdicts differ."""
        by_member = [items_of(outcome, at, self._continued(outcome, at)) for outcome, at in self.members]
        for earlier, later, end, start in reversed(self._joints):
            heads = {(i.kind, i.verdict): i for i in by_member[later] if i.onset_s <= start + _EDGE_S}
            for item in (each for each in by_member[earlier] if each.stop_s >= end - _EDGE_S):
                if item.status != "note" and (rest := heads.pop((item.kind, item.verdict), None)):
                    item.rest, by_member[later] = rest, [each for each in by_member[later] if each is not rest]
        return sorted((item for items in by_member for item in items), key=lambda item: item.onset_s)

    @cached_property
    def progress(self) -> Progress:
        whole = Progress.of_all([outcome.progress for outcome, _ in self.members])
        if not self._joints:
            return whole
        to_review = sum(item.is_open for item in self.items)
        return replace(
            whole,
            review=IN_PROGRESS if to_review and whole.is_complete else whole.review,
            raised=sum(item.is_raised for item in self.items),
            to_review=to_review,
            unsure=sum(item.verdict == "unsure" and not item.is_finding for item in self.items),
        )

    @cached_property
    def seen(self) -> list[Span]:
        return self._joined([outcome.seen for outcome, _ in self.members])

    def marks(self, kind: str) -> list[tuple[float, Decision]]:
        """With their onsets on the timeline, in that order."""
        marks = [(at + mark.onset_s, mark) for outcome, at in self.members for mark in outcome.marks(kind)]
        return sorted(marks, key=lambda each: each[0])

    def periods(self, period_s: int) -> list[tuple[Period, Reviewed]]:
        """Each clock hour or day, as detected and as reviewed."""
        axis = self.analysed, self.span_s, self.start, period_s
        detected, periods = by_period(self.events, *axis), []
        confirmed = by_period(self.confirmed_events, *axis) if self.confirmed else [None] * len(detected)  # type: ignore[list-item]
        unsettled = [item for item in self.items if item.is_open or item.verdict == "unsure"]
        onsets, stops = np.reshape([(item.onset_s, item.stop_s) for item in unsettled], (-1, 2)).T
        for period, sure in zip(detected, confirmed, strict=True):
            overlapping = np.flatnonzero((onsets < period.start_s + period_s) & (stops > period.start_s))
            within = [unsettled[place] for place in overlapping]
            waiting = sum(item.is_open and item.onset_s >= period.start_s for item in within)
            if sure and (sure.seizure_s or all(item.is_finding for item in within)):
                periods.append((period, Reviewed(sure.seizures, sure.seizure_s, waiting)))
            else:
                periods.append((period, Reviewed(None, None, waiting)))
        return periods

    def read_by(self, blind_reader: str) -> "Stay":
        """The second reading of this reader."""
        return Stay([(replace(outcome, blind_reader=blind_reader), at) for outcome, at in self.members])

    def _joined(self, by_member: Sequence[Sequence[Span]]) -> list[Span]:
        shifted = ((a + at, b + at) for (_, at), each in zip(self.members, by_member, strict=True) for a, b in each)
        return spans.union(shifted, join_within=1e-6)

    @cached_property
    def _joints(self) -> list[tuple[int, int, float, float]]:
        """Two screened members that follow each other, with the end of the first and the start of the second."""
        screened = [
            (place, at, at + outcome.record.span_s)
            for place, (outcome, at) in enumerate(self.members)
            if outcome.record.primary
        ]
        return [
            (a, b, end, start) for (a, _, end), (b, start, _) in pairwise(screened) if abs(start - end) <= CLOCK_SLACK_S
        ]

    def _bridges(self, pieces: list[Span]) -> list[Span]:
        """Spans over the pieces that meet where one file ends and the next begins."""
        bridges = []
        for *_, end, start in self._joints:
            before = [span for span in pieces if span[0] < end and span[1] >= end - _EDGE_S]
            after = [span for span in pieces if span[1] > start and span[0] <= start + _EDGE_S]
            if before and after:
                bridges.append((before[0][0], after[-1][1]))
        return bridges

    def _continued(self, outcome: Outcome, at: float) -> list[Event]:
        """Pieces at a file's ends that are too short alone, but count in the stay because the next file goes on."""
        found = outcome.record.primary
        if not found or len(self.members) == 1:
            return []
        return [
            Event(onset_s, round(stop_s - onset_s, 6), found.threshold)
            for onset_s, stop_s in spans.subtract(found.stubs, outcome.detected_spans)
            if spans.intersect([(at + onset_s, at + stop_s)], self.events)
        ]


@dataclass(frozen=True)
class Patient:
    name: str
    outcomes: list[Outcome]  # every file, including those that failed
    stays: list[Stay]

    @cached_property
    def progress(self) -> Progress:
        """A file that failed, or is waiting, keeps it from being complete."""
        failed = [each.progress for each in self.outcomes if each.record.status == "failed"]
        return Progress.of_all([stay.progress for stay in self.stays] + failed)


def has_true_date(outcome: Outcome) -> bool:
    return outcome.record.start is not None and not outcome.record.date_is_placeholder

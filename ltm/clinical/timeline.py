"""A patient's files, on one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise

from ltm import spans
from ltm.clinical.burden import Burden, burden
from ltm.clinical.findings import FINDINGS
from ltm.clinical.outcome import Outcome
from ltm.spans import Span

CLOCK_SLACK_S = 10  # files may miss or overlap each other by this much and still be consecutive
_EDGE_S = 6  # a moment at the amplifier's limit, at a file's very end, costs this much of analysed time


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


def has_true_date(outcome: Outcome) -> bool:
    return outcome.record.start is not None and not outcome.record.date_is_placeholder

"""One recording's result as a reader meets it: its record, the decisions on it, and its burden."""

from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter

from ltm import spans
from ltm.clinical.applied_rule import AppliedRule
from ltm.clinical.burden import Burden, burden
from ltm.clinical.decided import confirmed_spans, decision_on, decisions_on
from ltm.clinical.findings import FINDINGS, RHYTHMIC_OR_PERIODIC, findings_of
from ltm.clinical.progress import COMPLETE, IN_PROGRESS, NOT_STARTED, Progress, signed_state
from ltm.events import POSSIBLE_SEIZURE, SEIZURE, Event
from ltm.spans import Span
from ltm.store.decision import APPLIED_RULE, MEDICATION, READ, SEEN, Decision, latest_rows, standing
from ltm.store.results import Entry, Record

_SHARED = (MEDICATION, APPLIED_RULE)
_by_id = attrgetter("id")


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    record: Record
    history: list[Decision] = field(default_factory=list)
    shared_warnings: tuple[str, ...] = ()  # those that come from the patient's other files or covariates
    blind_reader: str = ""  # then it holds that reader's second reading, in place of the main one

    @cached_property
    def decisions(self) -> list[Decision]:
        """Those in force on seizures."""
        return [each for each in self._standing if each.kind == SEIZURE]

    @cached_property
    def finding_decisions(self) -> list[Decision]:
        return [each for each in self._standing if each.kind in FINDINGS]

    def marks(self, kind: str) -> list[Decision]:
        return [each for each in self._standing if each.kind == kind and each.verdict]

    @cached_property
    def _standing(self) -> list[Decision]:
        """A medication and an applied rule are facts, which every reading shares."""
        rows = standing(self.history, self.record.fingerprint)
        return [each for each in rows if each.blind_reader == self.blind_reader or each.kind in _SHARED]

    @cached_property
    def second_readers(self) -> list[str]:
        rows = [] if self.blind_reader else standing(self.history, self.record.fingerprint)
        return sorted({each.reviewer for each in rows if each.blind and each.verdict and each.kind != SEEN})

    @cached_property
    def seen(self) -> list[Span]:
        """The time whose EEG has been on screen."""
        return spans.union(each.span for each in self.marks(SEEN))

    @cached_property
    def signatures(self) -> list[Decision]:
        """The marks "read" that hold for the study as it now stands."""
        marks = self.marks(READ) if self.record.recorded and not self.to_review else []
        state = signed_state(self.decisions + self.finding_decisions) if marks else ""
        return [each for each in marks if each.detail == state and each.duration_s >= self.record.span_s - 1e-3]

    @cached_property
    def progress(self) -> Progress:
        acts = [each for each in self._standing if each.kind not in (SEEN, *_SHARED)]
        return Progress(
            COMPLETE if self.signatures else IN_PROGRESS if acts else NOT_STARTED,
            len(self.events) + len(self.findings),
            self.to_review,
            sum(each.verdict == "unsure" for each in self.decisions),
            tuple(dict.fromkeys(each.reviewer for each in self.signatures or acts)),
        )

    @cached_property
    def applied_rules(self) -> dict[str, tuple[Decision, AppliedRule]]:
        """By detector, where a reader's rule stands in place of the screening's."""
        rows = [(row, AppliedRule.from_text(row.detail)) for row in sorted(self.marks(APPLIED_RULE), key=_by_id)]
        return {
            detector: (row, change)
            for detector, (row, change) in {change.detector: (row, change) for row, change in rows}.items()
            if (found := self.record.detections.get(detector)) and found.rule == change.applied != change.screened
        }

    @cached_property
    def findings(self) -> list[Event]:
        return findings_of(self.record)

    @property
    def has_patterns(self) -> bool:
        """Whether patterns were looked for: release 1 did not."""
        return bool(self.record.primary) and self.record.patterns is not None

    @cached_property
    def standing_findings(self) -> list[Event]:
        """Those that no reader has rejected."""
        return [each for each in self.findings if self.verdict(each) != "rejected"]

    @cached_property
    def finding_s(self) -> dict[str, float]:
        """By kind, of those that stand."""
        totals = {
            kind: spans.total(self.spans_of(kind)) for kind in FINDINGS if self.findings or self.finding_decisions
        }
        return {kind: total for kind, total in totals.items() if total}

    def spans_of(self, kind: str) -> list[Span]:
        """The time in findings of one kind that stand, with a reader's edges."""
        confirmed = confirmed_spans([each for each in self.finding_decisions if each.kind == kind])
        unsettled = [
            each.span for each in self.standing_findings if each.kind == kind and self.verdict(each) != "confirmed"
        ]
        return spans.union(confirmed + unsettled)

    @property
    def events(self) -> list[Event]:
        return self.record.primary.events if self.record.primary else []

    @cached_property
    def detected_spans(self) -> list[Span]:
        return [event.span for event in self.events]

    @cached_property
    def confirmed_spans(self) -> list[Span]:
        return confirmed_spans(self.decisions)

    @cached_property
    def detected(self) -> Burden | None:
        """None unless the file was screened: no burden is not a burden of zero."""
        return burden(self.detected_spans, self.record.analysed) if self.record.primary else None

    @cached_property
    def confirmed(self) -> Burden | None:
        """None until a reader has decided on a seizure, or marked the study as read."""
        reviewed = any(decision.verdict for decision in self.decisions) or (self.signatures and self.record.primary)
        return burden(self.confirmed_spans, self.record.analysed) if reviewed else None

    @cached_property
    def to_review(self) -> int:
        verdicts = [each and each.verdict for each in decisions_on(self.detected_spans, self.decisions)]
        return sum(not verdict for verdict in (*verdicts, *map(self.verdict, self.findings)))

    @cached_property
    def analysed_s(self) -> float:
        return round(spans.total(self.record.analysed), 6)

    @cached_property
    def warnings(self) -> list[str]:
        outdated = self.record.fingerprint and any(
            d.fingerprint != self.record.fingerprint
            for d in latest_rows(self.history)
            if d.kind not in (SEEN, APPLIED_RULE)
        )
        own = {"source_missing": not self.entry.present, "decisions_not_applied": outdated}
        own["rule_changed"] = bool(self.applied_rules)
        possible = [each.kind for each in self.findings if each.kind == POSSIBLE_SEIZURE]
        codes = [
            *possible,
            *self.record.warnings,
            *(code for code, holds in own.items() if holds),
            *self.shared_warnings,
        ]
        return list(dict.fromkeys(codes))

    @cached_property
    def urgency(self) -> tuple:
        """Sorts the most urgent first. A file that nobody has screened comes before one in which nothing was found."""
        found, sure = self.detected, self.confirmed
        return (
            not any(each and each.status_criteria for each in (found, sure)),
            POSSIBLE_SEIZURE not in self.warnings,
            -max(each.peak_hour_share if each else 0 for each in (found, sure)),
            -(found.seizure_s + found.brief_s if found else 0),
            -sum(each.duration_s for each in self.standing_findings if each.kind in RHYTHMIC_OR_PERIODIC),
            self.record.status == "screened",
            not self.standing_findings,
            not self.warnings,
            self.entry.source,
        )

    def verdict(self, event: Event) -> str:
        if event.kind != SEIZURE:
            return self._finding_verdicts.get((event.kind, event.span), "") if self.finding_decisions else ""
        decision = decision_on(event.span, self.decisions)
        return decision.verdict if decision else ""

    @cached_property
    def _finding_verdicts(self) -> dict[tuple[str, Span], str]:
        verdicts: dict[tuple[str, Span], str] = {}
        for kind in {each.kind for each in self.finding_decisions}:
            found = [each.span for each in self.findings if each.kind == kind]
            decided = decisions_on(found, [each for each in self.finding_decisions if each.kind == kind])
            verdicts |= {(kind, span): each.verdict for span, each in zip(found, decided, strict=True) if each}
        return verdicts

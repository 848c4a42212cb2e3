"""The tables of what readers did."""

from collections.abc import Iterator, Sequence
from typing import Any

from ltm import spans
from ltm.clinical.agreement import comparisons
from ltm.clinical.applied_rule import AppliedRule
from ltm.clinical.outcome import Outcome
from ltm.clinical.tables import Table
from ltm.clinical.timeline import Patient
from ltm.store.decision import APPLIED_RULE, IMPRESSION, MARKS, MEDICATION, READ, SEEN, latest_rows

_WHEN = {"onset_s": float, "duration_s": float, "clock_time": str}


def decisions_table(outcomes: Sequence[Outcome]) -> Table:
    """The main reading's decisions that stand, including those on samples that have since changed."""
    columns = {
        "recording": str, **_WHEN, "decision": str, "note": str, "added": bool, "applied": bool, "reviewer": str,
        "made_at": str, "kind": str, "side": str, "seizure_type": str, "clinical_signs": str, "changed_by": str,
        "changed_at": str,
    }  # fmt: skip
    rows = [
        vars(decision) | {
            "clock_time": outcome.record.clock_text(decision.onset_s),
            "decision": decision.verdict,
            "added": decision.detected_span is None,
            "applied": decision.fingerprint == outcome.record.fingerprint,
        }
        for outcome in outcomes
        for decision in sorted(latest_rows(outcome.history), key=lambda each: each.span)
        if not (decision.is_blank or decision.blind or decision.kind in MARKS)
    ]  # fmt: skip
    return Table(columns, rows)


def marks_table(outcomes: Sequence[Outcome]) -> Table:
    columns = {"recording": str, "kind": str, **_WHEN, "text": str, "reviewer": str, "made_at": str}
    rows = [
        row | {"recording": outcome.entry.recording, "clock_time": outcome.record.clock_text(row["onset_s"])}
        for outcome in outcomes
        if outcome.history
        for row in _marks(outcome)
    ]
    return Table(columns, rows)


def _marks(outcome: Outcome) -> Iterator[dict[str, Any]]:
    for kind in (MEDICATION, IMPRESSION, APPLIED_RULE, READ):
        for mark in outcome.signatures if kind == READ else outcome.marks(kind):
            yield vars(mark) | {"text": str(AppliedRule.from_text(mark.detail)) if kind == APPLIED_RULE else mark.note}
    seen = outcome.marks(SEEN)
    for reviewer in sorted({each.reviewer for each in seen}):
        for start_s, stop_s in spans.union(each.span for each in seen if each.reviewer == reviewer):
            when = {"onset_s": start_s, "duration_s": round(stop_s - start_s, 3)}
            yield {"kind": SEEN, **when, "text": "", "reviewer": reviewer, "made_at": ""}


def second_readings_table(patients: Sequence[Patient]) -> Table:
    """All that a blind second reader and the main reading have both decided."""
    columns = {
        "recording": str, "patient": str, "kind": str, **_WHEN, "decision": str, "second_reader": str,
        "second_decision": str, "agree": bool, "second_note": str,
    }  # fmt: skip
    rows = [
        {
            "recording": pair.item.recording,
            "patient": patient.name,
            "kind": pair.item.kind,
            "onset_s": pair.item.span[0],
            "duration_s": round(pair.item.duration_s, 6),
            "clock_time": pair.item.outcome.record.clock_text(pair.item.span[0]),
            "decision": pair.first,
            "second_reader": comparison.reader,
            "second_decision": pair.second,
            "agree": pair.agrees,
            "second_note": pair.second_item.note if pair.second_item else "",
        }
        for patient in patients
        for stay in patient.stays
        for comparison in comparisons(stay)
        for pair in comparison.pairs
    ]
    return Table(columns, rows)

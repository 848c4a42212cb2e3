"""The tables of a results folder, as plain rows. None is "not known", and is never written as zero."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ltm.clinical.burden import HOUR_S, Burden
from ltm.clinical.decided import decision_on
from ltm.clinical.outcome import Outcome
from ltm.clinical.progress import Progress
from ltm.clinical.timeline import Stay

BURDEN_COLUMNS = {
    "seizures": int, "seizure_s": float, "longest_s": float, "seizure_min_per_24h": float, "peak_hour_share": float,
    "status_criteria": bool, "brief_events": int, "brief_s": float,
}  # fmt: skip
CONFIRMED_COLUMNS = {"confirmed_seizures": int, "confirmed_seizure_s": float, "confirmed_status_criteria": bool}
REVIEW_COLUMNS = {"review": str, "read_by": str, "confirmed_brief_events": int, "unsure": int}


@dataclass(frozen=True)
class Table:
    columns: dict[str, type]
    rows: list[dict[str, Any]]


def burden_cells(detected: Burden | None, confirmed: Burden | None) -> dict[str, Any]:
    cells = {each.name: getattr(detected, each.name, None) for each in fields(Burden)}
    return cells | {name: getattr(confirmed, name.removeprefix("confirmed_"), None) for name in CONFIRMED_COLUMNS}


def review_cells(progress: Progress, confirmed: Burden | None) -> dict[str, Any]:
    return {
        "review": progress.review,
        "read_by": ";".join(progress.read_by),
        "confirmed_brief_events": confirmed.brief_events if confirmed else None,
        "unsure": progress.unsure if confirmed else None,
    }


def recordings_table(outcomes: Sequence[Outcome]) -> Table:
    columns = {
        **dict.fromkeys(("recording", "patient", "source", "status", "reason", "warning"), str),
        "duration_s": float, "analysed_s": float, "events": int, "to_review": int, **BURDEN_COLUMNS,
        **CONFIRMED_COLUMNS, "start": str, "span_s": float, "detector": str, "alpha": float, "channels": str,
        "patient_from": str, "notes": str, "findings": int, **REVIEW_COLUMNS, "rule_changed": str,
    }  # fmt: skip
    return Table(columns, [_recording_row(outcome) for outcome in outcomes])


def _recording_row(outcome: Outcome) -> dict[str, Any]:
    entry, record, primary = outcome.entry, outcome.record, outcome.record.primary
    was_read = record.status != "failed"
    return {
        "recording": entry.recording,
        "patient": entry.patient,
        "source": entry.source,
        "status": record.status,
        "reason": record.reason,
        "warning": ";".join(outcome.warnings),
        "duration_s": record.duration_s if was_read else None,
        "analysed_s": outcome.analysed_s,
        "events": len(primary.events) if primary else None,
        "to_review": outcome.to_review if primary else None,
        **burden_cells(outcome.detected, outcome.confirmed),
        "start": record.clock_text(0),
        "span_s": record.span_s if was_read else None,
        "detector": next(iter(record.detections)) if primary else "",
        "alpha": primary.rule.alpha if primary and primary.rule.threshold is None else None,
        "channels": ";".join(record.channels),
        "patient_from": entry.patient_from,
        "notes": "; ".join(record.notes),
        "findings": len(outcome.findings) if outcome.has_patterns else None,
        **review_cells(outcome.progress, outcome.confirmed),
        "rule_changed": "; ".join(f"{change} (by {row.reviewer})" for row, change in outcome.applied_rules.values()),
    }


def events_table(outcomes: Sequence[Outcome]) -> Table:
    columns = {
        "recording": str, "detector": str, "onset_s": float, "duration_s": float, "clock_time": str, "channels": str,
        "score": float, "side": str, "frequency_hz": float, "amplitude_ratio": float, "rhythmicity": float,
        "brief": bool, "decision": str, "patient": str, "heart_before_bpm": float, "heart_during_bpm": float,
        "heart_change_bpm": float, "provisional": bool, "seizure_class": str,
    }  # fmt: skip
    return Table(columns, [row for outcome in outcomes for row in _event_rows(outcome)])


def _event_rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    for detector, detection in outcome.record.detections.items():
        for event in detection.events:
            decision = decision_on(event.span, outcome.decisions)
            before, during = event.heart_before_bpm, event.heart_during_bpm
            yield vars(event) | {
                "recording": outcome.entry.recording,
                "detector": detector,
                "clock_time": outcome.record.clock_text(event.onset_s),
                "channels": ";".join(event.channels),
                "brief": event.brief,
                "provisional": outcome.record.is_provisional,
                "decision": decision.verdict if decision else "",
                "patient": outcome.entry.patient,
                "heart_change_bpm": round(during - before, 1) if before and during else None,
            }


def findings_table(outcomes: Sequence[Outcome]) -> Table:
    columns = {
        "recording": str, "patient": str, "kind": str, "onset_s": float, "duration_s": float, "clock_time": str,
        "frequency_hz": float, "side": str, "channels": str, "decision": str,
    }  # fmt: skip
    rows = [
        vars(finding) | {
            "recording": outcome.entry.recording,
            "patient": outcome.entry.patient,
            "clock_time": outcome.record.clock_text(finding.onset_s),
            "channels": ";".join(finding.channels),
            "decision": outcome.verdict(finding),
        }
        for outcome in outcomes
        for finding in outcome.findings
    ]  # fmt: skip
    return Table(columns, rows)


def hourly_table(outcomes: Sequence[Outcome]) -> Table:
    """Burden in each clock hour of each recording."""
    columns = {
        "recording": str, "hour": str, "start_s": float, "analysed_s": float, "seizures": int, "seizure_min": float,
        "confirmed_seizure_min": float, "to_review": int,
    }  # fmt: skip
    rows = [
        {
            "recording": outcome.entry.recording,
            "hour": outcome.record.clock_text(hour.start_s + 1e-3),
            "start_s": hour.start_s,
            "analysed_s": hour.analysed_s,
            "seizures": hour.seizures,
            "seizure_min": minutes(hour.seizure_s),
            "confirmed_seizure_min": minutes(reviewed.confirmed_s),
            "to_review": reviewed.to_review if hour.analysed_s else None,
        }
        for outcome in outcomes
        for hour, reviewed in Stay([(outcome, 0.0)]).periods(HOUR_S)
    ]
    return Table(columns, rows)


def minutes(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds / 60, 3)

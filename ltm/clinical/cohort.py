"""Tables by patient, by patient-day and by hour of day. Every rate is over analysed time."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.burden import DAY_S, HOUR_S, Burden, seconds_of_day
from ltm.clinical.findings import FINDINGS
from ltm.clinical.items import Item
from ltm.clinical.tables import (
    BURDEN_COLUMNS,
    CONFIRMED_COLUMNS,
    REVIEW_COLUMNS,
    Table,
    burden_cells,
    minutes,
    review_cells,
)
from ltm.clinical.timeline import Patient, Stay
from ltm.events import SEIZURE_S
from ltm.spans import Span

Covariates = Mapping[str, Mapping[str, Any]]  # column, then patient

_PERIOD_COLUMNS = {
    "analysed_s": float,
    "seizures": int,
    "seizure_min": float,
    "seizure_min_per_24h": float,
    "confirmed_seizure_min": float,
}


def cohort_tables(patients: Sequence[Patient], covariates: Covariates) -> dict[str, Table]:
    tables = {
        "patients": patients_table(patients),
        "patient_days": days_table(patients),
        "patient_hours_of_day": hours_of_day_table(patients),
        "patient_events": patient_events_table(patients),
    }
    return {name: _with_covariates(table, covariates) for name, table in tables.items()}


def patients_table(patients: Sequence[Patient]) -> Table:
    columns = {
        "patient": str,
        "files": int,
        "files_not_screened": int,
        "timelines": int,
        "duration_s": float,
        "analysed_s": float,
        **BURDEN_COLUMNS,
        **CONFIRMED_COLUMNS,
        "warning": str,
        "findings": int,
        "to_review": int,
        **REVIEW_COLUMNS,
    }
    rows = []
    for patient in patients:
        analysed_s = round(sum(spans.total(stay.analysed) for stay in patient.stays), 6)
        detected = _summed([stay.detected for stay in patient.stays], analysed_s)
        confirmed = confirmed_burden(patient)
        searched = [each for each in patient.outcomes if each.has_patterns]
        rows.append(
            {
                "patient": patient.name,
                "files": len(patient.outcomes),
                "files_not_screened": sum(outcome.record.primary is None for outcome in patient.outcomes),
                "timelines": len(patient.stays),
                "duration_s": round(sum(spans.total(stay.recorded) for stay in patient.stays), 6),
                "analysed_s": analysed_s,
                **burden_cells(detected, confirmed),
                "warning": ";".join(dict.fromkeys(code for each in patient.outcomes for code in each.warnings)),
                "findings": sum(len(each.findings) for each in searched) if searched else None,
                "to_review": patient.progress.to_review if detected else None,
                **review_cells(patient.progress, confirmed),
            }
        )
    return Table(columns, rows)


def confirmed_burden(patient: Patient) -> Burden | None:
    return _summed(
        [stay.confirmed for stay in patient.stays], sum(spans.total(each.analysed) for each in patient.stays)
    )


def days_table(patients: Sequence[Patient]) -> Table:
    """Calendar days of each timeline; with no start time, each 24 h from its first sample."""
    rows = [
        {
            "patient": patient.name,
            "timeline": number,
            "day": day + 1,
            "date": date,
            **_period_cells(*sums),
            "recordings": ";".join(
                _recordings(stay, day * DAY_S - _offset_s(stay), (day + 1) * DAY_S - _offset_s(stay))
            ),
            **{f"{kind}_h": value for kind, value in hours.items()},
        }
        for patient in patients
        for number, stay in enumerate(patient.stays, 1)
        for day, (sums, (date, hours)) in enumerate(zip(_periods(stay, DAY_S), finding_hours_by_day(stay), strict=True))
    ]
    columns = {"patient": str, "timeline": int, "day": int, "date": str, **_PERIOD_COLUMNS, "recordings": str}
    return Table(columns | {f"{kind}_h": float for kind in FINDINGS} | {"to_review": int}, rows)


def hours_of_day_table(patients: Sequence[Patient]) -> Table:
    """Files with no start time are left out; those with a placeholder date keep their time of day."""
    rows = []
    for patient in patients:
        totals = np.zeros((24, 6))
        for stay in (stay for stay in patient.stays if stay.start):
            for hour, sums in enumerate(_periods(stay, HOUR_S), int(_offset_s(stay) // HOUR_S)):
                totals[hour % 24] += sums
        rows += [
            {"patient": patient.name, "hour": hour, **_period_cells(*sums)} for hour, sums in enumerate(totals.tolist())
        ]
    return Table({"patient": str, "hour": int, **_PERIOD_COLUMNS, "to_review": int}, rows)


def patient_events_table(patients: Sequence[Patient]) -> Table:
    """The first detector's events on each patient's timelines, with those that span files as one; and those added."""
    columns = {
        "patient": str, "timeline": int, "onset_s": float, "duration_s": float, "clock_time": str, "brief": bool,
        "recordings": str, "added": bool, "decision": str, "decided_onset_s": float, "decided_duration_s": float,
        "side": str, "seizure_type": str, "clinical_signs": str, "note": str, "reviewer": str,
    }  # fmt: skip
    rows = [
        {
            "patient": patient.name,
            "timeline": number,
            "onset_s": round(start, 6),
            "duration_s": round(stop - start, 6),
            "clock_time": stay.members[0][0].record.clock_text(start),
            "brief": stop - start < SEIZURE_S - 1e-6,
            "recordings": ";".join(_recordings(stay, start, stop)),
            "added": not item.is_raised,
            "decision": item.verdict,
            "decided_onset_s": round(item.onset_s, 6) if item.verdict else None,
            "decided_duration_s": round(item.duration_s, 6) if item.verdict else None,
            "side": item.side,
            **{name: getattr(item.said, name) for name in ("seizure_type", "clinical_signs", "note", "reviewer")},
        }
        for patient in patients
        for number, stay in enumerate(patient.stays, 1)
        for (start, stop), item in _events_with_items(stay)
    ]
    return Table(columns, rows)


def _events_with_items(stay: Stay) -> list[tuple[Span, Item]]:
    seizures = [item for item in stay.items if not item.is_finding]
    raised = [item for item in seizures if item.is_raised]
    # By where the event was detected, since a reader may have moved its edges anywhere.
    onsets = [next(p.at_s + p.event.onset_s for p in item.pieces if p.event) for item in raised]
    order = sorted(range(len(raised)), key=onsets.__getitem__)
    rows = [
        (span, raised[order[max(0, bisect_left(order, span[1] - 1e-6, key=onsets.__getitem__) - 1)]])
        for span in stay.events
    ]
    added = [item for item in seizures if not item.is_raised and item.verdict in ("confirmed", "unsure")]
    return sorted(rows + [((item.onset_s, item.stop_s), item) for item in added], key=lambda row: row[0])


def finding_hours_by_day(stay: Stay) -> list[tuple[str, dict[str, float | None]]]:
    """Each day's date, if known, and its hours of each kind of finding: None where they were not looked for."""
    days = []
    for day in range(math.ceil((stay.span_s + _offset_s(stay)) / DAY_S - 1e-9)):
        within = [(day * DAY_S - _offset_s(stay), (day + 1) * DAY_S - _offset_s(stay))]
        hours = {kind: spans.total(spans.intersect(stay.findings.get(kind, []), within)) / HOUR_S for kind in FINDINGS}
        was_searched = bool(spans.intersect(stay.searched, within))
        date = (stay.start + timedelta(days=day)).date().isoformat() if stay.start and stay.is_dated else ""
        days.append((date, {kind: round(value, 4) if was_searched else None for kind, value in hours.items()}))
    return days


def _offset_s(stay: Stay) -> float:
    return seconds_of_day(stay.start) if stay.start else 0.0


def _recordings(stay: Stay, start_s: float, stop_s: float) -> list[str]:
    return [each.entry.recording for each, at in stay.members if at < stop_s and at + each.record.span_s > start_s]


def _periods(stay: Stay, period_s: int) -> Iterator[tuple[float, ...]]:
    """Analysed time, seizures, their time, confirmed time, whether that is known, and what is still to review."""
    for period, reviewed in stay.periods(period_s):
        detected, sure_s = (period.analysed_s, period.seizures or 0, period.seizure_s or 0.0), reviewed.confirmed_s
        yield *detected, sure_s or 0.0, sure_s is not None, reviewed.to_review


def _period_cells(
    analysed_s: float, count: float, seizure_s: float, confirmed_s: float, reviewed: float, to_review: float
) -> dict[str, Any]:
    return {
        "analysed_s": round(analysed_s, 3),
        "seizures": int(count) if analysed_s else None,
        "seizure_min": minutes(seizure_s) if analysed_s else None,
        "seizure_min_per_24h": minutes(seizure_s * DAY_S / analysed_s) if analysed_s else None,
        "confirmed_seizure_min": minutes(confirmed_s) if confirmed_s or (reviewed and not to_review) else None,
        "to_review": int(to_review) if analysed_s else None,
    }


def _summed(burdens: Sequence[Burden | None], analysed_s: float) -> Burden | None:
    known = [each for each in burdens if each]
    if not known:
        return None
    seizure_s = round(sum(each.seizure_s for each in known), 3)
    return Burden(
        seizures=sum(each.seizures for each in known),
        seizure_s=seizure_s,
        longest_s=max(each.longest_s for each in known),
        seizure_min_per_24h=minutes(seizure_s * DAY_S / analysed_s) if analysed_s else None,
        peak_hour_share=max(each.peak_hour_share for each in known),
        status_criteria=any(each.status_criteria for each in known),
        brief_events=sum(each.brief_events for each in known),
        brief_s=round(sum(each.brief_s for each in known), 3),
    )


def covariate_columns(covariates: Covariates, taken: Sequence[str] = ()) -> dict[str, Mapping[str, Any]]:
    """By a name that is none of ltm's own. BIDS patients are found with or without their "sub-"."""
    ours = {*taken, *BURDEN_COLUMNS, *_PERIOD_COLUMNS}
    return {
        f"covariate_{name}" if name in ours else name: {f"sub-{key}": value for key, value in values.items()}
        | dict(values)
        for name, values in covariates.items()
    }


def _with_covariates(table: Table, covariates: Covariates) -> Table:
    added = covariate_columns(covariates, list(table.columns))
    kinds = {name: str if any(isinstance(v, str) for v in values.values()) else float for name, values in added.items()}
    rows = [row | {name: values.get(row["patient"]) for name, values in added.items()} for row in table.rows]
    return Table(table.columns | kinds, rows)

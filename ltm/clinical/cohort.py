"""Tables by patient, by patient-day and by hour of day. Every rate is over analysed time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.burden import DAY_S, HOUR_S, Burden, by_period, seconds_of_day
from ltm.clinical.findings import FINDINGS
from ltm.clinical.tables import BURDEN_COLUMNS, CONFIRMED_COLUMNS, Table, burden_cells, minutes
from ltm.clinical.timeline import Patient, Stay
from ltm.events import SEIZURE_S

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
    }
    rows = []
    for patient in patients:
        analysed_s = round(sum(spans.total(stay.analysed) for stay in patient.stays), 6)
        detected = _summed([stay.detected for stay in patient.stays], analysed_s)
        searched = [each for each in patient.outcomes if each.has_patterns]
        rows.append(
            {
                "patient": patient.name,
                "files": len(patient.outcomes),
                "files_not_screened": sum(outcome.record.primary is None for outcome in patient.outcomes),
                "timelines": len(patient.stays),
                "duration_s": round(sum(spans.total(stay.recorded) for stay in patient.stays), 6),
                "analysed_s": analysed_s,
                **burden_cells(detected, _summed([stay.confirmed for stay in patient.stays], analysed_s)),
                "warning": ";".join(dict.fromkeys(code for each in patient.outcomes for code in each.warnings)),
                "findings": sum(len(each.findings) for each in searched) if searched else None,
                "to_review": sum(each.to_review for each in patient.outcomes) if detected else None,
            }
        )
    return Table(columns, rows)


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
    return Table(columns | {f"{kind}_h": float for kind in FINDINGS}, rows)


def hours_of_day_table(patients: Sequence[Patient]) -> Table:
    """Files with no start time are left out; those with a placeholder date keep their time of day."""
    rows = []
    for patient in patients:
        totals = np.zeros((24, 5))
        for stay in (stay for stay in patient.stays if stay.start):
            for hour, sums in enumerate(_periods(stay, HOUR_S), int(_offset_s(stay) // HOUR_S)):
                totals[hour % 24] += sums
        rows += [
            {"patient": patient.name, "hour": hour, **_period_cells(*sums)} for hour, sums in enumerate(totals.tolist())
        ]
    return Table({"patient": str, "hour": int, **_PERIOD_COLUMNS}, rows)


def patient_events_table(patients: Sequence[Patient]) -> Table:
    """The first detector's events on each patient's timelines, with those that span files as one."""
    columns = {
        "patient": str,
        "timeline": int,
        "onset_s": float,
        "duration_s": float,
        "clock_time": str,
        "brief": bool,
        "recordings": str,
    }
    rows = [
        {
            "patient": patient.name,
            "timeline": number,
            "onset_s": round(start, 6),
            "duration_s": round(stop - start, 6),
            "clock_time": stay.members[0][0].record.clock_text(start),
            "brief": stop - start < SEIZURE_S - 1e-6,
            "recordings": ";".join(_recordings(stay, start, stop)),
        }
        for patient in patients
        for number, stay in enumerate(patient.stays, 1)
        for start, stop in stay.events
    ]
    return Table(columns, rows)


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


def _periods(stay: Stay, period_s: int) -> Iterator[tuple[float, float, float, float, float]]:
    """Analysed time, seizures, their time, confirmed time, and whether there was any review."""
    axis = stay.analysed, stay.span_s, stay.start, period_s
    confirmed = by_period(stay.confirmed_events, *axis) if stay.confirmed else None
    for place, period in enumerate(by_period(stay.events, *axis)):
        sure_s = confirmed[place].seizure_s if confirmed else None
        yield period.analysed_s, period.seizures or 0, period.seizure_s or 0.0, sure_s or 0.0, sure_s is not None


def _period_cells(
    analysed_s: float, count: float, seizure_s: float, confirmed_s: float, reviewed: float
) -> dict[str, Any]:
    return {
        "analysed_s": round(analysed_s, 3),
        "seizures": int(count) if analysed_s else None,
        "seizure_min": minutes(seizure_s) if analysed_s else None,
        "seizure_min_per_24h": minutes(seizure_s * DAY_S / analysed_s) if analysed_s else None,
        "confirmed_seizure_min": minutes(confirmed_s) if reviewed else None,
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

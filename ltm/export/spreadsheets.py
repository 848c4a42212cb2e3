"""The tables, for a spreadsheet: one workbook, or a folder of CSV files."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from ltm.clinical.outcome import Outcome
from ltm.clinical.tables import Table, events_table
from ltm.events import SEIZURE_S
from ltm.export.seizures import seizures_of
from ltm.io.tables.csv_writer import csv_bytes
from ltm.io.tables.workbook_writer import workbook_bytes
from ltm.results.overview import Overview

_TIME_COLUMNS = ("start", "clock_time", "hour", "date", "made_at", "changed_at")


def write_workbook(overview: Overview, path: Path, confirmed: bool) -> None:
    tables = _tables(overview, confirmed)
    path.write_bytes(workbook_bytes({name: (list(table.columns), table.rows) for name, table in tables.items()}))


def write_csv_files(overview: Overview, folder: Path, confirmed: bool) -> None:
    for name, table in _tables(overview, confirmed).items():
        # Excel takes a date for one only with a space before the time, and not with a T.
        rows = [{key: str(cell) if isinstance(cell, date) else cell for key, cell in row.items()} for row in table.rows]
        (folder / f"{name}.csv").write_bytes(csv_bytes(list(table.columns), rows))


def _tables(overview: Overview, confirmed: bool) -> dict[str, Table]:
    own, cohort = overview.recording_tables(), overview.cohort_tables()
    events, decisions = own["events"], own["decisions"]
    findings = own["findings"]
    if confirmed:
        findings = Table(findings.columns, [row for row in findings.rows if row["decision"] == "confirmed"])
        events = Table(events.columns, [row for outcome in overview.outcomes for row in _confirmed_rows(outcome)])
        decisions = Table(decisions.columns, [row for row in decisions.rows if row["decision"] == "confirmed"])
    tables = {
        "recordings": own["recordings"],
        "events": events,
        "decisions": decisions,
        "burden": own["burden_by_hour"],
        "patients": cohort["patients"],
        "patient_days": cohort["patient_days"],
        "findings": findings,
        **{name: own[name] for name in ("review_marks", "second_readings") if own[name].rows},
    }
    return {name: Table(table.columns, list(map(_with_real_times, table.rows))) for name, table in tables.items()}


def _confirmed_rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """With the reader's edges. One that a reader added has no detector, and none of a detector's measures."""
    detected = events_table([outcome])
    first_detector = dict(zip(outcome.events, detected.rows, strict=False))
    for seizure in seizures_of(outcome, confirmed=True):
        yield (first_detector[seizure.event] if seizure.event else dict.fromkeys(detected.columns)) | {
            "recording": outcome.entry.recording,
            "patient": outcome.entry.patient,
            "onset_s": seizure.onset_s,
            "duration_s": seizure.duration_s,
            "clock_time": outcome.record.clock_text(seizure.onset_s),
            "brief": seizure.duration_s < SEIZURE_S,
            "decision": seizure.verdict,
            "side": seizure.side,
        }


def _with_real_times(row: dict[str, Any]) -> dict[str, Any]:
    return row | {name: _time(row[name]) for name in _TIME_COLUMNS if isinstance(row.get(name), str)}


def _time(text: str) -> datetime | date | time | str:
    try:
        if re.match(r"\d\d:\d\d:", text):
            return time.fromisoformat(text)
        if re.match(r"\d{4}-\d\d-", text):
            return datetime.fromisoformat(text).replace(tzinfo=None) if "T" in text else date.fromisoformat(text)
    except ValueError:  # a covariate of the same name
        pass
    return text

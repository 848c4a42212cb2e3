"""Rewrite the tables and the report from the records and the decisions."""

from collections.abc import Mapping

from ltm.clinical.outcome import load_outcomes
from ltm.clinical.tables import decisions_table, events_table, hourly_table, recordings_table
from ltm.io.csv_table import csv_bytes
from ltm.store.files import write_atomically
from ltm.store.results import Record, ResultsFolder
from ltm.views.report.page import render_report


def publish(results: ResultsFolder, records: Mapping[str, Record] | None = None) -> None:
    with results.publishing():
        outcomes = load_outcomes(results, records)
        tables = {
            "events": events_table(outcomes),
            "burden_by_hour": hourly_table(outcomes),
            "decisions": decisions_table(outcomes),
            "recordings": recordings_table(outcomes),
        }
        for name, table in tables.items():
            write_atomically(results.path / f"{name}.csv", csv_bytes(list(table.columns), table.rows), durable=True)
        page = render_report(results, outcomes).encode("utf-8", "backslashreplace")
        write_atomically(results.path / "report.html", page, durable=True)

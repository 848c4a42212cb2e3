"""Rewrite the tables and the report from the records and the decisions."""

from collections.abc import Mapping

from ltm.clinical.overview import Overview
from ltm.io.csv_table import csv_bytes
from ltm.io.parquet_table import parquet_bytes
from ltm.store.files import write_atomically
from ltm.store.results import Record, ResultsFolder
from ltm.views.report.page import render_report


def publish(results: ResultsFolder, records: Mapping[str, Record] | None = None) -> None:
    """`records` spares reading again those that the caller holds."""
    with results.publishing():
        overview = Overview.load(results, records)
        cohort = overview.cohort_tables()
        files = {f"{name}.parquet": parquet_bytes(table.columns, table.rows) for name, table in cohort.items()}
        for name, table in (cohort | overview.recording_tables()).items():
            files[f"{name}.csv"] = csv_bytes(list(table.columns), table.rows)
        files["report.html"] = render_report(overview).encode("utf-8", "backslashreplace")
        for name, content in files.items():
            write_atomically(results.path / name, content, durable=True)

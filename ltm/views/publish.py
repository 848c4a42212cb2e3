"""Rewrite the report, or the tables and the report, from the records and the decisions."""

from collections.abc import Mapping

from ltm.results.overview import Overview
from ltm.store.files import write_atomically
from ltm.store.layout import REPORT
from ltm.store.results import Record, ResultsFolder
from ltm.views.report.page import render_report


def publish(results: ResultsFolder) -> None:
    with results.publishing():
        overview = Overview.load(results)
        overview.write_tables()
        _write_report(overview)


def publish_report(results: ResultsFolder, records: Mapping[str, Record]) -> None:
    """`records` spares reading again those that the caller holds."""
    with results.publishing():
        _write_report(Overview.load(results, records))


def _write_report(overview: Overview) -> None:
    page = render_report(overview).encode("utf-8", "backslashreplace")
    write_atomically(overview.results.path / REPORT, page, durable=True)

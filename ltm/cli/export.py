"""`ltm export`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ltm.cli import options
from ltm.export import FORMATS, MARGIN_S

_FORMATS_HELP = """results: a results folder that works by itself
xlsx, csv: recordings, events, decisions and burden
bids: event tables in the SzCORE form
edf: an EDF+ clip around each event"""


def add_export(commands: Any) -> None:
    parser = options.add_command(
        commands,
        "export",
        _export,
        "write spreadsheets, event tables, clips or a de-identified copy",
        "ltm export results --format xlsx -o results.xlsx",
    )
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS")
    add("--format", required=True, type=str.lower, metavar="|".join(FORMATS), help=_FORMATS_HELP)
    add("-o", "--output", type=Path, required=True, metavar="PATH", help="a new or empty folder, or an .xlsx file")
    add("--confirmed", action="store_true", help="only events that a reader confirmed")
    add("--margin", type=float, default=MARGIN_S, metavar="S", help=f"around a clip's event (default: {MARGIN_S:g})")
    add = parser.add_argument_group("de-identification").add_argument
    add("--deidentify", action="store_true", help="pseudonyms, shifted dates, and no paths, annotations or notes")
    add("--key", type=Path, metavar="FILE", help="made if it is missing (default: one in RESULTS)")
    add("--keep-covariate", action="append", default=[], metavar="NAME", help="a column that identifies no one")


def _export(arguments: argparse.Namespace) -> int:
    from ltm.export.run import Request, export
    from ltm.store.results import ResultsFolder

    request = Request(
        format=arguments.format,
        confirmed=arguments.confirmed,
        deidentify=arguments.deidentify,
        key=arguments.key,
        covariates=arguments.keep_covariate,
        margin_s=arguments.margin,
    )
    done = export(ResultsFolder.open(arguments.results), arguments.output, request)
    for failure in done.failures:
        print(f"ltm: {options.printable(failure)}", file=sys.stderr)
    print(f"Exported {done.recordings} recording{'s' * (done.recordings != 1)} to {done.path}")
    if done.unscreened:
        print(f"Not screened, so nothing is known of their seizures: {done.unscreened}. See the table of recordings.")
    if done.undecided:
        print(f"No event table, since nothing is confirmed and the review is unfinished or unsure: {done.undecided}.")
    if done.key:
        print(f"These lead back to the patients; keep them, and send neither:\n  {done.key.path}\n  {done.key.table}")
    return 1 if done.failures else 0

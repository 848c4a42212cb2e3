"""`ltm report`."""

import argparse
from pathlib import Path
from typing import Any

from ltm.cli import options


def add_report(commands: Any) -> None:
    example = "ltm report results --patient ann -o ann.html"
    add = options.add_command(commands, "report", _report, "write one patient's report, to print", example).add_argument
    add("results", type=Path, metavar="RESULTS")
    add("--patient", required=True, metavar="NAME", help="as in patients.csv")
    add("-o", "--output", type=Path, required=True, metavar="FILE.html")
    add("--timeline", type=int, metavar="N", help="one of the patient's timelines (default: all)")
    add("--event", action="append", default=[], metavar="TIME", help="also show the EEG here: 14:30, day 2 14:30, 5400")


def _report(arguments: argparse.Namespace) -> int:
    from ltm.api.results import open_results

    results, choices = open_results(arguments.results), {"timeline": arguments.timeline, "events": arguments.event}
    print(f"The report is {results.patient_report(arguments.patient, arguments.output, **choices)}")
    return 0

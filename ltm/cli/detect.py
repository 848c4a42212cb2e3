"""`ltm detect`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ltm.cli import options


def add_detect(commands: Any) -> None:
    parser = options.add_command(
        commands, "detect", _detect, "write one file's seizures as an SzCORE table", "ltm detect night.edf night.tsv"
    )
    parser.add_argument("input", type=Path, metavar="INPUT", help="one recording")
    parser.add_argument("output", type=Path, metavar="OUTPUT.tsv")
    options.add_workers(parser)
    options.add_channels(parser)
    options.add_detection(parser)
    options.add_reading(parser)


def _detect(arguments: argparse.Namespace) -> int:
    from ltm import spans
    from ltm.clinical.warnings import WARNINGS
    from ltm.export.detect import detect_file
    from ltm.export.seizures import not_analysed
    from ltm.views.words import duration

    outcome = detect_file(arguments.input, arguments.output, options.settings_from(arguments), arguments.workers)
    # The table has no place for these.
    if unknown_s := spans.total(not_analysed(outcome)):
        print(f"ltm: {duration(unknown_s)} of {duration(outcome.record.span_s)} was not analysed", file=sys.stderr)
    for code in outcome.warnings:
        print(f"ltm: {code}: {WARNINGS.get(code, '')}", file=sys.stderr)
    for finding in outcome.findings:
        print(f"ltm: {finding.kind} from {finding.onset_s:g} s, for {duration(finding.duration_s)}", file=sys.stderr)
    count = len(outcome.events)
    print(f"{count} event{'s' * (count != 1)} in {duration(outcome.analysed_s)} analysed: {arguments.output}")
    return 0

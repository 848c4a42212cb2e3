"""`ltm screen`, `ltm watch` and `ltm convert`."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ltm.api.screening import screen_paths
from ltm.api.watching import STALL_S, watch
from ltm.cli import options
from ltm.settings import Settings


def add_screen(commands: Any) -> None:
    parser = options.add_command(
        commands, "screen", _screen, "find seizures; write tables and a report", "ltm screen archive -o results"
    )
    _add_screening(parser)


def add_watch(commands: Any) -> None:
    summary = "follow recordings while they are made, and raise alerts; it is no certified alarm"
    parser = options.add_command(commands, "watch", _watch, summary, "ltm watch beds -o results")
    parser.add_argument("--on-alert", metavar="PROGRAM", help="gets each alert as a line of JSON on its standard input")
    parser.add_argument("--stall", type=float, default=STALL_S, metavar="S",
                        help=f"alert when a file has not grown for so long (default: {STALL_S:g})")  # fmt: skip
    _add_screening(parser)


def _add_screening(parser: Any) -> None:
    options.add_inputs(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="RESULTS", help="new, or one to go on with")
    options.add_workers(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster that shares this storage")
    parser.add_argument("--no-store", dest="keep_signals", action="store_false", default=None,
                        help="keep no copy of the signals; review then reads the source")  # fmt: skip
    parser.add_argument(
        "--chunk", dest="chunk_s", type=float, metavar="S", help="seconds of EEG in a task; changes no result"
    )
    options.add_channels(parser)
    options.add_detection(parser)
    options.add_patients(parser)
    options.add_reading(parser)


def add_convert(commands: Any) -> None:
    parser = options.add_command(
        commands, "convert", _convert, "write lossless Zarr stores, without screening", "ltm convert archive -o stores"
    )
    options.add_inputs(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    options.add_workers(parser)
    options.add_reading(parser)


def screen_and_say(
    inputs: Sequence[Path], output: Path, settings: Settings, workers: int | None = None, scheduler: str | None = None
) -> int:
    from ltm.clinical.findings import findings_of

    results, records = screen_paths(inputs, output, settings, workers, scheduler, progress=True)
    counts = Counter(record.status for record in records.values())
    events = sum(len(record.primary.events) for record in records.values() if record.primary)
    findings = sum(len(findings_of(record)) for record in records.values())
    found = f"{events} events in those screened" if counts["screened"] else "nothing was analysed"
    found += f", and {findings} other finding{'s' * (findings != 1)} to read" if findings else ""
    print(f"{counts['screened']} screened, {counts['skipped']} skipped, {counts['failed']} failed; {found}.")
    print(f"Report: {results.report}")
    return 1 if counts["failed"] else 0


def _screen(arguments: argparse.Namespace) -> int:
    settings = options.settings_from(arguments)
    return screen_and_say(arguments.inputs, arguments.output, settings, arguments.workers, arguments.scheduler)


def _watch(arguments: argparse.Namespace) -> int:
    more = {name: getattr(arguments, name) for name in ("on_alert", "workers", "scheduler")}
    watch(arguments.inputs, arguments.output, options.settings_from(arguments), stall_s=arguments.stall, **more)
    return 0


def _convert(arguments: argparse.Namespace) -> int:
    from ltm.screening.convert import convert_files

    read_options = options.settings_from(arguments).read_options
    done = convert_files(arguments.inputs, arguments.output, read_options, arguments.workers, show_progress=True)
    failed = sum(bool(each.failure) for each in done)
    print(f"{len(done) - failed} converted, {failed} failed. Stores: {arguments.output.absolute()}")
    return 1 if failed else 0

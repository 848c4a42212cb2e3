"""`ltm demo`."""

import argparse
from pathlib import Path
from typing import Any

from ltm.cli import options
from ltm.cli.screen import screen_and_say
from ltm.errors import UsageError
from ltm.settings import Settings


def add_demo(commands: Any) -> None:
    parser = options.add_command(commands, "demo", _demo, "simulate an archive and screen it", "ltm demo -o ltm-demo")
    parser.add_argument("-o", "--output", type=Path, default=Path("ltm-demo"), metavar="FOLDER", help="needs 2 GB")
    parser.add_argument("--hours", type=float, default=24, help="of the longest recording, 0.25 to 24 (default: 24)")


def _demo(arguments: argparse.Namespace) -> int:
    from ltm.simulation.demo import write_demo_archive

    if not 0.25 <= arguments.hours <= 24:
        raise UsageError("--hours must be from 0.25 to 24")
    archive, results = arguments.output / "archive", arguments.output / "results"
    write_demo_archive(archive, arguments.hours)
    print("All EEG in this demo is simulated.")
    return screen_and_say([archive], results, Settings())

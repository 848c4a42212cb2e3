"""The `ltm` command: parse, call, print. Each module here adds its commands, and imports their work late."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence

from ltm._version import __version__
from ltm.cli import demo, detect, evaluate, export, forget, info, report, review, screen, status, train
from ltm.cli.options import Parser, printable
from ltm.errors import LtmError, UsageError

_IN_WORKING_ORDER = (
    demo.add_demo,
    info.add_info,
    screen.add_convert,
    screen.add_screen,
    screen.add_watch,
    status.add_status,
    forget.add_forget,
    review.add_review,
    report.add_report,
    evaluate.add_evaluate,
    train.add_train,
    export.add_export,
    detect.add_detect,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit 0: every input was screened or skipped. 1: some failed. 2: wrong usage."""
    _prepare_output()
    try:
        parsed = build_parser().parse_args(arguments)
        return parsed.run(parsed)
    except LtmError as error:
        print(f"ltm: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"ltm: {error.filename or 'writing failed'}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nltm: stopped. Finished work is kept; the same command goes on from here.", file=sys.stderr)
        return 130


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="ltm", description="Screen long-term EEG for seizures. A screening aid, not a medical device.")
    parser.add_argument("--version", action="version", version=f"ltm {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command", required=True)
    for add in _IN_WORKING_ORDER:
        add(commands)
    return parser


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(record.getMessage())


def _prepare_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that cannot show µ or a patient's script must not stop the run
            stream.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setLevel(logging.INFO)
    handler.setFormatter(_Lines())
    log = logging.getLogger("ltm")
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)

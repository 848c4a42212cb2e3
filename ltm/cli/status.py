"""`ltm status`."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ltm.cli import options

_LISTED = 20


def add_status(commands: Any) -> None:
    parser = options.add_command(
        commands, "status", _status, "say what is done, waiting and failed", "ltm status results"
    )
    parser.add_argument("results", type=Path, metavar="RESULTS")
    parser.add_argument("--json", action="store_true", help="every recording, for a program")


def _status(arguments: argparse.Namespace) -> int:
    from ltm.results.status import status_of
    from ltm.store.results import ResultsFolder

    status = status_of(ResultsFolder.open(arguments.results))
    print(json.dumps(status, indent=1) if arguments.json else "\n".join(map(options.printable, _lines(status))))
    return 0


def _lines(status: dict[str, Any]) -> Iterator[str]:
    done = status["screened"] + status["skipped"]
    yield (
        f"{done} done ({status['screened']} screened, {status['skipped']} skipped), "
        f"{status['waiting']} waiting, {status['failed']} failed."
    )
    if run := status["last_run"]:
        unfinished = "is still going" if status["running"] else "was cut short; the same command goes on from there"
        yield f"The last run, begun {run['started']}, {'finished' if run['outcome'] == 'finished' else unfinished}."
        yield f"Its log: {run['log']}"
    recordings = status["recordings"]
    sections = {
        state.capitalize(): [f"{each['source']}: {each['reason']}" for each in recordings if each["state"] == state]
        for state in ("failed", "waiting", "skipped")
    }
    sections["Source missing, results kept"] = [each["source"] for each in recordings if each["source_missing"]]
    for title, rows in sections.items():
        if rows:
            yield f"{title}:"
            yield from (f"  {row}" for row in rows[:_LISTED])
        if len(rows) > _LISTED:
            yield f"  and {len(rows) - _LISTED} more; --json lists them all"

"""`ltm forget`."""

import argparse
from pathlib import Path
from typing import Any

from ltm.cli import options
from ltm.errors import UsageError


def add_forget(commands: Any) -> None:
    summary = "take recordings out of the tables; their decisions stay in the log"
    parser = options.add_command(commands, "forget", _forget, summary, "ltm forget results ann/night.edf")
    parser.add_argument("results", type=Path, metavar="RESULTS")
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help="an id, a file's name, or its path")


def _forget(arguments: argparse.Namespace) -> int:
    from ltm.io.formats import is_there
    from ltm.store.results import ResultsFolder
    from ltm.views.publish import publish

    results = ResultsFolder.open(arguments.results)
    with results.writing():
        entries, chosen = results.entries(), {}
        for name in arguments.recordings:
            spellings = name, str(Path(name).absolute())
            fitting = [
                each for each in entries if {each.recording, each.name, each.relative, each.source} & {*spellings}
            ]
            if len(fitting) != 1:
                raise UsageError(f"{len(fitting)} recordings are called {name!r}; name one by its id in recordings.csv")
            chosen[fitting[0].recording] = fitting[0]
        results.forget(set(chosen))
        publish(results)
    for entry in chosen.values():
        remark = " It is still in the archive, so the next run that finds it screens it again." * is_there(
            Path(entry.source)
        )
        print(options.printable(f"Forgot {entry.source}.{remark}"))
    return 0

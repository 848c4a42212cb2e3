"""`ltm demo`."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

from ltm.cli import options
from ltm.cli.review import add_serving, announcer
from ltm.cli.screen import screen_and_say
from ltm.errors import UsageError
from ltm.settings import Settings


def add_demo(commands: Any) -> None:
    parser = options.add_command(commands, "demo", _demo, "simulate an archive and screen it", "ltm demo -o ltm-demo")
    parser.add_argument("-o", "--output", type=Path, default=Path("ltm-demo"), metavar="FOLDER", help="needs 2 GB")
    parser.add_argument("--hours", type=float, default=24, help="of the longest recording, 0.25 to 24 (default: 24)")
    parser.add_argument(
        "--live", action="store_true", help="play simulated beds for an hour, watch them, open the ward"
    )
    add_serving(parser)


def _demo(arguments: argparse.Namespace) -> int:
    from ltm.simulation.demo import write_demo_archive

    if arguments.live:
        return _live(arguments)
    if not 0.25 <= arguments.hours <= 24:
        raise UsageError("--hours must be from 0.25 to 24")
    archive, results = arguments.output / "archive", arguments.output / "results"
    write_demo_archive(archive, arguments.hours)
    print("All EEG in this demo is simulated.")
    code = screen_and_say([archive], results, Settings())
    print(f"To review it in the browser:\n  {_command_line([*_this_program(), 'review', str(results)])}")
    return code


def _live(arguments: argparse.Namespace) -> int:
    from ltm.api.watching import watch
    from ltm.simulation.demo import LIVE_FROM_S, write_demo_ward
    from ltm.simulation.replay import replay
    from ltm.store.results import ResultsFolder
    from ltm.views.review.server import serve

    folder, stop = arguments.output / f"live-{datetime.now():%Y-%m-%dT%H-%M-%S}", threading.Event()
    sources, results = write_demo_ward(folder / "simulated"), ResultsFolder.create(folder / "results").path
    (folder / "beds").mkdir()
    print("All EEG in this demo is simulated.")
    with ThreadPoolExecutor(len(sources) + 1) as threads:
        try:
            work: list[Future] = [
                threads.submit(replay, each, folder / "beds" / each.stem / each.name, from_s=LIVE_FROM_S, stop=stop)
                for each in sources
            ]
            time.sleep(1)  # so that what is played at once counts as the past
            work.append(threads.submit(watch, folder / "beds", results, stop=stop))
            serve(results, announcer(arguments), arguments.port, first="ward")
        finally:
            stop.set()
    for each in work:
        each.result()
    return 0


def _this_program() -> list[str]:
    """As it can be typed here: `make demo` runs an ltm that is not on the PATH."""
    script, found = Path(sys.argv[0]), shutil.which("ltm")
    if script.stem != "ltm":
        return [sys.executable, "-m", "ltm"]
    return ["ltm"] if found and Path(found).resolve().parent == script.resolve().parent else [str(script)]


def _command_line(parts: list[str]) -> str:
    return subprocess.list2cmdline(parts) if os.name == "nt" else shlex.join(parts)

"""`ltm review`."""

import argparse
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ltm.cli import options


def add_review(commands: Any) -> None:
    parser = options.add_command(commands, "review", _review, "review events in the browser", "ltm review results")
    parser.add_argument("results", type=Path, metavar="RESULTS", help="a folder written by ltm screen")
    add_serving(parser)
    parser.add_argument("--reviewer", metavar="NAME", help="who signs the decisions (default: your account)")
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="TOML, with the site's montages and seizure types"
    )
    add = parser.add_argument_group("beyond this machine").add_argument
    add("--address", default="127.0.0.1", metavar="HOST", help="where to listen; any but loopback needs --users")
    add("--users", type=Path, metavar="FILE", help="a JSON file of names and passwords; readers then log in")
    add("--origin", action="append", default=[], metavar="HOST:PORT", help="another name of this server in a browser")


def add_serving(parser: Any) -> None:
    parser.add_argument("--port", type=int, metavar="N", help="default: the first free one from 5006")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def announcer(arguments: argparse.Namespace) -> Callable[[str], None]:
    def on_ready(url: str) -> None:
        print(f"Review is at {url}  (Ctrl-C stops it)", flush=True)
        if not arguments.no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    return on_ready


def _review(arguments: argparse.Namespace) -> int:
    from ltm.store.results import ResultsFolder

    results = ResultsFolder.open(arguments.results).path  # a wrong folder is told before the slow imports

    from ltm.views.review.server import serve

    where = arguments.port, arguments.address, arguments.origin
    serve(results, announcer(arguments), *where, arguments.users, arguments.reviewer, arguments.settings)
    return 0

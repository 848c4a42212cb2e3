"""Following recordings while they are made."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ltm.api.results import PathLike, Results
from ltm.errors import LtmError, UsageError
from ltm.settings import Settings

if TYPE_CHECKING:
    from ltm.live.notifier import OnAlert

STALL_S = 30.0


def watch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    settings: Settings | None = None,
    *,
    on_alert: "OnAlert" = None,
    stop: threading.Event | None = None,
    stall_s: float = STALL_S,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """As `ltm watch`. It returns when `stop` is set or, in the main thread, on SIGINT or SIGTERM.

    `on_alert` is a program, or a function that gets each alert as a dict in a thread of its own. `workers` and
    `scheduler` are for the screening of finished files.
    """
    from threadpoolctl import threadpool_limits

    from ltm.live.watcher import watching
    from ltm.views.publish import publish

    if not stall_s >= 1 or (workers is not None and workers < 1):
        raise UsageError("the time to a stall and the number of workers must each be at least 1")
    if settings and settings.interval:
        raise UsageError("a watch follows all of each file, so it takes no interval")
    paths = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    finish = [sys.executable, "-P", "-c", f"from {__name__} import finish_files; finish_files()"]
    more: dict[str, object] = {"workers": workers or 1, "scheduler": scheduler}
    with stopped_by_signals(stop or threading.Event()) as stopping, threadpool_limits(1, "blas"):
        with watching(paths, Path(output), settings or Settings(), on_alert, stall_s, finish, more) as watcher:
            watcher.run(stopping)
        publish(watcher.results)
    return Results(watcher.results.path)


@contextlib.contextmanager
def stopped_by_signals(stop: threading.Event) -> Iterator[threading.Event]:
    def on_signal(*_: object) -> None:  # from a thread, since the one that it interrupts may hold the event's lock
        threading.Thread(target=stop.set).start()

    codes = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {code: signal.signal(code, on_signal) for code in codes}
    try:
        yield stop
    finally:
        for code, handler in before.items():
            signal.signal(code, handler)


def finish_files() -> None:
    """The process that a watcher starts for its finished files."""
    from ltm.live.finisher import take_order
    from ltm.screening.run import screen_catalogued
    from ltm.store.results import ResultsFolder
    from ltm.views.publish import publish, publish_report

    order = take_order()
    try:
        results, settings = ResultsFolder.open(order["results"]), Settings.from_mapping(order["settings"])
        if recordings := set(order["recordings"]):
            publish_report(
                results, screen_catalogued(results, recordings, settings, order["workers"], order["scheduler"])
            )
        else:
            publish(results)
    except (LtmError, OSError) as error:
        sys.exit(str(error))

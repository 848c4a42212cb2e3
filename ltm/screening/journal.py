"""What is kept of each run: its settings, versions and log."""

import contextlib
import logging
import platform
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

from ltm._version import __version__
from ltm.settings import Settings
from ltm.store import layout
from ltm.store.files import write_json
from ltm.store.results import ResultsFolder

log = logging.getLogger("ltm")


def note_run(results: ResultsFolder, inputs: Sequence[Path], settings: Settings) -> tuple[Path, dict[str, object]]:
    """The run's folder, and the facts that were written there."""
    started = datetime.now().astimezone()
    folder = results.path / layout.RUNS / started.strftime("%Y-%m-%dT%H-%M-%S.%f")
    folder.mkdir(parents=True)
    facts: dict[str, object] = {
        "started": started.isoformat(timespec="seconds"),
        "inputs": [str(path.absolute()) for path in inputs],
        "settings": asdict(replace(settings, channel_map=dict(settings.channel_map))),
        "versions": _versions(),
        "outcome": "unfinished",
    }
    write_json(folder / layout.RUN_FACTS, facts)
    return folder, facts


@contextlib.contextmanager
def journal(results: ResultsFolder, inputs: Sequence[Path], settings: Settings) -> Iterator[None]:
    folder, facts = note_run(results, inputs, settings)
    handler = _QuietFileHandler(folder / layout.RUN_LOG, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
        write_json(folder / layout.RUN_FACTS, facts | {"outcome": "finished", "versions": _versions()})
    except BaseException as error:
        log.debug("the run stopped: %r", error)
        raise
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        with contextlib.suppress(OSError):
            handler.close()


class _QuietFileHandler(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported by the step that it stops, not by a traceback for each log line."""


def _versions() -> dict[str, str]:
    names = ("numpy", "numba", "llvmlite", "numcodecs", "dask", "distributed", "scipy", "mne", "sklearn", "pyarrow")
    loaded = {name: getattr(sys.modules[name], "__version__", "") for name in names if name in sys.modules}
    return {"ltm": __version__, "python": platform.python_version(), "system": sys.platform, **loaded}

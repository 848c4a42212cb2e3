"""The files under the inputs, listed again and again beside the watch, since a large folder takes seconds."""

import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from ltm.io.formats import is_there, stamp_of
from ltm.parallel.failures import reason_for
from ltm.recording import ReadOptions
from ltm.screening.find import Found, recordings_at
from ltm.store.layout import Stamp

_EVERY_S, _RESTS = 0.5, 20
_OVERDUE_S = 25


class Listing:
    def __init__(self, inputs: Sequence[Path], options: ReadOptions) -> None:
        self._inputs, self._options, self._stop = inputs, options, threading.Event()
        self._problem, self._begun_at = "", 0.0
        self._new: dict[Found, Stamp] | None = self._listed()
        threading.Thread(target=self._go_on, name="ltm-listing", daemon=True).start()

    @property
    def problem(self) -> str:
        is_overdue = self._begun_at and time.monotonic() - self._begun_at > _OVERDUE_S
        return "the folders do not answer, so new files are not seen" if is_overdue else self._problem

    def take(self) -> dict[Found, Stamp] | None:
        """The latest, once."""
        new, self._new = self._new, None
        return new

    def close(self) -> None:
        self._stop.set()

    def _go_on(self) -> None:
        rest_s = _EVERY_S
        while not self._stop.wait(rest_s):
            started = time.thread_time()
            self._new = self._listed()
            rest_s = max(_EVERY_S, _RESTS * (time.thread_time() - started))

    def _listed(self) -> dict[Found, Stamp]:
        found, problem, self._begun_at = dict[Path, Found](), "", time.monotonic()
        for given in self._inputs:
            try:
                if not is_there(given):
                    raise FileNotFoundError(2, "it has gone")
                found = {each.path: each for each in recordings_at(given, self._options, [])} | found
            except Exception as error:  # the thread must outlive whatever a share does
                problem = f"{given} cannot be listed, so new files are not seen: {reason_for(error)}"
        if problem not in ("", self._problem):
            logging.getLogger("ltm").warning("%s", problem)
        listed = {each: stamp_of(path) for path, each in sorted(found.items())}
        self._problem, self._begun_at = problem, 0.0
        return listed

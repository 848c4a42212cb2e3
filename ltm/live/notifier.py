"""Where an alert goes: into the log, onto the terminal, and to the site's own program."""

import contextlib
import json
import logging
import os
import queue
import shlex
import shutil
import subprocess
import threading
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.live.alerting import Episode
from ltm.store.files import read_json, write_json
from ltm.store.layout import ALERTS_PASSED_ON
from ltm.store.results import Entry, Record
from ltm.store.ward import Alert, AlertLog, clock_now

log = logging.getLogger("ltm")

SLOW_S, LONGEST_S = 10, 120

OnAlert = str | os.PathLike[str] | Sequence[str] | Callable[[dict[str, Any]], object] | None


class Notifier:
    def __init__(self, results: Path, on_alert: OnAlert) -> None:
        self._log, self._marker, self._on_alert = AlertLog(results), results / ALERTS_PASSED_ON, on_alert
        self.problem = ""  # with the last alert
        self._told = {(alert.recording, alert.kind, alert.onset_s) for alert in self._log.alerts()}
        self._waiting: queue.Queue[Alert | None] = queue.Queue()
        self._running: list[threading.Thread] = []
        if on_alert and not callable(on_alert) and not shutil.which(program := _command(on_alert)[0]):
            self._report(f"the --on-alert program {program} is not there, or cannot be run")
        with contextlib.suppress(InputError, ValueError):  # those that a kill kept from the program
            ids = ["", *(alert.id for alert in self._log.alerts())]
            for alert in self.since(ids.index(read_json(self._marker))):
                self._waiting.put(alert)
        if not self._marker.exists():
            write_json(self._marker, ["", *(alert.id for alert in self._log.alerts())][-1])
        self._thread = threading.Thread(target=self._pass_on, name="ltm-alerts", daemon=True)
        self._thread.start()

    @property
    def count(self) -> int:
        return len(self._log.alerts())

    def since(self, count: int) -> list[Alert]:
        return self._log.alerts()[count:]

    def send(self, entry: Entry, record: Record, episode: Episode, signal_s: float, analysed_s: float) -> None:
        """An episode that began in the bed's file before has its onset at this one's start."""
        onset_s = round(max(0.0, episode.span[0]), 3)
        more = float(analysed_s), record.clock_text(episode.span[0]), episode.detail, uuid.uuid4().hex[:12]
        alert = Alert(
            entry.recording, entry.patient, entry.source, episode.kind, onset_s, round(signal_s, 3), clock_now(), *more
        )
        self._told.add((alert.recording, alert.kind, onset_s))
        try:
            self._log.add(alert)
        except OSError as error:
            self._report(f"an alert could not be written: {error.strerror}")
        self._waiting.put(alert)
        log.warning(
            "%s: %s, from %s (%s)",
            entry.patient,
            episode.topic.replace(" ", ": ", 1),
            alert.clock_time or f"{onset_s:g} s",
            entry.name,
        )

    def send_once(self, entry: Entry, record: Record, episode: Episode, signal_s: float, analysed_s: float) -> None:
        """Unless one of this kind and onset was ever sent."""
        if (entry.recording, episode.kind, round(max(0.0, episode.span[0]), 3)) not in self._told:
            self.send(entry, record, episode, signal_s, analysed_s)

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join()
        for thread in self._running[-1:]:
            thread.join(2)

    def _pass_on(self) -> None:
        """Each has a thread of its own, so that none waits for another."""
        while alert := self._waiting.get():
            if work := self._started(alert):
                self._running = [each for each in self._running if each.is_alive()]
                self._running.append(threading.Thread(target=self._finish, args=[work], daemon=True))
                self._running[-1].start()
            with contextlib.suppress(OSError):
                write_json(self._marker, alert.id)

    def _started(self, alert: Alert) -> Callable[[], object] | None:
        if not (on_alert := self._on_alert):
            return None
        if callable(on_alert):
            return lambda: on_alert(dict(vars(alert)))
        try:
            process = subprocess.Popen(_command(on_alert), stdin=subprocess.PIPE, start_new_session=True)
        except (OSError, ValueError) as error:
            self._report(f"the --on-alert program could not be started: {error}")
            return None
        assert process.stdin
        with contextlib.suppress(OSError), process.stdin as stdin:  # it need not read
            stdin.write(json.dumps(vars(alert)).encode() + b"\n")
        return lambda: self._wait_for(process)

    def _finish(self, work: Callable[[], object]) -> None:
        try:
            work()
            self.problem = ""
        except Exception as error:  # the site's own code, which may raise anything
            self._report(f"the --on-alert program failed: {error}")

    def _wait_for(self, process: subprocess.Popen) -> None:
        try:
            process.wait(SLOW_S)
        except subprocess.TimeoutExpired:
            self._report(f"the --on-alert program is slow: it has run for {SLOW_S} s, and is stopped at {LONGEST_S}")
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(LONGEST_S - SLOW_S)
            process.kill()
        if code := process.wait():
            raise ChildProcessError(f"its exit code was {code}")

    def _report(self, problem: str) -> None:
        self.problem = problem
        log.warning("%s", problem)


def _command(program: str | os.PathLike[str] | Sequence[str]) -> list[str]:
    """A path, or a command line that is split into words. No shell sees it."""
    if not isinstance(program, str | os.PathLike):
        return list(program)
    text = os.fspath(program)
    with contextlib.suppress(ValueError):
        if not Path(text).is_file():
            return shlex.split(text, posix=os.name != "nt") or [text]
    return [text]

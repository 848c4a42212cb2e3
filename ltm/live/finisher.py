"""Finished files are screened, and the tables rewritten, in a process of its own: no alert waits for that."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection, Sequence
from typing import IO, Any

log = logging.getLogger("ltm")

_RETRY_S, _RESTS = 60, 15


class Finisher:
    """`command` gets `order`, with the `recordings` to screen, as a line on its standard input."""

    def __init__(self, command: Sequence[str], order: dict[str, Any]) -> None:
        self._command, self._order = command, order
        self.recordings: Collection[str] = ()  # those in hand
        self.problem = ""
        self._running: tuple[subprocess.Popen, IO[bytes]] | None = None
        self._started_at = self._free_at = self._rested_at = 0.0

    @property
    def is_free(self) -> bool:
        return not self._running and time.monotonic() >= self._free_at

    @property
    def is_rested(self) -> bool:
        """So that rewriting the tables alone takes a small share of a core, however long they grow."""
        return self.is_free and time.monotonic() >= self._rested_at

    def start(self, recordings: Collection[str]) -> None:
        said = tempfile.TemporaryFile()  # noqa: SIM115
        process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stderr=said, start_new_session=True)
        self._running, self.recordings, self._started_at = (process, said), recordings, time.monotonic()
        assert process.stdin
        process.stdin.write(json.dumps(self._order | {"recordings": list(recordings)}).encode() + b"\n")
        process.stdin.flush()

    def collect(self) -> Collection[str]:
        """The recordings that have just been done."""
        if not self._running or (code := self._running[0].poll()) is None:
            return ()
        done, said, now = self.recordings, self._running[1], time.monotonic()
        said.seek(0)
        cause = (said.read().decode(errors="replace").strip().splitlines() or ["it was stopped"])[-1]
        self.stop()
        self._rested_at = now + _RESTS * (now - self._started_at) * (not done)
        self.problem, self._free_at = (
            f"finished files are not being screened: {cause}" * bool(code),
            now + _RETRY_S * bool(code),
        )
        if code:
            log.warning("%s", self.problem)
        return () if code else done

    def stop(self) -> None:
        if self._running:
            process, said = self._running
            with process, said:
                process.kill()
        self._running, self.recordings = None, ()


def take_order() -> dict[str, Any]:
    """In the other process, which then ends with the watcher: that alone holds the results folder."""
    order = json.loads(sys.stdin.buffer.readline())
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    return order

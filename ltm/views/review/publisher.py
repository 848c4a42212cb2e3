"""Bring the tables and the report up to date, soon after the reader pauses."""

import atexit
import subprocess
import sys
import threading
import time
from pathlib import Path

_PAUSE_S, _LONGEST_WAIT_S = 1.5, 30
_PUBLISH = """
import sys
from ltm.errors import LtmError
from ltm.store.results import ResultsFolder
from ltm.views.publish import publish
try:
    publish(ResultsFolder.open(sys.argv[1]))
except (LtmError, OSError) as error:
    sys.exit(str(error))
"""


class Publisher:
    """It works in a process of its own: in a thread, a large archive's tables would hold up the keys."""

    def __init__(self, results: Path) -> None:
        self.results, self.failure = results, ""
        self._due_since: float | None = None
        self._timer: threading.Timer | None = None
        self._working = threading.Lock()
        atexit.register(self.flush)

    def request(self) -> None:
        now = time.monotonic()
        since = self._due_since = self._due_since or now
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_PAUSE_S if now - since < _LONGEST_WAIT_S else 0, self.flush)
        self._timer.daemon = True
        self._timer.start()

    def flush(self) -> None:
        """Return once all that was requested is published, or has failed."""
        with self._working:
            if self._due_since is None and not self.failure:
                return
            self._due_since = None
            command = [sys.executable, "-P", "-c", _PUBLISH, str(self.results)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
            self.failure = (done.stderr.strip().splitlines() or ["it was stopped"])[-1] if done.returncode else ""

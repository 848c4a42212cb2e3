"""A progress bar on a terminal, and plain log lines anywhere else."""

import logging
import sys
import threading
import time
from typing import Any

log = logging.getLogger("ltm")

_LINE_EVERY_S = 15


class Progress:
    """Counts bytes of input. It may be advanced from any thread."""

    def __init__(self, total: int, files: int, show: bool) -> None:
        self.total, self.files, self.done, self.files_done = max(1, total), files, 0.0, 0
        self._lock, self._last_line = threading.Lock(), time.monotonic()
        self._bar: Any = None
        if show and files and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=self.total, bar_format="{percentage:3.0f}% |{bar}| {desc} [{elapsed}<{remaining}]")
            self._bar.set_description_str(f"0 of {files} files")

    def advance(self, size: float) -> None:
        with self._lock:
            self.done = min(self.total, self.done + size)
            if self._bar is not None:
                self._bar.update(int(self.done) - self._bar.n)
            elif self.files and time.monotonic() - self._last_line > _LINE_EVERY_S:
                self._last_line = time.monotonic()
                log.info("%.0f %% read, %d of %d files done", 100 * self.done / self.total, self.files_done, self.files)

    def finish(self, line: str, failed: bool = False) -> None:
        with self._lock:
            self.files_done += 1
            self._last_line = time.monotonic()
            if self._bar is not None:
                self._bar.set_description_str(f"{self.files_done} of {self.files} files")
                if failed:
                    self._bar.write(line, file=sys.stderr)
            level = logging.DEBUG if self._bar is not None else logging.WARNING if failed else logging.INFO
            log.log(level, "[%d/%d] %s", self.files_done, self.files, line)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

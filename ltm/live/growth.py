"""How a file grows, as seen by polling: when it last did, and whether it has stalled."""

import os
import time
from collections import deque
from pathlib import Path

from ltm.errors import InputError
from ltm.io.edf.growing import GrowingEdf
from ltm.recording import ReadOptions

IDLE_S = 3
_LONGEST_PAUSE_S, _LONGEST_FILE_S = 600, 86400
_LATE_BYTES_S = 30  # a file that gains more after its successor began is no predecessor


class Growth:
    def __init__(self, path: Path, options: ReadOptions, stall_s: float) -> None:
        self.path, self._options, self._stall_s = path, options, stall_s
        self.file: GrowingEdf | None = None
        self.size, self.modified_ns = -1, 0
        self.last_sample_at = time.time()
        self.handed_over_s: float | None = None  # its length when another file followed it
        self._grown_at = time.monotonic()
        self._pauses_s: deque[float] = deque([0.0], maxlen=100)

    @property
    def signal_s(self) -> float:
        return self.file.source.info.span_s if self.file else 0.0

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self._grown_at

    @property
    def is_closed(self) -> bool:
        return bool(self.file and self.file.is_closed)

    @property
    def came_whole(self) -> bool:
        return bool(self.file and self.file.is_closed and not self.file.is_recorded_here)

    @property
    def is_succeeded(self) -> bool:
        return self.handed_over_s is not None and self.signal_s <= self.handed_over_s + _LATE_BYTES_S

    @property
    def is_stalled(self) -> bool:
        """A recorder that writes once a minute is given longer, and so is a bed whose files arrive whole."""
        usual_s = min(self.signal_s, _LONGEST_FILE_S) if self.came_whole else max(self._pauses_s)
        return not self.is_succeeded and self.quiet_s > self._stall_s + 1.25 * usual_s

    @property
    def has_ended(self) -> bool:
        """A recorder may keep the header's count true as it goes, so that alone says little."""
        is_idle = self.quiet_s > IDLE_S + 5 * max(self._pauses_s) * (not self.is_succeeded)
        return self.is_stalled or ((self.is_succeeded or self.is_closed) and is_idle)

    def look(self, again: bool = False) -> None:
        """Raises InputError, which may be Replaced."""
        try:
            self._look(again or not self.file)
        except OSError as error:
            raise InputError(self.path, f"it cannot be read: {error.strerror}") from error

    def _look(self, again: bool) -> None:
        with self.path.open("rb") as opened:  # a network share may answer a mere `stat` from its cache
            status = os.fstat(opened.fileno())
        if (status.st_size, status.st_mtime_ns) == (self.size, self.modified_ns) and not again:
            return
        if self.size < 0:
            self.last_sample_at = min(self.last_sample_at, status.st_mtime)
        elif status.st_size != self.size:
            self._pauses_s.append(min(self.quiet_s, _LONGEST_PAUSE_S) * (not self.is_stalled))
            self._grown_at, self.last_sample_at = time.monotonic(), time.time()
        self.size, self.modified_ns = status.st_size, status.st_mtime_ns
        if self.file:
            self.file.look()
        else:
            self.file = GrowingEdf(self.path, self._options)

    def gap_after(self, other: "Growth") -> float | None:
        """None where the two files' clocks cannot be compared."""
        ours, theirs = (each.file.source.info if each.file else None for each in (self, other))
        if not (ours and theirs and ours.start and theirs.start) or ours.date_is_placeholder:
            return None
        return (ours.start - theirs.start).total_seconds() - theirs.span_s

"""Whether a watcher is at work on these results. A calm page must never outlive it."""

import time
from pathlib import Path

from ltm.store.ward import BedStatus, WardStatus
from ltm.views import words

_SILENT_S, _BEHIND_S = 15, 15


class Pulse:
    def __init__(self, results: Path) -> None:
        self._results, self._heard_at = results, 0.0
        self.status: WardStatus | None = None

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._heard_at

    @property
    def trouble(self) -> str:
        if self.status is None:
            return "No watcher has run on these results"
        since = words.duration(round(self.silent_s))
        if self.status.is_stopped or self.silent_s > _SILENT_S:
            return f"The watcher has {'been stopped' if self.status.is_stopped else 'not been heard from'} for {since}"
        return ""

    def feel(self) -> None:
        """The two machines' clocks are compared only at first; after that, a beat that changes is a live one."""
        status = WardStatus.load(self._results)
        if status and (not self.status or status.beat != self.status.beat):
            self._heard_at = time.monotonic() - (0 if self.status else max(0.0, time.time() - status.beat))
            self.status = status

    def age_s(self, bed: BedStatus) -> float:
        """Of its last sample."""
        return (self.status.beat if self.status else 0) - bed.grown_at + self.silent_s

    def why_unwatched(self, bed: BedStatus) -> str:
        if self.trouble or bed.problem:
            return self.trouble or bed.problem
        return f"The watcher is {words.duration(round(bed.behind_s))} behind" if bed.behind_s > _BEHIND_S else ""

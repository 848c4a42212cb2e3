"""What all tabs share of one results folder."""

import time
from functools import cache
from pathlib import Path

from ltm.results.overview import Overview
from ltm.store.decisions import DecisionLog
from ltm.store.layout import CATALOGUE, DECISIONS
from ltm.store.results import WAITING, ResultsFolder
from ltm.views.review.publisher import Publisher


class Site:
    def __init__(self, results: ResultsFolder, publishes: bool = True) -> None:
        self.results, self.log = results, DecisionLog(results.path)
        self.publisher = Publisher(results.path) if publishes else None
        self._overview: Overview | None = None
        self._blind: dict[str, Overview] = {}
        self.left: dict[str, set[str]] = {}  # by reader: the recordings passed since they last saw the worklist
        self._stamps: list[object] = []
        self._rest_until = 0.0
        if self.log.path.exists():  # the last server may have been killed before its decisions reached the tables
            self.changed()

    @staticmethod
    def of(path: Path) -> "Site":
        return _site(ResultsFolder.open(path))

    def changed(self) -> None:
        """A decision or a record was written."""
        self._overview = None
        if self.publisher:
            self.publisher.request()

    def overview(self, blind_reader: str = "") -> Overview:
        """As of now. While a run goes on it is read again and again, but for a tenth of the time at most."""
        stamps = [stamp(self.results.path / name) for name in (CATALOGUE, "recordings.csv", DECISIONS)]
        known, started = self._overview, time.monotonic()
        running = known and any(each.record is WAITING or each.record.is_provisional for each in known.outcomes)
        if known is None or ((running or stamps != self._stamps) and started >= self._rest_until):
            known = self._overview = Overview.load(self.results)
            self._blind.clear()
            self._stamps, self._rest_until = list(stamps), started + 10 * (time.monotonic() - started)
        if blind_reader and blind_reader not in self._blind:
            records = {each.entry.recording: each.record for each in known.outcomes}
            self._blind[blind_reader] = Overview.load(self.results, records, blind_reader)
        return self._blind.get(blind_reader, known)


@cache
def _site(results: ResultsFolder) -> Site:
    return Site(results)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """Changes whenever the file is written or replaced."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino

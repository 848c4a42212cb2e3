"""The review log. Rows are only ever added, so history is kept and two readers never overwrite each other."""

import sqlite3
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields, replace
from datetime import datetime
from pathlib import Path

from ltm.errors import InputError, LtmError, UsageError
from ltm.spans import Span

DECISIONS_VERSION = 1
VERDICTS = ("confirmed", "rejected", "unsure", "")  # blank: a note alone, or a decision taken back

# Each write is one transaction, which also lays out a new log.
_BEGIN = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS decisions (
    id INTEGER PRIMARY KEY, mark TEXT NOT NULL, recording TEXT NOT NULL, fingerprint TEXT NOT NULL,
    onset_s REAL NOT NULL, duration_s REAL NOT NULL, verdict TEXT NOT NULL, note TEXT NOT NULL,
    detected_onset_s REAL, detected_duration_s REAL, reviewer TEXT NOT NULL, made_at TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS by_recording ON decisions (recording);
PRAGMA user_version = {DECISIONS_VERSION};
"""


class Conflict(LtmError):
    """Someone else decided on the same stretch since this reader last looked."""

    @classmethod
    def by(cls, rival: "Decision | None") -> "Conflict":
        if rival is None or rival.is_blank:
            return cls("another reader has just taken back the decision on this stretch")
        return cls(f"{rival.reviewer} marked this stretch {rival.verdict or 'open'} at {rival.made_at}")


@dataclass(frozen=True)
class Decision:
    """A reader's word on a stretch of time. The latest row of each `mark` is the one that stands."""

    id: int = 0  # 0 until it is on disk
    mark: str = ""
    recording: str = ""
    fingerprint: str = ""  # of the samples that the reader saw
    onset_s: float = 0.0
    duration_s: float = 0.0
    verdict: str = ""
    note: str = ""
    detected_onset_s: float | None = None  # the event as it was shown, before its edges were moved; None if added
    detected_duration_s: float | None = None
    reviewer: str = ""
    made_at: str = ""

    @property
    def span(self) -> Span:
        return self.onset_s, self.onset_s + self.duration_s

    @property
    def detected_span(self) -> Span | None:
        if self.detected_onset_s is None or self.detected_duration_s is None:
            return None
        return self.detected_onset_s, self.detected_onset_s + self.detected_duration_s

    @property
    def is_blank(self) -> bool:
        return not self.verdict and not self.note and self.detected_span in (None, self.span)


@dataclass(frozen=True)
class DecisionLog:
    results: Path

    @property
    def path(self) -> Path:
        return self.results / "decisions.sqlite"

    def history(self, recording: str | None = None) -> list[Decision]:
        """Every row, oldest first."""
        if not self.path.exists():
            return []
        with self._connection() as connection:
            return _rows(connection, recording)

    def standing(self, recording: str, fingerprint: str) -> list[Decision]:
        return standing(self.history(recording), fingerprint)

    def add(self, decision: Decision) -> Decision:
        """Put a decision on disk, and return it as stored.

        To change one, pass it back altered: its `id` says which version the reader saw.
        """
        if decision.verdict not in VERDICTS or not decision.duration_s > 0:
            raise UsageError("a decision needs a known verdict and an end after its start")
        made_at = datetime.now().astimezone().isoformat(timespec="seconds")
        with self._connection() as connection:
            connection.executescript(_BEGIN)
            if rival := _rival(decision, _rows(connection, decision.recording)):
                raise Conflict.by(rival)
            decision = replace(decision, mark=decision.mark or uuid.uuid4().hex, made_at=made_at)
            decision = _insert(connection, decision)
            connection.execute("COMMIT")
        return decision

    def adopt(self, history: Sequence[Decision]) -> None:
        """Take over the rows of another log, all or none, with their own readers and times."""
        with self._connection() as connection:
            connection.executescript(_BEGIN)
            for decision in history:
                _insert(connection, decision)
            connection.execute("COMMIT")

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as connection:
                if connection.execute("PRAGMA user_version").fetchone()[0] > DECISIONS_VERSION:
                    raise InputError(self.path, "it was written by a later ltm; upgrade to open it")
                connection.execute("PRAGMA synchronous = EXTRA")
                yield connection
        except sqlite3.Error as error:
            raise InputError(self.path, f"the decisions cannot be read or written: {error}") from error


def standing(history: Sequence[Decision], fingerprint: str) -> list[Decision]:
    """The decisions in force on these samples, in order of time, from one recording's history."""
    latest = {decision.mark: decision for decision in history if decision.fingerprint == fingerprint}
    return sorted((decision for decision in latest.values() if not decision.is_blank), key=lambda d: d.span)


def _insert(connection: sqlite3.Connection, decision: Decision) -> Decision:
    values = astuple(decision)[1:]
    row = connection.execute(f"INSERT INTO decisions VALUES (NULL{', ?' * len(values)})", values).lastrowid
    return replace(decision, id=row or 0)


def _rival(decision: Decision, history: list[Decision]) -> Decision | None:
    if decision.mark:
        latest = next((row for row in reversed(history) if row.mark == decision.mark), None)
        return latest if latest and latest.id != decision.id else None
    same_event = (row for row in standing(history, decision.fingerprint) if row.detected_span == decision.detected_span)
    return next(same_event, None) if decision.detected_span else None


def _rows(connection: sqlite3.Connection, recording: str | None) -> list[Decision]:
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'decisions'").fetchone():
        return []
    columns = ", ".join(each.name for each in fields(Decision))
    where, values = ("WHERE recording = ?", (recording,)) if recording else ("", ())
    return [
        Decision(*row) for row in connection.execute(f"SELECT {columns} FROM decisions {where} ORDER BY id", values)
    ]

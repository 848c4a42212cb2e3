"""The review log. Rows are only ever added, so history is kept and two readers never overwrite each other."""

import logging
import sqlite3
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ltm.errors import InputError, LtmError, UsageError
from ltm.store.backup import back_up, backed_up, last_backed_up
from ltm.store.decision import VERDICTS, Decision, standing
from ltm.store.layout import DECISIONS, DECISIONS_BACKUP, DECISIONS_TABLE, DECISIONS_VERSION
from ltm.store.migrations import from_stored, upgrade_log
from ltm.store.sharing import open_to_folder


class Conflict(LtmError):
    """Someone else decided on the same stretch since this reader last looked."""

    @classmethod
    def by(cls, rival: Decision | None) -> "Conflict":
        if rival is None or rival.is_blank:
            return cls("another reader has just taken back the decision on this stretch")
        if rival.changed_by:
            return cls(f"{rival.changed_by} changed this stretch at {rival.changed_at}")
        return cls(f"{rival.reviewer} marked this stretch {rival.verdict or 'open'} at {rival.made_at}")


class _Damaged(InputError):
    pass


@dataclass(frozen=True)
class DecisionLog:
    results: Path

    @property
    def path(self) -> Path:
        return self.results / DECISIONS

    @property
    def backup(self) -> Path:
        return self.results / DECISIONS_BACKUP

    def history(self, recording: str | None = None) -> list[Decision]:
        """Every row, oldest first; from the backup, as far as the log has lost them."""
        rows, last = [], 0
        try:
            if self.path.exists():
                with self._connection() as connection:
                    rows = _rows(connection, "recording = ?", recording) if recording else _rows(connection)
                    last = _last_id(connection)
        except _Damaged:
            if not last_backed_up(self.backup):
                raise
        return rows + [each for each in self._lost(last) if recording in (None, each.recording)]

    def secure(self) -> None:
        """Restore what the log has lost, and back up what the backup lacks. It stops if both have gone."""
        self.check_not_lost()
        try:
            with self._connection() if self.path.exists() else nullcontext() as connection:
                is_in_step = (_last_id(connection) if connection else 0) == last_backed_up(self.backup)
        except _Damaged:
            is_in_step = False
        if not is_in_step:
            with self._transaction():
                pass

    def check_not_lost(self) -> None:
        """Before the table of decisions is written anew, for it may be their last copy."""
        table = self.results / DECISIONS_TABLE
        if (
            table.is_file()
            and not last_backed_up(self.backup)
            and len(table.read_bytes().splitlines()) > 1
            and not self.history()
        ):
            raise InputError(
                self.path,
                f"it is missing or empty and has no backup, but {DECISIONS_TABLE} lists decisions. Put the log back "
                f"from a copy of your own; or, to go on without them, move {DECISIONS_TABLE} out of the folder",
            )

    def _lost(self, last: int) -> list[Decision]:
        if last >= last_backed_up(self.backup):
            return []
        return [_from_row(row) for id, row in sorted(backed_up(self.backup).items()) if id > last]

    def standing(self, recording: str, fingerprint: str) -> list[Decision]:
        return standing(self.history(recording), fingerprint)

    def add(self, decision: Decision) -> Decision:
        """Put a decision on disk, and return it as stored.

        To change one, pass it back altered: its `id` says which version the reader saw.
        """
        return self.add_all([decision])[0]

    def add_all(self, decisions: Sequence[Decision]) -> list[Decision]:
        """All or none. A row with `changed_by` keeps the time of its verdict."""
        if any(each.verdict not in VERDICTS or not each.duration_s > 0 for each in decisions):
            raise UsageError("a decision needs a known verdict and an end after its start")
        now, saved = datetime.now().astimezone().isoformat(timespec="seconds"), []
        with self._transaction() as connection:
            for each in decisions:
                if rival := _rival(each, connection):
                    raise Conflict.by(rival)
                made_at, changed_at = (each.made_at, now) if each.changed_by else (now, "")
                stamped = replace(each, mark=each.mark or uuid.uuid4().hex, made_at=made_at, changed_at=changed_at)
                saved.append(_insert(connection, stamped))
        return saved

    def adopt(self, history: Sequence[Decision]) -> None:
        """Take over the rows of another log, all or none, with their own readers and times."""
        with self._transaction() as connection:
            for decision in history:
                _insert(connection, decision)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self.check_not_lost()
        self._set_aside_if_damaged()
        if not self.path.exists():
            self.path.touch()
        open_to_folder(self.path)
        with self._connection() as connection:
            connection.execute("BEGIN IMMEDIATE")
            upgrade_log(connection)
            if lost := self._lost(_last_id(connection)):
                logging.getLogger("ltm").warning(
                    "%s had lost %d rows; they were restored from its backup", self.path, len(lost)
                )
            for decision in lost:
                _insert(connection, decision, keep_id=True)
            yield connection
            connection.execute("COMMIT")
            connection.execute("BEGIN IMMEDIATE")  # so that the backup's rows stay in order
            open_to_folder(self.backup)
            if rows := [vars(each) for each in _rows(connection, "id > ?", last_backed_up(self.backup))]:
                back_up(self.backup, rows)
                open_to_folder(self.backup)
            connection.execute("COMMIT")

    def _set_aside_if_damaged(self) -> None:
        try:
            with self._connection() if self.path.exists() else nullcontext() as connection:
                if connection:
                    _last_id(connection)
        except _Damaged:
            if not last_backed_up(self.backup):
                raise
            self.path.rename(self.path.with_suffix(f".damaged-{uuid.uuid4().hex[:8]}"))

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as connection:
                if connection.execute("PRAGMA user_version").fetchone()[0] > DECISIONS_VERSION:
                    raise InputError(self.path, "it was written by a later ltm; upgrade to open it")
                connection.execute("PRAGMA synchronous = EXTRA")
                yield connection
        except sqlite3.Error as error:
            is_damaged = getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB")
            raise (_Damaged if is_damaged else InputError)(
                self.path, f"the decisions cannot be read or written: {error}"
            ) from error


def _insert(connection: sqlite3.Connection, decision: Decision, keep_id: bool = False) -> Decision:
    values = {name: value for name, value in vars(decision).items() if name != "id" or keep_id}
    statement = f"INSERT INTO decisions ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
    return replace(decision, id=connection.execute(statement, list(values.values())).lastrowid or 0)


def _rival(decision: Decision, connection: sqlite3.Connection) -> Decision | None:
    if decision.mark:
        rows = _rows(connection, "recording = ? AND mark = ?", decision.recording, decision.mark)
        return rows[-1] if rows and rows[-1].id != decision.id else None
    if not decision.detected_span:
        return None
    rows = _rows(connection, "recording = ? AND detected_onset_s = ?", decision.recording, decision.detected_onset_s)
    return next((row for row in standing(rows, decision.fingerprint) if row.subject == decision.subject), None)


def _has_table(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'decisions'").fetchone())


def _last_id(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT max(id) FROM decisions").fetchone()[0] or 0 if _has_table(connection) else 0


def _rows(connection: sqlite3.Connection, condition: str = "1", *values: object) -> list[Decision]:
    if not _has_table(connection):
        return []
    rows = connection.execute(f"SELECT * FROM decisions WHERE {condition} ORDER BY id", values)
    names = [column[0] for column in rows.description]
    return [_from_row(dict(zip(names, row, strict=True))) for row in rows]


def _from_row(row: Mapping[str, Any]) -> Decision:
    return from_stored(Decision, row, blind=bool(row.get("blind")), in_report=bool(row.get("in_report")))

"""What `ltm watch` tells the ward: its alerts, who acknowledged them, and how each bed stands."""

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.store import layout
from ltm.store.files import read_json, write_json
from ltm.store.migrations import from_stored
from ltm.store.sharing import open_to_folder

STATUS, PATTERN, SIGNAL_LOST, STALLED = "status", "pattern", "signal_lost", "stalled"  # and "seizure"


@dataclass(frozen=True)
class Alert:
    recording: str
    patient: str
    source: str
    kind: str
    onset_s: float
    signal_s: float  # how much of the file there was
    raised: str
    analysed_s: float = 0.0  # how much of the file the alert rests on
    clock_time: str = ""  # of the onset
    detail: str = ""  # a pattern's kind, or the cause of a stall
    id: str = ""


@dataclass(frozen=True)
class BedStatus:
    recording: str
    patient: str
    name: str
    grown_at: float  # by the watcher's clock
    signal_s: float
    behind_s: float  # signal that is there and not yet analysed
    ongoing: list[str]  # kinds of alert whose cause still holds
    problem: str = ""  # why it is not analysed
    remark: str = ""


@dataclass(frozen=True)
class WardStatus:
    beat: float  # when this was written
    beds: list[BedStatus] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    is_stopped: bool = False

    def save(self, results: Path) -> None:
        write_json(results / layout.WARD, vars(self) | {"beds": [vars(bed) for bed in self.beds]})

    @classmethod
    def load(cls, results: Path) -> "WardStatus | None":
        with contextlib.suppress(InputError, KeyError, TypeError, AttributeError):
            data = read_json(results / layout.WARD)
            return from_stored(cls, data, beds=[from_stored(BedStatus, bed) for bed in data["beds"]])
        return None


class Lines:
    """A file of JSON lines that only grows. Each line is read once."""

    def __init__(self, path: Path) -> None:
        self.path, self._read_to = path, 0
        self._rows: list[dict[str, Any]] = []

    def rows(self) -> list[dict[str, Any]]:
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            if file.seek(0, os.SEEK_END) < self._read_to:  # it was rotated
                self._read_to, self._rows = 0, []
            file.seek(self._read_to)
            for line in (line for line in file if line.endswith(b"\n")):
                self._read_to += len(line)
                with contextlib.suppress(ValueError):  # a power cut may leave half of one
                    self._rows.append(json.loads(line))
        return self._rows

    def append(self, row: Mapping[str, Any]) -> None:
        with self.path.open("a+b") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
            file.write(b"\n" * (file.read(1) not in (b"", b"\n")) + json.dumps(row).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        open_to_folder(self.path)


class AlertLog:
    def __init__(self, results: Path) -> None:
        self._alerts, self._acknowledged = Lines(results / layout.ALERTS), Lines(results / layout.ACKNOWLEDGED)
        self._parsed: list[Alert] = []

    def alerts(self) -> list[Alert]:
        rows = self._alerts.rows()
        self._parsed = self._parsed if len(self._parsed) <= len(rows) else []
        self._parsed += [from_stored(Alert, row) for row in rows[len(self._parsed) :]]
        return self._parsed

    def add(self, alert: Alert) -> None:
        self._alerts.append(vars(alert))

    def waiting(self) -> list[Alert]:
        done = {row["id"] for row in self._acknowledged.rows()}
        return [alert for alert in self.alerts() if alert.id not in done]

    def acknowledge(self, alert: Alert, reviewer: str) -> None:
        self._acknowledged.append({"id": alert.id, "by": reviewer, "at": clock_now()})


def clock_now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")

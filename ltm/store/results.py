"""The results folder: its catalogue, its locks, and the records from which every table is made."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from ltm import spans
from ltm.errors import InputError, UsageError
from ltm.events import Event, EventRule
from ltm.recording import zone_of
from ltm.spans import Span
from ltm.store import layout
from ltm.store.files import clear, read_json, write_json
from ltm.store.layout import MARKER, PARTIAL, RESULTS_VERSION
from ltm.store.migrations import from_stored
from ltm.store.sharing import mode_in, open_to_folder

PROVISIONAL = "provisional"


@dataclass(frozen=True)
class Entry:
    """An input file, as the catalogue knows it. It has an entry from the moment it is found."""

    recording: str
    source: str
    relative: str  # below the input folder; with `signature`, it finds the file again when the archive has moved
    signature: str = ""
    patient: str = ""
    patient_from: str = "folder"
    present: bool = True

    @property
    def name(self) -> str:
        return self.relative.rsplit("/", 1)[-1]


@dataclass(frozen=True)
class Detection:
    """What one detector made of one recording."""

    rule: EventRule
    threshold: float
    analysed: list[Span]
    events: list[Event]
    stubs: list[Span]  # too short for events, but at an end of the file, where the next file may go on with them
    possible: list[Span] = field(default_factory=list)  # what may be seizure, whatever the rule


@dataclass(frozen=True)
class Record:
    """The outcome for one file. It is written last, so its presence means that the work is done."""

    status: str  # screened, skipped or failed
    reason: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # repairs, and what was left out
    key: str = ""  # of the file's size and time, and the settings
    parts: list[str] = field(default_factory=list)  # the completed folders that it rests on
    fingerprint: str = ""  # of the samples
    start: datetime | None = None
    date_is_placeholder: bool = False
    recorded: list[Span] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    unusable_s: dict[str, float] = field(default_factory=dict)  # seconds not analysed, by their main cause
    detections: dict[str, Detection] = field(default_factory=dict)  # in the order named
    patterns: list[Event] | None = None  # None where they were not looked for
    timezone: str = ""  # of `start`: a name, an offset, or blank

    @property
    def span_s(self) -> float:
        return self.recorded[-1][1] if self.recorded else 0.0

    @property
    def duration_s(self) -> float:
        return round(spans.total(self.recorded), 6)

    @property
    def is_provisional(self) -> bool:
        """Whether `ltm watch` made it, from a file that was still growing."""
        return PROVISIONAL in self.warnings

    @property
    def primary(self) -> Detection | None:
        """Of the first detector named, which gives the events and the burden."""
        return next(iter(self.detections.values())) if self.status == "screened" else None

    @property
    def analysed(self) -> list[Span]:
        return self.primary.analysed if self.primary else []

    def clock(self, elapsed_s: float) -> datetime | None:
        """Local time. Given a zone, it follows a change of the clocks within the file."""
        if not self.start or not self.timezone or self.date_is_placeholder:
            return self.start and self.start + timedelta(seconds=elapsed_s)
        moment = (self.start - self.utc_offset(self.start.fold) + timedelta(seconds=elapsed_s)).replace(tzinfo=UTC)
        return moment.astimezone(zone_of(self.timezone)).replace(tzinfo=None)

    def utc_offset(self, fold: int) -> timedelta:
        """At the start. In the hour that comes twice, `fold` says which time it is."""
        return (self.start and self.start.replace(tzinfo=zone_of(self.timezone), fold=fold).utcoffset()) or timedelta()

    def clock_text(self, elapsed_s: float) -> str:
        """ISO date and time; the time of day alone where the date is a placeholder; blank where neither is known."""
        moment = self.clock(elapsed_s)
        if moment is None:
            return ""
        return (moment.time() if self.date_is_placeholder else moment).isoformat(timespec="seconds")

    def to_json(self) -> dict[str, Any]:
        detections = {
            name: vars(found) | {"rule": vars(found.rule), "events": [vars(event) for event in found.events]}
            for name, found in self.detections.items()
        }
        patterns = None if self.patterns is None else [vars(each) for each in self.patterns]
        return vars(self) | {
            "start": self.start and self.start.isoformat(),
            "detections": detections,
            "patterns": patterns,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Record":
        return from_stored(
            cls,
            data,
            start=datetime.fromisoformat(data["start"]) if data["start"] else None,
            recorded=_spans(data["recorded"]),
            detections={name: _detection(found) for name, found in data["detections"].items()},
            patterns=data.get("patterns") and _events(data["patterns"]),
        )


WAITING = Record("failed", "not screened yet: a run is still going, or was stopped; run ltm screen again")


@dataclass(frozen=True)
class ResultsFolder:
    path: Path

    @classmethod
    def open(cls, path: Path | str) -> "ResultsFolder":
        path = Path(path).absolute()
        if not is_results_folder(path):
            raise UsageError(f"{path} is not a results folder of ltm screen")
        if _version_of(path) > RESULTS_VERSION:
            raise UsageError(f"{path} was written by a later ltm; upgrade to open it")
        return cls(path)

    @classmethod
    def create(cls, path: Path | str) -> "ResultsFolder":
        """Open the folder, or start one where that overwrites nothing."""
        path = Path(path).absolute()
        if not is_results_folder(path):
            taken = [name for name in ("recordings", "recordings.csv", "events.csv", "patients.csv", "report.html")
                     if (path / name).exists()]  # fmt: skip
            if taken:
                raise UsageError(f"{path} already holds a {taken[0]} that ltm did not write; choose another folder")
            try:
                path.mkdir(parents=True, exist_ok=True)
                write_json(path / MARKER, {"format_version": RESULTS_VERSION}, durable=True)
            except OSError as error:
                raise UsageError(f"results cannot be written to {path}: {error.strerror}") from error
        return cls.open(path)

    def folder(self, recording: str) -> Path:
        return self.path.joinpath(layout.RECORDINGS, recording)

    def parts_folder(self, recording: str, record: Record) -> Path:
        """Where the samples' description, the features and the scores of this record lie."""
        return self.folder(recording) / layout.LIVE if record.is_provisional else self.folder(recording)

    def entries(self, may_be_lost: bool = False) -> list[Entry]:
        """A run can make a lost catalogue anew; to anything else, it would pass for an empty archive."""
        for path in self._catalogues:
            with suppress(InputError, TypeError, AttributeError):
                if isinstance(listed := read_json(path), list):
                    return [from_stored(Entry, entry) for entry in listed]
        if may_be_lost or not any(self.path.glob(f"{layout.RECORDINGS}/*/{layout.RECORD}")):
            return self._entries_in_table()
        raise InputError(
            self._catalogues[0], "it is missing or damaged; screen the same inputs again, which rebuilds it"
        )

    def _entries_in_table(self) -> list[Entry]:
        """Enough to give each file its id again."""
        try:
            with (self.path / "recordings.csv").open(encoding="utf-8-sig", newline="") as file:
                return [
                    Entry(row["recording"], row["source"], Path(row["source"]).name, patient=row["patient"])
                    for row in csv.DictReader(file)
                    if re.fullmatch(r"r[0-9a-f]{11}", row["recording"])
                ]
        except (OSError, KeyError, TypeError, ValueError, csv.Error):
            return []

    @property
    def _catalogues(self) -> tuple[Path, Path]:
        return self.path / layout.CATALOGUE, self.path / layout.CATALOGUE_BACKUP

    def forget(self, recordings: set[str]) -> None:
        """Their rows and their folders go. Their decisions stay in the log."""
        self.save_entries([entry for entry in self.entries() if entry.recording not in recordings])
        for recording in recordings:
            clear(self.folder(recording))

    def save_entries(self, entries: list[Entry]) -> None:
        ordered = sorted(entries, key=lambda entry: (entry.source, entry.recording))
        for path in self._catalogues:
            write_json(path, [vars(entry) for entry in ordered], durable=True)
        self._raise_version()

    def _raise_version(self) -> None:
        if _version_of(self.path) < RESULTS_VERSION:
            write_json(self.path / MARKER, {"format_version": RESULTS_VERSION}, durable=True)

    def covariates(self) -> dict[str, dict[str, Any]]:
        """The user's columns, each by patient."""
        return read_json(self.path / layout.COVARIATES) if (self.path / layout.COVARIATES).exists() else {}

    def save_covariates(self, covariates: Mapping[str, Mapping[str, Any]]) -> None:
        write_json(self.path / layout.COVARIATES, covariates, durable=True)

    def record(self, recording: str) -> Record:
        """The record, or WAITING where there is none that can be read."""
        try:
            return _parsed((self.folder(recording) / layout.RECORD).read_bytes())
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return WAITING

    def save_record(self, recording: str, record: Record) -> None:
        self._raise_version()
        self.folder(recording).mkdir(parents=True, exist_ok=True)
        write_json(self.folder(recording) / layout.RECORD, record.to_json())

    def withdraw_record(self, recording: str) -> None:
        folder = self.folder(recording)
        left_behind = folder.glob(f".*{PARTIAL}")
        for path in (folder / layout.RECORD, folder / layout.FIGURES, *left_behind) if folder.is_dir() else ():
            path.unlink(missing_ok=True)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder for one run. The system lets go of the lock when its process dies, so none goes stale."""
        from filelock import Timeout

        lock = self._lock(layout.RUN_LOCK, timeout=0.5)
        try:
            lock.acquire()
        except Timeout:
            raise UsageError(
                f"another run or a watch is still writing {self.path}; wait for it, stop it, or use another folder"
            ) from None
        except OSError as error:
            raise UsageError(f"results cannot be written to {self.path}: {error.strerror}") from error
        try:
            for left_behind in self.path.glob(f".*.json.*{PARTIAL}"):
                left_behind.unlink()
            yield
        finally:
            lock.release()

    def _lock(self, name: str, timeout: float = -1) -> Any:
        from filelock import FileLock

        open_to_folder(self.path / name)
        return FileLock(self.path / name, timeout=timeout, mode=mode_in(self.path))

    def is_being_written(self) -> bool:
        from filelock import FileLock, Timeout

        try:
            with FileLock(self.path / layout.RUN_LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # read-only to this user, who then cannot tell
            return False

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Hold the tables and the report, which a run and a review may both want to rewrite."""
        with self._lock(layout.TABLES_LOCK):
            for left_behind in self.path.glob(f".*{PARTIAL}"):
                if ".json." not in left_behind.name:  # those are a run's, which may be going on
                    left_behind.unlink(missing_ok=True)
            yield


@lru_cache(16)
def _parsed(record: bytes) -> Record:
    """A week's record takes a tenth of a second, and each page of a review asks for it."""
    return Record.from_json(json.loads(record))


def is_results_folder(path: Path) -> bool:
    """Also where its marker has been lost."""
    has_own_files = (path / layout.RUNS).is_dir() and any(
        (path / n).is_file() for n in (layout.CATALOGUE, layout.DECISIONS)
    )
    return (path / MARKER).is_file() or has_own_files


def _version_of(path: Path) -> int:
    """0 if the marker is lost or damaged, so that the next write mends it."""
    with suppress(InputError, KeyError, TypeError, ValueError):
        return int(read_json(path / MARKER)["format_version"])
    return 0


def _spans(pairs: list[list[float]]) -> list[Span]:
    return [(start, stop) for start, stop in pairs]


def _events(stored: list[Mapping[str, Any]]) -> list[Event]:
    return [from_stored(Event, event, channels=tuple(event["channels"])) for event in stored]


def _detection(data: Mapping[str, Any]) -> Detection:
    return from_stored(
        Detection,
        data,
        rule=from_stored(EventRule, data["rule"]),
        analysed=_spans(data["analysed"]),
        events=_events(data["events"]),
        stubs=_spans(data["stubs"]),
        possible=_spans(data.get("possible", [])),
    )

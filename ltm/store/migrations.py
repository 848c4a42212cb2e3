"""How what earlier releases stored is read today. Reading changes nothing on disk.

| Format | Version | What it added |
|---|---|---|
| Results | 2 | Findings; arrays have coordinates; heart rate is a group of features |
| Review log | 2 | Decisions have a kind |
| Review log | 3 | A seizure's details; who changed a row; blind readings; marks that are no verdict |
| Weights of `combined` | 2 | A second network; ltm/detectors/combined/version_1.py scores with those that lack it |
"""

import io
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from ltm.events import SEIZURE
from ltm.store.layout import DECISIONS_VERSION, SPECTRAL, digest

Stored = TypeVar("Stored")

# The step that leads to each version of the review log.
_LOG_STEPS = {
    1: [
        """CREATE TABLE IF NOT EXISTS decisions (
            id INTEGER PRIMARY KEY, mark TEXT NOT NULL, recording TEXT NOT NULL, fingerprint TEXT NOT NULL,
            onset_s REAL NOT NULL, duration_s REAL NOT NULL, verdict TEXT NOT NULL, note TEXT NOT NULL,
            detected_onset_s REAL, detected_duration_s REAL, reviewer TEXT NOT NULL, made_at TEXT NOT NULL
        )""",
        "CREATE INDEX IF NOT EXISTS by_recording ON decisions (recording)",
    ],
    2: [f"ALTER TABLE decisions ADD COLUMN kind TEXT NOT NULL DEFAULT '{SEIZURE}'"],
    3: [
        *(
            f"ALTER TABLE decisions ADD COLUMN {name} TEXT NOT NULL DEFAULT ''"
            for name in ("side", "seizure_type", "clinical_signs", "changed_by", "changed_at", "detail")
        ),
        *(f"ALTER TABLE decisions ADD COLUMN {name} INTEGER NOT NULL DEFAULT 0" for name in ("in_report", "blind")),
    ],
}

_SPECTRAL_MEASURES = (
    "0.5-2Hz 2-4Hz 4-6Hz 6-8Hz 8-13Hz 13-18Hz 18-26Hz 26-36Hz rms line_length trough rhythm log_period_s peak_share "
    "log_peak_hz steadiness lasting_peak log_kurtosis skewness log_crest"
)
# By group and dimension: the names that release 1 left unwritten.
RELEASE_1_LABELS: dict[str, dict[str, list[Any]]] = {
    SPECTRAL: {
        "measure": _SPECTRAL_MEASURES.split(),
        "side": ["left", "right", "all"],
        "trend": ["amplitude_uv", "rhythmicity", "suppression"],
        "frequency": [step / 2 for step in range(1, 61)],
    },
    "morphology": {"term": ["log_P", "log_Z", "log_C"]},
}


def from_stored(kind: type[Stored], data: Mapping[str, Any], **converted: Any) -> Stored:
    """A dataclass from its stored fields. One that is newer than the data takes its default."""
    known = kind.__dataclass_fields__  # type: ignore[attr-defined]
    return kind(**{name: value for name, value in data.items() if name in known} | converted)


def upgrade_log(connection: sqlite3.Connection) -> None:
    """Within the transaction of a write, so that a log is never left between two versions."""
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    for step in range(version + 1, DECISIONS_VERSION + 1):
        for statement in _LOG_STEPS[step]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {step}")


def release_1_heart(folder: Path, fingerprint: str) -> list[np.ndarray] | None:
    """The times, rates and R–R spreads in a recording's heart.npz, if it was made from these very samples."""
    try:
        with np.load(io.BytesIO((folder / "heart.npz").read_bytes()), allow_pickle=False) as saved:
            fits = str(saved["key"]) == digest(fingerprint, 1)
            return [saved[name] for name in ("time_s", "rate_bpm", "rr_sd_ms")] if fits else None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None

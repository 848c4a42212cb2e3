"""A recording's heart trend, measured in blocks and kept in its folder."""

import io
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ltm.features.extractor import BLOCK_S
from ltm.features.heart import STEP_S, HeartTrend, heart_grid, measure_heart
from ltm.io.csv_table import csv_bytes
from ltm.recording import RecordingInfo, Source
from ltm.store.files import digest, seal, write_atomically
from ltm.store.results import Record

HEART = "heart"  # the sealed folder that a screening with `heart_rate` leaves
TABLE = "heart_rate.csv"

_CACHE = "heart.npz"
_VERSION = 1
_COLUMNS = ("time_s", "rate_bpm", "rr_sd_ms")


def heart_blocks(info: RecordingInfo) -> list[tuple[int, int]]:
    count, size = heart_grid(info).count, round(BLOCK_S / STEP_S)
    return [(first, min(first + size, count)) for first in range(0, max(count, 1), size)]


def measure_block(source: Source, block: tuple[int, int]) -> HeartTrend:
    return measure_heart(source, *block)


def joined(blocks: Sequence[HeartTrend]) -> HeartTrend:
    return HeartTrend(*(np.concatenate([getattr(block, name) for block in blocks]) for name in _COLUMNS))


def save_trend(folder: Path, fingerprint: str, trend: HeartTrend) -> None:
    content = io.BytesIO()
    np.savez(content, key=digest(fingerprint, _VERSION), **vars(trend))
    write_atomically(folder / _CACHE, content.getvalue())


def load_trend(folder: Path, fingerprint: str) -> HeartTrend | None:
    """None unless one was kept for these very samples."""
    try:
        with np.load(io.BytesIO((folder / _CACHE).read_bytes()), allow_pickle=False) as saved:
            fits = str(saved["key"]) == digest(fingerprint, _VERSION)
            return HeartTrend(*(saved[name] for name in _COLUMNS)) if fits else None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def with_heart_rate(record: Record, folder: Path, trend: HeartTrend | None) -> Record:
    """Save the trend and its table, and give the record's events their rates. None stands for no ECG."""
    if trend is None:
        return replace(record, notes=[*record.notes, "no heart rate: it has no ECG"])
    save_trend(folder, record.fingerprint, trend)
    (folder / HEART).mkdir(exist_ok=True)
    rows = [
        {name: None if math.isnan(value) else round(value, 1) for name, value in zip(_COLUMNS, row, strict=True)}
        for row in zip(*(getattr(trend, name).tolist() for name in _COLUMNS), strict=True)
    ]
    write_atomically(folder / HEART / TABLE, csv_bytes(list(_COLUMNS), rows))
    seal(folder / HEART, record.fingerprint)
    detections = {name: replace(d, events=trend.with_rates(d.events)) for name, d in record.detections.items()}
    return replace(record, detections=detections, parts=[*record.parts, HEART], notes=[*record.notes, _note(trend)])


def _note(trend: HeartTrend) -> str:
    rates = trend.rate_bpm[~np.isnan(trend.rate_bpm)]
    if not len(rates):
        return "no heart rate: its ECG is unreadable"
    return (
        f"heart rate {np.median(rates):.0f} a minute (median, from {rates.min():.0f} to {rates.max():.0f}), "
        f"readable {100 * len(rates) // len(trend.rate_bpm)} % of the time"
    )

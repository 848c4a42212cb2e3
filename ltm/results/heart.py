"""A recording's heart rate in its folder: the features, and the table that is made from them."""

import contextlib
import math
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np

from ltm.features.heart import HeartRate, HeartTrend
from ltm.io.tables.csv_writer import csv_bytes
from ltm.recording import RecordingInfo, Source
from ltm.signals.eeg import Eeg, EegReader
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import clear, mark_complete, read_completion, write_atomically
from ltm.store.migrations import release_1_heart
from ltm.store.results import Record
from ltm.store.windows import create_windows, grid_of

PART = layout.features_part(HeartRate.name)
_MEASURES = ("rate_bpm", "rr_sd_ms")


def load_trend(folder: Path, samples_key: str, fingerprint: str) -> HeartTrend | None:
    """None unless one was kept for these very samples."""
    if read_completion(folder / PART, layout.features_key(samples_key, HeartRate.key)):
        rate, spread = (Array.open(folder / PART / name) for name in _MEASURES)
        return HeartTrend(grid_of(rate).centres(0, rate.layout.length), rate.read(), spread.read())
    earlier = release_1_heart(folder, fingerprint)
    return HeartTrend(*earlier) if earlier else None


def measure_and_keep(source: Source, folder: Path, samples_key: str) -> HeartTrend:
    """Run the extractor outside a screening, a block at a time."""
    reader = EegReader(source, Eeg.without_channels(source.info))
    grid, size = HeartRate().grid(reader.eeg), HeartRate().layouts(reader.eeg)[_MEASURES[0]].chunk
    blocks = [HeartRate().extract(reader, at, min(at + size, grid.count)) for at in range(0, grid.count or 1, size)]
    trend = HeartTrend(grid.centres(0, grid.count), *(np.concatenate([b[name] for b in blocks]) for name in _MEASURES))
    with contextlib.suppress(OSError):  # a read-only folder can still be reviewed
        keep_trend(trend, source.info, folder, samples_key)
    return trend


def keep_trend(trend: HeartTrend, info: RecordingInfo, folder: Path, samples_key: str) -> None:
    """It is written aside and moved into place, since two tabs may do this at once."""
    staging = folder / layout.FEATURES / f".{uuid.uuid4().hex[:8]}{layout.PARTIAL}"
    try:
        for name, array in create_windows(staging, [], HeartRate().layouts(Eeg.without_channels(info))).items():
            for chunk in range(array.chunk_count):
                array.write(chunk, getattr(trend, name)[slice(*array.chunk_range(chunk))])
        mark_complete(staging, layout.features_key(samples_key, HeartRate.key))
        clear(folder / PART)
        staging.rename(folder / PART)
    finally:
        clear(staging)


def write_table(trend: HeartTrend, folder: Path, fingerprint: str) -> None:
    rows = [
        {name: None if math.isnan(value) else round(value, 1) for name, value in zip(vars(trend), row, strict=True)}
        for row in zip(*(values.tolist() for values in vars(trend).values()), strict=True)
    ]
    (folder / layout.HEART).mkdir(exist_ok=True)
    write_atomically(folder / layout.HEART / layout.HEART_TABLE, csv_bytes(list(vars(trend)), rows))
    mark_complete(folder / layout.HEART, fingerprint)


def with_heart_rate(record: Record, trend: HeartTrend) -> Record:
    """The record with its events' rates, and a note on the whole."""
    detections = {name: replace(d, events=trend.with_rates(d.events)) for name, d in record.detections.items()}
    parts, notes = [*record.parts, layout.HEART], [*record.notes, _note(trend)]
    return replace(record, detections=detections, parts=parts, notes=notes)


def _note(trend: HeartTrend) -> str:
    rates = trend.rate_bpm[~np.isnan(trend.rate_bpm)]
    if not len(rates):
        return "no heart rate: its ECG is unreadable"
    return (
        f"heart rate {np.median(rates):.0f} a minute (median, from {rates.min():.0f} to {rates.max():.0f}), "
        f"readable {100 * len(rates) // len(trend.rate_bpm)} % of the time"
    )

"""Heart rate of a recording in a results folder. It needs no EEG, so a skipped file of ECG alone has it too."""

import contextlib

from ltm.archive.heart_cache import heart_blocks, joined, load_trend, measure_block, save_trend
from ltm.archive.stored import StoredRecording
from ltm.events import Event
from ltm.features.heart import (
    BEFORE_S,
    DURING_S,
    STEP_S,
    HeartChange,
    HeartTrend,
    ecg_leads,
    heart_grid,
    measure_heart,
)


def heart_trend(stored: StoredRecording) -> HeartTrend | None:
    """The whole recording's `time_s`, `rate_bpm` and `rr_sd_ms`; None if it has no ECG.

    Unless the screening measured it, the first call reads the ECG a block at a time, which takes some seconds for a
    day, and keeps the result in the recording's folder. Raises InputError if the signals cannot be read.
    """
    if not ecg_leads(stored.info):
        return None
    if trend := load_trend(stored.folder, stored.record.fingerprint):
        return trend
    trend = joined([measure_block(stored.source, block) for block in heart_blocks(stored.info)])
    with contextlib.suppress(OSError):  # a read-only folder can still be reviewed
        save_trend(stored.folder, stored.record.fingerprint, trend)
    return trend


def heart_change(stored: StoredRecording, event: Event) -> HeartChange | None:
    """`before_bpm`, `during_bpm` and `change_bpm`; None without readable ECG. Reads only around the event."""
    if not ecg_leads(stored.info):
        return None
    stop_s = event.onset_s + min(event.duration_s, DURING_S) + STEP_S
    first, last = heart_grid(stored.info).within(event.onset_s - BEFORE_S[0], stop_s)
    return measure_heart(stored.source, first, last).change(event)

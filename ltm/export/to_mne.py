"""Samples as an MNE Raw, and events as Annotations."""

import math
from collections.abc import Sequence
from datetime import UTC, timedelta

import mne
import numpy as np

from ltm import spans
from ltm.clinical.outcome import Outcome
from ltm.errors import UsageError
from ltm.export.seizures import not_analysed, seizures_of
from ltm.io.units import MICROVOLTS
from ltm.recording import Annotation, Source
from ltm.signals.physical import choose_rate, elapsed_samples, physical

MAX_RAW_BYTES = 4 * 2**30


def event_marks(outcome: Outcome, confirmed: bool = False) -> list[Annotation]:
    marks = [Annotation(each.onset_s, each.duration_s, each.text) for each in seizures_of(outcome, confirmed)]
    return marks + [Annotation(start, stop - start, "Not analysed") for start, stop in not_analysed(outcome)]


def as_annotations(marks: Sequence[Annotation]) -> mne.Annotations:
    onsets, durations = [mark.onset_s for mark in marks], [mark.duration_s or 0.0 for mark in marks]
    return mne.Annotations(onsets, durations, [mark.text for mark in marks])


def as_raw(
    source: Source, start_s: float, stop_s: float | None, rate_hz: float | None, marks: Sequence[Annotation] = ()
) -> mne.io.RawArray:
    """Gaps and missing values are zeros under BAD_ annotations, as MNE's filters expect."""
    info, rate = source.info, choose_rate(source, rate_hz)
    signals, count = [info.signals[index] for index in info.groups[rate]], elapsed_samples(source, rate)
    if not 0 <= start_s < min(info.span_s, math.inf if stop_s is None else stop_s):
        raise UsageError(f"the stretch must lie within the recording, which ends at {info.span_s:g} s")
    first = min(count - 1, round(start_s * rate))
    last = count if stop_s is None else max(first + 1, round(min(count, stop_s * rate)))
    if (last - first) * len(signals) * 8 > MAX_RAW_BYTES:
        raise UsageError("this stretch would take over 4 GB as a Raw; give start_s and stop_s, or use open_recording")
    start_s, stop_s = float(first / rate), float(last / rate)
    values = physical(source, rate, first, last, unusable_too=True)
    values *= [[MICROVOLTS[signal.unit] * 1e-6 if signal.unit in MICROVOLTS else 1.0] for signal in signals]
    missing = ~np.isfinite(values)
    values[missing] = 0
    holes = [(a, b) for a, b in (spans.runs(missing.any(axis=0)) / float(rate) + start_s).tolist()]
    marks = [*info.annotations, *marks, *(Annotation(a, b - a, "BAD_ACQ_SKIP") for a, b in holes)]
    # Without a unit, MNE would take the values for volts.
    types = [each.kind if each.kind != "other" and each.unit in MICROVOLTS else "misc" for each in signals]
    header = mne.create_info([signal.label for signal in signals], float(rate), types, verbose="error")
    header["bads"] = [name for name, signal in zip(header.ch_names, signals, strict=True) if not signal.usable]
    raw = mne.io.RawArray(values, header, verbose="error")
    if info.start:
        raw.set_meas_date((info.start + timedelta(seconds=start_s)).replace(tzinfo=UTC))
    moved = [Annotation(mark.onset_s - start_s, mark.duration_s, mark.text) for mark in marks]
    inside = [mark for mark in moved if -(mark.duration_s or 0) <= mark.onset_s < stop_s - start_s]
    return raw.set_annotations(as_annotations(inside), emit_warning=False, verbose="error")

"""An EDF+ clip around each event, for any viewer. Neither the clips nor their tables name a patient or a day."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.outcome import Outcome
from ltm.errors import InputError
from ltm.export.contents import Contents
from ltm.export.safe_labels import safe_signals
from ltm.export.seizures import Seizure, not_analysed, seizures_of
from ltm.io.edf.writer import EdfSignal, write_edf
from ltm.io.tables.csv_writer import csv_bytes
from ltm.io.units import MICROVOLTS
from ltm.recording import Annotation, Signal, Source
from ltm.signals.physical import choose_rate, physical

_BLOCK_VALUES = 2**22
_CLIP_COLUMNS = ("clip", "recording", "clip_start_s", "onset_s", "duration_s", "decision")
_RECORDING_COLUMNS = (
    "recording",
    "status",
    "warning",
    "duration_s",
    "analysed_s",
    "events",
    "to_review",
    "clips",
    "review",
)


def write_clips(contents: Contents, folder: Path, confirmed: bool, margin_s: float) -> None:
    clips: list[dict[str, Any]] = []
    recordings = []
    for outcome in contents.overview.outcomes:
        found, before = seizures_of(outcome, confirmed), len(clips)
        try:
            clips += _clips_of(contents.source(outcome), outcome, found, folder, margin_s) if found else ()
        except InputError as error:
            contents.fail(outcome, f"clips are missing: {error}")
        screened = outcome.record.primary is not None
        is_known = screened and (not confirmed or outcome.progress.is_complete)
        recordings.append(
            {
                "recording": outcome.entry.recording,
                "status": outcome.record.status,
                "warning": ";".join(outcome.warnings),
                "duration_s": outcome.record.duration_s or None,
                "analysed_s": outcome.analysed_s,
                "events": len(outcome.events) if screened else None,
                "to_review": outcome.to_review if screened else None,
                "clips": len(clips) - before if is_known or found else None,
                "review": outcome.progress.review,
            }
        )
    (folder / "clips.csv").write_bytes(csv_bytes(_CLIP_COLUMNS, clips))
    (folder / "recordings.csv").write_bytes(csv_bytes(_RECORDING_COLUMNS, recordings))


def _clips_of(
    source: Source, outcome: Outcome, found: Sequence[Seizure], folder: Path, margin_s: float
) -> Iterator[dict[str, Any]]:
    record = outcome.record
    marks = [(seizure.span, seizure.text) for seizure in found]
    marks += [(gap, "Not recorded") for gap in source.info.gaps]
    marks += [(span, "Not analysed") for span in spans.subtract(not_analysed(outcome), source.info.gaps)]
    for number, seizure in enumerate(found, 1):
        clip = _Clip.around(source, seizure.onset_s - margin_s, seizure.span[1] + margin_s)
        name = f"{outcome.entry.recording}_{number:03}.edf"
        annotations = [
            Annotation(start - clip.start_s, stop - start, text)
            for span, text in sorted(marks)
            for start, stop in spans.intersect([span], [(clip.start_s, clip.stop_s)])
        ]
        began = record.clock(clip.start_s) or datetime.min + timedelta(seconds=clip.start_s)
        signals = clip.signals()  # reads every sample, so a lost chunk leaves no half-written clip
        write_edf(folder / name, signals, float(clip.record_s), clip.records, clip.blocks(), annotations, began.time())
        yield {
            "clip": name,
            "recording": outcome.entry.recording,
            "clip_start_s": clip.start_s,
            "onset_s": seizure.onset_s,
            "duration_s": seizure.duration_s,
            "decision": seizure.verdict,
        }


@dataclass(frozen=True)
class _Clip:
    source: Source
    first: int  # record, counted from the recording's first sample
    records: int
    record_s: Fraction  # about a second, and a whole number of the EEG's samples

    @classmethod
    def around(cls, source: Source, start_s: float, stop_s: float) -> "_Clip":
        rate_hz = choose_rate(source, None)
        record_s = math.ceil(rate_hz) / rate_hz
        whole = max(1, math.floor(source.info.span_s / record_s + 1e-6))
        first = min(whole - 1, max(0, math.floor(start_s / record_s)))
        return cls(source, first, max(1, min(whole, math.ceil(stop_s / record_s)) - first), record_s)

    @property
    def start_s(self) -> float:
        return float(self.first * self.record_s)

    @property
    def stop_s(self) -> float:
        return float((self.first + self.records) * self.record_s)

    def signals(self) -> list[EdfSignal]:
        usable = [signal for signal in safe_signals(self.source.info.signals) if signal.usable]
        low, high = np.full(len(usable), np.inf), np.full(len(usable), -np.inf)
        for block in self.blocks():
            low = np.minimum(low, [row.min(initial=np.inf, where=np.isfinite(row)) for row in block])
            high = np.maximum(high, [row.max(initial=-np.inf, where=np.isfinite(row)) for row in block])
        return [self._header(*each) for each in zip(usable, low.tolist(), high.tolist(), strict=True)]

    def blocks(self) -> Iterator[list[np.ndarray]]:
        """Voltages are in µV. A signal that does not fit whole records takes, at each time, its latest sample."""
        info = self.source.info
        step = max(1, _BLOCK_VALUES // sum(self._per_record(signal.rate_hz) for signal in info.signals))
        for first in range(self.first, self.first + self.records, step):
            last, rows = min(first + step, self.first + self.records), dict[int, np.ndarray]()
            for rate_hz, members in info.groups.items():
                count = self._per_record(rate_hz)
                ratio = float(rate_hz * self.record_s / count)
                places = (np.arange(first * count, last * count) * ratio + 1e-6).astype(int)
                values = physical(self.source, rate_hz, int(places[0]), int(places[-1]) + 1)
                rows.update(zip(members, values[:, places - places[0]], strict=True))
            yield [rows[at] * MICROVOLTS.get(each.unit, 1) for at, each in enumerate(info.signals) if each.usable]

    def _per_record(self, rate_hz: Fraction) -> int:
        return math.ceil(rate_hz * self.record_s)

    def _header(self, signal: Signal, low: float, high: float) -> EdfSignal:
        """A 16-bit signal keeps its own steps. Any other gets 16 bits over the range that it has in the clip."""
        unit, scale = ("uV", MICROVOLTS[signal.unit]) if signal.unit in MICROVOLTS else (signal.unit, 1.0)
        described = signal.label, unit, self._per_record(signal.rate_hz)
        if (
            self.source.info.dtype == "int16"
            and signal.limits
            and -32768 <= min(signal.limits) < max(signal.limits) < 32768
        ):
            bottom, top = ((limit * signal.gain + signal.offset) * scale for limit in signal.limits)
            if min(bottom, top) - 1e-9 <= low and high <= max(bottom, top) + 1e-9:
                return EdfSignal(*described, (bottom, top), (int(signal.limits[0]), int(signal.limits[1])))
        if low > high:
            low = high = 0.0
        spare = max(0.01 * (high - low), 1e-3 * max(abs(low), abs(high))) or 1.0
        return EdfSignal(*described, (low - spare, high + spare))

"""A screened recording as it lies in a results folder: the way to its signals, features and scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ltm.detectors.detection import described, detect
from ltm.errors import InputError
from ltm.events import Event, EventRule, Grid
from ltm.features.extractor import Features
from ltm.features.heart import HeartChange, HeartTrend, ecg_leads, measure_change
from ltm.io.edf.reader import reopen_edf
from ltm.io.formats import open_file, stamp_of
from ltm.recording import ReadOptions, RecordingInfo, Source, begins_as
from ltm.results import heart
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.montage import UNUSED, Channel, Montage
from ltm.spans import Span
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import read_json, write_json
from ltm.store.layout import HEART, STORE
from ltm.store.results import Entry, Record, ResultsFolder
from ltm.store.signals import SignalStore
from ltm.store.windows import grid_of


def save_samples(
    folder: Path,
    key: str,
    fingerprint: str,
    info: RecordingInfo,
    options: ReadOptions,
    stamp: list[tuple[int, int]],
    **more: object,
) -> None:
    facts = {"key": key, "fingerprint": fingerprint, "stamp": stamp, "options": vars(options), "info": info.to_json()}
    write_json(folder / layout.SAMPLES, facts | more)


def save_montage(folder: Path, eeg: Eeg) -> None:
    channels = [{"name": channel.name, "terms": channel.terms} for channel in eeg.montage.channels]
    write_json(
        folder / layout.MONTAGE, {"channels": channels, "microvolts": eeg.microvolts, "scale": eeg.scale_warning}
    )


@dataclass(frozen=True)
class StoredRecording:
    """Anything missing or damaged raises InputError when it is first needed; nothing is ever filled in."""

    results: ResultsFolder
    entry: Entry
    record: Record

    @property
    def folder(self) -> Path:
        return self.results.parts_folder(self.entry.recording, self.record)

    @cached_property
    def info(self) -> RecordingInfo:
        return RecordingInfo.from_json(self._samples["info"])

    @cached_property
    def source(self) -> Source:
        """The store or, where none was kept, the original file."""
        if STORE in self.record.parts:
            return SignalStore.open(self.folder / STORE, verify=False)
        path = Path(self.entry.source)
        if self.record.is_provisional:
            growing = reopen_edf(path, self.info, ReadOptions(**self.options))
            if not begins_as(growing, self._samples["probes"]):
                raise InputError(path, "the file has been replaced since it was followed")
            return growing
        stamp = stamp_of(path)
        if not stamp:
            raise InputError(path, "the file is gone, and no copy of its signals was kept")
        if [list(each) for each in stamp] != self.stamp:
            raise InputError(path, "the file has changed since it was screened; screen it again")
        return open_file(path, ReadOptions(**self.options))

    @cached_property
    def eeg(self) -> Eeg:
        saved = read_json(self.folder / layout.MONTAGE)
        channels = tuple(
            Channel(each["name"], tuple(map(tuple, each["terms"])), self.info.signals[each["terms"][0][0]].rate_hz)
            for each in saved["channels"]
        )
        notes = [note.removeprefix(UNUSED) for note in self.record.notes if note.startswith(UNUSED)]
        montage = Montage(channels, tuple(notes[0].split(", ")) if notes else (), "as_recorded" in self.record.warnings)
        return Eeg(self.info, montage, tuple(saved["microvolts"]), saved["scale"])

    @cached_property
    def features(self) -> Features:
        return Features(self.folder / layout.FEATURES)

    @cached_property
    def pages(self) -> Source:
        """The source, for review."""
        return self.source.paged() if isinstance(self.source, SignalStore) else self.source

    def reader(self) -> EegReader:
        return EegReader(self.source, self.eeg)

    def scores_folder(self, detector: str) -> Path:
        return self.folder / layout.scores_part(detector)

    def describe(self, detector: str, events: Sequence[Event]) -> list[Event]:
        return described(events, self.scores_folder(detector), self.record.channels, self.features)

    def kept_heart(self) -> HeartTrend | None:
        """The heart rate, if a screening or a review has measured it."""
        return heart.load_trend(self.folder, self.samples_key, self.record.fingerprint)

    def heart_trend(self) -> HeartTrend | None:
        """None if it has no ECG, or still grows. Unless it was kept, it is measured now: some seconds for a day."""
        if not ecg_leads(self.info) or self.record.is_provisional:
            return None
        return self.kept_heart() or heart.measure_and_keep(self.source, self.folder, self.samples_key)

    def heart_change(self, event: Event) -> HeartChange | None:
        """None without readable ECG. It reads only around the event."""
        return measure_change(self.source, event) if ecg_leads(self.info) else None

    @property
    def samples_key(self) -> str:
        return self._samples["key"]

    @property
    def stamp(self) -> list[list[int]]:
        return self._samples["stamp"]

    @property
    def options(self) -> dict:
        return self._samples["options"]

    def score(self, detector: str) -> tuple[np.ndarray, Grid]:
        """The pooled score, before smoothing."""
        array = Array.open(self.scores_folder(detector) / layout.POOLED)
        return array.read(), grid_of(array)

    def with_rule(self, detector: str, rule: EventRule, possible: Sequence[Span] | None = None) -> Record:
        """The record as it would be under another rule. Nothing is saved."""
        old, folder = self.record.detections[detector], self.scores_folder(detector)
        possible = old.possible if possible is None else possible
        found = detect(folder, rule, old.analysed, possible, self.record.channels, self.features)
        if HEART in self.record.parts and (trend := self.kept_heart()):
            found = replace(found, events=trend.with_rates(found.events))
        return replace(self.record, detections=self.record.detections | {detector: found})

    @cached_property
    def _samples(self) -> dict:
        return read_json(self.folder / layout.SAMPLES)

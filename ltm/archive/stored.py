"""A screened recording as it lies in a results folder: the way to its signals, features and scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ltm.archive.find import stamp_of
from ltm.archive.heart_cache import HEART, load_trend
from ltm.archive.scoring import detect
from ltm.errors import InputError
from ltm.events import EventRule, Grid
from ltm.features.eeg import Eeg, EegReader
from ltm.features.extractor import Features, grid_of
from ltm.features.montage import Channel, Montage
from ltm.io.formats import open_file
from ltm.recording import ReadOptions, RecordingInfo, Source
from ltm.store.arrays import Array
from ltm.store.files import read_json, write_json
from ltm.store.results import Entry, Record, ResultsFolder
from ltm.store.signals import SignalStore

STORE = "signals.zarr"


def save_samples(
    folder: Path, key: str, fingerprint: str, info: RecordingInfo, options: ReadOptions, stamp: list[tuple[int, int]]
) -> None:
    facts = {"key": key, "fingerprint": fingerprint, "stamp": stamp, "options": vars(options), "info": info.to_json()}
    write_json(folder / "samples.json", facts)


def save_analysis(folder: Path, eeg: Eeg) -> None:
    channels = [{"name": channel.name, "terms": channel.terms} for channel in eeg.montage.channels]
    write_json(
        folder / "montage.json", {"channels": channels, "microvolts": eeg.microvolts, "scale": eeg.scale_warning}
    )


@dataclass(frozen=True)
class StoredRecording:
    """Anything missing or damaged raises InputError when it is first needed; nothing is ever filled in."""

    results: ResultsFolder
    entry: Entry
    record: Record

    @property
    def folder(self) -> Path:
        return self.results.folder(self.entry.recording)

    @cached_property
    def info(self) -> RecordingInfo:
        return RecordingInfo.from_json(self._samples["info"])

    @cached_property
    def source(self) -> Source:
        """The store or, where none was kept, the original file."""
        if STORE in self.record.parts:
            return SignalStore.open(self.folder / STORE, verify=False)
        path = Path(self.entry.source)
        stamp = stamp_of(path)
        if not stamp:
            raise InputError(path, "the file is gone, and no copy of its signals was kept")
        if [list(each) for each in stamp] != self._samples["stamp"]:
            raise InputError(path, "the file has changed since it was screened; screen it again")
        return open_file(path, ReadOptions(**self._samples["options"]))

    @cached_property
    def eeg(self) -> Eeg:
        saved = read_json(self.folder / "montage.json")
        channels = tuple(
            Channel(each["name"], tuple(map(tuple, each["terms"])), self.info.signals[each["terms"][0][0]].rate_hz)
            for each in saved["channels"]
        )
        return Eeg(self.info, Montage(channels), tuple(saved["microvolts"]), saved["scale"])

    @cached_property
    def features(self) -> Features:
        return Features(self.folder / "features")

    def reader(self) -> EegReader:
        return EegReader(self.source, self.eeg)

    def score(self, detector: str) -> tuple[np.ndarray, Grid]:
        """The pooled score, before smoothing."""
        array = Array.open(self.folder / "scores" / detector / "score")
        return array.read(), grid_of(array)

    def with_rule(self, detector: str, rule: EventRule) -> Record:
        """The record as it would be under another rule. Nothing is saved."""
        analysed = self.record.detections[detector].analysed
        found = detect(self.folder / "scores" / detector, rule, analysed, self.record.channels, self.features)
        if HEART in self.record.parts and (trend := load_trend(self.folder, self.record.fingerprint)):
            found = replace(found, events=trend.with_rates(found.events))
        return replace(self.record, detections=self.record.detections | {detector: found})

    @cached_property
    def _samples(self) -> dict:
        return read_json(self.folder / "samples.json")

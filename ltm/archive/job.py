"""One file to screen, and the cheap test of whether that has been done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ltm.archive.find import stamp_of
from ltm.detectors.detector import Detector
from ltm.detectors.fitted import is_for_another
from ltm.detectors.registry import rule_for
from ltm.features.bank import Bank
from ltm.settings import Settings
from ltm.store.files import digest, read_seal
from ltm.store.results import Entry, Record, ResultsFolder

Illustrate = Callable[[ResultsFolder, Entry, Record], object]


@dataclass(frozen=True)
class Job:
    results: ResultsFolder
    entry: Entry
    stamp: list[tuple[int, int]]  # taken before the file is read, so that a change during the read shows next time
    settings: Settings
    detectors: Sequence[Detector]
    settings_key: str
    illustrate: Illustrate | None = None  # draws the report's figures, on the worker that has the samples

    @cached_property
    def folder(self) -> Path:
        return self.results.folder(self.entry.recording)

    @property
    def size(self) -> int:
        return sum(size for size, _ in self.stamp)

    @property
    def samples_key(self) -> str:
        return digest(self.stamp, vars(self.settings.read_options))

    @property
    def foreign_detectors(self) -> list[str]:
        """Those fitted to other patients than this file's, which a new patient table can change."""
        return [detector.name for detector in self.detectors if is_for_another(detector, self.entry.patient)]

    @property
    def key(self) -> str:
        return digest(self.samples_key, self.settings_key, *self.foreign_detectors)

    def source_changed(self) -> bool:
        return stamp_of(Path(self.entry.source)) != self.stamp

    def is_done(self, record: Record) -> bool:
        """A failure is always tried again: its cause may have been the machine's."""
        fits = record.status != "failed" and record.key == self.key
        return fits and all(read_seal(self.folder / part) for part in record.parts)


def settings_key(settings: Settings, detectors: Sequence[Detector]) -> str:
    """Changes whenever a setting that a record depends on does."""
    methods = [(repr(detector), vars(rule_for(detector, settings))) for detector in detectors]
    return digest(
        repr(Bank()), methods, settings.channels, dict(settings.channel_map), settings.keep_signals, settings.heart_rate
    )

"""One file to screen, with the cheap tests of whether that has been done and whether there is room for it."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ltm.detectors.detector import Detector
from ltm.detectors.registry import rule_for
from ltm.errors import LtmError
from ltm.features.patterns import PatternFeatures
from ltm.features.spectral import SpectralFeatures
from ltm.io.formats import format_of, stamp_of
from ltm.settings import Settings
from ltm.store import layout
from ltm.store.results import Entry, Record, ResultsFolder

# Of the size of the source files, on real EEG. The first is a little less than stores come to, so that a run which
# would fit is never refused; each file is checked again before its store is written.
_STORE_SHARE, _FEATURE_SHARE = 0.5, 0.1


@dataclass(frozen=True)
class Job:
    results: ResultsFolder
    entry: Entry
    stamp: layout.Stamp  # taken before the file is read, so that a change during the read shows next time
    settings: Settings
    detectors: Sequence[Detector]
    settings_key: str
    has_company: bool = False  # the patient has other files, with which this one will be scored

    @cached_property
    def folder(self) -> Path:
        return self.results.folder(self.entry.recording)

    @property
    def size(self) -> int:
        return sum(size for size, _ in self.stamp)

    @cached_property
    def samples_key(self) -> str:
        return layout.samples_key(self.stamp, self.settings.read_options, format_of(Path(self.entry.source)).revision)

    @property
    def foreign_detectors(self) -> list[str]:
        """Those fitted to other patients than this file's, which a new patient table can change."""
        return [detector.name for detector in self.detectors if detector.is_for_another(self.entry.patient)]

    @property
    def key(self) -> str:
        return layout.record_key(self.samples_key, self.settings_key, self.foreign_detectors)

    def source_changed(self) -> bool:
        return stamp_of(Path(self.entry.source)) != self.stamp

    def is_answered_by(self, record: Record) -> bool:
        """A failure is always tried again: its cause may have been the machine's."""
        return record.status != "failed" and record.key == self.key


def settings_key(settings: Settings, detectors: Sequence[Detector]) -> str:
    """Changes whenever a setting that a record depends on does."""
    methods = [(detector.key, rule_for(detector, settings)) for detector in detectors]
    chosen = settings.channels, settings.channel_map, settings.keep_signals, settings.heart_rate, settings.timezone
    features = ", ".join([SpectralFeatures().key, PatternFeatures().key, *sorted(settings.trends)])
    return layout.settings_key(features, methods, *chosen, settings.interval)


def check_space(results: ResultsFolder, jobs: list[Job]) -> None:
    share = _FEATURE_SHARE + _STORE_SHARE * jobs[0].settings.keep_signals
    new = [job for job in jobs if not any((job.folder / part).exists() for part in (layout.STORE, layout.FEATURES))]
    needed, free = share * sum(job.size for job in new if _occupies_its_size(job)), shutil.disk_usage(results.path).free
    if needed > free:
        raise LtmError(
            f"{results.path} has {free / 1e9:.2f} GB free, and this run needs about {needed / 1e9:.2f} GB; "
            "make room" + (", or screen with --no-store" if jobs[0].settings.keep_signals else "")
        )


def _occupies_its_size(job: Job) -> bool:
    """A sparse file, such as a download that never came, says nothing of the room that results will take."""
    try:
        return getattr(Path(job.entry.source).stat(), "st_blocks", 1) > 0
    except OSError:
        return False

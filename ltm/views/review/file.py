"""One recording while it is under review."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ltm.clinical.outcome import Outcome
from ltm.detectors.events import find_events, find_stubs, smoothed, threshold_of
from ltm.errors import LtmError
from ltm.events import POSSIBLE_SEIZURE, SEIZURE, Event, EventRule, Grid
from ltm.io.electrodes import side
from ltm.io.labels.finder import LabelFinder, Labels
from ltm.recording import Annotation
from ltm.results.recording import StoredRecording
from ltm.store.results import Detection, ResultsFolder
from ltm.views.review.montages import Display, montages_of

TRIAL = " (trial)"  # ends the name of a detector that a reader is trying


class OpenFile:
    """It stands for one record: when a run replaces that, the file is opened anew."""

    def __init__(
        self,
        results: ResultsFolder,
        outcome: Outcome,
        at_s: float,
        labels: LabelFinder,
        montages: Mapping[str, Sequence[str]],
    ) -> None:
        self.entry, self.record, self.outcome = outcome.entry, outcome.record, outcome
        self.at_s = at_s  # where it starts on the timeline
        self.stored = StoredRecording(results, self.entry, self.record)
        self.faults: dict[str, str] = {}  # what could not be read, and why
        self._labels, self._site_montages = labels, montages
        self.take_trial(None)

    def take_trial(self, tried: StoredRecording | None) -> None:
        self.tried = tried
        on_trial = {name + TRIAL: found for name, found in tried.record.detections.items()} if tried else {}
        self.detections = self.record.detections | on_trial
        count = len(self.detections)
        self.score = lru_cache(count)(self._score)
        self._smoothed = lru_cache(count + 1)(self._smooth)
        self._detections = lru_cache(count + 1)(self._detect)
        self.described = lru_cache(256)(self._describe)

    def home_of(self, detector: str) -> tuple[StoredRecording, str]:
        """Where its scores lie, and its name there."""
        return (
            (self.tried, detector.removesuffix(TRIAL))
            if self.tried and detector.endswith(TRIAL)
            else (self.stored, detector)
        )

    def level(self, detector: str, rule: EventRule) -> tuple[np.ndarray, Grid]:
        """The score that the threshold is compared with."""
        return self._smoothed(detector, rule.smoothing_s)

    def detection(self, detector: str, rule: EventRule | None) -> Detection | None:
        """As saved or, under a rule on trial, with events that are not yet described."""
        saved = self.detections.get(detector)
        return self._detections(detector, rule) if saved and rule and rule != saved.rule else saved

    def seen_by(self, detector: str, rule: EventRule | None) -> Outcome:
        """The outcome that it would have if this detector, with this rule, came first."""
        found = self.detection(detector, rule)
        return replace(self.outcome, record=replace(self.record, detections={detector: found} if found else {}))

    @contextmanager
    def noting(self, part: str) -> Iterator[None]:
        """A part that cannot be read is named on the page, and the others are still shown."""
        try:
            yield
        except (LtmError, OSError) as error:
            self.faults = self.faults | {part: str(error)}

    @cached_property
    def annotations(self) -> tuple[Annotation, ...]:
        with self.noting("annotations"):
            return self.stored.info.annotations if self.record.recorded else ()
        return ()

    @cached_property
    def labels(self) -> Labels | None:
        with self.noting("reference labels"):
            if self.record.recorded:
                source = Path(self.entry.source)
                return self._labels.find(source, self.record.start, self.record.span_s, self.annotations)
        return None

    @cached_property
    def montages(self) -> dict[str, Display]:
        with self.noting("signals"):
            if self.record.recorded:
                analysed = self.stored.eeg.montage if self.record.channels else None
                return montages_of(self.stored.info, analysed, self._site_montages)
        return {}

    @cached_property
    def has_sides(self) -> bool:
        return {"left", "right"} <= {side(name) for name in self.record.channels}

    @property
    def unit(self) -> str:
        return "units" if {"unit_unknown", "amplitude_implausible"} & set(self.record.warnings) else "µV"

    def _score(self, detector: str) -> tuple[np.ndarray, Grid]:
        return StoredRecording.score(*self.home_of(detector))

    def _smooth(self, detector: str, smoothing_s: float) -> tuple[np.ndarray, Grid]:
        score, grid = self.score(detector)
        return smoothed(score, grid, smoothing_s), grid

    def _detect(self, detector: str, rule: EventRule) -> Detection:
        saved = self.detections[detector]
        events = find_events(*self.level(detector, rule), replace(rule, smoothing_s=0.0), saved.analysed)
        stubs = find_stubs(*self.score(detector), rule, saved.analysed)
        return replace(saved, rule=rule, threshold=threshold_of(rule), events=events, stubs=stubs)

    def _describe(self, detector: str, event: Event) -> Event:
        with self.noting("features"):
            if not event.channels and event.kind in (SEIZURE, POSSIBLE_SEIZURE):
                return StoredRecording.describe(*self.home_of(detector), [event])[0]
        return event

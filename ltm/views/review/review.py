"""What one reader has before them of a recording or a stay: its files, the rule on trial, and the queue."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.agreement import Comparison, comparisons
from ltm.clinical.items import Item
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import Stay
from ltm.errors import UsageError
from ltm.events import POSSIBLE_SEIZURE, EventRule
from ltm.io.labels.finder import LabelFinder
from ltm.results.false_alarm_memory import Resemblance
from ltm.results.overview import load_patient
from ltm.spans import Span
from ltm.store.decision import Decision
from ltm.store.layout import CATALOGUE, RECORD
from ltm.views.review.file import OpenFile
from ltm.views.review.site import stamp
from ltm.views.review.visit import Visit

BY_TIME, BY_SCORE, DISAGREEMENTS = "time", "score", "disagreements"


class Review:
    def __init__(self, visit: Visit, recording: str, whole_stay: bool = False) -> None:
        self.visit, self.site, self.recording, self.whole_stay = visit, visit.site, recording, whole_stay
        self.files: list[OpenFile] = []
        self.items: list[Item] = []
        self.queue: list[Item] = []  # those that the keys step through
        self.selected: Item | None = None
        self.comparisons: list[Comparison] = []
        self.detector, self.order = "", BY_TIME
        self.trials: dict[str, EventRule] = {}  # by detector: where the sliders are, if not as saved
        self.resembling: dict[tuple[str, Span], Resemblance] = {}
        self.revision = 0  # rises whenever events or decisions change
        self._spared = ""
        self._stamps: list[Any] = []
        self.open()
        self.selected = self.next_open(-1) or next(iter(self.items), None)

    @property
    def detectors(self) -> list[str]:
        return list(dict.fromkeys(name for file in self.files if file.record.primary for name in file.detections))

    @property
    def orders(self) -> list[str]:
        return [BY_TIME, BY_SCORE, *([DISAGREEMENTS] if self.comparisons else [])]

    @property
    def is_growing(self) -> bool:
        return any(file.record.is_provisional for file in self.files)

    @property
    def is_on_trial(self) -> bool:
        saved = (file.detections.get(self.detector) for file in self.files)
        return self.detector in self.trials and any(each and each.rule != self.rule(self.detector) for each in saved)

    @property
    def open_count(self) -> int:
        return sum(item.is_open for item in self.items)

    @property
    def reference(self) -> list[Span]:
        """Labelled seizures, on the timeline. They are another reader's word, so a blind reader is not shown them."""
        labelled = [(file.at_s, file.labels.seizures) for file in self.labelled]
        return spans.union((at_s + a, at_s + b) for at_s, seizures in labelled for a, b in seizures)

    @property
    def labelled(self) -> list[Any]:
        return [] if self.visit.blind else [file for file in self.files if file.labels]

    def patient_outcomes(self) -> list[Outcome]:
        """Of all the patient's files, with those under review as they are seen here."""
        here = {outcome.entry.recording: outcome for outcome, _ in self.stay.members}
        return [here.get(outcome.entry.recording, outcome) for outcome in self.patient.outcomes]

    def demote(self, resembling: dict[tuple[str, Span], Resemblance]) -> None:
        if resembling != self.resembling:
            # The event on show keeps its place, or the reader would be carried to the end of the queue with it.
            self._spared = self.selected.key if self.selected and not self._is_demoted(self.selected) else ""
            self.resembling = resembling
            self._list()

    def resembles(self, item: Item) -> Resemblance | None:
        """The rejected event that an undecided one looks like."""
        if self.resembling and item.event and item.is_open and not item.is_finding:
            return self.resembling.get((item.recording, item.event.span))
        return None

    def rule(self, detector: str) -> EventRule:
        saved = (file.detections[detector].rule for file in self.files if detector in file.detections)
        return self.trials.get(detector) or next(saved)

    def items_within(self, span: Span) -> list[Item]:
        onsets, stops = self._edges
        return [self.items[place] for place in np.flatnonzero((onsets < span[1]) & (stops > span[0]))]

    def file_of(self, item: Item) -> OpenFile:
        return next(file for file in self.files if file.entry.recording == item.recording)

    def file_at(self, time_s: float) -> OpenFile:
        """The file that holds this moment, or else the nearest. Of several, the chosen event's."""
        chosen = self.selected.recording if self.selected else None

        def distance(file: OpenFile) -> tuple[float, bool]:
            return max(0.0, file.at_s - time_s, time_s - file.at_s - file.record.span_s), file.entry.recording != chosen

        return min(self.files, key=distance)

    def refresh(self) -> None:
        """Take in what other tabs and runs have written."""
        stamps = self._read_stamps()
        if stamps[1:] != self._stamps[1:]:
            self.open()
        elif stamps != self._stamps:
            self.read_decisions()

    def use_detector(self, detector: str) -> None:
        if detector in self.detectors:
            self.detector = detector
            self._list()

    def sort(self, order: str) -> None:
        self.order = order
        self._list()
        if order == DISAGREEMENTS:
            self.selected = next(iter(self.queue), None)

    def try_rule(self, **changes: Any) -> None:
        rule = replace(self.rule(self.detector), **changes)
        for file in self.files:  # a damaged score fails here, and leaves the saved events on show
            file.detection(self.detector, rule)
        self.trials[self.detector] = rule
        self._list()

    def drop_trial(self) -> None:
        self.trials.pop(self.detector, None)
        self._list()

    def seen_by(self, rule: EventRule | None) -> Stay:
        """As the detector on show has it under this rule, or under the saved one."""
        return Stay([(file.seen_by(self.detector, rule), file.at_s) for file in self.files])

    def step(self, by: int, from_s: float) -> None:
        """Choose the next or previous item; with none chosen, the one next to this moment."""
        if self.place >= 0:
            self.selected = self.queue[min(max(self.place + by, 0), len(self.queue) - 1)]
        elif self.queue:
            ahead = [item for item in self.queue if (item.onset_s > from_s) == (by > 0)]
            self.selected = min(ahead or self.queue, key=lambda item: abs(item.onset_s - from_s))

    @property
    def place(self) -> int:
        return next((place for place, item in enumerate(self.queue) if item is self.selected), -1)

    def next_open(self, after: int) -> Item | None:
        """Those that resemble a rejected event come last, wherever the reader is in the queue."""
        if self.order == DISAGREEMENTS:
            from_s = self.selected.onset_s if self.selected else -math.inf
            return next((item for item in self.queue if item.onset_s > from_s), None)
        waiting = [item for item in self.queue[after + 1 :] + self.queue[: max(after, 0)] if item.is_open]
        return min(waiting, key=self._is_demoted, default=None)

    def open(self) -> None:
        results = self.site.results
        entries = results.entries()
        entry = next((entry for entry in entries if entry.recording == self.recording), None)
        if entry is None:
            raise UsageError("there is no such recording in these results")
        entries = [each for each in entries if each.patient == entry.patient]
        self._watched = [each.recording for each in (entries if self.whole_stay else [entry])]
        self._stamps = self._read_stamps()
        self.patient = load_patient(results, entry.patient, self.visit.blind_reader)
        own = next(outcome for outcome in self.patient.outcomes if outcome.entry.recording == entry.recording)
        stays = (stay for stay in self.patient.stays if any(outcome is own for outcome, _ in stay.members))
        stay = next(stays, Stay([(own, 0.0)]))
        self.files_in_stay, labels = len(stay.members), LabelFinder()
        kept = {(file.entry.recording, file.at_s): file for file in self.files}
        self.files = []
        for outcome, at_s in stay.members if self.whole_stay else [(own, 0.0)]:
            file = kept.get((outcome.entry.recording, at_s))
            if not file or file.faults or (file.entry, file.record) != (outcome.entry, outcome.record):
                file = OpenFile(results, outcome, at_s, labels, self.visit.settings.montages)
            file.outcome = outcome
            self.files.append(file)
        if self.detector not in self.detectors:
            self.detector = next(iter(self.detectors), "")
        self._list()

    def read_decisions(self) -> None:
        self._stamps[0] = stamp(self.site.log.path)
        for file in self.files:
            file.outcome = replace(file.outcome, history=self.site.log.history(file.entry.recording))
        self._list()

    def _read_stamps(self) -> list[Any]:
        results = self.site.results
        records = [results.folder(recording) / RECORD for recording in self._watched]
        return [stamp(path) for path in (self.site.log.path, results.path / CATALOGUE, *records)]

    def _list(self) -> None:
        self.saved = Stay([(file.outcome, file.at_s) for file in self.files])  # as the tables have it
        is_saved = not self.is_on_trial and all(
            next(iter(file.detections), self.detector) == self.detector for file in self.files
        )
        self.stay = self.saved if is_saved else self.seen_by(self.trials.get(self.detector))
        self.comparisons = comparisons(self.stay)
        self.items = self.queue = sorted(self.stay.items, key=self._rank)
        if self.order == DISAGREEMENTS:
            pairs = [pair for comparison in self.comparisons for pair in comparison.disagreements]
            differing = (self._undecided(pair.item) if pair.item is pair.second_item else pair.item for pair in pairs)
            self.queue = sorted({item.key: item for item in differing}.values(), key=self._rank)
            self.items = self.items + [item for item in self.queue if not item.said.mark]
        self._edges = np.reshape([(item.onset_s, item.stop_s) for item in self.items], (-1, 2)).T
        self.selected = self.selected and _successor(self.selected, self.items)
        self.revision += 1

    def _undecided(self, theirs: Item) -> Item:
        """A seizure that only the second reader added, for the main reading to decide on."""
        file, said = self.file_of(theirs), theirs.said
        blank = Decision(0, "", said.recording, said.fingerprint, said.onset_s, said.duration_s, kind=said.kind)
        return Item(file.outcome, file.at_s, None, blank, blank.span)

    def _is_demoted(self, item: Item) -> bool:
        return self.resembles(item) is not None and item.key != self._spared

    def _rank(self, item: Item) -> tuple[bool, float, float]:
        score = math.inf if item.kind == POSSIBLE_SEIZURE else item.event.score if item.event else 0.0
        return self._is_demoted(item), -score if self.order == BY_SCORE else 0.0, item.onset_s


def _successor(old: Item, items: Sequence[Item]) -> Item | None:
    """The item that now stands for the same stretch, if any does."""

    def likeness(piece: Item) -> tuple[bool, bool, float]:
        shared_s = min(piece.span[1], old.span[1]) - max(piece.span[0], old.span[0])
        same_event = bool(piece.event and old.event and piece.event.span == old.event.span)
        return bool(old.said.mark) and piece.said.mark == old.said.mark, same_event, shared_s

    kind, recording = old.kind, old.recording
    alike = (
        (likeness(p), item) for item in items if item.kind == kind for p in item.pieces if p.recording == recording
    )
    best, item = max(alike, key=lambda pair: pair[0], default=((False, False, 0.0), None))
    return item if best > (False, False, 0.0) else None

"""One reader's work on a recording or a stay: the rule on trial, the queue, and decisions. It draws nothing."""

import math
from dataclasses import replace
from typing import Any

from ltm import spans
from ltm.clinical.burden import Period, by_period
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import Stay
from ltm.errors import LtmError, UsageError
from ltm.events import POSSIBLE_SEIZURE, EventRule
from ltm.io.labels.finder import LabelFinder
from ltm.results.false_alarm_memory import Resemblance
from ltm.results.patients import join_patients
from ltm.spans import Span
from ltm.store.decisions import Conflict, Decision
from ltm.store.layout import CATALOGUE, RECORD
from ltm.views.review.file import OpenFile
from ltm.views.review.queue import Item, items_of, successor
from ltm.views.review.site import Site, stamp

_SHORTEST_S = 0.1


class Review:
    def __init__(self, site: Site, reviewer: str, recording: str, whole_stay: bool = False) -> None:
        self.site, self.reviewer, self.recording, self.whole_stay = site, reviewer, recording, whole_stay
        self.files: list[OpenFile] = []
        self.items: list[Item] = []
        self.selected: Item | None = None
        self.detector, self.by_score = "", False
        self.trials: dict[str, EventRule] = {}  # by detector: where the sliders are, if not as saved
        self.resembling: dict[tuple[str, Span], Resemblance] = {}
        self.revision = 0  # rises whenever events or decisions change
        self._spared = ""
        self._undo: list[Decision] = []  # each as it was before a change
        self._own_rows: dict[str, int] = {}  # by mark, the last row written here
        self._stamps: list[Any] = []
        self._open()
        self.selected = self.next_open(-1) or next(iter(self.items), None)

    @property
    def detectors(self) -> list[str]:
        return list(
            dict.fromkeys(name for file in self.files if file.record.primary for name in file.record.detections)
        )

    @property
    def is_on_trial(self) -> bool:
        saved = (file.record.detections.get(self.detector) for file in self.files)
        return self.detector in self.trials and any(each and each.rule != self.rule(self.detector) for each in saved)

    @property
    def open_count(self) -> int:
        return sum(item.is_open for item in self.items)

    @property
    def reference(self) -> list[Span]:
        """Labelled seizures, on the timeline."""
        labelled = [(file.at_s, file.labels.seizures) for file in self.files if file.labels]
        return spans.union((at_s + a, at_s + b) for at_s, seizures in labelled for a, b in seizures)

    @property
    def hours(self) -> list[tuple[Period, float]]:
        """Each hour's detected burden, and its confirmed seconds."""
        stay = self.stay
        axis = stay.analysed, stay.span_s, stay.start
        confirmed_s = [hour.seizure_s or 0.0 for hour in by_period(stay.confirmed_events, *axis)]
        return list(zip(by_period(stay.events, *axis), confirmed_s, strict=True))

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

    def rule(self, detector: str) -> EventRule:
        saved = (file.record.detections[detector].rule for file in self.files if detector in file.record.detections)
        return self.trials.get(detector) or next(saved)

    def file_at(self, time_s: float) -> OpenFile:
        """The file that holds this moment, or else the nearest. Of several, the chosen event's."""
        chosen = self.selected.file if self.selected else None

        def distance(file: OpenFile) -> tuple[float, bool]:
            return max(0.0, file.at_s - time_s, time_s - file.at_s - file.record.span_s), file is not chosen

        return min(self.files, key=distance)

    def refresh(self) -> None:
        """Take in what other tabs and runs have written."""
        stamps = self._read_stamps()
        if stamps[1:] != self._stamps[1:]:
            self._open()
        elif stamps != self._stamps:
            self._stamps = stamps
            self._read_decisions(self.files)

    def use_detector(self, detector: str) -> None:
        if detector in self.detectors:
            self.detector = detector
            self._list()

    def sort(self, by_score: bool) -> None:
        self.by_score = by_score
        self._list()

    def try_rule(self, **changes: Any) -> None:
        rule = replace(self.rule(self.detector), **changes)
        for file in self.files:  # a damaged score fails here, and leaves the saved events on show
            file.detection(self.detector, rule)
        self.trials[self.detector] = rule
        self._list()

    def drop_trial(self) -> None:
        self.trials.pop(self.detector, None)
        self._list()

    def apply_trial(self) -> None:
        """Save the events of the rule on trial. It is refused while a run writes the folder."""
        results, rule = self.site.results, self.rule(self.detector)
        files = [file for file in self.files if self.detector in file.record.detections]
        with results.writing():
            if any(results.record(file.entry.recording) != file.record for file in files):
                self._open()
                raise UsageError("Not applied: these results were changed meanwhile. Look at them, and apply again.")
            for file in files:
                results.save_record(file.entry.recording, file.stored.with_rule(self.detector, rule))
                self.site.changed()
        self.trials.pop(self.detector, None)
        self._open()

    def step(self, by: int, from_s: float) -> None:
        """Choose the next or previous item; with none chosen, the one next to this moment."""
        if self.selected:
            self.selected = self.items[min(max(self.place + by, 0), len(self.items) - 1)]
        elif self.items:
            ahead = [item for item in self.items if (item.onset_s > from_s) == (by > 0)]
            self.selected = min(ahead or self.items, key=lambda item: abs(item.onset_s - from_s))

    @property
    def place(self) -> int:
        return next((place for place, item in enumerate(self.items) if item is self.selected), -1)

    def decide(self, verdict: str) -> None:
        """Then choose the next open event. After the last, none: a key too many must not change a decision."""
        try:
            self._change(verdict=verdict)
        except Conflict:  # it has a decision all the same, and keys typed ahead are meant for the events after it
            self.selected = self.next_open(self.place)
            raise
        self.selected = self.next_open(self.place)

    def write_note(self, text: str, on_show: Span) -> None:
        """On the chosen item or, with none, on the stretch on show."""
        if self.selected and text != self.selected.note:
            self._change(note=text)
        elif not self.selected and text:
            self.add(on_show, verdict="", note=text)

    def move_edges(self, onset_s: float | None = None, stop_s: float | None = None) -> None:
        item = self._chosen()
        span = item.onset_s if onset_s is None else onset_s, item.stop_s if stop_s is None else stop_s
        self._change(**_within(item.file, span))

    def add(self, span: Span, verdict: str = "confirmed", note: str = "") -> None:
        file = self.file_at((span[0] + span[1]) / 2)
        self._write(file, replace(self._blank(file), **_within(file, span)), verdict=verdict, note=note)

    def undo(self) -> None:
        if not self._undo:
            raise UsageError("There is nothing to undo in this tab.")
        before = self._undo[-1]
        file = next((file for file in self.files if file.entry.recording == before.recording), None)
        try:
            if file is None or file.record.fingerprint != before.fingerprint:
                raise Conflict("the recording has changed since")
            self._save(file, replace(before, id=self._own_rows[before.mark]))
        except Conflict:
            self._undo.pop()
            raise
        self._undo.pop()

    def _chosen(self) -> Item:
        if self.selected is None:
            raise UsageError("No event is chosen. Press N or P, or click one.")
        return self.selected

    def _change(self, **changes: Any) -> None:
        seen = self._chosen()
        self.refresh()
        item = self.selected
        if item is None or item.span != seen.span or item.file.record.fingerprint != seen.file.record.fingerprint:
            raise LtmError("Not saved: this event has just been changed by a run or another reader. Look again.")
        if item.decision != seen.decision:
            raise Conflict.by(item.decision)
        before = item.decision
        if before is None and item.event:
            onset_s, duration_s = item.event.onset_s, item.event.duration_s
            before = replace(self._blank(item.file), onset_s=onset_s, duration_s=duration_s, kind=item.kind)
            before = replace(before, detected_onset_s=onset_s, detected_duration_s=duration_s)
        if before:
            self._write(item.file, before, **changes)

    def _blank(self, file: OpenFile) -> Decision:
        return Decision(recording=file.entry.recording, fingerprint=file.record.fingerprint)

    def _write(self, file: OpenFile, before: Decision, **changes: Any) -> None:
        saved = self._save(file, replace(before, **changes))
        self._undo.append(replace(before, mark=saved.mark))

    def _save(self, file: OpenFile, decision: Decision) -> Decision:
        """What is shown afterwards is read back from the disk."""
        try:
            saved = self.site.log.add(replace(decision, reviewer=self.reviewer))
        except Conflict:
            self._read_decisions([file])
            raise
        self._own_rows[saved.mark] = saved.id
        self.site.changed()
        self._stamps[0] = stamp(self.site.log.path)
        self.selected = Item(file, None, saved, saved.span)
        self._read_decisions(self.files)
        if saved.is_blank and not saved.detected_span:  # an added event was taken back
            self.selected = None
        return saved

    def next_open(self, after: int) -> Item | None:
        """Those that resemble a rejected event come last, wherever the reader is in the queue."""
        waiting = [item for item in self.items[after + 1 :] + self.items[: max(after, 0)] if item.is_open]
        return min(waiting, key=self._is_demoted, default=None)

    def _read_stamps(self) -> list[Any]:
        results = self.site.results
        records = [results.folder(recording) / RECORD for recording in self._watched]
        return [stamp(path) for path in (self.site.log.path, results.path / CATALOGUE, *records)]

    def _open(self) -> None:
        results = self.site.results
        entries = results.entries()
        entry = next((entry for entry in entries if entry.recording == self.recording), None)
        if entry is None:
            raise UsageError("there is no such recording in these results")
        entries = [each for each in entries if each.patient == entry.patient]
        self._watched = [each.recording for each in (entries if self.whole_stay else [entry])]
        self._stamps = self._read_stamps()
        outcomes = [Outcome(e, results.record(e.recording), self.site.log.history(e.recording)) for e in entries]
        (self.patient,) = join_patients(results, outcomes)
        own = next(outcome for outcome in self.patient.outcomes if outcome.entry == entry)
        stays = (stay for stay in self.patient.stays if any(outcome is own for outcome, _ in stay.members))
        stay = next(stays, Stay([(own, 0.0)]))
        self.files_in_stay, labels = len(stay.members), LabelFinder()
        kept = {(file.entry.recording, file.at_s): file for file in self.files}
        self.files = []
        for outcome, at_s in stay.members if self.whole_stay else [(own, 0.0)]:
            file = kept.get((outcome.entry.recording, at_s))
            if not file or file.faults or (file.entry, file.record) != (outcome.entry, outcome.record):
                file = OpenFile(results, outcome, at_s, labels)
            file.outcome = outcome
            self.files.append(file)
        if self.detector not in self.detectors:
            self.detector = next(iter(self.detectors), "")
        self._list()

    def _read_decisions(self, files: list[OpenFile]) -> None:
        for file in files:
            file.outcome = replace(file.outcome, history=self.site.log.history(file.entry.recording))
        self._list()

    def _list(self) -> None:
        trial = self.trials.get(self.detector)
        self.stay = Stay([(file.seen_by(self.detector, trial), file.at_s) for file in self.files])
        by_file = zip(self.files, self.stay.members, strict=True)
        self.items = [item for file, (outcome, _) in by_file for item in items_of(file, outcome, self.stay)]
        for item in self.items if self.resembling else ():
            if item.event and item.is_open and not item.is_finding:
                item.resembles = self.resembling.get((item.file.entry.recording, item.event.span))
        self.items.sort(key=self._rank)
        self.selected = self.selected and successor(self.selected, self.items)
        self.revision += 1

    def _is_demoted(self, item: Item) -> bool:
        return item.resembles is not None and item.key != self._spared

    def _rank(self, item: Item) -> tuple[bool, float, float]:
        score = math.inf if item.kind == POSSIBLE_SEIZURE else item.event.score if item.event else 0.0
        return self._is_demoted(item), -score if self.by_score else 0.0, item.onset_s


def _within(file: OpenFile, span: Span) -> dict[str, Any]:
    """A stretch of the timeline as a decision's edges, cut to the file."""
    inside = spans.intersect([(span[0] - file.at_s, span[1] - file.at_s)], file.record.recorded)
    if not inside or inside[-1][1] - inside[0][0] < _SHORTEST_S:
        raise UsageError("An event must end after it starts, and lie in recorded time.")
    return {"onset_s": round(inside[0][0], 3), "duration_s": round(inside[-1][1] - inside[0][0], 3)}

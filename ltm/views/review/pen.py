"""All that a reader writes into the review log, and its undoing."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ltm import spans
from ltm.clinical.applied_rule import AppliedRule
from ltm.clinical.items import Item
from ltm.clinical.progress import signed_state
from ltm.errors import LtmError, UsageError
from ltm.spans import Span
from ltm.store.decision import APPLIED_RULE, IMPRESSION, MARKS, MEDICATION, READ, SEEN, Decision
from ltm.store.decisions import Conflict
from ltm.views.review.file import TRIAL, OpenFile
from ltm.views.review.review import Review

_SHORTEST_S = 0.1
_SEEN_UNSAVED_S = 30

Change = tuple[Decision, dict[str, Any]]  # a row as the reader saw it, and what is to be different


class Pen:
    def __init__(self, review: Review) -> None:
        self.review, self.reviewer, self._log = review, review.visit.reviewer, review.site.log
        self.shown: list[Span] = []  # the EEG that this tab has had on screen
        self._saved_shown: list[Span] = []
        self._last_shown: list[Span] = []
        self._saved_at = time.monotonic()
        self._undo: list[list[Decision]] = []  # the rows of each change, as they were before it
        self._own_rows: dict[str, int] = {}  # by mark, the last row written here

    @property
    def seen(self) -> list[Span]:
        return spans.union(self.review.saved.seen + self.shown)

    @property
    def impression(self) -> Decision | None:
        """This reader's own."""
        return next((m for _, m in self.review.saved.marks(IMPRESSION) if m.reviewer == self.reviewer), None)

    @property
    def signatures(self) -> list[Decision]:
        """This reader's marks as read that still hold."""
        return [row for file in self.review.files for row in file.outcome.signatures if row.reviewer == self.reviewer]

    def decide(self, verdict: str) -> None:
        """Then choose the next open event. After the last, none: a key too many must not change a decision."""
        review = self.review
        try:
            self.change(verdict=verdict)
        except Conflict:  # it has a decision all the same, and keys typed ahead are meant for the events after it
            review.selected = review.next_open(review.place)
            raise
        review.selected = review.next_open(review.place)

    def change(self, **changes: Any) -> None:
        """Of the chosen item, in every file that it lies in."""
        self._write([(self._row_of(piece), changes) for piece in self._chosen().pieces])

    def write_note(self, text: str, on_show: Span) -> None:
        """On the chosen item or, with none, on the stretch on show."""
        if self.review.selected and text != self.review.selected.note:
            self.change(note=text)
        elif not self.review.selected and text:
            self.add(on_show, verdict="", note=text)

    def move_edges(self, onset_s: float | None = None, stop_s: float | None = None) -> None:
        item = self._chosen()
        span = item.onset_s if onset_s is None else onset_s, item.stop_s if stop_s is None else stop_s
        parts, changes = self._parts(span, self.review.file_of(item)), []
        for piece in item.pieces:  # one that is left out of the new edges was no part of the seizure
            changes.append((self._row_of(piece), parts.pop(self.review.file_of(piece), {"verdict": "rejected"})))
        said = {
            name: getattr(item.said, name) for name in ("kind", "verdict", "side", "seizure_type", "clinical_signs")
        }
        if parts and not item.verdict:
            raise UsageError("Decide on this event first; then it can be drawn out into another file.")
        self._write(changes + [(self._blank(file, kind=item.kind, **edges), said) for file, edges in parts.items()])

    def add(self, span: Span, verdict: str = "confirmed", note: str = "") -> None:
        parts = self._parts(span, self.review.file_at((span[0] + span[1]) / 2))
        self._write([(self._blank(file, **edges), {"verdict": verdict, "note": note}) for file, edges in parts.items()])

    def add_medication(self, time_s: float, text: str) -> None:
        """Given in a gap, it belongs to the nearest file all the same."""
        file = self.review.file_at(time_s)
        row = self._blank(file, kind=MEDICATION, onset_s=round(time_s - file.at_s, 3), duration_s=1.0, blind=False)
        self._write([(row, {"verdict": "confirmed", "note": text})])

    def take_back(self, marks: Sequence[Decision]) -> None:
        self._write([(row, {"verdict": "", "note": ""}) for row in marks])

    def write_impression(self, text: str) -> None:
        file = self.review.files[0]
        row = self.impression or self._blank(file, kind=IMPRESSION, duration_s=min(1.0, file.record.span_s))
        if text != row.note:
            self._write([(row, {"verdict": "confirmed" * bool(text), "note": text})])

    def mark_as_read(self) -> None:
        review, before = self.review, self._state()
        self.save_seen()
        review.refresh()
        if self._state() != before:
            raise UsageError("Not marked as read: a run or another reader has just changed this study. Look again.")
        if not all(file.record.recorded for file in review.files):
            raise UsageError("Not marked as read: this file has no signal that could be read.")
        if waiting := review.saved.progress.to_review:
            hint = "" if review.stay is review.saved else " under the saved detector and rule"
            raise UsageError(f"Not marked as read: {waiting} still to decide{hint}.")
        rows = [
            self._blank(file, kind=READ, duration_s=span_s, detail=state)
            for file, (_, span_s, state) in zip(review.files, before, strict=True)
            if self.reviewer not in (each.reviewer for each in file.outcome.signatures)
        ]
        self._write([(row, {"verdict": "confirmed"}) for row in rows])

    def apply_trial(self) -> None:
        """Save the events of the rule on trial. It is refused while a run writes the folder."""
        review = self.review
        results, detector, rule = review.site.results, review.detector, review.rule(review.detector)
        if review.visit.blind:
            raise UsageError("A blind reading cannot change the events of the main one.")
        if detector.endswith(TRIAL):
            raise UsageError("A detector on trial cannot be applied: screen the file with it.")
        files = [file for file in review.files if detector in file.record.detections]
        with results.writing():
            if any(results.record(file.entry.recording) != file.record for file in files):
                review.open()
                raise UsageError("Not applied: these results were changed meanwhile. Look at them, and apply again.")
            for file in files:
                old, record = file.record.detections[detector], file.stored.with_rule(detector, rule)
                count = len(record.detections[detector].events)
                change = AppliedRule(detector, old.rule, rule, len(old.events), count)
                if earlier := file.outcome.applied_rules.get(detector):
                    change = replace(earlier[1], applied=rule, events_applied=count)
                # On record first, so that no event goes without a trace.
                self._log.add(self._mark(file, APPLIED_RULE, (0, file.record.span_s), change.to_text()))
                results.save_record(file.entry.recording, record)
                review.site.changed()
        review.trials.pop(detector, None)
        review.open()

    def undo(self) -> None:
        if not self._undo:
            raise UsageError("There is nothing to undo in this tab.")
        samples = {(file.entry.recording, file.record.fingerprint) for file in self.review.files}
        try:
            if any((row.recording, row.fingerprint) not in samples for row in self._undo[-1]):
                raise Conflict("the recording has changed since")
            self._save([self._signed(replace(row, id=self._own_rows[row.mark]), {}) for row in self._undo[-1]])
        except Conflict:
            self._undo.pop()
            raise
        self._undo.pop()

    def saw(self, file: OpenFile, page: Span) -> None:
        own = [(start + file.at_s, stop + file.at_s) for start, stop in file.record.recorded]
        self.shown = spans.union(self.shown + spans.intersect([page], own))

    def save_seen(self, unless_paging: bool = False) -> None:
        """What cannot be saved, as in a read-only folder, only leaves the study looking less read than it is."""
        is_paging, self._last_shown = self.shown != self._last_shown, self.shown
        if unless_paging and is_paging and time.monotonic() < self._saved_at + _SEEN_UNSAVED_S:
            return
        new, rows = spans.subtract(self.shown, self._saved_shown), []
        for file in self.review.files if new else ():
            known = spans.union(each.span for each in file.outcome.marks(SEEN) if each.reviewer == self.reviewer)
            own = spans.intersect([(a - file.at_s, b - file.at_s) for a, b in new], file.record.recorded)
            rows += [self._mark(file, SEEN, span) for span in spans.subtract(own, known) if span[1] > span[0] + 1e-3]
        self._saved_shown, self._saved_at = self.shown, time.monotonic()
        with contextlib.suppress(LtmError, OSError):
            if rows:
                self._log.add_all(rows)

    def _state(self) -> list[tuple[str, float, str]]:
        outcomes = [file.outcome for file in self.review.files]
        return [
            (o.record.fingerprint, o.record.span_s, signed_state(o.decisions + o.finding_decisions)) for o in outcomes
        ]

    def _chosen(self) -> Item:
        """As it is now, which must be as the reader saw it."""
        seen = self.review.selected
        if seen is None:
            raise UsageError("No event is chosen. Press N or P, or click one.")
        self.review.refresh()
        item = self.review.selected
        if item is None or _edges(item) != _edges(seen):
            raise LtmError("Not saved: this event has just been changed by a run or another reader. Look again.")
        if [each.decision for each in item.pieces] != [each.decision for each in seen.pieces]:
            raise Conflict.by(item.decision)
        return item

    def _row_of(self, piece: Item) -> Decision:
        if piece.decision or not piece.event:
            return piece.said
        edges = {"onset_s": piece.event.onset_s, "duration_s": piece.event.duration_s}
        detected = {f"detected_{name}": value for name, value in edges.items()}
        return self._blank(self.review.file_of(piece), kind=piece.kind, **edges, **detected)

    def _blank(self, file: OpenFile, **values: Any) -> Decision:
        values = {"blind": self.review.visit.blind} | values
        return Decision(recording=file.entry.recording, fingerprint=file.record.fingerprint, **values)

    def _mark(self, file: OpenFile, kind: str, span: Span, detail: str = "") -> Decision:
        row = self._blank(file, kind=kind, onset_s=span[0], duration_s=span[1] - span[0], detail=detail)
        return self._signed(row, {"verdict": "confirmed"})

    def _parts(self, span: Span, home: OpenFile) -> dict[OpenFile, dict[str, Any]]:
        """A stretch of the timeline as edges in each file. Where files overlap, `home` takes what it can."""
        parts, left = {}, [span] if span[1] > span[0] else []
        for file in sorted(self.review.files, key=lambda file: file is not home):
            inside = spans.intersect([(a - file.at_s, b - file.at_s) for a, b in left], file.record.recorded)
            if inside and inside[-1][1] - inside[0][0] >= _SHORTEST_S:
                parts[file] = {"onset_s": round(inside[0][0], 3), "duration_s": round(inside[-1][1] - inside[0][0], 3)}
                left = spans.subtract(left, [(file.at_s, file.at_s + file.record.span_s)])
        if not parts:
            raise UsageError("An event must end after it starts, and lie in recorded time.")
        return parts

    def _signed(self, row: Decision, changes: dict[str, Any]) -> Decision:
        """Only a verdict signs a row. Any other change leaves it signed as it was."""
        if "verdict" in changes or not row.reviewer:
            return replace(row, **changes, reviewer=self.reviewer, changed_by="")
        return replace(row, **changes, changed_by=self.reviewer)

    def _write(self, changes: Sequence[Change]) -> None:
        if changes:
            saved = self._save([self._signed(*change) for change in changes])
            self._undo.append([replace(old, mark=new.mark) for (old, _), new in zip(changes, saved, strict=True)])

    def _save(self, rows: Sequence[Decision]) -> list[Decision]:
        """What is shown afterwards is read back from the disk."""
        review = self.review
        try:
            saved = self._log.add_all(rows)
        except Conflict:
            review.read_decisions()
            raise
        self._own_rows |= {row.mark: row.id for row in saved}
        review.site.changed()
        shown = min(saved, key=lambda row: row.verdict == "rejected")
        if shown.kind not in MARKS:
            file = next(file for file in review.files if file.entry.recording == shown.recording)
            is_gone = shown.is_blank and not shown.detected_span  # an added event was taken back
            review.selected = None if is_gone else Item(file.outcome, file.at_s, None, shown, shown.span)
        review.read_decisions()
        return saved


def _edges(item: Item) -> list[tuple[Span | None, str]]:
    """A seizure that is going on gets longer while the reader looks at it."""
    records = [(piece, piece.outcome.record) for piece in item.pieces]
    return [(None if record.is_provisional else piece.span, record.fingerprint) for piece, record in records]

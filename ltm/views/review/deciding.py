"""The keys, buttons and drags by which a reader decides and writes. Each returns what the reader is told of it."""

from collections.abc import Mapping

from ltm.clinical.items import CLINICAL_SIGNS, ILAE_2017, SIDES
from ltm.errors import UsageError
from ltm.events import POSSIBLE_SEIZURE, SEIZURE_S
from ltm.settings import check_choice
from ltm.store.decision import MEDICATION
from ltm.views import words
from ltm.views.review.navigation import Navigation
from ltm.views.review.pen import Pen

_GRIP = 0.03  # of the page: a drag that starts this near an event's edge moves the edge


class Deciding:
    def __init__(self, pen: Pen, navigation: Navigation) -> None:
        self.pen, self.navigation, self.review, self.eeg = pen, navigation, pen.review, navigation.eeg
        types = pen.review.visit.settings.seizure_types or ILAE_2017
        self.details = {"side": SIDES, "seizure_type": types, "clinical_signs": CLINICAL_SIGNS}

    def decide(self, verdict: str) -> str:
        item = self.review.selected
        self._insist_on_screen("decided")
        self.pen.decide(verdict)
        return f"Saved: {words.moment(item.outcome.record, item.span[0])} {verdict}." if item else ""

    def on_undo(self) -> str:
        self.pen.undo()
        self.navigation.show_selected()
        return "Undone."

    def on_note(self, text: str) -> None:
        self.pen.write_note(text.strip(), self.eeg.marked_stretch or self.eeg.span)

    def on_details(self, fields: Mapping[str, str | bool]) -> str:
        """Only the fields that the reader changed."""
        changes = {name: fields[name] for name in (*self.details, "in_report") if name in fields}
        for name in self.details.keys() & changes:
            check_choice(name.replace("_", " "), changes[name], ["", *self.details[name]])
        if not changes:
            return ""
        self._insist_on_screen("saved")
        self.pen.change(**changes)
        return "Saved."

    def on_add(self) -> str:
        item = self.review.selected
        if self.eeg.marked is None and item and item.kind == POSSIBLE_SEIZURE:
            self._insist_on_screen("added")
            self.eeg.mark((item.onset_s, item.stop_s))
        start_s, stop_s = self._marked("Drag across the seizure in the EEG, or click at its onset; then add it.")
        self.pen.add((start_s, stop_s if stop_s > start_s else start_s + SEIZURE_S))
        self.eeg.marked = None
        return "Added as confirmed. To move its end, click there and press E."

    def on_edge(self, edge: str) -> str:
        marked = self._marked("Click in the EEG where the edge belongs, or drag the edge itself.")
        return self._move(edge, marked[edge == "stop_s"])

    def on_cursor(self, x: float, y: float | None = None) -> str:
        """A click on a channel's name hides it."""
        if x < 0 and y is not None and (trace := self.eeg.trace_at(y)):
            self.eeg.controls.on_hide(trace.name)
            return f"{trace.name} is hidden. Press V to show it again."
        time_s, review = self.eeg.time_at(x), self.review
        self.eeg.mark((time_s, time_s), y)
        under = (item for item in review.items if item.onset_s <= time_s <= item.stop_s)
        review.selected = review.selected or next(under, None)
        return ""

    def drag(self, from_x: float, to_x: float, y: float | None = None, only_measure: bool = False) -> str:
        item, from_s, to_s = self.review.selected, self.eeg.time_at(from_x), self.eeg.time_at(to_x)
        edges = {"onset_s": item.onset_s, "stop_s": item.stop_s} if item and not only_measure else {}
        shown = {edge: at_s for edge, at_s in edges.items() if self.eeg.span[0] <= at_s <= self.eeg.span[1]}
        if gripped := [edge for edge, at_s in shown.items() if abs(at_s - from_s) <= _GRIP * self.eeg.length_s]:
            return self._move(gripped[0], to_s)
        self.eeg.mark((min(from_s, to_s), max(from_s, to_s)), y)
        return ""

    def on_medication(self, fields: Mapping[str, str]) -> str:
        """With no time given, at the cursor or else near the start of the page."""
        if not (text := fields.get("medication", "").strip()):
            raise UsageError("Nothing was saved: name the medication.")
        cursor = self.eeg.marked and self.eeg.span[0] <= self.eeg.marked[0] <= self.eeg.span[1] and self.eeg.marked
        given = fields.get("given", "").strip()
        time_s = self.navigation.time_of(given) if given else (cursor or self.eeg.span)[0]
        self.pen.add_medication(time_s, text)
        return f"Saved: {text}, at {words.moment(self.review.files[0].record, time_s)}."

    def on_take_back(self, mark: str) -> str:
        self.pen.take_back([row for _, row in self.review.saved.marks(MEDICATION) if row.mark == mark])
        return "Removed."

    def on_unread(self) -> str:
        self.pen.take_back(self.pen.signatures)
        return "It is no longer marked as read by you."

    def on_impression(self, text: str) -> None:
        self.pen.write_impression(text.strip())

    def on_read(self, _: object = None) -> str:
        self.pen.mark_as_read()
        return "Marked as read. Press H for the report, or F for the next study."

    def _move(self, edge: str, to_s: float) -> str:
        self.pen.move_edges(**{edge: to_s})
        self.eeg.marked, item = None, self.review.selected
        moved = f"{'onset' if edge == 'onset_s' else 'end'} moved to {words.moment(self.review.files[0].record, to_s)}"
        return f"Saved: {moved}; it now lasts {words.duration(item.duration_s if item else 0)}. Z undoes it."

    def _marked(self, advice: str) -> tuple[float, float]:
        """A mark on a page that has been left is forgotten."""
        marked, (start_s, stop_s) = self.eeg.marked, self.eeg.span
        if marked is None or marked[0] > stop_s or marked[1] < start_s or self.navigation.trends_on_show:
            raise UsageError(advice)
        return marked

    def _insist_on_screen(self, verb: str) -> None:
        item = self.review.selected
        if item and (self.navigation.trends_on_show or item.overlap_s(self.eeg.span) <= 0):
            self.navigation.show_selected()
            self.navigation.trends_on_show = False
            raise UsageError(f"Nothing was {verb}: the event was not on screen. Here is its EEG.")

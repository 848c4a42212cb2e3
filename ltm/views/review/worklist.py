"""Every recording, most urgent first."""

from collections.abc import Callable
from typing import Any

from ltm.clinical.outcome import Outcome
from ltm.store.decision import IMPRESSION
from ltm.views.review.page import Page
from ltm.views.review.visit import Visit

ROWS = 100

_FILTERS: dict[str, Callable[[Outcome], object]] = {
    "all recordings": lambda each: True,
    "events to review": lambda each: each.to_review,
    "not yet read": lambda each: not each.progress.is_complete,
    "read twice": lambda each: each.second_readers,
    "findings": lambda each: each.standing_findings,
    "status criteria": lambda each: any(
        burden and burden.status_criteria for burden in (each.detected, each.confirmed)
    ),
    "confirmed seizures": lambda each: each.confirmed_spans,
    "warnings": lambda each: each.warnings,
    "not screened": lambda each: not each.record.primary,
}
# Each key puts first what a reader would look for first. What is not known sorts last.
_ORDERS: dict[str, Callable[[Outcome], Any]] = {
    "Urgency": lambda each: each.urgency,
    "File": lambda each: each.entry.name.casefold(),
    "Patient": lambda each: (each.entry.patient.casefold(), str(each.record.start)),
    "Start": lambda each: (each.record.start is None, str(each.record.start)),
    "Length": lambda each: -each.record.duration_s,
    "Analysed": lambda each: each.analysed_s / (each.record.span_s or 1),
    "Detected": lambda each: -each.detected.seizure_s if each.detected else 1,
    "Worst hour": lambda each: -each.detected.peak_hour_share if each.detected else 1,
    "Confirmed": lambda each: -each.confirmed.seizure_s if each.confirmed else 1,
    "Findings": lambda each: -sum(finding.duration_s for finding in each.standing_findings),
    "To review": lambda each: -each.to_review,
    "Warnings": lambda each: (each.record.primary is not None, -len(each.warnings)),
}


class WorklistPage(Page):
    template = "worklist"
    filters, orders, rows = list(_FILTERS), list(_ORDERS), ROWS

    def __init__(self, visit: Visit) -> None:
        self.search, self.filter, self.order, self.reversed, self.first = "", self.filters[0], "Urgency", False, 0
        self.outcomes: list[Outcome] = []
        self.matching: list[Outcome] = []
        self.files_in_stay: dict[str, int] = {}
        self.ranks: dict[str, int] = {}
        visit.site.left.pop(visit.reviewer, None)
        super().__init__(visit)

    def draw(self) -> None:
        overview, wanted = self.visit.overview(), self.search.casefold().split()
        self.outcomes = sorted(overview.outcomes, key=_ORDERS["Urgency"])
        self.ranks = {each.entry.recording: rank for rank, each in enumerate(self.outcomes, 1)}
        found = [each for each in self.outcomes if _FILTERS[self.filter](each) and _mentions(each, wanted)]
        self.matching = sorted(found, key=_ORDERS[self.order], reverse=self.reversed)
        self.first = max(0, min(self.first, (len(found) - 1) // ROWS * ROWS))
        stays = (stay for patient in overview.patients for stay in patient.stays)
        self.files_in_stay = {each.entry.recording: len(stay.members) for stay in stays for each, _ in stay.members}

    def on_next_recording(self) -> None:
        self.go_to = self.visit.next_to_read(whole_stay=True)

    def on_search(self, text: str) -> None:
        self.search, self.first = text, 0

    def on_filter(self, name: str) -> None:
        self.filter, self.first = name, 0

    def on_sort(self, name: str) -> None:
        self.order, self.reversed, self.first = name, name == self.order and not self.reversed, 0

    def on_turn(self, by: int) -> None:
        self.first += by * ROWS


def _mentions(outcome: Outcome, wanted: list[str]) -> bool:
    entry, record = outcome.entry, outcome.record
    notes = [decision.note for decision in (*outcome.decisions, *outcome.finding_decisions, *outcome.marks(IMPRESSION))]
    parts = [entry.relative, entry.patient, entry.recording, record.status, record.reason, record.clock_text(0)]
    text = (
        " ".join([*parts, *outcome.warnings, *outcome.finding_s, *outcome.progress.read_by, *notes])
        .casefold()
        .replace("_", " ")
    )
    return all(word.replace("_", " ") in text for word in wanted)

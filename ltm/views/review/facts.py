"""What the recording's page says in words about a review."""

from dataclasses import dataclass

from ltm import spans
from ltm.clinical.items import Item
from ltm.detectors.events import threshold_of
from ltm.events import Event, EventRule
from ltm.spans import Span
from ltm.store.decision import IMPRESSION, MEDICATION, Decision
from ltm.views import words
from ltm.views.review.lanes import hits_and_misses
from ltm.views.review.review import Review

_LISTED = 40  # items around the chosen one


@dataclass(frozen=True)
class Facts:
    review: Review

    @property
    def event(self) -> Event | None:
        item = self.review.selected
        return self.review.file_of(item).described(self.review.detector, item.event) if item and item.event else None

    @property
    def leading(self) -> tuple[str, ...]:
        return self.event.channels if self.event else ()

    def listed(self) -> list[tuple[int, Item]]:
        first = max(0, min(self.review.place - _LISTED // 2, len(self.review.queue) - _LISTED))
        return list(enumerate(self.review.queue[first : first + _LISTED], first + 1))

    def hits_and_misses(self) -> list[int]:
        return [len(each) for each in hits_and_misses(self.review.reference, self.review.stay.events)]

    @property
    def rule(self) -> EventRule | None:
        return self.review.rule(self.review.detector) if self.review.detector else None

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(code for file in self.review.files for code in file.outcome.warnings))

    def finding_s(self) -> dict[str, float]:
        return {kind: spans.total(each) for kind, each in self.review.stay.findings.items()}

    def cautions(self) -> list[str]:
        """What could not be analysed or read."""
        review, said = self.review, []
        for file in review.files:
            if not file.record.primary:
                said.append(f"{file.entry.name} was not analysed: {file.record.reason}")
            said += [f"The {part} cannot be shown: {cause}" for part, cause in file.faults.items()]
            said += [
                f"{row.reviewer} changed the rule of {file.entry.name} on {row.made_at[:10]}. {change}."
                for row, change in file.outcome.applied_rules.values()
            ]
        left_out = [each for each in review.patient.outcomes if not each.record.recorded]
        if review.whole_stay and left_out and review.files[0].record.recorded:
            said.insert(
                0, f"{len(left_out)} of this patient's files have no results and are missing here; see the worklist."
            )
        return said if len(said) <= 3 else [*said[:2], f"… and {len(said) - 2} more like these."]

    def not_analysed(self) -> str:
        stay = self.review.stay
        missing_s = stay.span_s - spans.total(stay.analysed)
        return f"{words.duration(missing_s)} not analysed" if stay.analysed else "nothing was analysed"

    def on_screen(self, seen: list[Span]) -> str:
        seen_s, recorded_s = spans.total(seen), spans.total(self.review.stay.recorded)
        return f"{words.duration(seen_s)} of EEG has been on screen, {words.share(seen_s, recorded_s)} of the recording"

    def short_moment(self, time_s: float) -> str:
        record = self.review.files[0].record
        clock = record.clock(time_s)
        return f"{clock:%d %b %H:%M:%S}" if clock and not record.date_is_placeholder else words.moment(record, time_s)

    def threshold(self) -> float:
        return threshold_of(self.review.rule(self.review.detector))

    def resembled(self, item: Item) -> str:
        """When the rejected event was that this one looks like."""
        if (like := self.review.resembles(item)) is None:
            return ""
        other = next(each for each in self.review.patient.outcomes if each.entry.recording == like.recording)
        place = "" if like.recording == item.recording else f" in {other.entry.name}"
        return words.moment(other.record, like.onset_s) + place

    def second_verdicts(self, item: Item) -> list[tuple[str, str, str]]:
        """Each second reader's name, verdict and note. They are shown once the main reading has its own."""
        return [
            (comparison.reader, pair.second, pair.second_item.note if pair.second_item else "")
            for comparison in self.review.comparisons
            for pair in comparison.pairs
            if pair.item is item or (not item.said.mark and pair.item.span == item.span)
        ]

    def medications(self) -> list[tuple[float, Decision]]:
        return self.review.saved.marks(MEDICATION)

    def impressions_of_others(self) -> list[Decision]:
        marks = self.review.saved.marks(IMPRESSION)
        return [mark for _, mark in marks if mark.reviewer != self.review.visit.reviewer]

    def loss(self) -> list[str]:
        """What the rule on trial takes away from the saved events."""
        before, after = self.review.seen_by(None), self.review.stay
        gone = hits_and_misses(before.events, after.events)[1]
        lost_s, said = spans.total(spans.subtract(before.events, after.events)), []
        if gone:
            undecided = hits_and_misses(
                [(i.onset_s, i.stop_s) for i in before.items if i.is_open and not i.is_finding], after.events
            )[1]
            said.append(
                f"{len(gone)} of {len(before.events)} events will go; nobody has decided on {len(undecided)} of them."
            )
        if before.detected and after.detected and lost_s >= 1 and (gone or lost_s > 0.1 * spans.total(before.events)):
            old, new = (words.duration(each.seizure_s) for each in (before.detected, after.detected))
            said.append(f"Detected seizure time will go from {old} to {new}.")
        if before.detected and after.detected and before.detected.status_criteria > after.detected.status_criteria:
            said.append("Status criteria will no longer be met.")
        return said

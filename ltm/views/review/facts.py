"""What the recording's page says in words about a review."""

from dataclasses import dataclass

from ltm import spans
from ltm.detectors.events import threshold_of
from ltm.events import Event, EventRule
from ltm.views import words
from ltm.views.review.lanes import hits_and_misses
from ltm.views.review.queue import Item
from ltm.views.review.review import Review

_LISTED = 60  # items around the chosen one


@dataclass(frozen=True)
class Facts:
    review: Review

    @property
    def event(self) -> Event | None:
        item = self.review.selected
        return item.file.described(self.review.detector, item.event) if item and item.event else None

    @property
    def leading(self) -> tuple[str, ...]:
        return self.event.channels if self.event else ()

    def listed(self) -> list[tuple[int, Item]]:
        first = max(0, min(self.review.place - _LISTED // 2, len(self.review.items) - _LISTED))
        return list(enumerate(self.review.items[first : first + _LISTED], first + 1))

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

    def short_moment(self, item: Item) -> str:
        record = self.review.files[0].record
        clock = record.clock(item.onset_s)
        return (
            f"{clock:%d %b %H:%M:%S}"
            if clock and not record.date_is_placeholder
            else words.moment(record, item.onset_s)
        )

    def threshold(self) -> float:
        return threshold_of(self.review.rule(self.review.detector))

    def resembled(self, item: Item) -> str:
        """When the rejected event was that this one looks like."""
        if item.resembles is None:
            return ""
        other = next(each for each in self.review.patient.outcomes if each.entry.recording == item.resembles.recording)
        place = "" if other.entry == item.file.entry else f" in {other.entry.name}"
        return words.moment(other.record, item.resembles.onset_s) + place

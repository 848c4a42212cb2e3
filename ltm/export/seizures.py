"""A recording's seizures as they stand after review, and the time of which nothing is known."""

from dataclasses import dataclass

from ltm import spans
from ltm.clinical.decided import decision_on
from ltm.clinical.outcome import Outcome
from ltm.events import Event
from ltm.spans import Span


@dataclass(frozen=True)
class Seizure:
    onset_s: float
    duration_s: float
    verdict: str  # confirmed, unsure, or blank
    event: Event | None  # None where a reader added it
    reader_side: str = ""

    @property
    def side(self) -> str:
        return self.reader_side or (self.event.side if self.event else "")

    @property
    def span(self) -> Span:
        return self.onset_s, self.onset_s + self.duration_s

    @property
    def text(self) -> str:
        return {"confirmed": "Seizure, confirmed", "unsure": "Seizure, unsure"}.get(self.verdict, "Seizure candidate")


def seizures_of(outcome: Outcome, confirmed: bool = False) -> list[Seizure]:
    """The first detector's events less those rejected, and those that readers added; with edges as readers set them."""
    found, spoken_for = [], dict[str, Event]()
    for event in outcome.events:
        decision = decision_on(event.span, outcome.decisions)
        if decision and decision.verdict:
            spoken_for.setdefault(decision.mark, event)
        elif not confirmed:
            found.append(Seizure(event.onset_s, event.duration_s, "", event))
    kept = ("confirmed",) if confirmed else ("confirmed", "unsure")
    found += [
        Seizure(decision.onset_s, decision.duration_s, decision.verdict, spoken_for.get(decision.mark), decision.side)
        for decision in outcome.decisions
        if decision.verdict in kept
    ]
    return sorted(found, key=lambda seizure: seizure.span)


def not_analysed(outcome: Outcome) -> list[Span]:
    """Gaps and unusable signal. The fraction of a second that no window reaches at an end does not count."""
    holes = spans.subtract([(0.0, outcome.record.span_s)], outcome.record.analysed)
    return [(start, stop) for start, stop in holes if stop - start >= 1 or 0 < start < stop < outcome.record.span_s]

"""The things that a reader steps through: events, findings, and decisions on stretches of time."""

from collections.abc import Sequence
from dataclasses import dataclass

from ltm import spans
from ltm.clinical.decided import decisions_on
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import Stay
from ltm.events import SEIZURE, SEIZURE_S, Event
from ltm.results.false_alarm_memory import Resemblance
from ltm.spans import Span
from ltm.store.decisions import Decision
from ltm.views.review.file import OpenFile

VERDICT_WORDS = {"": "to review", "confirmed": "confirmed", "rejected": "rejected", "unsure": "unsure"}


@dataclass(slots=True)
class Item:
    """An event, a decision, or both. A decision with no event was added, or made under another threshold."""

    file: OpenFile
    event: Event | None
    decision: Decision | None
    span: Span  # in the file's own time, with the reader's edges
    resembles: Resemblance | None = None  # a rejected event

    @property
    def onset_s(self) -> float:
        """On the timeline."""
        return self.file.at_s + self.span[0]

    @property
    def stop_s(self) -> float:
        return self.file.at_s + self.span[1]

    @property
    def duration_s(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def kind(self) -> str:
        return (self.event or self.decision or Event).kind

    @property
    def is_finding(self) -> bool:
        return self.kind != SEIZURE

    @property
    def brief(self) -> bool:
        return not self.is_finding and self.duration_s < SEIZURE_S - 1e-6

    @property
    def verdict(self) -> str:
        return self.decision.verdict if self.decision else ""

    @property
    def note(self) -> str:
        return self.decision.note if self.decision else ""

    @property
    def is_open(self) -> bool:
        return self.event is not None and not self.verdict

    @property
    def status(self) -> str:
        return VERDICT_WORDS[self.verdict] if self.event or self.verdict else "note"

    @property
    def key(self) -> str:
        return f"{self.file.entry.recording} {self.kind} {self.decision.mark if self.decision else self.span}"


def items_of(file: OpenFile, outcome: Outcome, stay: Stay) -> list[Item]:
    events = sorted([*outcome.events, *_continued(file, outcome, stay)], key=lambda event: event.onset_s)
    items = _paired(file, events, outcome.decisions)
    for kind in dict.fromkeys(
        [each.kind for each in outcome.findings] + [each.kind for each in outcome.finding_decisions]
    ):
        decisions = [each for each in outcome.finding_decisions if each.kind == kind]
        items += _paired(file, [each for each in outcome.findings if each.kind == kind], decisions)
    return items


def _paired(file: OpenFile, events: Sequence[Event], decisions: Sequence[Decision]) -> list[Item]:
    """A decision that covers several events is one item."""
    items, first_event = [], dict[str, Event]()
    for event, decision in zip(events, decisions_on([each.span for each in events], decisions), strict=True):
        if decision:
            first_event.setdefault(decision.mark, event)
        else:
            items.append(Item(file, event, None, event.span))
    return items + [Item(file, first_event.get(each.mark), each, each.span) for each in decisions]


def _continued(file: OpenFile, outcome: Outcome, stay: Stay) -> list[Event]:
    """Pieces at a file's ends that are too short alone, but count in the stay because the next file goes on."""
    found = outcome.record.primary
    if not found or len(stay.members) == 1:
        return []
    return [
        Event(onset_s, round(stop_s - onset_s, 6), found.threshold)
        for onset_s, stop_s in spans.subtract(found.stubs, outcome.detected_spans)
        if spans.intersect([(file.at_s + onset_s, file.at_s + stop_s)], stay.events)
    ]


def successor(old: Item, items: Sequence[Item]) -> Item | None:
    """The item that now stands for the same stretch, if any does."""
    mark, recording = old.decision.mark if old.decision else None, old.file.entry.recording

    def likeness(item: Item) -> tuple[bool, bool, float]:
        shared_s = min(item.span[1], old.span[1]) - max(item.span[0], old.span[0])
        same_event = bool(item.event and old.event and item.event.span == old.event.span)
        return bool(item.decision and item.decision.mark == mark), same_event, shared_s

    alike = (item for item in items if (item.file.entry.recording, item.kind) == (recording, old.kind))
    best = max(alike, key=likeness, default=None)
    return best if best and likeness(best) > (False, False, 0.0) else None

"""The things that a reader decides on: events, findings, and stretches of time that a decision is about."""

from collections.abc import Sequence
from dataclasses import dataclass

from ltm.clinical.decided import decisions_on
from ltm.clinical.outcome import Outcome
from ltm.events import SEIZURE, SEIZURE_S, Event
from ltm.spans import Span
from ltm.store.decision import Decision

SIDES = ("left", "right", "both", "unknown")
CLINICAL_SIGNS = ("yes", "no", "unknown")
ILAE_2017 = (
    "focal",
    "focal aware",
    "focal impaired awareness",
    "focal motor",
    "focal non-motor",
    "focal to bilateral tonic-clonic",
    "generalised",
    *(f"generalised {kind}" for kind in ("tonic-clonic", "tonic", "clonic", "myoclonic", "atonic")),
    *(f"generalised {kind}" for kind in ("myoclonic-tonic-clonic", "myoclonic-atonic")),
    "epileptic spasms",
    *(f"{kind} absence" for kind in ("typical", "atypical", "myoclonic")),
    "absence with eyelid myoclonia",
    "unknown onset",
    "unclassified",
)

_UNSAID = Decision()


@dataclass(slots=True)
class Item:
    """An event, a decision, or both. A decision with no event was added, or made under another threshold."""

    outcome: Outcome
    at_s: float  # where its file starts on the timeline
    event: Event | None
    decision: Decision | None
    span: Span  # in the file's own time, with the reader's edges
    rest: "Item | None" = None  # its continuation in the next file

    @property
    def pieces(self) -> list["Item"]:
        return [self, *(self.rest.pieces if self.rest else ())]

    @property
    def recording(self) -> str:
        return self.outcome.entry.recording

    @property
    def onset_s(self) -> float:
        """On the timeline."""
        return self.at_s + self.span[0]

    @property
    def stop_s(self) -> float:
        return self.rest.stop_s if self.rest else self.at_s + self.span[1]

    @property
    def duration_s(self) -> float:
        return self.stop_s - self.onset_s

    @property
    def kind(self) -> str:
        return (self.event or self.said).kind

    @property
    def is_finding(self) -> bool:
        return self.kind != SEIZURE

    @property
    def brief(self) -> bool:
        return not self.is_finding and self.duration_s < SEIZURE_S - 1e-6

    @property
    def said(self) -> Decision:
        """Its decision, or a blank one."""
        return self.decision or _UNSAID

    @property
    def verdict(self) -> str:
        return self.said.verdict

    @property
    def note(self) -> str:
        return self.said.note

    @property
    def side(self) -> str:
        return self.said.side or (self.event.side if self.event else "")

    @property
    def is_raised(self) -> bool:
        return any(piece.event for piece in self.pieces) if self.rest else self.event is not None

    @property
    def is_added(self) -> bool:
        return bool(self.verdict) and self.said.detected_span is None

    @property
    def is_open(self) -> bool:
        return not self.verdict and self.is_raised

    @property
    def status(self) -> str:
        return self.verdict or ("to review" if self.is_raised or not self.said.mark else "note")

    @property
    def key(self) -> str:
        return f"{self.recording} {self.kind} {self.said.mark or self.span}"

    def overlap_s(self, span: Span) -> float:
        """With a stretch of the timeline; negative where they lie apart."""
        return min(self.stop_s, span[1]) - max(self.onset_s, span[0])


def items_of(outcome: Outcome, at_s: float, stubs: Sequence[Event] = ()) -> list[Item]:
    """Of one file. `stubs` are too short to be events alone, but go on in a neighbouring file."""
    events = sorted([*outcome.events, *stubs], key=lambda event: event.onset_s) if stubs else outcome.events
    items = _paired(outcome, at_s, events, outcome.decisions)
    for kind in dict.fromkeys(each.kind for each in (*outcome.findings, *outcome.finding_decisions)):  # type: ignore[attr-defined]
        decisions = [each for each in outcome.finding_decisions if each.kind == kind]
        items += _paired(outcome, at_s, [each for each in outcome.findings if each.kind == kind], decisions)
    return items


def _paired(outcome: Outcome, at_s: float, events: Sequence[Event], decisions: Sequence[Decision]) -> list[Item]:
    """A decision that covers several events is one item."""
    items, first_event = [], dict[str, Event]()
    for event, decision in zip(events, decisions_on([each.span for each in events], decisions), strict=True):
        if decision:
            first_event.setdefault(decision.mark, event)
        else:
            items.append(Item(outcome, at_s, event, None, event.span))
    return items + [Item(outcome, at_s, first_event.get(each.mark), each, each.span) for each in decisions]

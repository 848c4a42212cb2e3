"""How far a review has come."""

from collections.abc import Sequence
from dataclasses import dataclass

from ltm.store.decision import Decision
from ltm.store.layout import digest

NOT_STARTED, IN_PROGRESS, COMPLETE = "not_started", "in_progress", "complete"


@dataclass(frozen=True)
class Progress:
    review: str  # NOT_STARTED, IN_PROGRESS or COMPLETE
    raised: int  # events and findings
    to_review: int
    unsure: int  # seizures that a reader would neither confirm nor reject
    read_by: tuple[str, ...]

    @property
    def decided(self) -> int:
        return self.raised - self.to_review

    @property
    def is_complete(self) -> bool:
        return self.review == COMPLETE

    @classmethod
    def of_all(cls, parts: Sequence["Progress"]) -> "Progress":
        states = {each.review for each in parts} or {NOT_STARTED}
        return cls(
            states.pop() if len(states) == 1 else IN_PROGRESS,
            sum(each.raised for each in parts),
            sum(each.to_review for each in parts),
            sum(each.unsure for each in parts),
            tuple(dict.fromkeys(name for each in parts for name in each.read_by)),
        )


def signed_state(decisions: Sequence[Decision]) -> str:
    """What a reader signs in marking a study as read. A later verdict or edge changes it; a note does not."""
    return digest(sorted((each.kind, *map(float, each.span), each.verdict) for each in decisions if each.verdict))

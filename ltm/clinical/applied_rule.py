"""A rule that a reader applied in place of the one that a recording was screened with."""

import json
from dataclasses import asdict, dataclass

from ltm.events import EventRule
from ltm.store.migrations import from_stored


@dataclass(frozen=True)
class AppliedRule:
    detector: str
    screened: EventRule
    applied: EventRule
    events_screened: int
    events_applied: int

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "AppliedRule":
        data = json.loads(text)
        return from_stored(cls, data, **{name: from_stored(EventRule, data[name]) for name in ("screened", "applied")})

    def __str__(self) -> str:
        before, after = vars(self.screened), vars(self.applied)
        changes = [
            f"{name} from {before[name]:g} to {after[name]:g}"
            for name in ("alpha", "threshold", "smoothing_s", "min_duration_s")
            if before[name] != after[name]
        ]
        counts = f"{self.events_screened} events became {self.events_applied}"
        return f"{self.detector}: {', '.join(changes)}; {counts}"

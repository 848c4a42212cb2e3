"""What a detector says of a recording besides its scores. It is kept in the scores' mark of completion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ltm import spans
from ltm.detectors.detector import Scores
from ltm.events import POSSIBLE_SEIZURE
from ltm.spans import Span


@dataclass(frozen=True)
class Remarks:
    warnings: list[str] = field(default_factory=list)
    possible: list[Span] = field(default_factory=list)
    background: list | None = None  # the file's own, where the detector shares it among a patient's files

    @classmethod
    def of(cls, scores: Scores, origin_s: float = 0.0) -> "Remarks":
        return cls(sorted(scores.warnings), [(a - origin_s, b - origin_s) for a, b in scores.possible])

    @classmethod
    def from_marker(cls, marker: Mapping[str, Any], recorded: Sequence[Span] = ()) -> "Remarks":
        """Release 1 warned of a possible seizure without saying when, so that stands for all of the recording."""
        warnings = marker.get("warnings", [])
        possible = marker.get("possible", recorded if POSSIBLE_SEIZURE in warnings else [])
        return cls(warnings, spans.union(possible), marker.get("background"))

    def __add__(self, later: "Remarks") -> "Remarks":
        warnings = sorted({*self.warnings, *later.warnings})
        return Remarks(warnings, spans.union(self.possible + later.possible), self.background)

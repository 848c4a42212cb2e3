"""A row of the review log."""

from collections.abc import Sequence
from dataclasses import dataclass

from ltm.events import SEIZURE
from ltm.spans import Span

VERDICTS = ("confirmed", "rejected", "unsure", "")  # blank: a note alone, or a decision taken back

# Kinds of row that judge no event. One is in force while its verdict is "confirmed".
READ = "read"  # the study was read; `detail` is a digest of the verdicts that were signed
SEEN = "seen"  # this EEG was on screen
IMPRESSION, MEDICATION = "impression", "medication"  # the text is in `note`
APPLIED_RULE = "applied_rule"  # `detail` is an AppliedRule
MARKS = (READ, SEEN, IMPRESSION, MEDICATION, APPLIED_RULE)


@dataclass(frozen=True)
class Decision:
    """A reader's word on a stretch of time. The latest row of each `mark` is the one that stands."""

    id: int = 0  # 0 until it is on disk
    mark: str = ""
    recording: str = ""
    fingerprint: str = ""  # of the samples that the reader saw
    onset_s: float = 0.0
    duration_s: float = 0.0
    verdict: str = ""
    note: str = ""
    detected_onset_s: float | None = None  # the event as it was shown, before its edges were moved; None if added
    detected_duration_s: float | None = None
    reviewer: str = ""  # who gave the verdict
    made_at: str = ""
    kind: str = SEIZURE  # what it is about; any other kind is no burden, and speaks for no seizure event
    side: str = ""  # the reader's, in place of the detector's
    seizure_type: str = ""
    clinical_signs: str = ""
    in_report: bool = False  # its EEG is shown in the patient's report
    changed_by: str = ""  # who wrote this row, where it leaves the verdict as it was signed
    changed_at: str = ""
    blind: bool = False  # of a second reading, which counts for nothing but the comparison
    detail: str = ""

    @property
    def span(self) -> Span:
        return self.onset_s, self.onset_s + self.duration_s

    @property
    def detected_span(self) -> Span | None:
        if self.detected_onset_s is None or self.detected_duration_s is None:
            return None
        return self.detected_onset_s, self.detected_onset_s + self.detected_duration_s

    @property
    def blind_reader(self) -> str:
        """Whose second reading it belongs to; blank in the main one."""
        return self.reviewer if self.blind else ""

    @property
    def subject(self) -> tuple[str, str, Span | None]:
        """Two rows with one subject are about the same event in the same reading."""
        return self.blind_reader, self.kind, self.detected_span

    @property
    def is_blank(self) -> bool:
        said = self.verdict, self.note, self.side, self.seizure_type, self.clinical_signs, self.in_report
        return not any(said) and self.detected_span in (None, self.span)


def latest_rows(history: Sequence[Decision]) -> list[Decision]:
    """The last row of each decision in each recording, whichever samples it was made on."""
    return list({(decision.recording, decision.mark): decision for decision in history}.values())


def standing(history: Sequence[Decision], fingerprint: str) -> list[Decision]:
    """The rows in force on these samples, in order of time, from one recording's history."""
    latest = {decision.mark: decision for decision in history if decision.fingerprint == fingerprint}
    return sorted((decision for decision in latest.values() if not decision.is_blank), key=lambda d: d.span)

"""Stretches that a reader should see, and that are no seizure burden."""

from collections.abc import Sequence

from ltm import spans
from ltm.events import POSSIBLE_SEIZURE, Event
from ltm.spans import Span
from ltm.store.results import Record

FINDINGS = {
    POSSIBLE_SEIZURE: "possible seizure",
    "lpd": "lateralised periodic discharges",
    "gpd": "generalised periodic discharges",
    "lrda": "lateralised rhythmic delta",
    "grda": "generalised rhythmic delta",
    "burst_suppression": "burst suppression",
    "interference": "interference",
}
RHYTHMIC_OR_PERIODIC = ("lpd", "gpd", "lrda", "grda")
PATTERN_KINDS = (*RHYTHMIC_OR_PERIODIC, "burst_suppression", "interference")

_NEWS_S = 60  # of a possible seizure, beyond the event within it
_ALL = 0.9  # with no normal EEG around it, nothing says where a seizure began or ended
_WITHIN_S = 10  # of a seizure, its own rhythm is no further finding


def findings_of(record: Record) -> list[Event]:
    """In order of onset. What a seizure event already shows is not shown again."""
    if not (found := record.primary):
        return []
    events = [event.span for event in found.events]
    possible = [
        Event(start_s, round(stop_s - start_s, 6), kind=POSSIBLE_SEIZURE)
        for start_s, stop_s in found.possible
        if _is_news((start_s, stop_s), events) or stop_s - start_s >= _ALL * spans.total(found.analysed)
    ]
    ictal = spans.union((start_s - _WITHIN_S, stop_s + _WITHIN_S) for start_s, stop_s in events + found.stubs)
    # Where it is in doubt whether this is a seizure, the name of its pattern helps to decide.
    certain = spans.subtract(ictal, [each.span for each in possible])
    patterns = [
        each
        for each in record.patterns or ()
        if not _lies_within(each.span, certain if each.kind in RHYTHMIC_OR_PERIODIC else ictal)
    ]
    return sorted(possible + patterns, key=lambda event: event.onset_s)


def _lies_within(span: Span, others: Sequence[Span]) -> bool:
    return any(start <= span[0] and span[1] <= stop for start, stop in spans.touching(others, span))


def _is_news(stretch: Span, events: Sequence[Span]) -> bool:
    length_s = stretch[1] - stretch[0]
    shown_s = max((b - a for a, b in spans.intersect([stretch], spans.touching(events, stretch))), default=0.0)
    return length_s - shown_s >= min(_NEWS_S, 0.75 * length_s)

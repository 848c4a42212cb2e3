"""Decisions belong to stretches of time. This says which of them speaks for an event."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from ltm import spans
from ltm.spans import Span
from ltm.store.decision import Decision


def decision_on(event: Span, decisions: Sequence[Decision]) -> Decision | None:
    """The latest decision that covers at least half of the event, with its edges as shown or as moved.

    So a short rejected artefact never speaks for a long event that another α draws around it.
    """
    onset_s, stop_s = event
    needed_s, middle_s = (stop_s - onset_s) / 2, (onset_s + stop_s) / 2

    def covers(start_s: float | None, duration_s: float | None) -> bool:
        if start_s is None or duration_s is None or not start_s <= middle_s <= start_s + duration_s:
            return False
        return min(start_s + duration_s, stop_s) - max(start_s, onset_s) >= needed_s

    covering = [
        each
        for each in decisions
        if covers(each.onset_s, each.duration_s) or covers(each.detected_onset_s, each.detected_duration_s)
    ]
    return max(covering, key=lambda decision: (decision.detected_span == event, decision.id), default=None)


def confirmed_spans(decisions: Sequence[Decision]) -> list[Span]:
    return spans.union(decision.span for decision in decisions if decision.verdict == "confirmed")


def decisions_on(events: Sequence[Span], decisions: Sequence[Decision]) -> list[Decision | None]:
    """`decision_on` for each of many sorted events that do not overlap, without comparing all with all."""
    onsets, stops = [onset for onset, _ in events], [stop for _, stop in events]
    nearby: dict[int, list[Decision]] = {}
    for decision in decisions:
        for onset, stop in {decision.span, decision.detected_span or decision.span}:
            for place in range(bisect_right(stops, onset), bisect_left(onsets, stop)):
                nearby.setdefault(place, []).append(decision)
    return [decision_on(event, nearby[place]) if place in nearby else None for place, event in enumerate(events)]

"""What has been seen of a bed, and which of it is news. Times are the current file's, and negative before it."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

from ltm import spans
from ltm.clinical.burden import HOUR_S, burden, seizures_among
from ltm.clinical.findings import RHYTHMIC_OR_PERIODIC
from ltm.events import POSSIBLE_SEIZURE, SEIZURE, Event
from ltm.spans import Span
from ltm.store.ward import PATTERN, SIGNAL_LOST, STATUS

LOST_S, PATTERN_S = 30, 60
_PATTERNS = (*RHYTHMIC_OR_PERIODIC, "burst_suppression")
# What returns within this time is the same episode, and is not told again.
_SAME_WITHIN_S = {SEIZURE: 30, STATUS: HOUR_S, PATTERN: HOUR_S, SIGNAL_LOST: 30}
_GOING_ON_S = 15
_stop_s = attrgetter("stop_s")


class Episode(NamedTuple):
    kind: str  # of the alert
    span: Span
    detail: str = ""

    @property
    def topic(self) -> str:
        return f"{self.kind} {self.detail}".strip()


@dataclass
class Sightings:
    """Events and findings by kind. They only ever grow, so that what was alerted is there to be reviewed."""

    by_kind: dict[str, list[Event]] = field(default_factory=dict)
    told: dict[str, list[Span]] = field(default_factory=dict)  # by topic

    def add(self, found: Iterable[Event]) -> None:
        for event in found:
            known = self.by_kind.setdefault(event.kind, [])
            first = last = bisect_left(known, event.onset_s, key=_stop_s)
            while last < len(known) and known[last].onset_s <= event.stop_s:
                last += 1
            onset_s = min([event.onset_s, *(each.onset_s for each in known[first:last])])
            stop_s = max([event.stop_s, *map(_stop_s, known[first:last])])
            if last == first or known[first].span != (onset_s, stop_s):
                known[first:last] = [replace(event, onset_s=onset_s, duration_s=round(stop_s - onset_s, 6))]

    def since(self, kind: str, from_s: float) -> list[Span]:
        known = self.by_kind.get(kind, [])
        return [event.span for event in known[bisect_left(known, from_s, key=_stop_s) :]]

    def carried(self, offset_s: float) -> "Sightings":
        """Its last hours, for a file that begins so much later."""
        from_s = offset_s - 2 * HOUR_S
        return Sightings(
            {
                kind: [Event(a - offset_s, b - a, kind=kind) for a, b in self.since(kind, from_s)]
                for kind in self.by_kind
            },
            {topic: [(a - offset_s, b - offset_s) for a, b in each if b > from_s] for topic, each in self.told.items()},
        )

    def episodes(self, from_s: float, now_s: float, usable_until_s: float) -> Iterator[Episode]:
        """Those that reach past `from_s`."""
        yield from (Episode(SEIZURE, span) for span in self.since(SEIZURE, from_s))
        events = self.since(SEIZURE, from_s - HOUR_S)
        for last in (span for span in seizures_among(events) if span[1] >= from_s):
            hour = spans.intersect(events, [(min(last[0], last[1] - HOUR_S), last[1])])
            if (found := burden(hour, [])).status_criteria:
                began_s = last[0] if last[1] - last[0] >= found.seizure_s / 2 else seizures_among(hour)[0][0]
                yield Episode(STATUS, (began_s, last[1]))
        for kind in (POSSIBLE_SEIZURE, *_PATTERNS):
            for span in self.since(kind, from_s):
                if spans.total(spans.subtract([span], events)) >= PATTERN_S:
                    yield Episode(PATTERN, span, kind)
        if now_s - usable_until_s >= LOST_S:
            yield Episode(SIGNAL_LOST, (usable_until_s, now_s))

    def is_news(self, episode: Episode) -> bool:
        """It is no news after this."""
        (start_s, stop_s), within_s = episode.span, _SAME_WITHIN_S[episode.kind]
        told = self.told.get(episode.topic, [])
        is_known = spans.touching(told, (start_s - within_s, stop_s + within_s))
        self.told[episode.topic] = spans.union(
            [*(each for each in told if each[1] > stop_s - 2 * HOUR_S), episode.span]
        )
        return not is_known

    def ongoing(self, now_s: float) -> list[str]:
        """The topics that were told, and still hold."""
        return [
            topic
            for topic, told in self.told.items()
            if told
            and told[-1][1]
            >= now_s - (4 if topic.startswith(PATTERN) else 0 if topic == SIGNAL_LOST else 1) * _GOING_ON_S
        ]

"""A moment or an interval of a recording, as a user types it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

from ltm import spans
from ltm.errors import UsageError

_ELAPSED = re.compile(r"\+?(\d{1,9}(?:[.,]\d+)?) ?s?|\+(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ]|day ?(\d{1,4}),? )?(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?)", re.IGNORECASE)

Clock = Callable[[float], datetime | None]  # local time at so many seconds from the start


@dataclass(frozen=True)
class Moment:
    elapsed_s: float | None = None
    of_day: time = time()
    day: date | int | None = None  # a number counts calendar days from 1

    @classmethod
    def parse(cls, text: str) -> "Moment":
        """
        >>> Moment.parse("90").elapsed_s, Moment.parse("+1:30").elapsed_s, Moment.parse("day 2 9:05").of_day
        (90.0, 5400.0, datetime.time(9, 5))
        """
        text = " ".join(text.split())
        if found := _ELAPSED.fullmatch(text):
            plain, hours, minutes, seconds = (float((each or "0").replace(",", ".")) for each in found.groups())
            return cls(plain + 3600 * hours + 60 * minutes + seconds)
        try:
            if found := _CLOCK.fullmatch(text):
                day = date.fromisoformat(found[1]) if found[1] else int(found[2]) if found[2] else None
                return cls(None, time.fromisoformat(found[3].zfill(2) + found[4]), day)
        except ValueError:
            pass
        raise UsageError(
            f"{text!r} is no time; write 14:30, 2024-03-05 14:30:10 or day 2 14:30, or from the start 5400 or +1:30"
        )

    @property
    def recurs(self) -> bool:
        return self.elapsed_s is None and self.day is None

    def precedes(self, other: "Moment") -> bool:
        """Whether it does so in every recording."""
        if self.elapsed_s is not None and other.elapsed_s is not None:
            return self.elapsed_s < other.elapsed_s
        is_comparable = self.day is not None and type(self.day) is type(other.day)
        return is_comparable and (self.day, self.of_day) < (other.day, other.of_day)

    def seconds(self, clock: Clock, from_s: float = 0.0) -> float:
        """From the recording's start. A time of day alone is its first one from `from_s` on."""
        if self.elapsed_s is not None:
            return self.elapsed_s
        start, earliest = clock(0), clock(from_s)
        if start is None or earliest is None:
            raise UsageError("the recording's start is unknown, so give the time in seconds from it")
        if self.day is None:
            day = earliest.date() + timedelta(days=self.of_day < earliest.time())
        else:
            day = self.day if isinstance(self.day, date) else start.date() + timedelta(days=self.day - 1)
        wanted = datetime.combine(day, self.of_day)
        guess_s = (wanted - start).total_seconds()
        return guess_s + (wanted - (clock(guess_s) or wanted)).total_seconds()  # the clocks may have changed


def interval_spans(interval: Sequence[str], clock: Clock, span_s: float) -> list[spans.Span]:
    """What lies in the interval of a recording so long. Two times of day mean those hours of every day."""
    start, stop = map(Moment.parse, interval)
    pairs = [(start, stop)]
    if start.recurs and stop.recurs:
        overnight, days = stop.of_day <= start.of_day, range(int(span_s // 86400) + 3)
        pairs = [(replace(start, day=day), replace(stop, day=day + overnight)) for day in days]
    found = [(at_s := first.seconds(clock), last.seconds(clock, at_s)) for first, last in pairs]
    return spans.intersect(spans.union(found), [(0.0, span_s)])

"""Times in label files: seconds, clock times, or dates with times."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

_CLOCK = r"(\d{1,3})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
_DATED = re.compile(rf"(\d{{1,4}})[-/.](\d\d?)[-/.](\d{{1,4}}),?[T\s]+{_CLOCK}\s*(?:Z|[+-]\d\d:?\d\d)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_S = 86400


@dataclass(frozen=True)
class Clock:
    """A time of day, which may count past 24 h, on any of the dates that its text could mean."""

    seconds: float
    days: tuple[datetime, ...] = ()

    def elapsed_s(self, start: datetime | None, span_s: float, not_before_s: float = 0.0) -> float:
        """Seconds into a recording. Raises ValueError where that cannot be told."""
        if start is None:
            raise ValueError("its times are clock times, and the recording's start is unknown; give seconds")
        if self.days:
            options = [(day + timedelta(seconds=self.seconds) - start).total_seconds() for day in self.days]
        else:
            midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
            first = (self.seconds - (start - midnight).total_seconds() - not_before_s + 1) % _DAY_S + not_before_s - 1
            options = [first] if not_before_s else [first, first + _DAY_S]
        fitting = {option for option in options if -1 <= option <= span_s}
        if len(fitting) > 1:
            raise ValueError("a time fits more than one day of the recording; give it as 2024-03-04 21:30:00")
        return fitting.pop() if fitting else options[0]


def parse_clock(text: str) -> Clock | None:
    """None for anything else, a plain number included."""
    if dated := _DATED.fullmatch(_month_as_number(text)):
        a, b, c = map(int, dated.groups()[:3])
        years = [c] if c > 99 else [2000 + c, 1900 + c]
        orders = [(a, b, c)] if a > 31 else [(year, *order) for year in years for order in ((b, a), (a, b))]
        days = tuple(day for order in orders if (day := _date(*order)))
        return Clock(_seconds(*dated.groups()[3:]), days) if days else None
    clock = re.fullmatch(_CLOCK, text, re.IGNORECASE)
    if not clock or not (clock[3] or ":" in text) or int(clock[2]) > 59:
        return None
    if not clock[3] and not clock[4]:
        raise ValueError(f"{text!r} may be hours or minutes; write it as H:MM:SS")
    return Clock(_seconds(*clock.groups()))


def _month_as_number(text: str) -> str:
    """
    >>> _month_as_number("14 Mar 2024 09:10"), _month_as_number("March 4, 2024 09:10")
    ('2024-3-14 09:10', '2024-3-4 09:10')
    """
    named = re.fullmatch(r"(\d\d?)?[-.\s]*([a-z]{3})[a-z]*[-.\s]*(?(1)|(\d\d?),?\s+)(\d{4})(.*)", text.casefold())
    if not named or named[2] not in _MONTHS:
        return text
    return f"{named[4]}-{_MONTHS.index(named[2]) + 1}-{named[1] or named[3]}{named[5]}"


def _seconds(hour: str, minute: str, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", "."))


def _date(year: int, month: int, day: int) -> datetime | None:
    try:
        return datetime(year, month, day)
    except ValueError:
        return None

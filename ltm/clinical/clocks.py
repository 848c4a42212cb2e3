"""When files began, on a clock that is never put forward or back."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import permutations

from ltm.clinical.timeline import CLOCK_SLACK_S, Stay
from ltm.store.results import Record

_NEARLY_S = 60


def steady_starts(records: Sequence[Record]) -> list[datetime]:
    """In UTC if every record has a zone or an offset, and else as the files give them."""
    starts = [record.start or datetime.min for record in records]
    if not all(record.timezone for record in records):
        return starts
    options = [
        sorted({start - record.utc_offset(fold) for fold in (0, 1)})
        for start, record in zip(starts, records, strict=True)
    ]
    placed = {at: each[0] for at, each in enumerate(options) if len(each) == 1}

    def misfit(start: datetime, span_s: float) -> tuple[float, float]:
        """How much it would overlap the others, and then how far it would lie from the nearest."""
        offsets = [((start - other).total_seconds(), records[at].span_s) for at, other in placed.items()]
        apart = [max(offset - length, -offset - span_s) for offset, length in offsets]
        return sum(max(0.0, -each - CLOCK_SLACK_S) for each in apart), min(map(abs, apart), default=0.0)

    # The hour before the clocks go back comes twice. Files that adjoin one that is placed are placed first.
    while waiting := [
        (misfit(s, records[at].span_s), at, s) for at, each in enumerate(options) if at not in placed for s in each
    ]:
        _, at, start = min(waiting)
        placed[at] = start
    return [placed[at] for at in range(len(records))]


def may_span_a_change(stay: Stay) -> bool:
    """Whether, with no zone given, one file follows another by an hour more or less, in a night of spring or autumn."""
    # A file that began in the repeated hour may seem to come before the one that it follows.
    near = (pair for at in range(len(stay.members)) for pair in permutations(stay.members[at : at + 3], 2))
    for (before, began_s), (after, at_s) in near:
        start, lost_s = after.record.start, at_s - began_s - before.record.span_s
        if (
            start
            and not after.record.timezone
            and abs(abs(lost_s) - 3600) <= _NEARLY_S
            and before.entry.source < after.entry.source
            and not _is_bridged(stay, began_s + before.record.span_s)
        ):
            days = (start - timedelta(hours=hours) for hours in range(0, int(before.record.span_s / 3600) + 3))
            if any(day.month in (3, 4, 9, 10, 11) and day.weekday() == 6 and day.hour <= 4 for day in days):
                return True
    return False


def _is_bridged(stay: Stay, end_s: float) -> bool:
    """Whether some file begins where this one ends, as among hourly files."""
    return any(abs(at_s - end_s) <= _NEARLY_S for _, at_s in stay.members)

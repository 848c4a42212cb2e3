"""Times, durations and events, as people say them."""

from ltm.clinical.findings import FINDINGS, RHYTHMIC_OR_PERIODIC
from ltm.events import SEIZURE, Event
from ltm.store.results import Record


def duration(seconds: float) -> str:
    """
    >>> [duration(s) for s in (9.5, 75, 5400, 200_000)]
    ['9.5 s', '1 min 15 s', '1 h 30 min', '2 d 7 h']
    """
    if seconds < 60:
        return f"{round(seconds, 1):g} s"
    whole = round(seconds)
    units = [(whole // 86400, "d"), (whole // 3600 % 24, "h"), (whole // 60 % 60, "min"), (whole % 60, "s")]
    if whole < 2 * 86400:
        units[:2] = [(whole // 3600, "h")]
    first = next(place for place, (count, _) in enumerate(units) if count)
    return " ".join(f"{count} {unit}" for count, unit in units[first : first + 2] if count)


def moment(record: Record, elapsed_s: float) -> str:
    """Clock time where it is known, with the date unless that is a placeholder; else time since the start."""
    clock = record.clock(elapsed_s)
    if clock is None:
        whole = max(0, int(elapsed_s))
        return f"+{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
    if not record.date_is_placeholder:
        return f"{clock:%Y-%m-%d %H:%M:%S}"
    day = (clock.date() - (record.start or clock).date()).days + 1
    return f"day {day}, {clock:%H:%M:%S}"


def share(part: float, whole: float) -> str:
    """Rounded down, so that 100 % means all of it."""
    return f"{int(1000 * part / whole + 1e-6) / 10:g} %" if whole else "–"


def why_raised(event: Event) -> str:
    parts = {
        f"{'onset' if event.kind == SEIZURE else 'largest'} in {', '.join(event.channels)}": event.channels,
        "both sides" if event.side == "both" else event.side: event.side,
        f"{event.frequency_hz} Hz": event.frequency_hz,
        f"{event.amplitude_ratio}× the amplitude before": event.amplitude_ratio,
        f"rhythmicity {event.rhythmicity}": event.rhythmicity is not None,
        f"score {event.score:.1f}": event.kind == SEIZURE,
    }
    return " · ".join(text for text, known in parts.items() if known)


def finding_label(kind: str) -> str:
    return kind.upper() if kind in RHYTHMIC_OR_PERIODIC else finding_name(kind)


def finding_name(kind: str) -> str:
    return FINDINGS.get(kind, kind)

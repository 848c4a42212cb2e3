"""Times, durations and events, as people say them."""

from collections.abc import Sequence

from ltm.clinical.agreement import Comparison
from ltm.clinical.burden import Burden
from ltm.clinical.findings import FINDINGS, RHYTHMIC_OR_PERIODIC
from ltm.clinical.items import Item
from ltm.clinical.progress import Progress
from ltm.clinical.timeline import Reviewed
from ltm.events import SEIZURE, Event
from ltm.spans import Span
from ltm.store.decision import Decision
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


def longest_stretches(record: Record, stretches: Sequence[Span], most: int = 6) -> str:
    """When they were, naming none of under a minute."""
    longest = sorted((span for span in stretches if span[1] - span[0] >= 60), key=lambda span: span[0] - span[1])[:most]
    named = [f"{duration(stop_s - start_s)} from {moment(record, start_s)}" for start_s, stop_s in sorted(longest)]
    if len(stretches) == 1:
        return f"It began at {moment(record, stretches[0][0])}."
    return f"It lies in {len(stretches)} stretches" + (
        f", of which the longest are {'; '.join(named)}." if named else "."
    )


def method(record: Record) -> str:
    name, found = next(iter(record.detections.items()))
    level = f"α = {found.rule.alpha:g}" if found.rule.threshold is None else f"a threshold of {found.threshold:g}"
    return f"the detector {name} at {level}, for events of at least {found.rule.min_duration_s:g} s"


def share(part: float, whole: float) -> str:
    """Rounded down, so that 100 % means all of it."""
    return f"{int(1000 * part / whole + 1e-6) / 10:g} %" if whole else "–"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def confirmed(burden: Burden | None, progress: Progress) -> str:
    """A confirmed figure never stands without how far the review has come."""
    if burden is None:
        return f"nothing {how_far(progress)}" if progress.decided else "not reviewed"
    parts = [f"{counted(burden.seizures, 'seizure')}, {duration(burden.seizure_s)}"] * bool(burden.seizures)
    parts += [counted(burden.brief_events, "brief event")] * bool(burden.brief_events)
    parts += [f"{progress.unsure} unsure" if parts else f"nothing, but {progress.unsure} unsure"] * bool(
        progress.unsure
    )
    return f"{' + '.join(parts) or '0 seizures'}{';' * progress.is_complete} {how_far(progress)}"


def how_far(progress: Progress) -> str:
    if progress.is_complete:
        return f"read by {', '.join(progress.read_by)}"
    return f"so far, {progress.decided} of {progress.raised} decided{', not marked as read' * (not progress.to_review)}"


def reviewed(period: Reviewed, progress: Progress) -> str:
    """The confirmed time of an hour or a day."""
    if period.confirmed_s is None:
        return f"{period.to_review} to review" if period.to_review else "unsure" if progress.unsure else "not reviewed"
    return duration(period.confirmed_s) + ("" if progress.is_complete else f" {how_far(progress)}")


def details(item: Item) -> str:
    said = item.said
    signs = {"yes": "with clinical signs", "no": "no clinical signs", "unknown": "clinical signs unknown"}
    side = {"both": "both sides", "unknown": "side unknown"}.get(said.side, said.side)
    return ", ".join(filter(None, (said.seizure_type, side, signs.get(said.clinical_signs))))


def signature(decision: Decision) -> str:
    """A de-identified copy has no times."""
    changed = f"; changed by {decision.changed_by}" if decision.changed_by not in ("", decision.reviewer) else ""
    return ", ".join(filter(None, (decision.reviewer, decision.made_at[:16].replace("T", " ")))) + changed


def agreement(comparison: Comparison) -> str:
    count, kappa = len(comparison.pairs), comparison.kappa
    agreed = f"{comparison.reader}, reading blind, agrees on {count - len(comparison.disagreements)} of {count}"
    return agreed + ("" if kappa is None else f" (κ = {kappa:.2f})")


def why_raised(event: Event) -> str:
    parts = {
        f"class {event.seizure_class}": event.seizure_class,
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


def alert_name(kind: str, detail: str = "") -> str:
    if kind == "pattern":
        return finding_label(detail)
    return {"status": "status criteria"}.get(kind, kind.replace("_", " ")) + f" ({detail})" * bool(detail)

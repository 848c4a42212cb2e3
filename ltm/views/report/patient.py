"""One patient's report for the chart, in the order of an ACNS or SCORE report. It is one file, and prints as it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from markupsafe import Markup

from ltm import spans
from ltm.clinical.agreement import comparisons
from ltm.clinical.burden import DAY_S
from ltm.clinical.cohort import finding_hours_by_day
from ltm.clinical.items import Item
from ltm.clinical.progress import Progress
from ltm.clinical.timeline import Patient, Stay
from ltm.errors import LtmError, UsageError
from ltm.events import Event
from ltm.moments import Moment
from ltm.results.overview import load_patient
from ltm.results.recording import StoredRecording
from ltm.store.results import ResultsFolder
from ltm.views.report.figures import eeg_page
from ltm.views.report.page import render
from ltm.views.report.timeline import timeline_svg
from ltm.views.report.trends import trends_svg

_LISTED_FINDINGS = 40


def patient_report(results: ResultsFolder, name: str, timeline: int | None = None, events: Sequence[str] = ()) -> str:
    """`events` are times, as a user types them, whose EEG is wanted beside the first and the longest seizure's."""
    patient = load_patient(results, name)
    if timeline is not None and not 1 <= timeline <= len(patient.stays):
        raise UsageError(f"{name} has no timeline {timeline}; there are {len(patient.stays)}")
    stays = patient.stays if timeline is None else patient.stays[timeline - 1 : timeline]
    return render_patient_report(results, patient, stays, events)


def render_patient_report(
    results: ResultsFolder, patient: Patient, stays: Sequence[Stay], events: Sequence[str] = ()
) -> str:
    placed = {outcome.entry.recording for stay in patient.stays for outcome, _ in stay.members}
    unread = [outcome for outcome in patient.outcomes if outcome.entry.recording not in placed]
    failed = [each.progress for each in unread if each.record.status == "failed"]
    progress = Progress.of_all([stay.progress for stay in stays] + failed)
    if events and len(stays) != 1:
        raise UsageError(f"{patient.name} has {len(stays)} timelines; to choose an event, choose its timeline")
    outcomes = [outcome for stay in stays for outcome, _ in stay.members]
    return render(
        "patient",
        patient=patient,
        progress=progress,
        unread=unread,
        outcomes=outcomes,
        sections=[_section(results, patient, stay, events) for stay in stays],
        warnings=list(dict.fromkeys(code for outcome in outcomes + unread for code in outcome.warnings)),
        running_name=_css_text(patient.name),
        made=f"{datetime.now():%Y-%m-%d %H:%M}",
    )


def _section(results: ResultsFolder, patient: Patient, stay: Stay, events: Sequence[str]) -> dict[str, Any]:
    standing = [item for item in stay.items if item.status not in ("rejected", "note")]
    seizures, findings = ([item for item in standing if item.is_finding == wanted] for wanted in (False, True))
    longest = sorted(findings, key=lambda item: (not item.note, -item.duration_s))[:_LISTED_FINDINGS]
    return {
        "stay": stay,
        "number": next(number for number, each in enumerate(patient.stays, 1) if each is stay),
        "record": stay.members[0][0].record,
        "gaps": spans.subtract([(0.0, stay.span_s)], stay.recorded),
        "unusable": spans.subtract(stay.recorded, stay.analysed),
        "days": list(zip(stay.periods(DAY_S), finding_hours_by_day(stay), strict=True)),
        "timeline": timeline_svg(stay),
        "seizures": seizures,
        "findings": sorted(longest, key=lambda item: item.onset_s),
        "finding_count": len(findings),
        "rejected": [item for item in stay.items if item.verdict == "rejected"],
        "notes": [item for item in stay.items if item.note and item.status in ("rejected", "note")],
        "trends": _or_why_not(partial(trends_svg, results, stay)) if stay.analysed else None,
        "pages": [
            (why, item, _or_why_not(partial(_eeg, results, item))) for why, item in _shown(stay, seizures, events)
        ],
        "comparisons": comparisons(stay),
    }


def _shown(stay: Stay, seizures: Sequence[Item], events: Sequence[str]) -> list[tuple[str, Item]]:
    """The items whose EEG is shown, each once and with its reasons."""
    among = [item for item in seizures if item.verdict == "confirmed"] or seizures
    among = [item for item in among if not item.brief] or among
    wanted = [("first", among[0]), ("longest", max(among, key=lambda item: item.duration_s))] if among else []
    wanted += [("chosen", item) for item in stay.items if item.said.in_report]
    wanted += [("chosen", _item_at(stay, text)) for text in events]
    reasons: dict[str, dict[str, Item]] = {}
    for why, item in wanted:
        reasons.setdefault(item.key, {})[why] = item
    shown = [(" and ".join(each), next(iter(each.values()))) for each in reasons.values()]
    return sorted(shown, key=lambda pair: pair[1].onset_s)


def _item_at(stay: Stay, text: str) -> Item:
    time_s = Moment.parse(text).seconds(stay.members[0][0].record.clock)
    if near := [item for item in stay.items if not item.is_finding and item.onset_s - 1 <= time_s <= item.stop_s]:
        return near[0]
    for outcome, at_s in stay.members:
        if any(start <= time_s - at_s < stop for start, stop in outcome.record.recorded):
            return Item(outcome, at_s, None, None, (time_s - at_s, time_s - at_s))
    raise UsageError(f"nothing was recorded at {text}")


def _eeg(results: ResultsFolder, item: Item) -> Markup:
    stored = StoredRecording(results, item.outcome.entry, item.outcome.record)
    event = replace(item.event or Event(0, 0), onset_s=item.span[0], duration_s=item.duration_s)
    return Markup(eeg_page(stored, event))


def _or_why_not(draw: Callable[[], Markup]) -> Markup:
    try:
        return draw()
    except LtmError as error:
        return Markup("<p><b>This cannot be shown.</b> {}</p>").format(error)


def _css_text(text: str) -> Markup:
    """For a string in a style sheet, where HTML's escapes do not apply."""
    return Markup("".join(each if each.isalnum() else f"\\{ord(each):06x} " for each in text[:80]))

"""report.html: one file, with no script and nothing to fetch."""

from collections import Counter
from datetime import datetime
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from ltm import spans
from ltm._version import __version__
from ltm.clinical.cohort import finding_hours_by_day
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import Stay
from ltm.clinical.warnings import WARNINGS
from ltm.events import POSSIBLE_SEIZURE
from ltm.results.overview import Overview
from ltm.store.results import ResultsFolder
from ltm.views import palette, words
from ltm.views.report.figures import figures_of
from ltm.views.report.timeline import timeline_svg

_OPEN_CARDS = 5
_FULL_CARDS = 100  # beyond these, one event's EEG each keeps a report of thousands small enough to open
_LISTED_EVENTS = 15


def render_report(overview: Overview) -> str:
    results, outcomes = overview.results, overview.outcomes
    ranked = sorted(outcomes, key=lambda outcome: outcome.urgency)
    screened = [outcome for outcome in ranked if outcome.record.primary]
    stays = [
        _stay(patient.name, stay)
        for patient in overview.patients
        for stay in patient.stays
        if stay.is_dated and len(stay.members) > 1 and stay.detected
    ]
    return _template().render(
        version=__version__,
        made=f"{datetime.now():%Y-%m-%d %H:%M}",
        counts=Counter(outcome.record.status for outcome in outcomes),
        recorded_s=sum(outcome.record.duration_s for outcome in outcomes),
        analysed_s=sum(outcome.analysed_s for outcome in outcomes),
        cards=[_card(results, outcome, place) for place, outcome in enumerate(screened)],
        stays=sorted(stays, key=lambda stay: -stay["burden"].peak_hour_share),
        unscreened=[outcome for outcome in ranked if not outcome.record.primary],
        warnings={code: WARNINGS.get(code, "") for outcome in ranked for code in outcome.warnings},
        origins=Counter(outcome.entry.patient_from for outcome in outcomes),
        simulated=any("simulated" in outcome.warnings for outcome in outcomes),
    )


def marked_events(outcome: Outcome) -> list[tuple[tuple[float, float], str]]:
    added = [d for d in outcome.decisions if d.detected_span is None and d.verdict == "confirmed"]
    return [(event.span, outcome.verdict(event)) for event in outcome.events] + [(d.span, "added") for d in added]


def _card(results: ResultsFolder, outcome: Outcome, place: int) -> dict[str, Any]:
    record, figures = outcome.record, figures_of(results, outcome.entry, outcome.record)
    timeline = timeline_svg(
        record.span_s,
        record.start,
        not record.date_is_placeholder,
        record.analysed,
        marked_events(outcome),
        Stay([(outcome, 0.0)]).findings,
        figures["score"],
    )
    pages = figures["pages"][: None if place < _FULL_CARDS else 1]
    leading = sorted(outcome.events, key=lambda event: (event.brief, -event.score))[:_LISTED_EVENTS]
    longest = sorted(outcome.findings, key=lambda each: (each.kind != POSSIBLE_SEIZURE, -each.duration_s))
    return {
        "outcome": outcome,
        "open": place < _OPEN_CARDS,
        "timeline": Markup(timeline),
        "pages": [(outcome.events[index], Markup(svg)) for index, svg in pages],
        "listed": sorted(leading, key=lambda event: event.onset_s),
        "findings": sorted(longest[:_LISTED_EVENTS], key=lambda finding: finding.onset_s),
        "days": finding_hours_by_day(Stay([(outcome, 0.0)])),
        "missing": figures.get("missing"),
    }


def _stay(patient: str, stay: Stay) -> dict[str, Any]:
    marked = [((a + at, b + at), said) for each, at in stay.members for (a, b), said in marked_events(each) if said]
    events = [(span, "") for span in stay.events] + marked
    return {
        "patient": patient,
        "stay": stay,
        "burden": stay.detected,
        "analysed_s": spans.total(stay.analysed),
        "timeline": Markup(timeline_svg(stay.span_s, stay.start, True, stay.analysed, events, stay.findings)),
        "days": finding_hours_by_day(stay),
    }


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("ltm.views.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"words": words, "palette": palette}
    return environment.get_template("report.html.j2")

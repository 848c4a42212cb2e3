"""report.html: one file, with no script and nothing to fetch."""

from collections import Counter
from collections.abc import Sequence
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
_CARDS, _STAYS = 300, 100  # the rest have their row in the table
_LISTED_EVENTS = 15


def with_cards(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return sorted((each for each in outcomes if each.record.primary), key=lambda each: each.urgency)[:_CARDS]


def render_report(overview: Overview) -> str:
    results, outcomes = overview.results, overview.outcomes
    ranked = sorted(outcomes, key=lambda outcome: outcome.urgency)
    screened = [outcome for outcome in ranked if outcome.record.primary]
    stays = [
        (stay.detected, patient.name, stay)
        for patient in overview.patients
        for stay in patient.stays
        if stay.is_dated and len(stay.members) > 1 and stay.detected
    ]
    stays.sort(key=lambda each: (not each[0].status_criteria, -each[0].peak_hour_share))
    shown = [each[1:] for place, each in enumerate(stays) if place < _STAYS or each[0].status_criteria]
    cards = with_cards(screened)
    return render(
        "report",
        made=f"{datetime.now():%Y-%m-%d %H:%M}",
        counts=Counter(outcome.record.status for outcome in outcomes),
        recorded_s=sum(outcome.record.duration_s for outcome in outcomes),
        analysed_s=sum(outcome.analysed_s for outcome in outcomes),
        cards=[_card(results, outcome, place) for place, outcome in enumerate(cards)],
        carded={outcome.entry.recording for outcome in cards},
        screened=screened,
        stays=[_stay(*each) for each in shown],
        stay_count=len(stays),
        unscreened=[outcome for outcome in ranked if not outcome.record.primary],
        warnings={code: WARNINGS.get(code, "") for outcome in ranked for code in outcome.warnings},
        origins=Counter(outcome.entry.patient_from for outcome in outcomes),
        simulated=any("simulated" in outcome.warnings for outcome in outcomes),
    )


def _card(results: ResultsFolder, outcome: Outcome, place: int) -> dict[str, Any]:
    figures = figures_of(results, outcome.entry, outcome.record)
    stay = Stay([(outcome, 0.0)])
    pages = figures["pages"][: None if place < _FULL_CARDS else 1]
    leading = sorted(outcome.events, key=lambda event: (event.brief, -event.score))[:_LISTED_EVENTS]
    longest = sorted(outcome.findings, key=lambda each: (each.kind != POSSIBLE_SEIZURE, -each.duration_s))
    return {
        "outcome": outcome,
        "open": place < _OPEN_CARDS,
        "stay": stay,
        "timeline": timeline_svg(stay, figures["score"]),
        "pages": [(outcome.events[index], Markup(svg)) for index, svg in pages],
        "listed": sorted(leading, key=lambda event: event.onset_s),
        "findings": sorted(longest[:_LISTED_EVENTS], key=lambda finding: finding.onset_s),
        "days": finding_hours_by_day(stay),
        "missing": figures.get("missing"),
    }


def _stay(patient: str, stay: Stay) -> dict[str, Any]:
    return {
        "patient": patient,
        "stay": stay,
        "burden": stay.detected,
        "analysed_s": spans.total(stay.analysed),
        "timeline": timeline_svg(stay),
        "days": finding_hours_by_day(stay),
    }


def render(name: str, **values: Any) -> str:
    return _environment().get_template(f"{name}.html.j2").render(version=__version__, **values)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("ltm.views.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"words": words, "palette": palette, "WARNINGS": WARNINGS, "total": spans.total}
    environment.filters["method"] = words.method
    return environment

"""Burden across patients and days, by time of day and by group. Every rate is over analysed time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ltm.clinical.burden import DAY_S, HOUR_S
from ltm.clinical.cohort import confirmed_burden, covariate_columns
from ltm.clinical.progress import Progress
from ltm.results.overview import Overview
from ltm.views import words
from ltm.views.review import plots
from ltm.views.review.page import Page
from ltm.views.review.visit import Visit

ROWS = 25
_MOST_GROUPS = 12
_MEASURES = {"detected": "seizure_min", "confirmed": "confirmed_seizure_min"}

Row = dict[str, Any]


class CohortPage(Page):
    template = "cohort"
    measures, rows = list(_MEASURES), ROWS

    def __init__(self, visit: Visit) -> None:
        self.measure, self.group_by, self.first = "detected", "", 0
        self.patients: list[Row] = []
        self.covariates: dict[str, Mapping[str, Any]] = {}
        self.groups: dict[str, list[Row]] = {}
        self._overview: Overview | None = None
        self.progress = Progress.of_all([])
        self._drawn: object = None
        self._places = {name: plots.holder() for name in ("days", "hours", "groups")}
        super().__init__(visit, self._places)

    def on_measure(self, name: str) -> None:
        self.measure = name

    def on_group(self, name: str) -> None:
        self.group_by = name

    def on_turn(self, by: int) -> None:
        self.first = max(0, min(self.first + by * ROWS, (len(self.patients) - 1) // ROWS * ROWS))

    def on_cell(self, link: str) -> None:
        self.go_to = link if link.startswith("?") else ""

    def draw(self) -> None:
        overview = self.visit.overview()
        if overview is not self._overview:
            self._overview, self._tables = overview, overview.cohort_tables()
            self.covariates = covariate_columns(overview.covariates)
            self.group_by = self.group_by or next(iter(self.covariates), "")
        facts = self._tables, self.measure, self.group_by, self.first
        if facts == self._drawn:
            return
        self._drawn, days = facts, dict[str, list[Row]]()
        for row in self._tables["patient_days"].rows:
            days.setdefault(row["patient"], []).append(row)
        self._list_patients(overview, days)
        self.groups = _grouped(self.patients, self.covariates.get(self.group_by, {}))
        unit = f"{self.measure} min / 24 h"
        dots = {name: [(row["rate"], row["told"], row["link"]) for row in rows] for name, rows in self.groups.items()}
        cells = self._cells(days)
        plots.fill(self._places["days"], plots.burden_map(cells, "day of monitoring", unit, (7, 8)) if cells else None)
        plots.fill(self._places["hours"], plots.time_of_day(self._hours(), f"{self.measure} min / h"))
        plots.fill(self._places["groups"], plots.groups(dots, unit) if dots else None)

    def _list_patients(self, overview: Overview, days: Mapping[str, list[Row]]) -> None:
        self.patients, self.progress = [], Progress.of_all([each.progress for each in overview.patients])
        for patient, row in zip(overview.patients, self._tables["patients"].rows, strict=True):
            rate, told = self._rate(days.get(patient.name, []), DAY_S, patient.progress)
            urgent = min(patient.outcomes, key=lambda outcome: outcome.urgency)
            link = self.visit.link(stay=urgent.entry.recording)
            confirmed = words.confirmed(confirmed_burden(patient), patient.progress)
            own = {"rate": rate, "told": f"{patient.name}: {told}", "link": link, "of": patient, "confirmed": confirmed}
            self.patients.append(row | own)
        self.patients.sort(key=lambda row: 1 if row["rate"] is None else -row["rate"])

    def _rate(self, rows: Sequence[Row], per_s: float, progress: Progress) -> tuple[float | None, str]:
        """Minutes in each `per_s` analysed, and the same in words. Until all is read, "none confirmed" is not known."""
        known = [row for row in rows if row[_MEASURES[self.measure]] is not None]
        analysed_s = sum(row["analysed_s"] for row in known)
        if not analysed_s:
            return None, "not reviewed" if any(row["analysed_s"] for row in rows) else "not analysed"
        minutes = sum(row[_MEASURES[self.measure]] for row in known)
        told = f"{minutes:.1f} min {self.measure} in {words.duration(analysed_s)} analysed"
        if self.measure == "confirmed" and not progress.is_complete:
            return (minutes * per_s / analysed_s if minutes else None), f"{told} {words.how_far(progress)}"
        return minutes * per_s / analysed_s, told

    def _cells(self, days: Mapping[str, list[Row]]) -> list[plots.Cell]:
        """A patient's timelines follow one another."""
        cells = []
        for patient in self.patients[self.first : self.first + ROWS]:
            name = patient["patient"] or "–"
            for number, row in enumerate(days.get(patient["patient"], []), 1):
                rate, told = self._rate([row], DAY_S, patient["of"].progress)
                first, _ = patient["of"].stays[row["timeline"] - 1].members[0]
                link = self.visit.link(stay=first.entry.recording, day=row["day"])
                cells.append(plots.Cell(number, name, rate, f"{name} {row['date']}: {told}", link))
            if patient["patient"] not in days:
                cells.append(plots.Cell(1, name, None, patient["told"], patient["link"]))
        return cells

    def _hours(self) -> list[tuple[int, float, str]]:
        rows = self._tables["patient_hours_of_day"].rows
        rates = [self._rate(rows[hour::24], HOUR_S, self.progress) for hour in range(24)]
        return [(hour, math.nan if rate is None else rate, told) for hour, (rate, told) in enumerate(rates)]


def _grouped(patients: Sequence[Row], values: Mapping[str, Any]) -> dict[str, list[Row]]:
    """By a covariate: a number with many values in thirds, and of many names only the commonest."""
    rated = [row for row in patients if row["rate"] is not None]
    known = [values[row["patient"]] for row in rated if values.get(row["patient"]) is not None]
    distinct = sorted(set(known), key=lambda value: (isinstance(value, str), value))
    if len(distinct) > 5 and not isinstance(distinct[-1], str):
        low, high = np.quantile(known, (1 / 3, 2 / 3), method="lower")
        thirds = f"≤ {low:g}", f"> {low:g} to {high:g}", f"> {high:g}"
        names = {value: thirds[int(value > low) + int(value > high)] for value in distinct}
    else:
        common = sorted(distinct, key=known.count, reverse=True)[:_MOST_GROUPS]
        names = {value: _name(value) if value in common else "others" for value in distinct}
    groups: dict[str, list[Row]] = {name: [] for name in names.values()}
    for row in rated:
        name = names.get(values.get(row["patient"]), "not given" if values else "all patients")
        groups.setdefault(name, []).append(row)
    return groups


def _name(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"

"""Seizure burden and the criteria for status epilepticus, in the terms of the ACNS (2021)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ltm import spans
from ltm.events import SEIZURE_S
from ltm.spans import Span

HOUR_S = 3600
DAY_S = 86400
STATUS_CONTINUOUS_S = 600
STATUS_HOURLY_SHARE = 0.2


@dataclass(frozen=True)
class Burden:
    seizures: int
    seizure_s: float
    longest_s: float
    seizure_min_per_24h: float | None  # of analysed time
    peak_hour_share: float  # of any 60 minutes
    status_criteria: bool
    brief_events: int
    brief_s: float


@dataclass(frozen=True)
class Period:
    """An hour or a day on the clock."""

    start_s: float  # on the timeline; the first period may begin before it
    analysed_s: float
    seizures: int | None  # those that begin in it; None where nothing was analysed
    seizure_s: float | None


def seizures_among(events: Sequence[Span]) -> list[Span]:
    return [(start, stop) for start, stop in events if stop - start >= SEIZURE_S - 1e-6]


def burden(events: Sequence[Span], analysed: Sequence[Span]) -> Burden:
    """Of events that are sorted and do not overlap."""
    seizures = seizures_among(events)
    seizure_s, analysed_s = spans.total(seizures), spans.total(analysed)
    longest_s = max((stop - start for start, stop in seizures), default=0.0)
    # The fullest hour can always be slid to begin at an onset.
    onsets = np.array([start for start, _ in seizures])
    in_hour = spans.covered_before(seizures, onsets + HOUR_S) - spans.covered_before(seizures, onsets)
    share = round(float(in_hour.max(initial=0)) / HOUR_S, 6)
    return Burden(
        seizures=len(seizures),
        seizure_s=round(seizure_s, 3),
        longest_s=round(longest_s, 3),
        seizure_min_per_24h=round(seizure_s / 60 * DAY_S / analysed_s, 3) if analysed_s else None,
        peak_hour_share=share,
        status_criteria=longest_s >= STATUS_CONTINUOUS_S - 1e-6 or share >= STATUS_HOURLY_SHARE,
        brief_events=len(events) - len(seizures),
        brief_s=round(spans.total(events) - seizure_s, 3),
    )


def by_period(
    events: Sequence[Span], analysed: Sequence[Span], span_s: float, start: datetime | None, period_s: int = HOUR_S
) -> list[Period]:
    """Burden in each clock hour or day; with no start, in each elapsed one."""
    offset_s = seconds_of_day(start) % period_s if start else 0.0
    edges = np.arange(math.ceil((span_s + offset_s) / period_s - 1e-9) + 1) * period_s - offset_s
    seizures = seizures_among(events)
    analysed_s, seizure_s = (np.diff(spans.covered_before(each, edges)).round(3) for each in (analysed, seizures))
    counts = np.diff(np.searchsorted([start for start, _ in seizures], edges))
    return [
        Period(at, seen, count, total) if seen or total else Period(at, 0.0, None, None)
        for at, seen, count, total in zip(
            edges.tolist(), analysed_s.tolist(), counts.tolist(), seizure_s.tolist(), strict=False
        )
    ]


def seconds_of_day(moment: datetime) -> float:
    return moment.hour * HOUR_S + moment.minute * 60 + moment.second + moment.microsecond / 1e6

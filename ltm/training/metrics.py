"""Detections against labels: by event under SzCORE's rules, and by one-second window."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ltm import spans
from ltm.spans import Span

_DAY_S = 86400
_RESAMPLES = 2000
_EARLY_S, _LATE_S = 30, 60  # SzCORE's tolerance around a seizure


@dataclass(frozen=True)
class Tally:
    """Counts that add up over recordings."""

    recordings: int = 0
    unscreened: int = 0
    seconds: int = 0
    analysed_s: float = 0.0
    seizures: int = 0
    hits: int = 0
    false: int = 0
    tp: int = 0
    fp: int = 0
    fn: int = 0  # seizure that was not analysed is missed
    tn: int = 0  # only what was analysed can be rightly passed
    onset_errors_s: tuple[float, ...] = ()

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def figures(self) -> dict[str, Any]:
        counts = {
            name: value for name, value in vars(self).items() if name not in ("seconds", "analysed_s", "onset_errors_s")
        }
        errors = self.onset_errors_s
        return counts | {
            "hours": self.seconds / 3600,
            "analysed_hours": self.analysed_s / 3600,
            "sensitivity": _ratio(self.hits, self.seizures),
            "precision": _ratio(self.hits, self.hits + self.false),
            "false_per_24h": _ratio(self.false * _DAY_S, self.seconds),
            "false_per_24h_analysed": _ratio(self.false * _DAY_S, self.analysed_s),
            "background_flagged": _ratio(self.fp, self.seconds - self.tp - self.fn),
            "tpr": _ratio(self.tp, self.tp + self.fn),
            "fpr": _ratio(self.fp, self.fp + self.tn),
            "accuracy": _ratio(self.tp + self.tn, self.tp + self.tn + self.fp + self.fn),
            "f1_by_second": _ratio(2 * self.tp, 2 * self.tp + self.fp + self.fn) if self.tp + self.fn else None,
            "onset_error_median_s": float(np.median(errors)) if errors else None,
            "onset_error_mean_absolute_s": float(np.abs(errors).mean()) if errors else None,
        }


def tally(seizures: Sequence[Span], detected: Sequence[Span], analysed: Sequence[Span], seconds: int) -> Tally:
    """One recording. One that was not screened has nothing analysed, so all its seizures are missed."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    truth, found, seen = (_mask(each, seconds) for each in (seizures, detected, analysed))
    # Given events, Annotation skips its slow search of the mask for them.
    reference, hypothesis = (
        Annotation([tuple(run) for run in spans.runs(m).tolist()], 1, seconds) for m in (truth, found)
    )
    events = EventScoring(reference, hypothesis)
    return Tally(
        recordings=1,
        unscreened=int(not analysed),
        seconds=seconds,
        analysed_s=spans.total(analysed),
        seizures=int(events.refTrue),
        hits=int(events.tp),
        false=int(events.fp),
        tp=int((truth & found).sum()),
        fp=int((~truth & found).sum()),
        fn=int((truth & ~found).sum()),
        tn=int((~truth & ~found & seen).sum()),
        onset_errors_s=tuple(error for seizure in seizures if (error := _onset_error_s(seizure, detected)) is not None),
    )


def summarise(people: Mapping[str, Tally]) -> dict[str, Any]:
    """Figures by person, pooled, and as means over people; each interval is 95 %."""
    total = sum(people.values(), Tally())
    each = {name: tallied.figures() | _exact_intervals(tallied) for name, tallied in people.items()}
    means: dict[str, Any] = {}
    for name in ("sensitivity", "f1_by_second"):
        values = np.array([figures[name] for figures in each.values() if figures[name] is not None])
        means |= {name: float(values.mean()) if len(values) else None, f"{name}_interval": _bootstrap(values)}
    return {"mean_over_people": means, "pooled": total.figures() | _exact_intervals(total), "people": each}


def _exact_intervals(tallied: Tally) -> dict[str, tuple[float, float] | None]:
    """Binomial and Poisson. Both take events as independent, which within a person flatters them."""
    from scipy import stats

    hits = stats.binomtest(tallied.hits, tallied.seizures).proportion_ci() if tallied.seizures else None
    low, high = np.nan_to_num(stats.gamma.ppf([0.025, 0.975], [tallied.false, tallied.false + 1])).tolist()
    days = tallied.analysed_s / _DAY_S
    return {
        "sensitivity_interval": (float(hits.low), float(hits.high)) if hits else None,
        "false_per_24h_analysed_interval": (low / days, high / days) if days else None,
    }


def _bootstrap(values: np.ndarray) -> tuple[float, float] | None:
    if len(values) < 2:
        return None
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975]).tolist()
    return low, high


def _onset_error_s(seizure: Span, detected: Sequence[Span]) -> float | None:
    """How late the first detection is that overlaps the seizure or, failing that, lies within the tolerance."""
    for start, stop in (seizure, (seizure[0] - _EARLY_S, seizure[1] + _LATE_S)):
        for onset, end in detected:
            if onset < stop and end > start:
                return onset - seizure[0]
    return None


def _mask(marked: Sequence[Span], seconds: int) -> np.ndarray:
    mask = np.zeros(seconds, bool)
    for start, stop in marked:
        mask[max(0, int(start)) : math.ceil(stop)] = True
    return mask


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None

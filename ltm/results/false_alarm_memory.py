"""False-alarm memory (Qu and Gotman): which undecided events look like ones that a reader has rejected.

It only advises on the order of the queue. Nothing is hidden or decided.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ltm.clinical.decided import decision_on
from ltm.clinical.outcome import Outcome
from ltm.errors import InputError
from ltm.features.extractor import Features
from ltm.features.spectral import LEVELS, MEASURES
from ltm.kernels.order import quantiles
from ltm.signals.quality import UNUSABLE
from ltm.spans import Span
from ltm.store.layout import FEATURES
from ltm.store.results import ResultsFolder

_BEFORE_S, _BODY_S, _AFTER_S = 60, 120, 20
_BANDS = [place for place, name in enumerate(LEVELS) if name.endswith("Hz")]
_RMS, _RHYTHM, _PEAK = (MEASURES.index(name) for name in ("rms", "rhythm", "log_peak_hz"))
_REACH = (1.0, 1.5)  # the least and the most, in the units of `_point`
_NEIGHBOURS = 3
_MARGIN = 2.0  # how much further the nearest confirmed seizure must be


@dataclass(frozen=True)
class Resemblance:
    """The rejected event that an undecided one looks like."""

    recording: str
    onset_s: float
    duration_s: float
    distance: float  # from 0, the same, to 1, as far as that event's memory reaches


@dataclass(frozen=True)
class _Point:
    recording: str
    span: Span
    place: dict[str, float]  # by channel
    character: np.ndarray


def resemblances(results: ResultsFolder, outcomes: Sequence[Outcome]) -> dict[tuple[str, Span], Resemblance]:
    """For one patient's outcomes: by `(recording, event.span)`, the undecided events that are probably false too.

    Such an event is close to a rejected one, on the scale of that one's distance to other rejected events, and
    clearly further from every confirmed seizure. Points are remembered, so calling this after each decision is
    cheap. An event whose features cannot be read resembles nothing.
    """
    rejected = _points(results, outcomes, "rejected")
    undecided = _points(results, outcomes, "") if rejected else []
    if not undecided:
        return {}
    confirmed = _points(results, outcomes, "confirmed")
    vectors = _vectors([*undecided, *rejected, *confirmed])
    new, false, true = np.split(vectors, [len(undecided), len(undecided) + len(rejected)])
    distances, to_seizure = _distances(new, false), _distances(new, true).min(axis=1, initial=np.inf)
    scaled = np.where(_MARGIN * distances < to_seizure[:, None], distances / _reaches(false), np.inf)
    found = {}
    for point, row in zip(undecided, scaled, strict=True):
        if row.min() <= 1:
            like = rejected[row.argmin()]
            onset_s, stop_s = like.span
            found[point.recording, point.span] = Resemblance(
                like.recording, onset_s, round(stop_s - onset_s, 6), round(float(row.min()), 3)
            )
    return found


def _points(results: ResultsFolder, outcomes: Sequence[Outcome], verdict: str) -> list[_Point]:
    points = []
    for outcome in outcomes:
        record = outcome.record
        if verdict:
            stretches = [decision.span for decision in outcome.decisions if decision.verdict == verdict]
        else:
            stretches = _undecided(outcome)
        folder, channels = results.parts_folder(outcome.entry.recording, record), tuple(record.channels)
        for span in stretches:
            try:
                point = _point(folder, record.fingerprint, channels, span)
            except InputError:
                continue
            points += [point] if point else []
    return points


def _undecided(outcome: Outcome) -> list[Span]:
    """As `Outcome.verdict` has it, but asking only about the decisions that touch each event."""
    reaches = np.reshape([[*each.span, *(each.detected_span or each.span)] for each in outcome.decisions], (-1, 4))
    starts_s, stops_s = reaches.min(axis=1), reaches.max(axis=1)
    undecided = []
    for event in outcome.events:
        touching = np.flatnonzero((starts_s < event.stop_s) & (stops_s > event.onset_s))
        decision = decision_on(event.span, [outcome.decisions[place] for place in touching])
        if not decision or not decision.verdict:
            undecided.append(event.span)
    return undecided


@lru_cache(2**15)
def _point(folder: Path, fingerprint: str, channels: tuple[str, ...], span: Span) -> _Point | None:
    """Place, amplitude against background, spectrum, frequency, regularity, length and what follows.

    Each is scaled so that 1 is a difference which a reader would notice. `fingerprint` only keys the cache.
    """
    if not channels:  # it was skipped or failed, whatever was decided on it before
        return None
    features, onset, stop = Features(folder / FEATURES), math.floor(span[0]), math.ceil(span[1])
    during, highest = quantiles(_usable(features, onset, min(stop, onset + _BODY_S)), 0.5, 0.9)
    (before,) = quantiles(_usable(features, onset - _BEFORE_S, onset - 2), 0.5)
    (after,) = quantiles(_usable(features, stop + 2, stop + _AFTER_S), 0.5)
    rise = during - np.where(np.isnan(before), after, before)
    known = ~np.isnan(rise[_RMS])
    if not known.any():
        return None
    strength = np.maximum(rise[_BANDS].max(axis=0)[known], 0) ** 2 + 1e-6
    weights = strength / strength.sum()
    character = [
        rise[_RMS, known] @ weights / 0.7,
        *(rise[_BANDS][:, known] @ weights / 1.2),
        # A seizure may fill only a part of an event, which the median would miss.
        *((highest - during)[_BANDS][:, known].mean(axis=1) / 0.5),
        highest[_RHYTHM, known].max() / 0.2,
        during[_PEAK, known] @ weights / 0.7,
        during[_RHYTHM, known] @ weights / 0.2,
        np.nan_to_num(after[_RMS] - before[_RMS])[known] @ weights / 0.7,
        math.log(span[1] - span[0]) / 1.5,
    ]
    names = [name for name, is_known in zip(channels, known, strict=True) if is_known]
    place = dict(zip(names, (1.5 * np.sqrt(weights)).tolist(), strict=True))
    return _Point(folder.name, span, place, np.array(character))


def _usable(features: Features, first: int, last: int) -> np.ndarray:
    """Second × measure × channel, with NaN where a channel is unusable."""
    first, last = max(0, first), max(0, last)
    usable = features.spectral("quality").read(first, last) & UNUSABLE == 0
    return np.where(usable[:, None], features.spectral("measures").read(first, last), np.nan)


def _vectors(points: Sequence[_Point]) -> np.ndarray:
    """A channel that a file lacks counts as quiet, so events under different montages lie further apart."""
    names = sorted({name for point in points for name in point.place})
    places = [[point.place.get(name, 0.0) for name in names] for point in points]
    return np.hstack([places, [point.character for point in points]])


def _distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    return np.sqrt(np.maximum(squares, 0))


def _reaches(rejected: np.ndarray) -> np.ndarray:
    """How far each rejected event's memory reaches: further where its kind is seen to vary."""
    nearest = np.sort(_distances(rejected, rejected), axis=1)[:, 1 : 1 + _NEIGHBOURS]
    kin = nearest <= _REACH[1]
    spread = (nearest * kin).sum(axis=1) / np.maximum(kin.sum(axis=1), 1)
    return np.clip(1.5 * spread, *_REACH)

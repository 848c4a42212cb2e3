"""Why an event was raised: where it began, how fast it is and how far it stands out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ltm.events import Event
from ltm.features.extractor import Features
from ltm.features.spectral import MEASURES
from ltm.io.electrodes import electrodes, side
from ltm.store.arrays import Array, Rows
from ltm.store.windows import grid_of

_ONSET_S = 6
_BODY_S = 120
_BEFORE_S = 60
_MOST_CHANNELS = 4
_SIDE_S = 30
_SIDE_BANDS = [MEASURES.index(name) for name in ("2-4Hz", "4-6Hz", "6-8Hz", "8-13Hz")]
_SIDE_WEIGHTS = np.array([0.5, 1, 1, 0.2])  # the share of each that lies in 3–9 Hz
_TEMPORAL = {"T7", "T8", "P7", "P8"}
_TEMPORAL_RATIO, _OTHER_RATIO, _EVEN_RATIO = 1.6, 2.5, 1.3
_RMS, _RHYTHM, _PEAK = (MEASURES.index(name) for name in ("rms", "rhythm", "log_peak_hz"))


def describe(events: Sequence[Event], names: Sequence[str], features: Features, by_channel: Array) -> list[Event]:
    """Fill in each event from stored features, and from the detector's scores by channel where it has them."""
    measures = Rows(features.spectral("measures"))
    scores = Rows(by_channel)
    sides = np.array([side(name) for name in names])
    temporal = np.array([bool(_TEMPORAL & set(electrodes(name) or ())) for name in names])
    described = []
    for event in events:
        onset = math.floor(event.onset_s)
        body = measures.read(onset, math.ceil(min(event.stop_s, onset + _BODY_S)), [_RMS, _RHYTHM, _PEAK, *_SIDE_BANDS])
        before = _median(measures.read(onset - _BEFORE_S, onset - 2, slice(_RMS, _RMS + 1))[:, 0])
        first, last = grid_of(by_channel).within(event.onset_s, min(event.stop_s, event.onset_s + _ONSET_S))
        strength = _median(scores.read(first, max(last, first + 1), slice(None)))
        if np.isnan(strength).all():
            strength = _median(body[:_ONSET_S, 0]) - np.nan_to_num(before)
        if np.isnan(strength).all():
            described.append(event)
            continue
        where = _side(_median(_SIDE_WEIGHTS @ np.exp(2 * body[:_SIDE_S, 3:])), strength, sides, temporal)
        shown = _leading(strength, sides, where)
        level, rhythm, log_hz = _median(body[:, :3, shown].swapaxes(1, 2).reshape(-1, 3)).tolist()
        described.append(
            replace(
                event,
                channels=tuple(names[index] for index in shown),
                side=where,
                frequency_hz=_rounded(math.exp(log_hz), 1),
                amplitude_ratio=_rounded(math.exp(level - float(before[shown].mean())), 1),
                rhythmicity=_rounded(min(rhythm, 1.0), 2),
            )
        )
    return described


def _median(values: np.ndarray) -> np.ndarray:
    """The lower median along the first axis, leaving out NaN."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    middle = np.maximum((values == values).sum(axis=0) - 1, 0) // 2
    return np.sort(values, axis=0)[middle, np.arange(values.shape[1])]


def _side(power: np.ndarray, strength: np.ndarray, sides: np.ndarray, temporal: np.ndarray) -> str:
    """By power at 3–9 Hz. The channels that score highest at the onset are often eye or muscle, so they only object."""
    known = ~np.isnan(power + strength)
    left, right = (known & (sides == each) for each in ("left", "right"))
    if not left.any() or not right.any():
        return ""
    whole = power[right].mean() / power[left].mean()
    if (left & temporal).any() and (right & temporal).any():
        ratio, needed = power[right & temporal].mean() / power[left & temporal].mean(), _TEMPORAL_RATIO
        if 1 / needed < ratio < needed and not 1 / _OTHER_RATIO < whole < _OTHER_RATIO:
            ratio = whole  # a seizure away from the temples
    else:
        ratio, needed = whole, _OTHER_RATIO
    leading = set(sides[_strongest(strength)])
    if 1 / needed < ratio < needed:
        is_even = max(ratio, 1 / ratio, whole, 1 / whole) < _EVEN_RATIO
        return "both" if is_even and leading >= {"left", "right"} else ""
    where = "right" if ratio > 1 else "left"
    return where if where in leading and (whole > 1) == (ratio > 1) else ""


def _strongest(strength: np.ndarray, share: float = 1 / 2) -> np.ndarray:
    """Those in this upper share between the weakest channel and the strongest, strongest first."""
    most = np.fmax.reduce(strength)
    found = np.flatnonzero(strength >= most - (most - np.fmin.reduce(strength)) * share)
    return found[np.argsort(-strength[found], kind="stable")]


def _leading(strength: np.ndarray, sides: np.ndarray, where: str) -> np.ndarray:
    """The channels to name. They lie on the side that is named, or on both."""
    if where in ("left", "right"):
        return _strongest(np.where(sides == where, strength, np.nan), 1 / 3)[:_MOST_CHANNELS]
    shown = _strongest(strength, 1 / 3)[:_MOST_CHANNELS]
    for missing in {"left", "right"} - set(sides[shown]) if where else ():
        shown = np.append(shown[: _MOST_CHANNELS - 1], np.nanargmax(np.where(sides == missing, strength, np.nan)))
    return shown


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None

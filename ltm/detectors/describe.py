"""Why an event was raised: where it began, how fast it is and how far it stands out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ltm.events import Event
from ltm.features.extractor import Features
from ltm.features.spectral import MEASURES
from ltm.io.electrodes import side
from ltm.store.arrays import Array
from ltm.store.windows import grid_of

_ONSET_S = 6
_BODY_S = 120
_BEFORE_S = 60
_MOST_CHANNELS = 4
_RMS, _RHYTHM, _PEAK = (MEASURES.index(name) for name in ("rms", "rhythm", "log_peak_hz"))


def describe(events: Sequence[Event], names: Sequence[str], features: Features, by_channel: Array) -> list[Event]:
    """Fill in each event from stored features, and from the detector's scores by channel where it has them."""
    measures = _Rows(features.spectral("measures"))
    scores = _Rows(by_channel)
    sides = np.array([side(name) for name in names])
    described = []
    for event in events:
        onset = math.floor(event.onset_s)
        body = measures.read(onset, math.ceil(min(event.stop_s, onset + _BODY_S)), [_RMS, _RHYTHM, _PEAK])
        before = _median(measures.read(onset - _BEFORE_S, onset - 2, [_RMS])[:, 0])
        first, last = grid_of(by_channel).within(event.onset_s, min(event.stop_s, event.onset_s + _ONSET_S))
        strength = _median(scores.read(first, max(last, first + 1), slice(None)))
        if np.isnan(strength).all():
            strength = _median(body[:_ONSET_S, 0]) - np.nan_to_num(before)
        if np.isnan(strength).all():
            described.append(event)
            continue
        # Those in the upper third between the weakest channel and the strongest lead.
        leading = np.flatnonzero(strength >= np.nanmax(strength) - (np.nanmax(strength) - np.nanmin(strength)) / 3)
        leading = leading[np.argsort(-strength[leading], kind="stable")]
        shown = leading[:_MOST_CHANNELS]
        level, rhythm, log_hz = _median(body[:, :, shown].swapaxes(1, 2).reshape(-1, 3)).tolist()
        described.append(
            replace(
                event,
                channels=tuple(names[index] for index in shown),
                side=_side(sides[leading]),
                frequency_hz=_rounded(math.exp(log_hz), 1),
                amplitude_ratio=_rounded(math.exp(level - float(before[shown].mean())), 1),
                rhythmicity=_rounded(min(rhythm, 1.0), 2),
            )
        )
    return described


class _Rows:
    """Reads of a few rows at a time, in rising order, that unpack each chunk once."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self._chunk = lru_cache(3)(lambda index: array.read(*array.chunk_range(index), raw=True))

    def read(self, start: int, stop: int, columns: list[int] | slice) -> np.ndarray:
        layout = self.array.layout
        start = min(max(0, start), layout.length - 1)
        stop = max(start, min(stop, layout.length))
        chunks = range(start // layout.chunk, max(start, stop - 1) // layout.chunk + 1)
        parts = [self._chunk(i)[max(0, start - i * layout.chunk) : stop - i * layout.chunk, columns] for i in chunks]
        return self.array.decode(np.concatenate(parts))


def _median(values: np.ndarray) -> np.ndarray:
    """The lower median along the first axis, leaving out NaN."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    middle = np.maximum((values == values).sum(axis=0) - 1, 0) // 2
    return np.sort(values, axis=0)[middle, np.arange(values.shape[1])]


def _side(sides: np.ndarray) -> str:
    left, right = int((sides == "left").sum()), int((sides == "right").sum())
    if not left and not right:
        return ""
    return "left" if left > 2 * right else "right" if right > 2 * left else "both"


def _rounded(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None

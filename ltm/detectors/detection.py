"""What a detector made of a recording, drawn from its stored scores."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ltm import spans
from ltm.detectors.describe import describe
from ltm.detectors.events import find_events, find_stubs, scored_spans, threshold_of
from ltm.events import Event, EventRule
from ltm.features.extractor import Features
from ltm.spans import Span
from ltm.store.arrays import Array
from ltm.store.layout import BY_CHANNEL, BY_CLASS, POOLED
from ltm.store.results import Detection
from ltm.store.windows import grid_of, open_windows

_BRIDGED_S = 30


def detect(
    folder: Path,
    rule: EventRule,
    usable: Sequence[Span],
    possible: Sequence[Span],
    names: Sequence[str],
    features: Features,
) -> Detection:
    """Events from the scores in a folder. No signal is read."""
    pooled = Array.open(folder / POOLED)
    score, grid = pooled.read(), grid_of(pooled)
    analysed = spans.intersect(scored_spans(score, grid), usable)
    events = described(find_events(score, grid, rule, analysed), folder, names, features)
    stubs = find_stubs(score, grid, rule, analysed)
    return Detection(rule, threshold_of(rule), analysed, events, stubs, _within(possible, analysed))


def described(events: Sequence[Event], folder: Path, names: Sequence[str], features: Features) -> list[Event]:
    """With their classes, if the scores in the folder have any."""
    if not events:
        return []
    events = describe(events, names, features, Array.open(folder / BY_CHANNEL))
    if not (folder / BY_CLASS).exists():
        return events
    by_class = open_windows(folder)[BY_CLASS]
    sums = (np.nansum(by_class.read(*grid_of(by_class).within(*event.span)), axis=0) for event in events)
    classes = by_class.layout.labels["class"]
    return [replace(event, seizure_class=classes[each.argmax()]) for event, each in zip(events, sums, strict=True)]


def _within(possible: Sequence[Span], analysed: Sequence[Span]) -> list[Span]:
    """A moment of unusable signal does not make two of one."""
    return spans.union(spans.intersect(spans.union(possible), analysed), _BRIDGED_S)

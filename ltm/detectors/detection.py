"""What a detector made of a recording, drawn from its stored scores."""

from collections.abc import Sequence
from pathlib import Path

from ltm import spans
from ltm.detectors.describe import describe
from ltm.detectors.events import find_events, find_stubs, scored_spans, threshold_of
from ltm.events import EventRule
from ltm.features.extractor import Features
from ltm.spans import Span
from ltm.store.arrays import Array
from ltm.store.layout import BY_CHANNEL, POOLED
from ltm.store.results import Detection
from ltm.store.windows import grid_of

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
    events = describe(find_events(score, grid, rule, analysed), names, features, Array.open(folder / BY_CHANNEL))
    stubs = find_stubs(score, grid, rule, analysed)
    return Detection(rule, threshold_of(rule), analysed, events, stubs, _within(possible, analysed))


def _within(possible: Sequence[Span], analysed: Sequence[Span]) -> list[Span]:
    """A moment of unusable signal does not make two of one."""
    return spans.union(spans.intersect(spans.union(possible), analysed), _BRIDGED_S)

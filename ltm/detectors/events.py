"""From a score to events."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ltm import spans
from ltm.detectors.thresholds import normal_threshold
from ltm.events import Event, EventRule, Grid
from ltm.kernels.order import running_median
from ltm.spans import Span

DROPOUT_S = 1.0


def threshold_of(rule: EventRule) -> float:
    return normal_threshold(rule.alpha) if rule.threshold is None else rule.threshold


def smoothed(score: np.ndarray, grid: Grid, smoothing_s: float) -> np.ndarray:
    """A running median, which unlike a mean leaves the edges of a discharge where they are."""
    reach, score = int(smoothing_s / grid.step_s / 2), _across_dropouts(score, grid)
    return running_median(np.ascontiguousarray(score, np.float32)[:, None], reach)[:, 0] if reach else score


def _across_dropouts(score: np.ndarray, grid: Grid) -> np.ndarray:
    """The few windows that a dropout spoils take the lower of the scores to either side."""
    runs, longest = spans.runs(np.isnan(score)), (DROPOUT_S + grid.window_s) / grid.step_s
    runs = runs[(runs[:, 1] - runs[:, 0] <= longest) & (runs[:, 0] > 0) & (runs[:, 1] < len(score))]
    filled = score.copy() if len(runs) else score
    for first, last in runs.tolist():
        filled[first:last] = min(score[first - 1], score[last])
    return filled


def scored_spans(score: np.ndarray, grid: Grid) -> list[Span]:
    """The time that lies within a window that has a score."""
    runs = spans.runs(~np.isnan(score))
    return spans.union((runs - [0, 1]) * grid.step_s + [grid.first_s, grid.first_s + grid.window_s])


def find_events(score: np.ndarray, grid: Grid, rule: EventRule, analysed: Sequence[Span]) -> list[Event]:
    """Events in order of onset. None reaches into time that was not analysed, but a dropout does not split one."""
    if not (score > (threshold := threshold_of(rule))).any():
        return []
    level = smoothed(score, grid, rule.smoothing_s)
    runs = spans.runs(level > threshold)
    if not len(runs):
        return []
    starts, stops = grid.first_s + runs[:, 0] * grid.step_s, grid.first_s + (runs[:, 1] - 1) * grid.step_s
    # Windows that are at most `join_s` apart make one event.
    new = np.concatenate([[True], (runs[1:, 0] - runs[:-1, 1]) * grid.step_s > rule.join_s + 1e-9])
    onsets, offsets = _edges(starts[new], stops[np.roll(new, -1)], grid, rule)
    lasting = offsets - onsets >= rule.min_duration_s - 1e-6
    found = spans.union(zip(onsets[lasting], offsets[lasting], strict=True))
    events = []
    for onset_s, stop_s in spans.intersect(found, spans.union(analysed, 2 * DROPOUT_S - 0.01)):
        first, last = grid.within(onset_s - grid.step_s / 2, stop_s + grid.step_s / 2)
        if stop_s - onset_s >= min(1.0, grid.step_s) - 1e-6:
            events.append(Event(round(onset_s, 6), round(stop_s - onset_s, 6), rank_of(level[first:last], threshold)))
    return events


def find_stubs(score: np.ndarray, grid: Grid, rule: EventRule, analysed: Sequence[Span]) -> list[Span]:
    """What is over the threshold in the recording's first and last window, if it is too short to be an event."""
    count = math.ceil((rule.min_duration_s + rule.smoothing_s + 2 * grid.window_s) / grid.step_s)
    stubs = []
    for first in {0, max(0, grid.count - count)}:
        part = Grid(grid.window_s, grid.step_s, min(count, grid.count), grid.first_s + first * grid.step_s)
        found = find_events(score[first : first + count], part, replace(rule, min_duration_s=0.0), analysed)
        stubs += [event.span for event in found if event.duration_s < rule.min_duration_s]
    end_s = grid.first_s + grid.count * grid.step_s
    return spans.union(span for span in stubs if span[0] <= grid.window_s or span[1] >= end_s - grid.window_s)


def _edges(first: np.ndarray, last: np.ndarray, grid: Grid, rule: EventRule) -> tuple[np.ndarray, np.ndarray]:
    """Onsets and offsets, from where the first and the last window of each run start."""
    window_s, step_s = grid.window_s, grid.step_s
    if rule.edges == "windows":
        return first, last + window_s
    if rule.edges == "centres":
        return first + window_s / 2, np.maximum(last, first + step_s) + window_s / 2
    middle, persisted = (first + last + window_s) / 2, last - first + step_s
    if rule.edges == "steps":
        return middle - persisted / 2, middle + persisted / 2
    # A window responds as soon as a discharge enters it, which therefore began near the end of the first window and
    # ended near the start of the last. One too weak to fill long windows so is kept, at the least duration.
    least = np.minimum(persisted - max(0.0, 2 - step_s), rule.min_duration_s)
    duration = np.maximum(np.maximum(persisted - (window_s - step_s), least), step_s)
    return middle - duration / 2, middle + duration / 2


def rank_of(level: np.ndarray, threshold: float) -> float:
    """The mean of the stronger half, which a single peak does not sway."""
    ordered = np.sort(level[~np.isnan(level)])
    return round(float(ordered[len(ordered) // 2 :].mean()), 3) if len(ordered) else threshold

"""Scores from the past alone. The last ones are revised as the seconds after them come."""

import contextlib
import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ltm import spans
from ltm.detectors.combined.baseline import BASELINE_STEP_S, BLOCK_ROWS, REACH_S, quietest_in, references
from ltm.detectors.combined.decoding import Allowance, Verdict
from ltm.detectors.combined.detector import Combined
from ltm.detectors.combined.inputs import CONTEXT_S, Stretch
from ltm.detectors.combined.network import evidence
from ltm.detectors.detector import Detector, Scores
from ltm.errors import NotScreenable
from ltm.events import Grid
from ltm.features.extractor import Features
from ltm.features.spectral import BANDS, MEASURES, SUMMARY_S
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE

_RECENT_S, _RECONSIDERED_S = 60, 1800
_RECONSIDER_EVERY_S, _REFER_EVERY_S = 20, 60
_YOUNG_S = 600  # until then, a background changes with every row
_LEAST_BACKGROUND_S = 30


class Scorer(Protocol):
    def score(self, eeg: Eeg, features: Features) -> tuple[Grid, Scores] | None:
        """The last windows, with all that are new. They may begin in the bed's file before, at negative times."""
        ...

    def carry_on(self, earlier: Any, offset_s: int) -> None:
        """From the scorer of the file before, which began so long before this one."""
        ...


def scorer_for(detector: Detector, channels: int) -> "LiveCombined | Rolling":
    return LiveCombined(detector, channels) if isinstance(detector, Combined) else Rolling(detector)


class Rolling:
    """Any detector, asked for the end of the file as if that were the end of the recording."""

    def __init__(self, detector: Detector) -> None:
        self.detector, self.count = detector, 0
        self._background: list[Any] = []
        self._due_s = 0.0

    def carry_on(self, earlier: "Rolling", offset_s: int) -> None:
        self._background, self._due_s = earlier._background, _YOUNG_S * bool(earlier._background)

    def score(self, eeg: Eeg, features: Features) -> tuple[Grid, Scores] | None:
        now_s, detector = eeg.info.span_s, self.detector
        with contextlib.suppress(NotScreenable):  # its window or its baseline may not have been recorded yet
            grid = detector.extractors(eeg)[0].grid(eeg)
            if now_s >= self._due_s and grid.count:
                self._background, self._due_s = [detector.background(eeg, features)], now_s * 1.25
            if self._background and grid.count > self.count and now_s >= _LEAST_BACKGROUND_S:
                # Far enough back to hold any event that has just become long enough.
                reach_s = _RECENT_S + 2 * (detector.rule.min_duration_s + detector.rule.smoothing_s + grid.window_s)
                begin = math.floor(eeg.info.segments[0].start_s / grid.step_s)
                first, self.count = max(0, max(self.count, begin) - math.ceil(reach_s / grid.step_s)), grid.count
                part = replace(grid, count=grid.count - first, first_s=grid.first_s + first * grid.step_s)
                return part, detector.score(eeg, features, self._background[0], first, grid.count)
        return None


class LiveCombined:
    """`combined`, with what takes hours of context worked out now and then, and not at every step."""

    def __init__(self, detector: Combined, channels: int) -> None:
        self.model, self.count = detector.model, 0
        self.earlier = np.empty((0, len(MEASURES), channels), np.float32)  # summary rows of the files before
        self.quietest = np.full((len(BANDS), channels), np.nan, np.float32)
        self._evidence = _Recent(detector.stretch_s, (2, 2, channels), np.float32)
        self._usable = _Recent(detector.stretch_s, (channels,), bool)
        self._summary, self._references = self.earlier, self.earlier
        self._allowance: Allowance | None = None
        self._referred_at = self._reconsidered_at = -math.inf

    def carry_on(self, earlier: "LiveCombined", offset_s: int) -> None:
        self.earlier, self.quietest = earlier._summary, earlier.quietest
        for own, theirs in ((self._evidence, earlier._evidence), (self._usable, earlier._usable)):
            own.put(min(0, theirs.stop - offset_s) - len(theirs.rows), theirs.rows)

    def score(self, eeg: Eeg, features: Features) -> tuple[Grid, Scores] | None:
        now = features.spectral("measures").layout.length
        known = max(self.count, math.floor(eeg.info.segments[0].start_s))
        self.weigh(eeg, features, known, now)
        if now - self._reconsidered_at >= _RECONSIDER_EVERY_S or not self._allowance:
            self._reconsidered_at, verdict = now, self._verdict(len(self._usable.rows), None)
            self._allowance, last = verdict.allowance, slice(-_RECONSIDERED_S, None)
            score = verdict.score(self.model.scores[-1])[last]
            possible = verdict.lasting[last] > self.model.possible_seizure
        else:
            verdict = self._verdict(_RECENT_S + now - known, self._allowance)
            score, possible = verdict.brief, np.zeros(0, bool)
        first = now - len(score)
        found = Scores(
            self.model.as_z_scores(score),
            verdict.by_channel[-len(score) :],
            possible=spans.union(spans.runs(possible) + first),
        )
        return Grid(1.0, 1.0, len(score), first), found

    def weigh(self, eeg: Eeg, features: Features, first: int, last: int) -> None:
        """The evidence of these seconds, and again that of the seconds whose context they are."""
        low, revised = max(0, first - 2 * CONTEXT_S), max(0, first - CONTEXT_S)
        if (
            last - self._referred_at >= (_REFER_EVERY_S if len(self._summary) >= BLOCK_ROWS else SUMMARY_S)
            or last - low > BASELINE_STEP_S
        ):
            self._refer(features, low, last)
        usable = features.spectral("quality").read(low, last) & UNUSABLE == 0
        found = self._references[-math.ceil((last - low) / BASELINE_STEP_S) :].copy()
        stretch = Stretch.filled(features.spectral("measures").read(low, last), usable, found, eeg.montage.names)
        assert self.model.lasting
        weighed = np.moveaxis(evidence([self.model.network, self.model.lasting], stretch), 2, 0)
        self._evidence.put(revised, weighed[revised - low :])
        self._usable.put(revised, usable[revised - low :])
        self.count = last

    def _refer(self, features: Features, first: int, last: int) -> None:
        rows, most = max(1, last // SUMMARY_S), REACH_S // SUMMARY_S
        summary = np.concatenate([self.earlier, features.spectral("summary").read(max(0, rows - most), rows)])[-most:]
        quietest = np.fmin(self.quietest, quietest_in(summary[-BLOCK_ROWS:]))
        if (~np.isnan(summary[-BLOCK_ROWS:, 0])).any(axis=1).sum() >= BLOCK_ROWS / 2:
            self.quietest = quietest
        wanted = (math.ceil((last - first) / BASELINE_STEP_S) - 1) * BASELINE_STEP_S // SUMMARY_S + 1
        places = references(summary, len(summary) - wanted, len(summary), quietest)
        self._summary, self._references, self._referred_at = summary, places, last

    def _verdict(self, seconds: int, allowance: Allowance | None) -> Verdict:
        usable, weighed = self._usable.rows[-seconds:], np.moveaxis(self._evidence.rows[-seconds:], 0, 2)
        return Verdict.of(weighed, usable, self.model.handicap(usable), allowance)


class _Recent:
    """The last rows of a series, by second. Rows that are passed over are zero."""

    def __init__(self, kept: int, shape: tuple[int, ...], dtype: type) -> None:
        self._kept = kept
        self._room: np.ndarray = np.zeros((kept + _RECONSIDERED_S, *shape), dtype)
        self._used = self.stop = 0

    @property
    def rows(self) -> np.ndarray:
        return self._room[max(0, self._used - self._kept) : self._used]

    def put(self, first: int, rows: np.ndarray) -> None:
        at = self._used + first - self.stop
        if not self._used or not 0 <= at <= self._used + _RECONSIDERED_S // 2:
            at = self._used = 0
        if (excess := at + len(rows) - len(self._room)) > 0:
            dropped = min(self._used, max(excess, self._used - self._kept))
            self._room[: self._used - dropped] = self._room[dropped : self._used].copy()
            at, self._used = at - dropped, self._used - dropped
        self._room[self._used : at] = 0
        self._room[at : at + len(rows)] = rows
        self._used, self.stop = at + len(rows), first + len(rows)

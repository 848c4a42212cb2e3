"""One growing file, taken a step at a time through the stages of a screen.

Steps fall on whole seconds that the signal alone decides, and none reads past its own end. So the alerts up to a
moment depend neither on what follows it, nor on how the file's bytes happened to arrive.
"""

import math
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm import spans
from ltm.detectors.detector import Detector
from ltm.detectors.events import find_events, scored_spans, threshold_of
from ltm.detectors.patterns import find_patterns
from ltm.detectors.registry import rule_for
from ltm.events import POSSIBLE_SEIZURE, Event
from ltm.features.patterns import PatternFeatures
from ltm.features.spectral import SpectralFeatures
from ltm.io.edf.reader import EdfSource
from ltm.live.alerting import Episode, Sightings
from ltm.live.measuring import Measured, as_if_long
from ltm.live.scoring import LiveCombined, scorer_for
from ltm.settings import Settings
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.idle import montage_for
from ltm.signals.quality import UNUSABLE, is_analysed
from ltm.spans import Span
from ltm.store.windows import BLOCK_S

FIRST_STEP_S = 10
_STEP_S, _CALM_STEP_S = 1, 3
_CALM = 0.8  # of the threshold; an event takes longer to form than a calm step
_FAR_BEHIND_S = 3700  # then a block is a step. An hourly file that arrives whole is still taken second by second
_PATTERNS_EVERY_S = 30
# The last seconds lack the context after them, and their scores may yet fall. Until they have settled, an event needs
# this excess over the threshold, in z-scores times seconds. Once they have, it needs only a small margin.
_SETTLED_S, _SURE_EXCESS, _LEAST_MARGIN = 12, 7.0, 0.3
_FITTED_Z = 0.1  # of a score from 0 to 1, what counts as one z-score
_KEPT_SCORES_S = 240


@dataclass
class Progress:
    """All of a follower that outlives its process, besides its arrays."""

    fingerprint: str = field(default_factory=lambda: f"live-{uuid.uuid4().hex}")
    stale_s: float = 0.0  # what ends before this raises no alert
    now_s: int = 0
    step_s: int = FIRST_STEP_S
    patterns_s: int = 0
    montage_s: int = FIRST_STEP_S  # when it was last chosen
    usable_until_s: float = 0.0
    analysed: list[Span] = field(default_factory=list)
    sightings: Sightings = field(default_factory=Sightings)
    counts: dict[str, int] = field(default_factory=dict)


class Follower:
    def __init__(self, eeg: Eeg, folder: Path, detector: Detector, settings: Settings, progress: Progress) -> None:
        self.eeg, self.detector, self.progress, self.rule = eeg, detector, progress, rule_for(detector, settings)
        long = as_if_long(eeg)
        own = detector.extractors(long)
        self.extractors = list({each.name: each for each in (SpectralFeatures(), *own)}.values())
        self.measured = Measured(
            folder, long, [*self.extractors, PatternFeatures()], detector.name, own[0].grid(long), progress.counts
        )
        self.scorer = scorer_for(detector, len(eeg.lanes))
        self.warnings: set[str] = set()
        self.dead_channels: list[str] = []

    def resume(self) -> None:
        """Weigh the last hours again, from the features on disk."""
        now_s = self.progress.now_s
        if isinstance(self.scorer, LiveCombined):
            for first in range(max(0, now_s - self.detector.stretch_s), now_s, BLOCK_S):
                self.scorer.weigh(self.eeg, self.measured.features, first, min(first + BLOCK_S, now_s))
        else:
            self.scorer.count = self.progress.counts[f"scores/{self.detector.name}"]

    def carry_on(self, earlier: "Follower", offset_s: int) -> None:
        """From the bed's file before, which began so long before this one."""
        self.progress.sightings = earlier.progress.sightings.carried(offset_s)
        if earlier.eeg.montage.names == self.eeg.montage.names and not self.eeg.scale_warning:
            self.scorer.carry_on(earlier.scorer, offset_s)  # type: ignore[arg-type]

    def next_s(self, source: EdfSource, to_the_end: bool = False) -> int | None:
        """Where the next step ends, if the file reaches so far."""
        progress, there_s = self.progress, math.floor(source.info.span_s + 1e-6)
        ahead = source.info.segments_within(progress.now_s + 1e-6, math.inf)
        if not ahead or there_s <= progress.now_s:
            return None
        begin_s = max(progress.now_s, math.ceil(ahead[0].start_s))
        in_bulk_to_s = max(math.floor(progress.stale_s), there_s - _FAR_BEHIND_S)
        step_s = min(BLOCK_S, in_bulk_to_s - begin_s) if in_bulk_to_s - begin_s > FIRST_STEP_S else progress.step_s
        next_s = begin_s + (step_s if begin_s == progress.now_s else max(step_s, _CALM_STEP_S))
        return next_s if next_s <= there_s else there_s if to_the_end else None

    def step(self, source: EdfSource, until_s: int) -> list[Episode]:
        """Returns what is news."""
        progress, reader, before_s = self.progress, self._reader(source, until_s), self.progress.now_s
        for extractor in self.extractors:
            self.measured.extract(extractor, reader)
        progress.now_s, progress.step_s = until_s, _CALM_STEP_S
        self._judge_quality(reader, before_s)
        self._score(reader.eeg, before_s)
        if until_s - progress.patterns_s >= _PATTERNS_EVERY_S:
            self.measured.extract(PatternFeatures(), reader)
            recent = spans.touching(progress.analysed, (before_s - 2 * BLOCK_S, until_s))
            from_s = max(0, progress.patterns_s - 60, math.floor(reader.eeg.info.segments[0].start_s))
            progress.sightings.add(find_patterns(reader.eeg, self.measured.features, recent, from_s))
            progress.patterns_s = until_s
        if until_s < math.floor(progress.stale_s) - FIRST_STEP_S:
            return []
        news_s = max(before_s - 2 * _KEPT_SCORES_S, progress.stale_s - _CALM_STEP_S)
        episodes = progress.sightings.episodes(news_s, reader.eeg.info.span_s, progress.usable_until_s)
        return [each for each in episodes if progress.sightings.is_news(each)]

    def _reader(self, source: EdfSource, until_s: int) -> EegReader:
        """Of the segments near this step alone, so that its cost does not grow with their number."""
        near = source.info.segments_within(self.progress.now_s - _KEPT_SCORES_S // 4, until_s)
        *before, last = source.info.segments_within(max(self.progress.now_s, near[-1].start_s) - BLOCK_S - 60, until_s)
        last = replace(last, duration_s=min(last.duration_s, Fraction(until_s - last.start_s).limit_denominator(10**6)))
        info = replace(self.eeg.info, segments=(*before, last), annotations=())
        eeg = replace(self.eeg, info=info)
        vars(eeg).update(parts=self.eeg.parts, lanes=self.eeg.lanes)
        return EegReader(replace(source, info=info), eeg)

    def _judge_quality(self, reader: EegReader, before_s: int) -> None:
        first = max(0, before_s - 60, math.floor(reader.eeg.info.segments[0].start_s))
        usable = self.measured.features.spectral("quality").read(first) & UNUSABLE == 0
        if len(good := np.flatnonzero(is_analysed(usable))):
            self.progress.usable_until_s = first + int(good[-1]) + 1
            self.dead_channels = [self.eeg.montage.names[at] for at in np.flatnonzero(~usable[-60:].any(axis=0))]

    def _score(self, eeg: Eeg, before_s: int) -> None:
        if not (scored := self.scorer.score(eeg, self.measured.features)):
            return
        (grid, scores), progress = scored, self.progress
        whole, self.warnings = self.measured.scores["score"].layout.attrs, self.warnings | scores.warnings
        first = round((grid.first_s + grid.window_s / 2 - whole["first_s"] - whole["window_s"] / 2) / grid.step_s)
        self.measured.keep(first, scores, math.ceil((progress.now_s - before_s + _KEPT_SCORES_S) / grid.step_s))
        analysed = scored_spans(scores.pooled, grid)
        self._revise_analysed(max(0.0, grid.first_s, before_s - 30), spans.intersect(analysed, eeg.info.recorded))
        events = find_events(scores.pooled, grid, self.rule, analysed)
        progress.sightings.add(self._sure(events))
        progress.sightings.add(Event(a, b - a, kind=POSSIBLE_SEIZURE) for a, b in scores.possible)
        if (scores.pooled[-math.ceil(_CALM_STEP_S / grid.step_s) :] > _CALM * threshold_of(self.rule)).any():
            progress.step_s = _STEP_S

    def _sure(self, events: list[Event]) -> Iterator[Event]:
        """Nothing is taken back once it is seen, so an event grows only into seconds that have settled."""
        settled_s, unit = self.progress.now_s - _SETTLED_S, 1.0 if self.rule.threshold is None else _FITTED_Z
        for event in events:
            margin = (event.score - threshold_of(self.rule)) / unit
            if margin * event.duration_s >= _SURE_EXCESS or (event.stop_s <= settled_s and margin > _LEAST_MARGIN):
                yield replace(event, duration_s=min(event.duration_s, max(_SETTLED_S, settled_s - event.onset_s)))

    def _revise_analysed(self, from_s: float, found: list[Span]) -> None:
        known = self.progress.analysed
        place = len(known) - len(spans.touching(known, (from_s - 1, math.inf)))
        kept = spans.intersect(known[place:], [(0.0, from_s)])
        known[place:] = spans.union(kept + spans.intersect(found, [(from_s, math.inf)]))


def eeg_of(source: EdfSource, settings: Settings, until_s: float) -> Eeg:
    """The montage and the scale, from the first seconds up to this one. Raises NotScreenable if there is no EEG."""
    *before, last = source.info.segments_within(0, until_s)
    last = replace(last, duration_s=min(last.duration_s, Fraction(math.ceil(until_s - last.start_s))))
    seen = replace(source, info=replace(source.info, segments=(*before, last)))
    return Eeg.of(seen, montage_for(seen, settings.channels, settings.channel_map))

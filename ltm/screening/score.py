"""Stage 4, score: run each detector over a recording's stored features, keep its scores, and draw its events."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ltm.detectors.combined.detector import Combined
from ltm.detectors.detection import detect
from ltm.detectors.detector import Detector
from ltm.detectors.events import threshold_of
from ltm.detectors.patterns import Sightings, look, patterns_from, pieces
from ltm.detectors.registry import rule_for
from ltm.errors import NotScreenable
from ltm.events import Event
from ltm.features.extractor import Features
from ltm.parallel.batch import Tasks
from ltm.screening.coverage import Coverage
from ltm.screening.plan import Plan
from ltm.screening.remarks import Remarks
from ltm.signals.eeg import Eeg
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import mark_complete, read_completion
from ltm.store.results import Detection
from ltm.store.windows import BLOCK_S, create_windows, window_layout


@dataclass(frozen=True)
class Scored:
    detections: dict[str, Detection]
    warnings: list[str]
    declined: dict[str, str]  # each detector that could not run, and why
    coverage: Coverage | None  # as the first detector sees it
    patterns: list[Event] | None = None
    is_pending: bool = False  # the first detector has no scores yet, and so no events: the join will give them


@dataclass(frozen=True)
class Scoring:
    """One detector's scores, while they are being written."""

    detector: Detector
    eeg: Eeg
    features: Features
    background: Any
    arrays: dict[str, Array]

    @property
    def pooled(self) -> Array:
        return self.arrays[layout.POOLED]

    @property
    def shared_background(self) -> list | None:
        if not self.detector.reach_s or self.background is None:
            return None
        return np.ma.masked_invalid(self.background).tolist()  # JSON has None, but no NaN

    def start_s(self, chunk: int) -> float:
        return self.pooled.chunk_range(chunk)[0] * self.pooled.layout.attrs["step_s"]

    def score(self, chunk: int) -> Remarks:
        first, last = self.pooled.chunk_range(chunk)
        scores = self.detector.score(self.eeg, self.features, self.background, first, last)
        values = scores.arrays(len(self.eeg.lanes))
        for name, array in self.arrays.items():
            array.write(chunk, values[name])
        return Remarks.of(scores)


def score(plan: Plan, tasks: Tasks) -> Scored:
    if plan.eeg is None:
        return Scored({}, [], plan.declined, None)
    begun = dict(zip((each.name for each in plan.detectors), tasks.map(_begin, plan, plan.detectors), strict=True))
    declined = plan.declined | {name: why for name, why in begun.items() if isinstance(why, str)}
    detectors = [each for each in plan.detectors if each.name not in declined]
    scorings = {name: each for name, each in begun.items() if isinstance(each, Scoring)}

    flags = list(dict.fromkeys(each.unusable for each in plan.detectors))
    coverage = dict(zip(flags, tasks.map(_coverage, plan, flags), strict=True))
    raised = {name: Remarks(background=each.shared_background) for name, each in scorings.items()}
    first, pending = plan.job.detectors[0], {}
    if (
        plan.job.has_company
        and isinstance(first, Combined)
        and first.name in scorings
        and coverage[first.unusable].usable
    ):
        del scorings[first.name]
        pending[first.name] = tasks.run(_leave_pending, plan, first, coverage[first.unusable], raised[first.name])
    steps = [
        (each.start_s(chunk), name, chunk) for name, each in scorings.items() for chunk in each.pooled.stored_chunks
    ]
    steps += [(first, "", first) for first in pieces(plan.eeg) if detectors]
    steps.sort()  # so that those which are mostly Python run beside those which are mostly kernels
    seen = []
    for (_, name, _), answer in zip(steps, tasks.map(_score_or_look, (plan, scorings), steps), strict=True):
        if name:
            raised[name] += answer
        else:
            seen.append(answer)
    detectors = [each for each in detectors if each.name not in pending]
    found = tasks.map(_detect, plan, [(each, coverage[each.unusable], raised.get(each.name)) for each in detectors])
    detections = pending | {each.name: detection for each, (detection, _) in zip(detectors, found, strict=True)}
    warnings = [code for _, codes in found for code in codes]
    patterns = patterns_from(seen, plan.eeg, next(iter(detections.values())).analysed) if detections else None
    return Scored(detections, warnings, declined, next(iter(coverage.values()), None), patterns, bool(pending))


def _leave_pending(plan: Plan, detector: Detector, coverage: Coverage, remarks: Remarks) -> Detection:
    """Scoring it alone would be work thrown away. It scores every usable second, so what is analysed is known."""
    part, rule = layout.scores_part(detector.name), rule_for(detector, plan.job.settings)
    mark_complete(plan.job.folder / part, layout.PENDING + plan.keys[part], **vars(remarks), joined=None)
    return Detection(rule, threshold_of(rule), coverage.usable, [], [])


def _begin(plan: Plan, detector: Detector) -> Scoring | str | None:
    """Lay out a detector's scores; or say why it declines; or give None where its scores are already there."""
    part, eeg = layout.scores_part(detector.name), plan.eeg
    if eeg is None or read_completion(plan.job.folder / part, plan.keys[part]):
        return None
    try:
        background = detector.background(eeg, plan.features)
    except NotScreenable as error:
        return str(error)
    grid = detector.extractors(eeg)[0].grid(eeg)
    layouts = {
        layout.POOLED: window_layout(grid, {}, "float32"),
        layout.BY_CHANNEL: window_layout(grid, {"channel": eeg.montage.names}, resolution=2**-6),
    }
    if detector.classes:
        layouts[layout.BY_CLASS] = window_layout(grid, {"class": detector.classes}, "float32")
    chunk = min(grid.count, layouts[layout.POOLED].chunk * detector.stretch_s // BLOCK_S, 2**16)
    layouts = {name: replace(each, chunk=chunk) for name, each in layouts.items()}
    arrays = create_windows(plan.job.folder / part, eeg.montage.names, layouts, eeg.info.gaps)
    return Scoring(detector, eeg, plan.features, background, arrays)


def _score_or_look(shared: tuple[Plan, dict[str, Scoring]], step: tuple[float, str, int]) -> Remarks | Sightings:
    """A detector's chunk of scores or, with no detector named, a piece in which to look for patterns."""
    (plan, scorings), (_, name, place) = shared, step
    assert plan.eeg
    return scorings[name].score(place) if name else look(plan.eeg, plan.features, place)


def _coverage(plan: Plan, unusable: int) -> Coverage | None:
    return Coverage.of(plan.eeg, plan.features, unusable, plan.wanted) if plan.eeg else None


def _detect(plan: Plan, item: tuple[Detector, Coverage, Remarks | None]) -> tuple[Detection, list[str]]:
    """The remarks are None where the scores were already there."""
    (detector, coverage, remarks), part = item, layout.scores_part(item[0].name)
    folder, names = plan.job.folder / part, plan.eeg.montage.names if plan.eeg else []
    if remarks is None:
        remarks = Remarks.from_marker(read_completion(folder) or {}, plan.source.info.recorded)
    else:
        mark_complete(folder, plan.keys[part], **vars(remarks))
    rule = rule_for(detector, plan.job.settings)
    return detect(folder, rule, coverage.usable, remarks.possible, names, plan.features), remarks.warnings

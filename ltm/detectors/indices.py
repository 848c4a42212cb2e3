"""`covariance` and `morphology`: one index a channel, against that channel's background."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ltm.detectors.detector import Detector, Scores
from ltm.detectors.thresholds import Background, EmpiricalBackground
from ltm.detectors.usable import usable_windows
from ltm.errors import NotScreenable
from ltm.events import SEIZURE_S, EventRule, Grid
from ltm.features.extractor import Extractor, Features
from ltm.features.indices import CovarianceIndex, MorphologyIndex
from ltm.kernels.order import middle_of, neighbours, running_median
from ltm.settings import Settings
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE, Quality, is_analysed
from ltm.store.windows import grid_of

_CONTEXT_S = 3600  # to either side: a seizure of 45 minutes is then less than half of its own background
_BACKGROUND_WINDOWS = 1024  # drawn evenly from a moving stretch
_BASELINE_WINDOWS = 2**18
_LEAST_SPREAD = 0.02  # in logarithms: no EEG is steadier than 2 %
_CHANNEL_SMOOTHING_S = 7
_SHORT_REACH = 4


@dataclass(frozen=True)
class _IndexDetector(Detector):
    index: Extractor
    published: bool
    estimate: str
    baseline_s: tuple[float, float] | None
    empirical_alpha: float | None
    alpha: float

    @property
    def name(self) -> str:
        return self.index.name

    @property
    def key(self) -> str:
        return (
            f"{self.name.capitalize()}(index={self.index.key}, published={self.published}, "
            f"estimate={self.estimate!r}, baseline_s={self.baseline_s}, empirical_alpha={self.empirical_alpha})"
        )

    @property
    def rule(self) -> EventRule:
        if self.published:
            return EventRule(self.alpha, edges="centres" if self.name == "covariance" else "windows")
        return EventRule(self.alpha, smoothing_s=5.0, min_duration_s=SEIZURE_S)

    @property
    def unusable(self) -> int:
        # The publications' own test signals are faint white noise and pure tones, which no scalp gives.
        return int(Quality.NOT_RECORDED | Quality.FLAT | Quality.STUCK) if self.published else UNUSABLE

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        if not self.index.grid(eeg).count:
            raise NotScreenable(f"it is shorter than one window of {self.index.grid(eeg).window_s:g} s")
        return (self.index,)

    def background(self, eeg: Eeg, features: Features) -> Any:
        grid = self.index.grid(eeg)
        if self.baseline_s:
            first, last = grid.within(
                self.baseline_s[0] + grid.window_s / 2, self.baseline_s[1] - grid.window_s / 2 + 1e-6
            )
        elif self.published:
            first, last = 0, grid.count
        else:
            return None
        stride = max(1, -(-(last - first) // _BASELINE_WINDOWS))
        parts = [
            self._read(features, at, min(at + 4096 * stride, last))[::stride]
            for at in range(first, last, 4096 * stride)
        ]
        if self.baseline_s and sum((~np.isnan(part)).any(axis=tuple(range(1, part.ndim))).sum() for part in parts) < 10:
            raise NotScreenable(
                f"the baseline, {self.baseline_s[0]:g} to {self.baseline_s[1]:g} s, holds too little usable EEG"
            )
        return self._fit(np.concatenate(parts), grid)

    def score(self, eeg: Eeg, features: Features, background: Any, first: int, last: int) -> Scores:
        statistic, level = self.compared(eeg, features, background, first, last)
        z_scores = level.z_scores(statistic)
        return Scores(agreed(z_scores, 1 if self.published else 2), z_scores)

    def compared(
        self, eeg: Eeg, features: Features, background: Any, first: int, last: int
    ) -> tuple[np.ndarray, Background | EmpiricalBackground]:
        """The statistic by window and channel, and what it is compared to."""
        grid = self.index.grid(eeg)
        reach = round(_CONTEXT_S / grid.step_s) if background is None else self._reach(grid)
        low, high = max(0, first - reach), min(grid.count, last + reach)
        values = self._read(features, low, high)
        scales, level = background or self._fit(values, grid, -(-len(values) // _BACKGROUND_WINDOWS))
        near = max(low, first - self._reach(grid))
        statistic = self._smooth(self._statistic(values[near - low : last + self._reach(grid) - low], scales), grid)
        return statistic[first - near : last - near], level

    def _read(self, features: Features, first: int, last: int) -> np.ndarray:
        array = features[f"{self.name}/values"]
        values, usable = array.read(first, last), usable_windows(features, grid_of(array), first, last, self.unusable)
        if not usable.all():
            np.moveaxis(values, -1, 1)[~usable] = np.nan
        return values

    def _fit(self, values: np.ndarray, grid: Grid, stride: int = 1) -> tuple[Any, Any]:
        scales = self._scales(values[::stride])
        # Only the windows that are drawn need their running median.
        around = np.arange(0, len(values), stride) + np.arange(-self._reach(grid), self._reach(grid) + 1)[:, None]
        if stride > 1 and self._reach(grid) <= _SHORT_REACH:
            near = self._statistic(values[around.clip(0, len(values) - 1).ravel()], scales)
            drawn = middle_of(near.reshape(*around.shape, -1))
        else:
            drawn = self._smooth(self._statistic(values, scales), grid)[::stride]
        if self.empirical_alpha:
            return scales, EmpiricalBackground.of(drawn, self.empirical_alpha)
        return scales, Background.baseline(drawn) if self.estimate == "baseline" else Background.robust(drawn)

    def _reach(self, grid: Grid) -> int:
        return 0 if self.published else int(max(0, _CHANNEL_SMOOTHING_S - grid.window_s + 1) / grid.step_s / 2)

    def _smooth(self, statistic: np.ndarray, grid: Grid) -> np.ndarray:
        reach = self._reach(grid)
        if reach > _SHORT_REACH:
            return running_median(statistic, reach)
        shifted = [statistic, *(each for distance in range(1, reach + 1) for each in neighbours(statistic, distance))]
        return middle_of(shifted)

    def _scales(self, values: np.ndarray) -> Any:
        return None

    @abstractmethod
    def _statistic(self, values: np.ndarray, scales: Any) -> np.ndarray: ...


@dataclass(frozen=True)
class Covariance(_IndexDetector):
    index: CovarianceIndex

    def _statistic(self, values: np.ndarray, scales: Any) -> np.ndarray:
        return values


@dataclass(frozen=True)
class Morphology(_IndexDetector):
    index: MorphologyIndex

    def _scales(self, values: np.ndarray) -> Any:
        return None if self.published else Background.robust(values)

    def _statistic(self, values: np.ndarray, scales: Any) -> np.ndarray:
        return morphology_index(values, scales)


def morphology_index(logarithms: np.ndarray, scales: Background | None) -> np.ndarray:
    """M from log P, Z and C along the second axis: against their backgrounds or, with none, as published."""
    if scales is None:
        peak_uv, turns, curvature_uv = np.exp(logarithms).swapaxes(0, 1)
        return 0.5 * peak_uv + 0.3 * turns + 0.2e-6 * curvature_uv  # its program leaves C in volts
    peak, turns, curvature = scales.z_scores(logarithms, _LEAST_SPREAD).swapaxes(0, 1)
    # A discharge may have fewer turns than the background (spike-and-wave) or more (fast activity).
    return 0.5 * peak + 0.3 * np.abs(turns) + 0.2 * curvature


def covariance_detector(settings: Settings) -> Covariance:
    published = settings.preset == "published"
    index = CovarianceIndex(settings.window_s, settings.step_s, published, settings.frequencies_hz)
    return Covariance(index, published, *_thresholding(settings))


def morphology_detector(settings: Settings) -> Morphology:
    published = settings.preset == "published"
    return Morphology(
        MorphologyIndex(settings.window_s, settings.step_s, published), published, *_thresholding(settings)
    )


def _thresholding(settings: Settings) -> tuple[str, tuple[float, float] | None, float | None, float]:
    estimate = settings.estimate or ("baseline" if settings.baseline_s else "robust")
    return estimate, settings.baseline_s, settings.alpha if estimate == "empirical" else None, settings.alpha


def agreed(z_scores: np.ndarray, channels: int) -> np.ndarray:
    """The level that this many channels reach, or one in a montage of no more; NaN where most are unusable."""
    usable = ~np.isnan(z_scores)
    ordered = np.sort(np.where(usable, z_scores, -np.inf), axis=1)
    rank = np.clip(usable.sum(axis=1), 1, channels if z_scores.shape[1] > channels else 1)
    return np.where(is_analysed(usable), ordered[np.arange(len(ordered)), -rank], np.nan).astype(np.float32)

"""Neyman–Pearson thresholds: a statistic is restated so that q = Φ⁻¹(1 − α) holds for it."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ltm.errors import NotScreenable
from ltm.kernels.order import quantiles

MAD_TO_DEVIATION = 1.4826


def normal_threshold(alpha: float) -> float:
    return -NormalDist().inv_cdf(alpha)


@dataclass(frozen=True)
class Background:
    """The centre m and spread s of a seizure-free statistic, for each channel: q = m + s·Φ⁻¹(1 − α)."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def robust(cls, values: np.ndarray) -> "Background":
        (median,) = quantiles(values, 0.5)
        return cls(median, MAD_TO_DEVIATION * quantiles(np.abs(values - median), 0.5)[0])

    @classmethod
    def baseline(cls, values: np.ndarray) -> "Background":
        counts = (~np.isnan(values)).sum(axis=0)
        counts = np.where(counts >= 2, counts, np.nan)
        mean = np.nansum(values, axis=0, dtype=float) / counts
        return cls(mean, np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (counts - 1)))

    def z_scores(self, values: np.ndarray, least_spread: float = 1e-30) -> np.ndarray:
        return ((values - self.centre) / np.maximum(self.spread, least_spread)).astype(np.float32, copy=False)

    deviates = z_scores  # its name in release 1

    def value_at(self, z_score: float) -> np.ndarray:
        return self.centre + self.spread * z_score


@dataclass(frozen=True)
class EmpiricalBackground:
    """Quantiles of a seizure-free statistic: q is its 1 − α quantile, whatever its distribution."""

    normal: np.ndarray  # the z-score that each quantile stands for
    values: np.ndarray  # quantile × channel

    @classmethod
    def of(cls, values: np.ndarray, alpha: float) -> "EmpiricalBackground":
        needed = int(np.ceil(1 / alpha - 1e-9))
        normal = np.unique([*np.arange(-3, normal_threshold(1 / max(3, len(values))), 0.25), normal_threshold(alpha)])
        found = np.array(quantiles(values, *(NormalDist().cdf(z) for z in normal), least=needed))
        if np.isnan(found).all():
            raise NotScreenable(
                f"the baseline is too short for an empirical threshold at α = {alpha:g}: "
                f"it needs {needed:,} usable windows"
            )
        return cls(normal, found)

    def value_at(self, z_score: float) -> np.ndarray:
        slopes = (self.values[-1] - self.values[0]) / (self.normal[-1] - self.normal[0])
        within = np.array([np.interp(z_score, self.normal, known) for known in self.values.T])
        return within + max(0.0, z_score - self.normal[-1]) * slopes

    def z_scores(self, values: np.ndarray) -> np.ndarray:
        out = np.full(values.shape, np.nan, np.float32)
        for channel, known in enumerate(self.values.T):
            if known[-1] > known[0]:
                slope = (self.normal[-1] - self.normal[0]) / (known[-1] - known[0])
                beyond = np.maximum(values[:, channel] - known[-1], 0) * slope
                out[:, channel] = np.interp(values[:, channel], known, self.normal) + beyond
        return out

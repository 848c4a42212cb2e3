"""Fitted classifiers as plain arrays. Scoring needs NumPy alone, and gives a number from 0 to 1 for each row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

NEIGHBOURS = 6
FURTHEST = 2.5  # standard deviations

_PAIRS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False, repr=False)
class Scaled:
    centre: np.ndarray
    spread: np.ndarray

    @property
    def class_count(self) -> int:
        """How many classes of seizure it tells apart."""
        return 0

    def standardised(self, rows: np.ndarray) -> np.ndarray:
        return ((rows - self.centre) / self.spread).astype(np.float32)

    def is_sound(self, width: int) -> bool:
        """Whether the arrays fit each other and rows of this width, so that scoring can neither fail nor hang."""
        return _are_finite((width,), self.centre, self.spread) and bool((self.spread > 0).all())


@dataclass(frozen=True, eq=False, repr=False)
class Forest(Scaled):
    """The nodes of all trees, in one list. A leaf is its own left and right child."""

    roots: np.ndarray
    feature: np.ndarray
    split: np.ndarray  # a value up to this goes left
    left: np.ndarray
    right: np.ndarray
    share: np.ndarray  # of seizure, among the training rows that came here

    def score(self, rows: np.ndarray) -> np.ndarray:
        values, places = self.standardised(rows), np.arange(len(rows))[:, None]
        nodes = np.tile(self.roots, (len(rows), 1))
        while (self.left[nodes] != nodes).any():
            goes_left = values[places, self.feature[nodes]] <= self.split[nodes]
            nodes = np.where(goes_left, self.left[nodes], self.right[nodes])
        return self.share[nodes].mean(axis=1)

    def is_sound(self, width: int) -> bool:
        nodes, indices = np.arange(self.share.size), (self.roots, self.feature, self.left, self.right)
        return (
            super().is_sound(width)
            and _are_finite(nodes.shape, self.feature, self.split, self.left, self.right, self.share)
            and all(each.dtype.kind == "i" and each.ndim == 1 and each.size > 0 for each in indices)
            and all(_lie_within(each, 0, len(nodes) - 1) for each in (self.roots, self.left, self.right))
            and _lie_within(self.feature, 0, width - 1)
            and _lie_within(self.share, 0, 1)
            and bool(np.where(self.left == nodes, self.right == nodes, np.minimum(self.left, self.right) > nodes).all())
        )


@dataclass(frozen=True, eq=False, repr=False)
class Neighbours(Scaled):
    """The share of seizure among the nearest points. The last two columns are the ECG's, and may be NaN."""

    points: np.ndarray  # standardised
    ictal: np.ndarray

    def score(self, rows: np.ndarray) -> np.ndarray:
        values, scores = self.standardised(rows), np.empty(len(rows))
        with_ecg = ~np.isnan(self.points[:, -1])
        joint = ~np.isnan(values[:, -1]) & (with_ecg.sum() >= NEIGHBOURS)
        scores[joint] = _vote(values[joint], self.points[with_ecg], self.ictal[with_ecg])
        scores[~joint] = _vote(values[~joint, :-2], self.points[:, :-2], self.ictal)
        return scores

    def is_sound(self, width: int) -> bool:
        count = self.ictal.size
        return (
            super().is_sound(width)
            and count >= NEIGHBOURS
            and (self.points.shape, self.ictal.shape) == ((count, width), (count,))
            and bool(np.isfinite(self.points[:, :-2]).all())
            and _lie_within(self.ictal, 0, 1)
        )


@dataclass(frozen=True, eq=False, repr=False)
class SupportVectors(Scaled):
    """An RBF machine. Its decision value is squashed so that the boundary scores 0.5; it is no probability."""

    points: np.ndarray  # standardised
    weights: np.ndarray
    intercept: np.ndarray
    gamma: np.ndarray

    def score(self, rows: np.ndarray) -> np.ndarray:
        return self.by_class(rows).max(axis=1)

    def by_class(self, rows: np.ndarray) -> np.ndarray:
        parts = _squared_distances(self.standardised(rows), self.points)
        weights = self.weights.reshape(-1, len(self.intercept))
        decisions = np.concatenate(
            [np.empty((0, len(self.intercept))), *(np.exp(-self.gamma * part) @ weights for part in parts)]
        )
        return (1 + np.tanh(decisions + self.intercept)) / 2

    def is_sound(self, width: int) -> bool:
        count, machines = len(self.weights), self.class_count or 1
        return (
            super().is_sound(width)
            and _are_finite((count, width), self.points)
            and _are_finite((count, machines) if self.class_count else (count,), self.weights)
            and _are_finite((machines,), self.intercept)
            and _are_finite((1,), self.gamma)
            and count > 0
            and self.gamma[0] > 0
        )


class Machines(SupportVectors):
    """One for each class, over the same points: `weights` is point × class. The score is the highest of theirs."""

    @property
    def class_count(self) -> int:
        return len(self.intercept)

    def standardised(self, rows: np.ndarray) -> np.ndarray:
        """A seizure that is larger than any it was fitted to would otherwise be far from all, and pass as nothing."""
        return np.clip(super().standardised(rows), -FURTHEST, FURTHEST)


Classifier = Forest | Neighbours | SupportVectors


def _vote(values: np.ndarray, points: np.ndarray, ictal: np.ndarray) -> np.ndarray:
    parts = _squared_distances(values, points)
    votes = (ictal[np.argpartition(part, NEIGHBOURS - 1, axis=1)[:, :NEIGHBOURS]].mean(axis=1) for part in parts)
    return np.concatenate([np.empty(0), *votes])


def _squared_distances(values: np.ndarray, points: np.ndarray) -> Iterator[np.ndarray]:
    """Value × point, for a bounded number of values at a time."""
    lengths, size = (points**2).sum(axis=1), max(1, _PAIRS_AT_ONCE // max(1, len(points)))
    for at in range(0, len(values), size):
        part = values[at : at + size]
        yield (-2 * part) @ points.T + lengths + (part**2).sum(axis=1, keepdims=True)


def _are_finite(shape: tuple[int, ...], *arrays: np.ndarray) -> bool:
    return all(each.shape == shape and np.isfinite(each).all() for each in arrays)


def _lie_within(values: np.ndarray, low: float, high: float) -> bool:
    return bool(((values >= low) & (values <= high)).all())

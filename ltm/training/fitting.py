"""Fit a method's classifier with scikit-learn, and keep only its arrays."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ltm.detectors.fitted.classifiers import (
    FURTHEST,
    NEIGHBOURS,
    Classifier,
    Forest,
    Machines,
    Neighbours,
    SupportVectors,
)
from ltm.detectors.fitted.methods import Hybrid, Knn, Meier, Method
from ltm.detectors.fitted.model import Model
from ltm.errors import LtmError
from ltm.extras import optional
from ltm.training.examples import Fold, Sample, draw_sample

NEEDS = {"hybrid": ("sklearn", "imblearn"), "meier": ("sklearn",), "knn": (), "filterbank": ("sklearn",)}
FOREST_OPTIONS = {"min_samples_leaf": 3, "max_samples": 0.5, "random_state": 0}

# Ictal, and background.
_MOST_WINDOWS = {"hybrid": (5000, 40_000), "meier": (5000, 40_000), "knn": (3000, 9000), "filterbank": (1500, 3500)}
_LEAST_OF_A_CLASS = 5  # seizures
_TREES, _TUNING_TREES, _TUNING_FOLDS = 100, 30, 3
_MOST_DRAWN, _MOST_LEAVES = 10_000, 250  # a model then stays under 2 MB
_SMOTE_SHARE, _BACKGROUND_PER_ICTAL = 0.05, 4


class TooFewWindows(LtmError):
    """One class is missing, or nearly so, once unusable signal is left out."""


def fit_model(method: Method, folds: Sequence[Fold], workers: int = 1) -> Model:
    """To all of the folds. The threshold is tuned across them, on windows that the tuning's fits have not seen."""
    sample = draw_sample(method, folds, *_MOST_WINDOWS[method.name])
    _check_classes(sample)
    patients = tuple(sorted({example.patient for fold in folds for example in fold}))
    if isinstance(method, Hybrid):
        drawn, leaves = (by_person, _MOST_LEAVES) if method.has_context else (lambda all_of_it: all_of_it, None)
        forest, importance = fit_forest(drawn(sample), _TREES, workers, leaves)
        threshold = _tuned_threshold(sample, lambda part: fit_forest(drawn(part), _TUNING_TREES, workers, leaves)[0])
        return Model(method, forest, threshold, patients, {"importance": _importance(method, importance)})
    if isinstance(method, Meier):
        counts = Counter(_classes(sample).values())
        classes = tuple(
            name for name, count in counts.most_common() if count >= min(_LEAST_OF_A_CLASS, max(counts.values()))
        )
        threshold = _tuned_threshold(sample, lambda part: fit_machines(part, classes))
        about = {"seizures_by_class": dict(counts.most_common())}
        return Model(Meier(classes), fit_machines(sample, classes), threshold, patients, about)
    if isinstance(method, Knn):
        # The ECG must speak for both classes, or its mere presence would tell them apart.
        with_ecg = ~np.isnan(sample.rows[:, -1])
        if min(with_ecg[sample.ictal].mean(), with_ecg[~sample.ictal].mean()) < 0.5:
            method, sample.rows[:, -2:] = replace(method, ecg_order=0), np.nan
        if method.published:
            return Model(method, fit_neighbours(sample), 0.5, patients)  # a majority of the neighbours
    fit = fit_neighbours if isinstance(method, Knn) else fit_support_vectors
    return Model(method, fit(sample), _tuned_threshold(sample, fit), patients)


def fit_forest(sample: Sample, trees: int, workers: int = 1, leaves: int | None = None) -> tuple[Forest, np.ndarray]:
    """The forest, and each column's share in its decrease of impurity."""
    centre, spread = _scaling(sample.rows)
    varied = np.flatnonzero(np.ptp(sample.rows, axis=0) > 0)
    if not len(varied):
        raise TooFewWindows("every window has the same features")
    rows, ictal = rebalanced(((sample.rows - centre) / spread)[:, varied], sample.ictal, sample.rejected)
    options = FOREST_OPTIONS | {"n_jobs": workers, "max_leaf_nodes": leaves}
    fitted = optional("sklearn.ensemble").RandomForestClassifier(trees, **options).fit(rows, ictal)
    importance = np.zeros(len(centre))
    importance[varied] = fitted.feature_importances_
    return Forest(centre, spread, *forest_arrays(fitted, varied)), importance


def forest_arrays(fitted: Any, columns: np.ndarray) -> list[np.ndarray]:
    """The fields of a `Forest`, from scikit-learn's that was fitted to these columns."""
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    sizes = [tree.node_count for tree in trees]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.arange(sum(sizes))
    feature, split, left, right, value = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("feature", "threshold", "children_left", "children_right", "value")
    )
    left, right = (np.where(child < 0, nodes, child + np.repeat(roots, sizes)) for child in (left, right))
    roots, feature, left, right = (each.astype(np.int32) for each in (roots, columns[feature.clip(0)], left, right))
    return [roots, feature, split, left, right, value[:, 0, 1].astype(np.float32)]


def by_person(sample: Sample, most: int = _MOST_DRAWN) -> Sample:
    """Drawn anew, a quarter of it seizure. A person's say in each class grows only as the root of their windows."""
    rng, drawn = np.random.default_rng(0), [np.flatnonzero(sample.rejected)]
    for members, share in ((np.flatnonzero(sample.ictal), 0.25), (np.flatnonzero(~sample.ictal), 0.75)):
        chances = np.bincount(sample.person[members])[sample.person[members]] ** -0.5
        count = round(share * min(most, 4 * len(sample.rows)))
        drawn.append(rng.choice(members, count, p=chances / chances.sum()))
    return sample.take(np.concatenate(drawn))


def rebalanced(rows: np.ndarray, ictal: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SMOTE to 5 %, then undersampling to 1:4, each only where the classes are that uneven. `kept` rows all stay."""
    if ictal.sum() < int(_SMOTE_SHARE * (~ictal).sum()):
        smote = optional("imblearn.over_sampling").SMOTE(sampling_strategy=_SMOTE_SHARE, random_state=0)
        rows, ictal = smote.fit_resample(rows, ictal)  # new rows come last
        kept = np.pad(kept, (0, len(rows) - len(kept)))
    if (~ictal).sum() > _BACKGROUND_PER_ICTAL * ictal.sum():
        sampler = optional("imblearn.under_sampling").RandomUnderSampler(
            sampling_strategy=1 / _BACKGROUND_PER_ICTAL, random_state=0
        )
        sampler.fit_resample(rows, ictal)
        chosen = np.union1d(sampler.sample_indices_, np.flatnonzero(kept))
        rows, ictal = rows[chosen], ictal[chosen]
    return rows, ictal


def fit_neighbours(sample: Sample) -> Neighbours:
    centre, spread = _scaling(sample.rows)
    return Neighbours(centre, spread, (sample.rows - centre) / spread, sample.ictal.astype(np.float32))


def fit_support_vectors(sample: Sample) -> SupportVectors:
    centre, spread = _scaling(sample.rows)
    gamma = 1 / sample.rows.shape[1]
    machine = optional("sklearn.svm").SVC(gamma=gamma, class_weight="balanced")
    machine.fit((sample.rows - centre) / spread, sample.ictal)
    arrays = machine.support_vectors_, machine.dual_coef_[0], machine.intercept_, [gamma]
    return SupportVectors(centre, spread, *(np.asarray(each, np.float32) for each in arrays))


def fit_machines(sample: Sample, classes: Sequence[str]) -> Machines:
    """Each tells its own class from the same background. One whose class is not in the sample never fires."""
    named, sample = _classes(sample), by_person(sample, 6000)
    centre, spread = _scaling(sample.rows)
    rows, gamma = np.clip((sample.rows - centre) / spread, -FURTHEST, FURTHEST), 0.3 / sample.rows.shape[1]
    weights, intercepts = np.zeros((len(rows), len(classes))), np.full(len(classes), -10.0)
    for place, name in enumerate(classes):
        own = sample.ictal & np.isin(sample.seizure, [number for number in named if named[number] == name])
        if own.any():
            used = np.flatnonzero(own | ~sample.ictal)
            machine = optional("sklearn.svm").SVC(gamma=gamma).fit(rows[used], own[used])
            weights[used[machine.support_], place], intercepts[place] = machine.dual_coef_[0], machine.intercept_[0]
    arrays = rows[weights.any(axis=1)], weights[weights.any(axis=1)], intercepts, [gamma]
    return Machines(centre, spread, *(np.asarray(each, np.float32) for each in arrays))


def _classes(sample: Sample) -> dict[int, str]:
    """By the number of each seizure."""
    rows, numbers = sample.rows[sample.ictal], sample.seizure[sample.ictal]
    return {
        number: Meier.class_of(np.median(rows[numbers == number], axis=0)) for number in np.unique(numbers).tolist()
    }


def best_threshold(scores: np.ndarray, ictal: np.ndarray, weight: np.ndarray) -> float:
    """Of highest F1; the middle one where several tie."""
    candidates = np.arange(5, 96) / 100
    flagged = scores > candidates[:, None]
    f1 = 2 * (flagged & ictal) @ weight / (flagged @ weight + ictal @ weight)
    best = candidates[f1 >= f1.max() - 1e-9]
    return float(best[len(best) // 2])


def _tuned_threshold(sample: Sample, fit: Callable[[Sample], Classifier]) -> float:
    """0.5 where the folds are too few to hold one out."""
    scores, groups = np.full(len(sample.rows), np.nan), sample.fold % _TUNING_FOLDS
    for group in np.unique(groups):
        rest = sample.take(groups != group)
        if min(rest.ictal.sum(), (~rest.ictal).sum()) >= NEIGHBOURS:
            scores[groups == group] = fit(rest).score(sample.rows[groups == group])
    scored = sample.take(~np.isnan(scores))
    if scored.ictal.all() or not scored.ictal.any():
        return 0.5
    return best_threshold(scores[~np.isnan(scores)], scored.ictal, scored.weight)


def _check_classes(sample: Sample) -> None:
    for name, count in {"seizure": sample.ictal.sum(), "seizure-free EEG": (~sample.ictal).sum()}.items():
        if count < NEIGHBOURS:
            raise TooFewWindows(f"there are {count} usable windows of {name}, and a model needs {NEIGHBOURS} or more")


def _scaling(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation; 0 and 1 where it has none."""
    known = np.ma.masked_invalid(rows)
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    return centre.astype(np.float32), np.where(spread > 1e-9, spread, 1).astype(np.float32)


def _importance(method: Hybrid, shares: np.ndarray) -> dict[str, dict[str, float]]:
    by_kind: dict[str, float] = {}
    for (kind, _), share in zip(method.columns, shares.tolist(), strict=True):
        by_kind[kind] = by_kind.get(kind, 0.0) + share
    by_feature = {
        f"{kind}, {where}": share for (kind, where), share in zip(method.columns, shares.tolist(), strict=True)
    }
    return {
        name: {key: round(found[key], 5) for key in sorted(found, key=found.__getitem__, reverse=True)}
        for name, found in {"by_kind": by_kind, "by_feature": by_feature}.items()
    }

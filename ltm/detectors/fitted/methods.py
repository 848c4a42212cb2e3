"""For each fitted detector: its settings, and how stored features become the rows that its classifier sees.

Training and screening both go through these, so a model always meets the features that it was fitted to.
"""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ltm.detectors.fitted.classifiers import Forest, Machines, Neighbours, SupportVectors
from ltm.detectors.usable import usable_windows
from ltm.errors import NotScreenable, UsageError
from ltm.features import filterbank, hybrid, meier, remainder, topology
from ltm.features.extractor import Features
from ltm.kernels.network import MOST_RISE
from ltm.kernels.order import quantiles
from ltm.signals.eeg import Eeg
from ltm.signals.quality import is_analysed
from ltm.signals.resampled import channel_places
from ltm.store.windows import grid_of

MAX_CHANNELS = 128

_BACKGROUND_CHUNKS = 24
_MOST_ACTIVE = (3, 9)
_ICTAL_BANDS = slice(1, 6)  # 2 to 18 Hz
_MEASURES = hybrid.LEVELS + hybrid.SHAPES
_REACH, _AROUND = 3, ((-1, 1), (-3, -1), (1, 3))  # epochs
_LEAST_SPREAD = 0.05
_KNN_REACH, _MEIER_REACH = 3, 2  # windows to either side
_SPIKY = 0.3  # the slope's kurtosis has risen by a third


@dataclass(frozen=True)
class Hybrid:
    epoch_s: int = topology.EPOCH_S
    topology: bool = True
    ica: bool = False
    published: bool = False  # each channel's own levels, in place of the most active channels' against the background
    revision: int = 2  # 1 in the models of format version 1, which keep their own arithmetic

    name, classifier, patient_specific, classes = "hybrid", Forest, False, ()
    channels = hybrid.CHANNELS

    def __post_init__(self) -> None:
        if not isinstance(self.epoch_s, int) or not 2 <= self.epoch_s <= 60:
            raise UsageError(f"an epoch lasts a whole number of seconds from 2 to 60, not {self.epoch_s}")
        if self.revision not in (1, 2):
            raise ValueError(f"no revision {self.revision}")

    @property
    def has_context(self) -> bool:
        """Whether an epoch is also compared to the recording's spread, and seen with the epochs around it."""
        return self.revision > 1 and not self.published

    @property
    def extractor(self) -> hybrid.HybridFeatures:
        return hybrid.HybridFeatures(self.epoch_s, self.topology, self.ica, self.revision > 1)

    @property
    def needs(self) -> list[str]:
        """The optional modules without which its features cannot be measured."""
        return ["gudhi"] * self.topology + ["sklearn"] * self.ica

    @property
    def smoothing_s(self) -> float:
        return (3 if self.has_context else 5) * self.epoch_s

    @property
    def columns(self) -> list[tuple[str, str]]:
        """The kind of each column, and the channels or the scale that it is of."""
        if self.published:
            columns = [(measure, channel) for channel in self.channels for measure in hybrid.PUBLISHED]
        else:
            kinds = [f"{level} against background" for level in hybrid.LEVELS] + list(hybrid.SHAPES)
            relative = [f"{level} against rms" for level in hybrid.LEVELS[:-1]]
            columns = [(kind, f"{count} most active channels") for count in _MOST_ACTIVE for kind in kinds + relative]
        if self.has_context:
            columns += [(f"{name} against its spread", "3 most active channels") for name in _MEASURES]
            columns += [(kind, f"epochs {first} to {last}") for first, last in _AROUND for kind in kinds]
        return columns + [("landscape", f"{scale:.2f}") for scale in topology.SCALES if self.topology]

    @property
    def width(self) -> int:
        return len(self.columns)

    def background(self, eeg: Eeg, features: Features) -> np.ndarray:
        """Quartile × channel × measure. The lower one holds until three quarters is seizure."""
        return _quartiles(self, eeg, features)

    def rows(self, eeg: Eeg, features: Features, background: np.ndarray, first: int, last: int) -> np.ndarray:
        if self.published:
            parts = [_filled(_usable(self, eeg, features, first, last, "published"))]
        else:
            parts = self._of_most_active(eeg, features, background, first, last)
        if self.topology:
            parts.append(features["hybrid/landscape"].read(first, last))
        rows = np.hstack([part.reshape(last - first, -1) for part in parts])
        rows[np.isnan(rows).any(axis=1)] = np.nan
        return rows

    def _of_most_active(
        self, eeg: Eeg, features: Features, quartiles: np.ndarray, first: int, last: int
    ) -> list[np.ndarray]:
        """Means over the channels that have risen most, wherever they lie: each person's seizures have their place."""
        low, high = max(0, first - _REACH), min(features["hybrid/values"].layout.length, last + _REACH)
        values = _usable(self, eeg, features, low, high)
        own, rms = slice(first - low, last - low), len(hybrid.LEVELS) - 1
        rises = _filled(values - np.where(np.arange(len(_MEASURES)) <= rms, quartiles[0], 0))
        order = np.argsort(-rises[..., _ICTAL_BANDS].mean(axis=2), axis=1)[..., None]
        means = [np.take_along_axis(rises, order[:, :count], axis=1).mean(axis=1) for count in _MOST_ACTIVE]
        parts = [part[own] for each in means for part in (each, each[:, :rms] - each[:, rms, None])]
        if not self.has_context:
            return parts
        scaled = _filled((values - quartiles[1]) / (quartiles[2] - quartiles[0] + _LEAST_SPREAD))
        parts.append(np.take_along_axis(scaled, order[:, : _MOST_ACTIVE[0]], axis=1).mean(axis=1)[own])
        padded = np.pad(means[0], ((low - first + _REACH, last + _REACH - high), (0, 0)), constant_values=np.nan)
        around = sliding_window_view(padded, 2 * _REACH + 1, axis=0)
        around = np.where(np.isnan(around), around[..., _REACH, None], around)  # it stands in for unusable neighbours
        return parts + [around[..., _REACH + a : _REACH + b + 1].mean(axis=2) for a, b in _AROUND]


@dataclass(frozen=True)
class Knn:
    channels: tuple[str, ...]
    eeg_order: int
    ecg_order: int = 0  # 0 leaves the ECG out
    published: bool = False  # each interval's own two moments, and no smoothing
    finer: bool = False

    name, classifier, patient_specific, needs, classes = "knn", Neighbours, True, (), ()

    def __post_init__(self) -> None:
        _check_channels(self.channels)
        if self.eeg_order not in range(1, remainder.MAX_ORDER + 1) or not 0 <= self.ecg_order <= remainder.MAX_ORDER:
            raise UsageError(f"the order of a moving average is from 1 to {remainder.MAX_ORDER}")

    @property
    def extractor(self) -> remainder.Remainder:
        return remainder.Remainder(self.channels, self.eeg_order, self.ecg_order, self.finer)

    @property
    def smoothing_s(self) -> float:
        return 0.0 if self.published else 9.0

    @property
    def width(self) -> int:
        return len(self.extractor.moments) * len(self.channels) + 2

    def background(self, eeg: Eeg, features: Features) -> None:
        return None

    def rows(self, eeg: Eeg, features: Features, background: None, first: int, last: int) -> np.ndarray:
        """The logarithm of each moment's mean square over the usable intervals around this one."""
        if self.published:
            own = _filled(_usable(self, eeg, features, first, last)), features["knn/ecg"].read(first, last)
            return np.hstack([each.reshape(last - first, -1) for each in own])
        low, high = max(0, first - _KNN_REACH), min(features["knn/values"].layout.length, last + _KNN_REACH)
        moments = [_filled(_usable(self, eeg, features, low, high) ** 2), features["knn/ecg"].read(low, high) ** 2]
        squares = np.hstack([each.reshape(high - low, -1) for each in moments])
        return np.log(_mean_around(squares, _KNN_REACH)[first - low : last - low] + 1e-12).astype(np.float32)


@dataclass(frozen=True)
class Filterbank:
    channels: tuple[str, ...]

    name, classifier, patient_specific, needs, smoothing_s = "filterbank", SupportVectors, True, (), 5.0
    classes = ()

    def __post_init__(self) -> None:
        _check_channels(self.channels)

    @property
    def extractor(self) -> filterbank.BandEnergies:
        return filterbank.BandEnergies(self.channels)

    @property
    def width(self) -> int:
        return 3 * filterbank.BANDS * len(self.channels)

    def background(self, eeg: Eeg, features: Features) -> None:
        return None

    def rows(self, eeg: Eeg, features: Features, background: None, first: int, last: int) -> np.ndarray:
        """An epoch between the one before and the one after. It stands in for a neighbour that is not usable."""
        step = filterbank.EPOCH_S
        low, high = max(0, first - step), min(features["filterbank/values"].layout.length, last + step)
        epochs = _filled(_usable(self, eeg, features, low, high)).reshape(high - low, -1)
        epochs = np.pad(epochs, ((low - first + step, last + step - high), (0, 0)), constant_values=np.nan)
        before, own, after = epochs[: -2 * step], epochs[step:-step], epochs[2 * step :]
        rows = np.hstack([np.where(np.isnan(before), own, before), own, np.where(np.isnan(after), own, after)])
        rows[np.isnan(own[:, 0])] = np.nan
        return rows


@dataclass(frozen=True)
class Meier:
    """It takes any montage, since every column is a mean over the usable channels."""

    classes: tuple[str, ...] = ()  # those that its model has a machine for

    name, classifier, patient_specific, needs, smoothing_s = "meier", Machines, False, (), 9.0
    channels, extractor, width = (), meier.MeierFeatures(), 3 * len(meier.MEASURES)

    def background(self, eeg: Eeg, features: Features) -> np.ndarray:
        return _quartiles(self, eeg, features)

    def rows(self, eeg: Eeg, features: Features, quartiles: np.ndarray, first: int, last: int) -> np.ndarray:
        """Each measure's rise over the background, the same against the background's spread, and its own shape."""
        low, high = max(0, first - _MEIER_REACH), min(features["meier/values"].layout.length, last + _MEIER_REACH)
        values, (lower, middle, upper) = _usable(self, eeg, features, low, high), quartiles
        is_level = np.arange(len(meier.MEASURES)) < len(meier.OCTAVES)
        parts = [
            np.clip(values - np.where(is_level, lower, middle), -MOST_RISE, MOST_RISE),
            np.clip((values - middle) / (upper - lower + _LEAST_SPREAD), -6, 6),
            values - is_level * values[..., 1:5].mean(axis=2, keepdims=True),  # against 2–32 Hz, so free of scale
        ]
        means = _filled(np.dstack(parts)).mean(axis=1)
        return _mean_around(means, _MEIER_REACH)[first - low : last - low].astype(np.float32)

    @staticmethod
    def class_of(row: np.ndarray) -> str:
        """Of a seizure, from the median of its rows."""
        (rise, _, shape), octaves = row.reshape(3, -1), len(meier.OCTAVES)
        if rise[1:5].max() < 0:
            return "amplitude depression"
        slow, *added = np.exp(2 * shape[:octaves]) * (1 - np.exp(-2 * rise[:octaves]))
        dominant = int(np.argmax([max(slow / 2, added[0]), *added[1:4]]))  # the slowest band holds two octaves
        if dominant >= 2 and rise[meier.MEASURES.index("spikiness")] > _SPIKY:
            return "polyspikes"
        return ("delta", "theta", "alpha", "beta")[dominant]


Method = Hybrid | Meier | Knn | Filterbank
METHODS: dict[str, type[Method]] = {"hybrid": Hybrid, "meier": Meier, "knn": Knn, "filterbank": Filterbank}


def check_suits(method: Method, eeg: Eeg) -> None:
    """Raises NotScreenable, naming what the recording lacks."""
    missing = [name for name in method.channels if name not in eeg.montage.names]
    takes_any = isinstance(method, Hybrid) and method.has_context and not method.ica
    if len(missing) > (len(method.channels) - topology.LEAST_CHANNELS) * takes_any:
        raise NotScreenable(f"it lacks channels that {method.name} needs: {', '.join(missing)}")
    grid = method.extractor.grid(eeg)
    if not grid.count:
        raise NotScreenable(f"it is shorter than one epoch of {grid.window_s:g} s")


def is_scorable(rows: np.ndarray) -> np.ndarray:
    """A window that is not analysed has NaN in every column of its EEG."""
    return ~np.isnan(rows[:, 0])


def _usable(method: Method, eeg: Eeg, features: Features, first: int, last: int, name: str = "values") -> np.ndarray:
    """Window × channel × measure, with NaN for each unusable channel."""
    array = features[f"{method.name}/{name}"]
    channels = method.channels or eeg.montage.names
    present = np.isin(channels, eeg.montage.names)
    places = channel_places(eeg, list(compress(channels, present)))
    usable = np.zeros((last - first, len(present)), bool)
    usable[:, present] = usable_windows(features, grid_of(array), first, last)[:, places]
    return np.where(usable[..., None], array.read(first, last), np.float32("nan"))


def _quartiles(method: Method, eeg: Eeg, features: Features) -> np.ndarray:
    array = features[f"{method.name}/values"]
    chunks = range(0, array.chunk_count, math.ceil(array.chunk_count / _BACKGROUND_CHUNKS))
    values = np.concatenate([_usable(method, eeg, features, *array.chunk_range(chunk)) for chunk in chunks])
    return np.array(quantiles(values, 0.25, 0.5, 0.75))


def _mean_around(values: np.ndarray, reach: int) -> np.ndarray:
    """Over the known rows within reach. NaN stays NaN."""
    padded = np.pad(values, ((reach, reach), (0, 0)), constant_values=np.nan)
    around = sliding_window_view(padded, 2 * reach + 1, axis=0)
    means = np.nansum(around, axis=2) / np.maximum((~np.isnan(around)).sum(axis=2), 1)
    return np.where(np.isnan(values), np.nan, means)


def _filled(values: np.ndarray) -> np.ndarray:
    """An unusable channel takes the mean of the others. With under half of them usable, the window is NaN."""
    known = ~np.isnan(values).any(axis=2)
    means = np.nansum(values, axis=1, keepdims=True) / np.maximum(known.sum(axis=1), 1)[:, None, None]
    filled = np.where(known[..., None], values, means.astype(np.float32))
    filled[~is_analysed(known)] = np.nan
    return filled


def _check_channels(channels: tuple[str, ...]) -> None:
    if not 1 <= len(channels) <= MAX_CHANNELS:
        raise UsageError(f"a model takes from 1 to {MAX_CHANNELS} channels, not {len(channels)}; see --channels")

"""An xarray index of sample times by formula. A stored coordinate would take 177 MB a day."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult

from ltm.errors import UsageError

_LOADED_AT_ONCE = 2**22


@dataclass(eq=False)
class TimeIndex(xr.Index):
    """Seconds since the recording's first sample. Its coordinate is a Dask array, chunked like the signal."""

    pieces: tuple[range, ...]  # of sample numbers, one after another
    rate_hz: float
    start: datetime | None
    chunk: int = _LOADED_AT_ONCE
    made: Any = None  # the coordinate, where slicing or joining has already given it its chunks

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    @cached_property
    def seconds(self) -> da.Array:
        if self.made is not None:
            return self.made
        parts = [da.arange(len(each), chunks=self.chunk) * each.step + each.start for each in self.pieces or [range(0)]]
        return da.concatenate(parts) / self.rate_hz

    def create_variables(self, variables: Any = None) -> dict[Hashable, xr.Variable]:
        if variables and self.made is None and variables["time"].size == len(self):
            return dict(variables)
        return {"time": xr.Variable("time", self.seconds, {"units": "s"})}

    def isel(self, indexers: Any) -> "xr.Index | None":
        chosen = indexers["time"]
        if isinstance(chosen, slice):
            return self._with(_sliced(self.pieces, range(len(self))[chosen]), self.seconds[chosen])
        if np.ndim(chosen) != 1 or getattr(chosen, "dims", ("time",)) != ("time",):
            return None
        places = np.asarray(chosen)
        places = np.flatnonzero(places) if places.dtype == bool else places.astype(int) % max(1, len(self))
        return self._with(_runs(self._samples_at(places)))

    def sel(self, labels: Any, method: Any = None, tolerance: Any = None) -> Any:
        """Slices are half-open, and take seconds or clock times. Single times give the nearest sample."""
        label = labels["time"]
        if isinstance(label, slice):
            start, stop = (None if end is None else self._count_before(end) for end in (label.start, label.stop))
            return IndexSelResult({"time": slice(start, stop, label.step)})
        places = self._places_of(np.vectorize(self._sample, otypes=[float])(label), nearest=True)
        if (places < 0).any():
            raise KeyError(f"{label} lies outside the recording")
        return IndexSelResult({"time": places if places.ndim else int(places)})

    def equals(self, other: Any, **_: Any) -> bool:
        return isinstance(other, TimeIndex) and (self.pieces, self.rate_hz) == (other.pieces, other.rate_hz)

    @classmethod
    def concat(cls, indexes: Sequence["TimeIndex"], dim: Hashable, positions: Any = None) -> "TimeIndex":
        _check_rates(indexes)
        pieces = [piece for index in indexes for piece in index.pieces]
        joined = indexes[0]._with(pieces, da.concatenate([index.seconds for index in indexes]))
        if positions is None:
            return joined
        return joined._with(_runs(joined._samples_at(np.argsort(np.concatenate(positions)))))

    def join(self, other: "TimeIndex", how: str = "inner") -> "TimeIndex":
        _check_rates([self, other])
        if not all(index._rises_by_one for index in (self, other)):
            combine = np.intersect1d if how == "inner" else np.union1d
            return self._with(_runs(combine(self._samples_at(), other._samples_at())))
        edges = sorted({edge for piece in self.pieces + other.pieces for edge in (piece.start, piece.stop)})
        held = [index._places_of(np.array(edges[:-1])) >= 0 for index in (self, other)]
        kept = held[0] & held[1] if how == "inner" else held[0] | held[1]
        return self._with(range(*pair) for pair, keep in zip(pairwise(edges), kept, strict=True) if keep)

    def reindex_like(self, other: "TimeIndex") -> dict[Hashable, Any]:
        _check_rates([self, other])
        if len(other.pieces) == 1 and other._rises_by_one and self._rises_by_one:
            first, last = self._places_of(np.array([other.pieces[0][0], other.pieces[0][-1]])).tolist()
            if first >= 0 and last - first + 1 == len(other):
                return {"time": np.array(slice(first, last + 1)).view(_Slice)}
        return {"time": self._places_of(other._samples_at())}

    def to_pandas_index(self) -> pd.Index:
        return self._loaded() if len(self) <= _LOADED_AT_ONCE else _LateIndex.of(self._loaded)

    def _copy(self, deep: bool = True, memo: Any = None) -> "TimeIndex":
        return self  # it is never changed

    def __repr__(self) -> str:
        return f"TimeIndex({len(self):,} samples at {self.rate_hz:g} Hz)"

    def __dask_tokenize__(self) -> tuple:
        return [(each.start, each.stop, each.step) for each in self.pieces], self.rate_hz, self.start

    def __reduce__(self) -> tuple:
        return TimeIndex, (self.pieces, self.rate_hz, self.start, self.chunk)

    def _loaded(self) -> pd.Index:
        return pd.Index(self._samples_at() / self.rate_hz, name="time")

    def _with(self, pieces: Iterable[range], made: Any = None) -> "TimeIndex":
        return replace(self, pieces=_merged(pieces), made=made)

    @property
    def _rises_by_one(self) -> bool:
        return all(each.step == 1 for each in self.pieces) and all(a.stop <= b.start for a, b in pairwise(self.pieces))

    def _samples_at(self, places: np.ndarray | None = None) -> np.ndarray:
        if places is None:
            return np.concatenate([np.arange(each.start, each.stop, each.step) for each in self.pieces or [range(0)]])
        firsts = np.cumsum([0, *map(len, self.pieces)])
        starts, steps = np.array([(each.start, each.step) for each in self.pieces], int).reshape(-1, 2).T
        which = np.searchsorted(firsts, places, "right") - 1
        return starts[which] + (places - firsts[which]) * steps[which]

    def _places_of(self, samples: np.ndarray, nearest: bool = False) -> np.ndarray:
        """−1 for those that it does not hold."""
        places, first = np.full(np.shape(samples), -1), 0
        for piece in self.pieces:
            exact = (samples - piece.start) / piece.step
            steps = np.rint(exact).astype(int)
            places = np.where((steps >= 0) & (steps < len(piece)) & (nearest | (steps == exact)), first + steps, places)
            first += len(piece)
        return places

    def _count_before(self, time: Any) -> int:
        if any(each.step < 0 for each in self.pieces) or any(a[-1] >= b[0] for a, b in pairwise(self.pieces)):
            raise UsageError("a slice of time needs times that rise; sort them first")
        steps = (math.ceil((self._sample(time) - each.start) / each.step - 1e-6) for each in self.pieces)
        return sum(min(max(0, count), len(each)) for count, each in zip(steps, self.pieces, strict=True))

    def _sample(self, time: Any) -> float:
        if hasattr(time, "total_seconds") or isinstance(time, np.timedelta64):
            time = pd.Timedelta(time).total_seconds()
        elif not isinstance(time, int | float | np.number):
            if self.start is None:
                raise UsageError("this recording's start is unknown, so select by seconds")
            time = (pd.Timestamp(time).tz_localize(None) - pd.Timestamp(self.start)).total_seconds()
        return float(np.clip(time * self.rate_hz, -1e18, 1e18))


class _LateIndex(pd.Index):
    """A pandas index that is filled when it is first used. `xr.map_blocks` asks for one only to learn its name."""

    @classmethod
    def of(cls, load: Any) -> "_LateIndex":
        index: Any = object.__new__(cls)
        index.__dict__.update(_load=load, _name="time", _cache={}, _id=object(), _references=None)
        return index

    @cached_property
    def _data(self) -> np.ndarray:
        return self._load()._data

    def __reduce__(self) -> tuple:
        return partial(pd.Index, name=self.name), (self._data,)


class _Slice(np.ndarray):
    """A slice where xarray wants an array of positions, which for a day would cost Dask gigabytes.

    xarray asks whether any position is negative, and then takes the item out of an array with no dimensions.
    """

    def __lt__(self, other: Any) -> Any:
        return np.False_


def _check_rates(indexes: Sequence[TimeIndex]) -> None:
    if len({index.rate_hz for index in indexes}) > 1:
        raise UsageError("signals of different sampling rates cannot be aligned or joined along time")


def _sliced(pieces: Sequence[range], places: range) -> list[range]:
    if places.step < 0:
        return [each[::-1] for each in reversed(_sliced(pieces, places[::-1]))]
    kept, first = [], 0
    for piece in pieces:
        inside = places[max(0, -((places.start - first) // places.step)) :]
        kept.append(piece[inside.start - first : max(0, places.stop - first) : places.step])
        first += len(piece)
    return kept


def _runs(samples: np.ndarray) -> Iterator[range]:
    """Sample numbers as stretches that rise by one."""
    firsts = np.flatnonzero(np.diff(samples, prepend=samples[:1]) != 1)
    for first, last in pairwise([*firsts.tolist(), len(samples)]):
        yield range(int(samples[first]), int(samples[last - 1]) + 1)


def _merged(pieces: Iterable[range]) -> tuple[range, ...]:
    merged: list[range] = []
    for piece in filter(len, pieces):
        first = piece.start
        if merged and merged[-1].step == piece.step and merged[-1].stop == piece.start:
            first = merged.pop().start
        merged.append(range(first, piece[-1] + piece.step, piece.step))
    return tuple(merged)

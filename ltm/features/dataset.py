"""A recording as a lazy xarray Dataset in physical units."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult

from ltm.errors import UsageError
from ltm.features.physical import choose_rate, elapsed_samples, physical
from ltm.recording import Source

_CHUNK_VALUES = 2**22


class TimeIndex(xr.Index):
    """Seconds since the first sample, by formula: a stored coordinate would take 177 MB a day."""

    def __init__(self, samples: range, rate_hz: float, start: Any) -> None:
        self.samples, self.rate_hz, self.start = samples, rate_hz, start

    def create_variables(self, variables: Any = None) -> dict[Hashable, xr.Variable]:
        if variables and variables["time"].size == len(self.samples):
            return dict(variables)
        steps = da.arange(len(self.samples), chunks=_CHUNK_VALUES)
        seconds = (self.samples.start + steps * self.samples.step) / self.rate_hz
        return {"time": xr.Variable("time", seconds, {"units": "s"})}

    def isel(self, indexers: Any) -> "TimeIndex | None":
        chosen = indexers["time"]
        return TimeIndex(self.samples[chosen], self.rate_hz, self.start) if isinstance(chosen, slice) else None

    def sel(self, labels: Any, method: Any = None, tolerance: Any = None) -> Any:
        """Slices are half-open, and take seconds or clock times. Single times give the nearest sample."""
        label = labels["time"]
        if isinstance(label, slice):
            start, stop = (
                None if end is None else max(0, math.ceil(self._place(end) - 1e-6)) for end in (label.start, label.stop)
            )
            return IndexSelResult({"time": slice(start, stop, label.step)})
        places = np.rint(np.vectorize(self._place)(label)).astype(int)
        if (places < 0).any() or (places >= len(self.samples)).any():
            raise KeyError(f"{label} lies outside the recording")
        return IndexSelResult({"time": places if places.ndim else int(places)})

    def equals(self, other: Any, **_: Any) -> bool:
        return isinstance(other, TimeIndex) and (self.samples, self.rate_hz) == (other.samples, other.rate_hz)

    def _place(self, time: Any) -> float:
        if isinstance(time, np.timedelta64) or not isinstance(time, int | float | np.number):
            if hasattr(time, "total_seconds") or isinstance(time, np.timedelta64):
                time = pd.Timedelta(time).total_seconds()
            elif self.start is None:
                raise UsageError("this recording's start is unknown, so select by seconds")
            else:
                time = (pd.Timestamp(time) - pd.Timestamp(self.start)).total_seconds()
        return (time * self.rate_hz - self.samples.start) / self.samples.step


def as_dataset(source: Source, rate_hz: float | None = None) -> xr.Dataset:
    info, rate = source.info, choose_rate(source, rate_hz)
    signals = [info.signals[index] for index in info.groups[rate]]
    count = elapsed_samples(source, rate)
    size = max(1, _CHUNK_VALUES // len(signals))
    chunks = (len(signals),), tuple(min(size, count - at) for at in range(0, count, size))
    values = da.map_blocks(_Block(source, rate), chunks=chunks, dtype=float, meta=np.empty((0, 0)))
    labels = {"channel": [s.label for s in signals]} | {
        n: ("channel", [getattr(s, n) for s in signals]) for n in ("unit", "kind")
    }
    attrs = {
        "rate_hz": float(rate),
        "rates_hz": [float(each) for each in info.groups],
        "start": info.start.isoformat() if info.start else "",
        "date_is_placeholder": int(info.date_is_placeholder),
        "gaps": info.gaps,
        "annotations": [vars(annotation) for annotation in info.annotations],
    }
    time = xr.Coordinates.from_xindex(TimeIndex(range(count), float(rate), info.start))
    return xr.Dataset({"signal": (("channel", "time"), values)}, labels, attrs).assign_coords(time)


class _Block:
    def __init__(self, source: Source, rate: Fraction) -> None:
        self.source, self.rate = source, rate

    def __call__(self, block_info: Any = None) -> np.ndarray:
        return physical(self.source, self.rate, *block_info[None]["array-location"][1])

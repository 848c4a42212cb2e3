"""A user's xarray object as evenly sampled stretches, and the windows that fit into them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ltm.errors import UsageError
from ltm.events import Grid
from ltm.io.in_memory import channel_by_time, describe_array, stated_rate
from ltm.io.units import MICROVOLTS
from ltm.parallel.windows import Kernel, map_windows
from ltm.recording import RecordingInfo
from ltm.signals.time_index import TimeIndex


@dataclass(frozen=True)
class Sampled:
    array: xr.DataArray  # channel × time
    rate_hz: float
    stretches: list[tuple[int, int, float]]  # the first and past-last sample of each, and the second of the first

    @classmethod
    def of(cls, signals: xr.Dataset | xr.DataArray) -> "Sampled":
        """The coordinate of time gives the rate and the gaps. Without one, an attribute must give the rate."""
        array = channel_by_time(signals)
        time, count, stated_hz = array.dims[1], array.shape[1], stated_rate(array)
        index = array.xindexes.get(time)
        if isinstance(index, TimeIndex) and len({each.step for each in index.pieces}) == 1 and index.pieces[0].step > 0:
            edges = pairwise(np.cumsum([0, *map(len, index.pieces)]).tolist())
            stretches = [(*edge, each.start / index.rate_hz) for edge, each in zip(edges, index.pieces, strict=True)]
            return cls(array, index.rate_hz / index.pieces[0].step, stretches)
        if time != "time" or time not in array.coords or count < 2:
            if not stated_hz:
                raise UsageError("the array states no sampling rate; give it a `time` in seconds, or attrs['rate_hz']")
            return cls(array, stated_hz, [(0, count, 0.0)])
        seconds = _seconds(array[time].to_index())
        steps = np.diff(seconds)
        if not (steps > 0).all():
            raise UsageError("the array's times must rise")
        is_gap = steps > 1.5 * np.median(steps)
        rate_hz = float(f"{1 / steps[~is_gap].mean():.9g}")
        rate_hz = stated_hz if stated_hz and abs(stated_hz / rate_hz - 1) < 1e-3 else rate_hz
        edges = pairwise([0, *(np.flatnonzero(is_gap) + 1).tolist(), count])
        return cls(array, rate_hz, [(first, last, float(seconds[first])) for first, last in edges])

    @cached_property
    def info(self) -> RecordingInfo:
        return describe_array(self.array, self.rate_hz)

    @property
    def microvolts(self) -> np.ndarray:
        """For each channel, what brings it to µV; 1 where its unit is no voltage."""
        return np.array([MICROVOLTS.get(signal.unit, 1.0) for signal in self.info.signals])

    def length(self, window_s: float) -> int:
        if not 3 <= window_s * self.rate_hz < np.inf:
            raise UsageError(f"a window must hold at least 3 samples, which {window_s:g} s does not")
        return round(window_s * self.rate_hz)

    def over_windows(
        self, kernel: Kernel, window_s: float, step_s: float, margin_s: float = 0, terms: tuple[int, ...] = ()
    ) -> xr.DataArray:
        """The kernel's values by channel and by the centre of each window, after a dimension `term` if it has terms."""
        length, placed, centres = self.length(window_s), [], []
        if not 1 - 1e-9 <= step_s * self.rate_hz < np.inf:
            raise UsageError(f"the step must be at least one sample, which {step_s:g} s is not")
        for first, last, first_s in self.stretches:
            grid = Grid.over((last - first) / self.rate_hz, window_s, step_s)
            if grid.count:
                starts = np.rint(grid.starts(0, grid.count) * self.rate_hz).astype(int)
                placed.append((first, last, first + np.minimum(starts, last - first - length)))
                centres.append(first_s + grid.centres(0, grid.count))
        if not placed:
            raise UsageError(f"the signal is shorter than one window of {window_s:g} s")
        values = map_windows(kernel, self.array.data, placed, length, round(margin_s * self.rate_hz), terms)
        channel, time = self.array.dims
        coords: dict[Any, Any] = {"time": ("time", np.concatenate(centres), {"units": "s"})}
        coords |= {name: each for name, each in self.array.coords.items() if time not in each.dims and name != "unit"}
        attrs = {"window_s": float(window_s), "step_s": float(step_s), "start": self.array.attrs.get("start", "")}
        return xr.DataArray(values, coords, (*["term"] * len(terms), channel, "time"), attrs=attrs)


def _seconds(times: pd.Index) -> np.ndarray:
    """Clock times count from the first."""
    if times.dtype.kind in "mM":
        return np.asarray((times - times[0] if times.dtype.kind == "M" else times) / pd.Timedelta(1, "s"))
    return np.asarray(times, float)

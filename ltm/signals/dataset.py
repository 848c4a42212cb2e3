"""A recording as a lazy xarray Dataset in physical units."""

from fractions import Fraction
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ltm.recording import Source
from ltm.signals.physical import choose_rate, elapsed_samples, physical
from ltm.signals.time_index import TimeIndex

_CHUNK_VALUES = 2**22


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
    time = xr.Coordinates.from_xindex(TimeIndex((range(count),), float(rate), info.start, size))
    return xr.Dataset({"signal": (("channel", "time"), values)}, labels, attrs).assign_coords(time)


class _Block:
    def __init__(self, source: Source, rate: Fraction) -> None:
        self.source, self.rate = source, rate

    def __call__(self, block_info: Any = None) -> np.ndarray:
        return physical(self.source, self.rate, *block_info[None]["array-location"][1])

"""An MNE Raw or an xarray object as a source."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import UsageError
from ltm.io.columns import describe_signals, exact_rate
from ltm.io.time_column import TimeColumn, segments_of
from ltm.io.vendors.mne_raw import raw_source
from ltm.recording import Annotation, ReadOptions, RecordingInfo, Source, check_limits

_NAME = Path("the array")
_TIME_DIMENSIONS = ("time", "times", "sample", "samples", "t")
_BLOCK = 2**20


@dataclass(frozen=True)
class ArraySource:
    values: Any  # an xarray Variable, channel × time, which may be lazy
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        return np.asarray(self.values[:, start:stop], self.info.dtype)


def is_in_memory(value: object) -> bool:
    """Told by the class's names, so that neither library is imported to find out."""
    classes = {(each.__module__.split(".")[0], each.__name__) for each in type(value).__mro__}
    return bool(classes & {("mne", "BaseRaw"), ("xarray", "DataArray"), ("xarray", "Dataset")})


def open_in_memory(value: Any, options: ReadOptions) -> Source:
    if hasattr(value, "ch_names") and not hasattr(value, "dims"):
        return raw_source(Path("the Raw"), lambda: value, "MNE", "float64")
    array = channel_by_time(value)
    stated_hz = stated_rate(array) or options.rate_hz
    if stated_hz is None:
        raise UsageError("the array states no sampling rate; set attrs['rate_hz'], or give Settings(rate_hz=...)")
    time = array.dims[1]
    info = describe_array(array, stated_hz, options.unit)
    return ArraySource(
        array.variable,
        _with_times(info, array[time].variable.to_base_variable() if time in array.coords else None, array.attrs),
    )


def channel_by_time(value: Any) -> Any:
    """The signals of a Dataset or a DataArray, with the attributes of both."""
    if not hasattr(value, "dims"):
        raise UsageError(f"signals are an xarray Dataset or DataArray, not {type(value).__name__}")
    array = _signal_array(value)
    time = next((name for name in _TIME_DIMENSIONS if name in array.dims), None)
    if time is None or array.ndim > 2 or array.dtype.kind not in "iuf" or not array.size:
        raise UsageError(f"the array needs numbers along 'time', and at most one more dimension; it has {array.dims}")
    array = array.transpose(..., time) if array.ndim == 2 else array.expand_dims("channel")
    return array.assign_attrs({**value.attrs, **array.attrs})


def stated_rate(array: Any) -> float | None:
    return next((float(array.attrs[name]) for name in ("rate_hz", "sfreq", "fs") if name in array.attrs), None)


def describe_array(array: Any, rate_hz: float, default_unit: str | None = None) -> RecordingInfo:
    """Of an array from `channel_by_time`, as one stretch with no start."""
    channel, (width, count), rate = array.dims[0], array.shape, exact_rate(_NAME, float(rate_hz))
    check_limits(_NAME, signals=width)
    names = _texts(array, channel, width) if channel in array.coords else [""] * width
    unit = array.attrs.get("units", array.attrs.get("unit", ""))
    units = _texts(array, "unit", width) if "unit" in array.coords else [unit] * width
    signals = describe_signals(names, units, rate, default_unit)
    return RecordingInfo("xarray", "float64", signals, segments_of(_NAME, count, rate))


def _signal_array(value: Any) -> Any:
    if not hasattr(value, "data_vars"):
        return value
    if {"digital", "gain", "offset"} <= set(value.variables):  # a group of a store
        lazy = value.chunk({"sample": _BLOCK // 8})
        return (lazy["digital"] * lazy["gain"] + lazy["offset"]).assign_coords(unit=value["unit"])
    if "signal" not in value.data_vars and len(value.data_vars) != 1:
        raise UsageError(f"any of {', '.join(map(str, value.data_vars))} could be the signals; pass that variable")
    return value["signal" if "signal" in value.data_vars else next(iter(value.data_vars))]


def _texts(array: Any, coordinate: str, width: int) -> list[str]:
    return [each if isinstance(each, str) else "" for each in np.broadcast_to(array[coordinate], width).tolist()]


def _with_times(info: RecordingInfo, times: Any, attrs: dict[str, Any]) -> RecordingInfo:
    """Gaps from the coordinate of time; the start and annotations from it, or as `open_recording` states them."""
    start = datetime.fromisoformat(str(attrs["start"])).replace(tzinfo=None) if attrs.get("start") else None
    first_s, repairs = 0.0, list[str]()
    if times is not None:
        zoned = times.to_index_variable().to_index() if getattr(times.dtype, "tz", None) else None
        if zoned is not None:  # elapsed time is counted in UTC, which has no summer time
            times = times.copy(data=zoned.tz_convert(None))
        first, is_clock = times[:1].to_numpy()[0], times.dtype.kind in "mM"
        column = TimeColumn(_NAME, info.signals[0].rate_hz, "s" if is_clock else times.attrs.get("units", ""))
        for at in range(0, times.size, _BLOCK):
            since = times[at : at + _BLOCK].to_numpy() - first
            column.extend(since / np.timedelta64(1, "s") if is_clock else since)
        info = replace(info, segments=column.segments(repairs))
        if zoned is not None:
            start = zoned[0].tz_localize(None).floor("us").to_pydatetime()
        elif times.dtype.kind == "M":
            start = first.astype("datetime64[us]").item()
        elif times.attrs.get("units") == "s":
            first_s = float(first)
    notes = [Annotation(**each) for each in attrs.get("annotations", ()) if isinstance(each, dict)]
    moved = [replace(note, onset_s=note.onset_s - first_s) for note in notes]
    return replace(
        info,
        start=start and start + timedelta(seconds=first_s),
        date_is_placeholder=bool(attrs.get("date_is_placeholder")),
        annotations=tuple(note for note in moved if -(note.duration_s or 0) <= note.onset_s < info.span_s),
        repairs=tuple(repairs),
    )

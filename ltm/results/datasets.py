"""Stored features and scores as lazy xarray Datasets."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ltm.errors import InputError
from ltm.results.recording import StoredRecording
from ltm.settings import check_choice
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.windows import grid_of, open_windows

_PUBLIC_NAMES = {layout.SPECTRAL: "spectral"}


def scores_dataset(stored: StoredRecording, detector: str | None) -> xr.Dataset:
    record = stored.record
    if not record.detections:
        raise InputError(stored.entry.source, f"it was not screened: {record.reason}")
    detector = detector or next(iter(record.detections))
    check_choice("detector in these results", detector, record.detections)
    dataset = _dataset(stored, stored.scores_folder(detector))
    return dataset.assign_attrs(detector=detector, threshold=record.detections[detector].threshold)


def features_dataset(stored: StoredRecording, name: str) -> xr.Dataset:
    kept = [part for part in stored.record.parts if part.startswith(layout.features_part(""))]
    parts = {_PUBLIC_NAMES.get(Path(part).name, Path(part).name): part for part in kept}
    if not parts:
        raise InputError(stored.entry.source, f"it was not screened: {stored.record.reason}")
    name = _PUBLIC_NAMES.get(name, name)
    check_choice("features in these results", name, parts)
    return _dataset(stored, stored.folder / parts[name])


def _dataset(stored: StoredRecording, folder: Path) -> xr.Dataset:
    arrays = {name: each for name, each in open_windows(folder).items() if "window" in each.layout.dims}
    if not arrays:
        raise InputError(folder, "these arrays are missing; screen the file again")
    grid = grid_of(next(iter(arrays.values())))
    coords: dict[str, Any] = {"time": ("time", grid.centres(0, grid.count), {"units": "s"})}
    coords |= {dim: list(names) for each in arrays.values() for dim, names in each.layout.labels.items()}
    variables = {name: (["time", *list(each.layout.dims)[1:]], _lazy(each)) for name, each in arrays.items()}
    attrs = {"recording": stored.entry.recording, "start": stored.record.clock_text(0)}
    return xr.Dataset(variables, coords, attrs | {"window_s": grid.window_s, "step_s": grid.step_s})


def _lazy(array: Array) -> da.Array:
    """Through ltm's own reader, since zarr would read a lost chunk as zeros."""
    shape, empty = array.layout.shape, array.read(0, 0)
    chunks = da.core.normalize_chunks(array.layout.resized(array.layout.chunk), shape)
    return da.map_blocks(_Chunk(array), chunks=chunks, dtype=empty.dtype, meta=empty)


class _Chunk:
    def __init__(self, array: Array) -> None:
        self.array = array

    def __call__(self, block_info: Any = None) -> np.ndarray:
        return self.array.read(*block_info[None]["array-location"][0])

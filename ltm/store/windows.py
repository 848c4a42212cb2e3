"""Groups of arrays with a row for each window, which is how features and scores are kept."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.events import Grid
from ltm.spans import Span
from ltm.store.arrays import Array, Layout
from ltm.store.files import clear, read_json
from ltm.store.groups import create_group
from ltm.store.layout import FEATURES
from ltm.store.migrations import RELEASE_1_LABELS

BLOCK_S = 600  # features are computed and stored in blocks of this much elapsed time, whatever the task size
_TIME_ROWS = 2**16


def window_layout(
    grid: Grid, dims: Mapping[str, int | Sequence[Any]], dtype: str = "int16", resolution: float | None = 2**-10
) -> Layout:
    """A row for each window, and a chunk for each block. A further dimension is given by its size or by its names."""
    chunk = max(1, min(grid.count, math.ceil(BLOCK_S / grid.step_s - 1e-9), 2**16))
    attrs = {"window_s": grid.window_s, "step_s": grid.step_s, "first_s": grid.first_s}
    sizes = {name: each if isinstance(each, int) else len(each) for name, each in dims.items()}
    labels = {name: list(each) for name, each in dims.items() if not isinstance(each, int)}
    resolution = resolution if dtype == "int16" else None
    return Layout({"window": grid.count, **sizes}, dtype, chunk, resolution=resolution, attrs=attrs, labels=labels)


def grid_of(array: Array) -> Grid:
    attrs = array.layout.attrs
    return Grid(attrs["window_s"], attrs["step_s"], array.layout.length, attrs["first_s"])


def create_windows(
    folder: Path, channels: Sequence[str], layouts: Mapping[str, Layout], gaps: Sequence[Span] = ()
) -> dict[str, Array]:
    """Lay out an empty group, with the coordinates that xarray shows: `time`, and the names along each dimension.

    Chunks well within one of the `gaps` are never written.
    """
    if absent := _chunks_within(gaps, next(iter(layouts.values()))):
        layouts = {name: replace(each, absent=absent) for name, each in layouts.items()}
    windowed = {name: layout for name, layout in layouts.items() if "window" in layout.dims}
    rows = next(iter(windowed.values()))
    grid, size = grid_of(Array(folder, rows)), max(1, min(rows.length, _TIME_ROWS))
    lacking = _whole([(a * rows.chunk / size, b * rows.chunk / size) for a, b in rows.absent])
    time = Array(folder / "time", Layout({"window": grid.count}, "float64", size, absent=lacking))
    labels = {dim: (dim, values) for layout in layouts.values() for dim, values in layout.labels.items()}
    placed = {name: replace(each, attrs={**each.attrs, "coordinates": "time"}) for name, each in windowed.items()}
    clear(folder)
    create_group(folder, {"channels": list(channels)}, {**layouts, **placed, "time": time.layout}, labels)
    for chunk in time.stored_chunks:
        time.write(chunk, grid.centres(*time.chunk_range(chunk)))
    return {name: Array(folder / name, layout) for name, layout in layouts.items()}


def _chunks_within(gaps: Sequence[Span], rows: Layout) -> list[tuple[int, int]]:
    if not gaps:
        return []
    chunk_s, margin_s = rows.chunk * rows.attrs["step_s"], rows.attrs["window_s"] + 1
    return _whole([((start_s + margin_s) / chunk_s, (stop_s - margin_s) / chunk_s) for start_s, stop_s in gaps])


def _whole(runs: Sequence[Span]) -> list[tuple[int, int]]:
    return [(math.ceil(first), math.floor(last)) for first, last in runs if math.floor(last) > math.ceil(first)]


def open_windows(folder: Path) -> dict[str, Array]:
    """A group's arrays without its coordinates. Their layouts hold the names along each dimension."""
    arrays = {each.parent.name: Array.open(each.parent) for each in sorted(folder.glob("*/.zarray"))}
    dims = {dim: size for array in arrays.values() for dim, size in array.layout.dims.items()}
    labels = {dim: arrays.pop(dim).read().tolist() for dim in dims if dim in arrays}
    if not arrays.pop("time", None):  # by release 1
        channels = read_json(folder / ".zattrs")["channels"]
        labels = dict(RELEASE_1_LABELS.get(folder.name, {}))
        # A fitted model's features follow the model's own channels.
        if folder.parent.name != FEATURES or folder.name not in ("hybrid", "knn", "filterbank"):
            labels["channel"] = channels
    return {
        name: replace(a, layout=replace(a.layout, labels={d: labels[d] for d in a.layout.dims if d in labels}))
        for name, a in arrays.items()
    }

"""Zarr (format 2) arrays that are cut along one axis, a whole chunk to a task.

The zarr library reads all of these. ltm moves the chunks itself because zarr reads a lost chunk as a fill value,
which looks like flat EEG, and because zarr's cost per array would outweigh the analysis of a short file.
"""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.errors import InputError
from ltm.store.codec import CODEC, compressed, decompressed
from ltm.store.files import note_damage, read_bytes, read_json, write_atomically, write_bytes

_MISSING = -32768
_COLUMN_CHUNK = 2**20


@dataclass(frozen=True)
class Layout:
    dims: Mapping[str, int]
    dtype: str
    chunk: int  # along `axis`
    axis: int = 0
    resolution: float | None = None  # floats kept as int16 multiples of this; xarray undoes it by CF convention
    compressed: bool = True
    attrs: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # by dimension, the names or values along it
    # Runs of chunks that lie wholly in a gap. They have no file, and read as NaN or, for flags, as "not recorded".
    absent: Sequence[Sequence[int]] = ()

    @property
    def fill(self) -> float:
        return _MISSING if self.resolution else np.nan if np.dtype(self.dtype).kind == "f" else 1

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dims.values())

    @property
    def length(self) -> int:
        return self.shape[self.axis]

    def resized(self, length: int) -> tuple[int, ...]:
        return (*self.shape[: self.axis], length, *self.shape[self.axis + 1 :])


@dataclass(frozen=True)
class Array:
    path: Path
    layout: Layout

    @classmethod
    def open(cls, path: Path) -> "Array":
        stored, attrs = read_json(f"{path}{os.sep}.zarray"), read_json(f"{path}{os.sep}.zattrs")
        dims = dict(zip(attrs["_ARRAY_DIMENSIONS"], stored["shape"], strict=True))
        axis = list(dims).index("sample") if "sample" in dims else 0
        chunk, is_compressed = stored["chunks"][axis], stored["compressor"] is not None
        absent, resolution = attrs.pop("absent_chunks", ()), attrs.get("scale_factor")
        return cls(path, Layout(dims, stored["dtype"], chunk, axis, resolution, is_compressed, attrs, absent=absent))

    @property
    def chunk_count(self) -> int:
        return -(-self.layout.length // self.layout.chunk)

    @property
    def stored_chunks(self) -> list[int]:
        if not self.layout.absent:
            return list(range(self.chunk_count))
        return [
            index
            for first, last in spans.subtract([(0, self.chunk_count)], self._absent)
            for index in range(int(first), int(last))
        ]

    def holds(self, start: int, stop: int) -> bool:
        """Whether any of these rows is stored."""
        chunk = self.layout.chunk
        return bool(spans.subtract([(start // chunk, -(-min(stop, self.layout.length) // chunk))], self._absent))

    @property
    def _absent(self) -> list[spans.Span]:
        return [(first, last) for first, last in self.layout.absent]

    def chunk_range(self, index: int) -> tuple[int, int]:
        return index * self.layout.chunk, min((index + 1) * self.layout.chunk, self.layout.length)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Apply the int16 scaling, if the array has one."""
        if not self.layout.resolution:
            return values
        from ltm.kernels.packing import to_steps

        steps = np.empty(values.shape, np.int16)
        to_steps(
            np.require(values, np.float32, ["C", "W"]).ravel(), np.float32(1 / self.layout.resolution), steps.ravel()
        )
        return steps

    def write(self, index: int, values: np.ndarray, raw: bool = False) -> None:
        layout, values = self.layout, values if raw else self.encode(values)
        if values.shape != layout.resized(layout.chunk):
            whole = np.zeros(layout.resized(layout.chunk), layout.dtype)
            whole[self._along(0, values.shape[layout.axis])] = values
            values = whole
        values = np.asarray(values, layout.dtype)
        write_atomically(self._file(index), compressed(values) if layout.compressed else values.tobytes())

    def read(self, start: int = 0, stop: int | None = None, raw: bool = False) -> np.ndarray:
        """Values start…stop along the cut axis. A lost or damaged chunk is an error."""
        layout = self.layout
        stop = layout.length if stop is None else min(stop, layout.length)
        is_scaled = bool(layout.resolution) and not raw
        out = np.empty(layout.resized(max(0, stop - start)), np.float32 if is_scaled else layout.dtype)
        for index in range(start // layout.chunk, -(-stop // layout.chunk)) if stop > start else ():
            first = index * layout.chunk
            low, high = max(start, first), min(stop, first + layout.chunk)
            part, place = (
                self._read_chunk(index)[self._along(low - first, high - first)],
                self._along(low - start, high - start),
            )
            if is_scaled:
                self.decode(part, out[place])
            else:
                out[place] = part
        return out

    def decode(self, raw: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Undo the int16 scaling, if the array has one."""
        if not self.layout.resolution:
            return raw
        from ltm.kernels.packing import from_steps

        values, steps = np.empty(raw.shape, np.float32) if out is None else out, raw.ravel().view()
        steps.flags.writeable = False  # numba would compile it once more for arrays that are
        from_steps(steps, np.float32(self.layout.resolution), values.reshape(-1, copy=False))
        return values

    def _read_chunk(self, index: int) -> np.ndarray:
        if any(first <= index < last for first, last in self.layout.absent):
            return np.broadcast_to(
                np.array(self.layout.fill, self.layout.dtype), self.layout.resized(self.layout.chunk)
            )
        try:
            data = read_bytes(self._file(index))
            data = decompressed(data) if self.layout.compressed else data
            return np.frombuffer(data, self.layout.dtype).reshape(self.layout.resized(self.layout.chunk))
        except (OSError, RuntimeError, ValueError) as error:
            if not isinstance(error, OSError):
                note_damage(Path(self._file(index)))
            raise InputError(self._file(index), "this chunk is missing or damaged; screen the file again") from error

    def _along(self, start: int, stop: int) -> tuple[slice, ...]:
        return (*[slice(None)] * self.layout.axis, slice(start, stop))

    def _file(self, index: int) -> str:
        places = ["0"] * len(self.layout.dims)
        places[self.layout.axis] = str(index)
        return f"{self.path}{os.sep}{'.'.join(places)}"  # a Path would cost as much as reading it


def create_group(
    path: Path,
    attrs: Mapping[str, Any],
    arrays: Mapping[str, Layout],
    columns: Mapping[str, tuple[str, Sequence[Any]]] | None = None,
) -> dict[str, str]:
    """Write a group's metadata, and return its JSON by file name. `columns` are whole arrays: (dimension, values)."""
    small = {name: (dim, np.asarray(values)) for name, (dim, values) in (columns or {}).items()}
    layouts = dict(arrays) | {
        name: Layout(
            {dim: len(values)}, values.dtype.str, min(len(values), _COLUMN_CHUNK), compressed=len(values) > 256
        )
        for name, (dim, values) in small.items()
    }
    metadata: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs}
    os.makedirs(path, exist_ok=True)
    for name, layout in layouts.items():
        os.mkdir(f"{path}/{name}")
        metadata |= array_metadata(name, layout)
    texts = {name: json.dumps(content) for name, content in metadata.items()}
    for name, text in texts.items():
        write_bytes(f"{path}/{name}", text.encode())
    consolidate(path, texts)
    for name, (_, values) in small.items():
        if layouts[name].compressed:
            array = Array(path / name, layouts[name])
            for index in range(array.chunk_count):
                array.write(index, values[slice(*array.chunk_range(index))])
        else:
            write_bytes(f"{path}/{name}/0", values.tobytes())
    return texts


def consolidate(path: Path, texts: Mapping[str, str]) -> None:
    members = ", ".join(f"{json.dumps(name)}: {text}" for name, text in texts.items())
    write_bytes(f"{path}/.zmetadata", f'{{"zarr_consolidated_format": 1, "metadata": {{{members}}}}}'.encode())


def array_metadata(name: str, layout: Layout) -> dict[str, Any]:
    scaling: dict[str, Any] = {"scale_factor": layout.resolution} if layout.resolution else {}
    scaling |= {"absent_chunks": layout.absent} if layout.absent else {}
    fill = layout.fill if layout.resolution or layout.absent else None
    return {
        f"{name}/.zarray": {
            "zarr_format": 2,
            "shape": layout.shape,
            "chunks": layout.resized(layout.chunk),
            "dtype": np.dtype(layout.dtype).str,
            "compressor": CODEC.get_config() if layout.compressed else None,
            "fill_value": "NaN" if fill != fill else fill,
            "filters": None,
            "order": "C",
        },
        f"{name}/.zattrs": {"_ARRAY_DIMENSIONS": list(layout.dims), **scaling, **layout.attrs},
    }


class Rows:
    """Reads of a few rows at a time, in rising order, that unpack each chunk once."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self._chunk = lru_cache(3)(array._read_chunk)

    def read(self, start: int, stop: int, columns: list[int] | slice) -> np.ndarray:
        layout = self.array.layout
        start = min(max(0, start), layout.length - 1)
        stop = max(start, min(stop, layout.length))
        chunks = range(start // layout.chunk, max(start, stop - 1) // layout.chunk + 1)
        parts = [self._chunk(i)[max(0, start - i * layout.chunk) : stop - i * layout.chunk, columns] for i in chunks]
        return self.array.decode(np.concatenate(parts))

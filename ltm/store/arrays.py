"""Zarr (format 2) arrays that are cut along one axis, a whole chunk to a task.

The zarr library reads all of these. ltm moves the chunks itself because zarr reads a lost chunk as a fill value,
which looks like flat EEG, and because zarr's cost per array would outweigh the analysis of a short file.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from os import sep
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.errors import InputError
from ltm.store.codec import compressed, decompressed
from ltm.store.files import note_damage, read_bytes, read_json, write_atomically

_MISSING = -32768  # of scaled int16; the kernels are told, since importing them would load numba
_CACHED_BYTES, _CACHED_CHUNKS = 8 * 2**20, 64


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

    shape: tuple[int, ...] = field(init=False)
    length: int = field(init=False)  # along `axis`
    chunk_shape: tuple[int, ...] = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update(shape=(shape := tuple(self.dims.values())), length=shape[self.axis])
        vars(self).update(chunk_shape=self.resized(self.chunk))

    @property
    def fill(self) -> float:
        return _MISSING if self.resolution else np.nan if np.dtype(self.dtype).kind == "f" else 1

    def resized(self, length: int) -> tuple[int, ...]:
        return (*self.shape[: self.axis], length, *self.shape[self.axis + 1 :])


@dataclass(frozen=True)
class Array:
    path: Path
    layout: Layout

    @classmethod
    def open(cls, path: Path) -> "Array":
        stored, attrs = read_json(f"{path}{sep}.zarray"), read_json(f"{path}{sep}.zattrs")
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

        steps, flat = np.empty(values.shape, np.int16), np.ascontiguousarray(values, np.float32).ravel()
        flat.flags.writeable = False  # numba would compile it once more for arrays that are
        to_steps(flat, 1 / self.layout.resolution, _MISSING, steps.ravel())
        return steps

    def write(self, index: int, values: np.ndarray, raw: bool = False) -> None:
        layout, values = self.layout, values if raw else self.encode(values)
        if values.shape != layout.chunk_shape:
            whole = np.zeros(layout.chunk_shape, layout.dtype)
            whole[self._along(0, values.shape[layout.axis])] = values
            values = whole
        values = np.asarray(values, layout.dtype)
        write_atomically(self._file(index), compressed(values) if layout.compressed else values.tobytes())

    def read(self, start: int = 0, stop: int | None = None, raw: bool = False) -> np.ndarray:
        """Values start…stop along the cut axis. A lost or damaged chunk is an error."""
        layout, size = self.layout, self.layout.chunk
        stop = layout.length if stop is None else min(stop, layout.length)
        is_scaled = bool(layout.resolution) and not raw
        out = np.empty(layout.resized(max(0, stop - start)), np.float32 if is_scaled else layout.dtype)
        for first in range(start // size * size, stop, size) if stop > start else ():
            part = self._read_chunk(first // size)[self._along(max(start - first, 0), stop - first)]
            place = self._along(max(first - start, 0), first + size - start)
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

        values, steps = np.empty(raw.shape, np.float32) if out is None else out, raw.ravel()
        steps.flags.writeable = False
        from_steps(steps, float(self.layout.resolution), _MISSING, values.reshape(-1, copy=False))
        return values

    def _read_chunk(self, index: int) -> np.ndarray:
        layout, file = self.layout, self._file(index)
        if layout.absent and any(first <= index < last for first, last in layout.absent):
            return np.broadcast_to(np.array(layout.fill, layout.dtype), layout.chunk_shape)
        try:
            data = decompressed(read_bytes(file)) if layout.compressed else read_bytes(file)
            return np.frombuffer(data, layout.dtype).reshape(layout.chunk_shape)
        except (OSError, RuntimeError, ValueError) as error:
            if not isinstance(error, OSError):
                note_damage(Path(file))
            raise InputError(file, "this chunk is missing or damaged; screen the file again") from error

    def _along(self, start: int, stop: int) -> tuple[slice, ...]:
        return (slice(None),) * self.layout.axis + (slice(start, stop),)

    def _file(self, index: int) -> str:
        """A Path would cost as much as reading it."""
        before, after = self.layout.axis, len(self.layout.dims) - self.layout.axis - 1
        return f"{self.path}{sep}{'0.' * before}{index}{'.0' * after}"


class CachedArray(Array):
    """Keeps its last chunks unpacked, so it is for an array that no longer changes."""

    @cached_property
    def _read_chunk(self) -> Callable[[int], np.ndarray]:  # type: ignore[override]
        fitting = _CACHED_BYTES // max(1, math.prod(self.layout.chunk_shape) * np.dtype(self.layout.dtype).itemsize)
        return lru_cache(min(max(2, fitting), _CACHED_CHUNKS))(Array(self.path, self.layout)._read_chunk)

    def __reduce__(self) -> tuple:
        return CachedArray, (self.path, self.layout)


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

"""An array that gains rows, and whose last ones are revised. They are kept in memory between saves."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ltm.store.arrays import Array, Layout
from ltm.store.files import write_atomically
from ltm.store.groups import array_metadata

_KEPT_CHUNKS = 3


@dataclass(frozen=True)
class GrowingArray(Array):
    """On disk it ends with a whole chunk, whose rows to come read as not recorded. So its metadata seldom changes."""

    _chunks: dict[int, np.ndarray] = field(default_factory=dict)
    _unsaved: set[int] = field(default_factory=set)
    _described: list[object] = field(default_factory=list)

    @classmethod
    def at(cls, path: Path, layout: Layout, length: int) -> "GrowingArray":
        """With so many rows of what is there already."""
        absent = Array.open(path).layout.absent if length else ()
        return cls(path, _with_length(replace(layout, absent=absent), length))

    def put(self, first: int, values: np.ndarray) -> "GrowingArray":
        """The array with these rows, from `first` on. Any that are passed over were not recorded."""
        layout, raw, stop = self.layout, self.encode(values), first + len(values)
        if first // layout.chunk > self.chunk_count:
            layout = replace(layout, absent=[*layout.absent, (self.chunk_count, first // layout.chunk)])
        for index in range(first // layout.chunk, -(-stop // layout.chunk)):
            if index not in self._chunks:
                blank = np.full(layout.chunk_shape, layout.fill, layout.dtype)
                self._chunks[index] = self._read_chunk(index).copy() if index < self.chunk_count else blank
            at = index * layout.chunk
            low, high = max(first, at), min(stop, at + layout.chunk)
            self._chunks[index][low - at : high - at] = raw[low - first : high - first]
            self._unsaved.add(index)
        return replace(self, layout=_with_length(layout, max(stop, layout.length)))

    def save(self) -> None:
        whole = _with_length(self.layout, self.chunk_count * self.layout.chunk)
        if not self._described:
            self.path.mkdir(parents=True, exist_ok=True)
        for index in sorted(self._unsaved):
            self.write(index, self._chunks[index], raw=True)
        self._unsaved.clear()
        for index in [index for index in self._chunks if index < self.chunk_count - _KEPT_CHUNKS]:
            del self._chunks[index]
        if self._described != [whole]:
            for name, text in reversed(array_metadata(".", whole).items()):
                write_atomically(self.path / name, text.encode())
            self._described[:] = [whole]

    def _read_chunk(self, index: int) -> np.ndarray:
        return self._chunks[index] if index in self._chunks else super()._read_chunk(index)


def _with_length(layout: Layout, length: int) -> Layout:
    return replace(layout, dims=dict(zip(layout.dims, layout.resized(length), strict=True)))

"""The metadata of a Zarr group, and its small arrays, as files by name. A short recording has over a hundred."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ltm.store.arrays import Layout
from ltm.store.codec import CODEC, compressed
from ltm.store.files import write_bytes

_COLUMN_CHUNK = 2**20
_PLAIN_VALUES = 256  # a column of no more is not compressed

Texts = dict[str, str]  # JSON, by the name of its file


def create_group(
    path: Path,
    attrs: Mapping[str, Any],
    arrays: Mapping[str, Layout],
    columns: Mapping[str, tuple[str, Sequence[Any]]] | None = None,
) -> Texts:
    """`columns` are whole arrays: (dimension, values)."""
    folder, chunks = str(path), dict[str, bytes]()
    texts = {".zgroup": '{"zarr_format": 2}', ".zattrs": json.dumps(attrs)}
    for name, layout in arrays.items():
        texts |= array_metadata(name, layout)
    for name, (dim, values) in (columns or {}).items():
        described, filled = _column(name, dim, tuple(values), frozenset(map(type, values)))
        texts, chunks = texts | described, chunks | filled
    os.makedirs(folder, exist_ok=True)
    for name in (*arrays, *(columns or ())):
        os.mkdir(f"{folder}/{name}")
    for name, text in texts.items():
        write_bytes(f"{folder}/{name}", text.encode())
    for name, chunk in chunks.items():
        write_bytes(f"{folder}/{name}", chunk)
    consolidate(folder, texts)
    return texts


def consolidate(folder: str, texts: Texts) -> None:
    members = ", ".join([f"{_quoted(name)}: {text}" for name, text in texts.items()])
    write_bytes(f"{folder}/.zmetadata", f'{{"zarr_consolidated_format": 1, "metadata": {{{members}}}}}'.encode())


def array_metadata(name: str, layout: Layout) -> Texts:
    scaling: dict[str, Any] = {"scale_factor": layout.resolution} if layout.resolution else {}
    scaling |= {"absent_chunks": layout.absent} if layout.absent else {}
    fill = layout.fill if layout.resolution or layout.absent else None
    sizes = f'"shape": {[*map(int, layout.shape)]}, "chunks": {[*map(int, layout.chunk_shape)]}'
    encoding = _encoding(layout.dtype, layout.compressed, "NaN" if fill != fill else fill)
    return {
        f"{name}/.zarray": f"{{{sizes}, {encoding}}}",
        f"{name}/.zattrs": json.dumps({"_ARRAY_DIMENSIONS": list(layout.dims), **scaling, **layout.attrs}),
    }


_quoted = lru_cache(256)(json.dumps)


@lru_cache(64)
def _encoding(dtype: str, is_compressed: bool, fill: object) -> str:
    """The members of a .zarray that do not depend on its size."""
    compressor = CODEC.get_config() if is_compressed else None
    members = {"dtype": np.dtype(dtype).str, "compressor": compressor, "fill_value": fill, "filters": None}
    return json.dumps({"zarr_format": 2, **members, "order": "C"})[1:-1]


@lru_cache(64)
def _column(name: str, dim: str, listed: tuple, kinds: frozenset[type]) -> tuple[Texts, dict[str, bytes]]:
    """Most recordings of an archive have the same. The `kinds` keep 1 and 1.0 apart."""
    values, size = np.asarray(listed), max(1, min(len(listed), _COLUMN_CHUNK))
    layout = Layout({dim: len(values)}, values.dtype.str, size, compressed=len(values) > _PLAIN_VALUES)
    parts = np.resize(values, (-(-len(values) // size), size))
    chunks = [b"".join(compressed(part)) if layout.compressed else part.tobytes() for part in parts]
    return array_metadata(name, layout), {f"{name}/{index}": chunk for index, chunk in enumerate(chunks)}

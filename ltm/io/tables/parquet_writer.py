"""Parquet files with a fixed type for each column."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def parquet_bytes(columns: Mapping[str, type], rows: Sequence[Mapping[str, Any]]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    arrays = []
    for name, kind in columns.items():
        # From buffers, because pa.array imports pandas, which takes longer than screening a short file.
        buffers = _buffers([row[name] for row in rows], kind)
        arrays.append(pa.Array.from_buffers(types[kind], len(rows), list(map(pa.py_buffer, buffers))))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_arrays(arrays, list(columns)), sink)
    return sink.getvalue().to_pybytes()


def _buffers(values: list[Any], kind: type) -> list[bytes]:
    """Arrow's layout: a bit for each value that is present, and then the values."""
    present = _bits([value is not None for value in values])
    if kind is bool:
        return [present, _bits(values)]
    if kind is str:
        # A folder's name need not be valid Unicode.
        texts = [(value or "").encode("utf-8", "backslashreplace") for value in values]
        return [present, np.cumsum([0, *map(len, texts)], dtype=np.int32).tobytes(), b"".join(texts)]
    return [present, np.array([value or 0 for value in values], np.int64 if kind is int else np.float64).tobytes()]


def _bits(flags: list[Any]) -> bytes:
    return np.packbits(np.array(flags, bool), bitorder="little").tobytes()

"""Parquet files with a fixed type for each column."""

from collections.abc import Mapping, Sequence
from typing import Any


def parquet_bytes(columns: Mapping[str, type], rows: Sequence[Mapping[str, Any]]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    arrays = [pa.array([_storable(row[name]) for row in rows], types[kind]) for name, kind in columns.items()]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_arrays(arrays, list(columns)), sink)
    return sink.getvalue().to_pybytes()


def _storable(value: Any) -> Any:
    # A folder's name need not be valid Unicode.
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value

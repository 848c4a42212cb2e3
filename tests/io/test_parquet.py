import io
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

from ltm.io.tables.parquet_writer import parquet_bytes

COLUMNS = {"count": int, "share": float, "status": bool, "patient": str}
CELLS = [(0, -0.5, False, "Зоя"), (None, None, None, None), (2**40, 0.0, True, "")] * 4
ROWS = [dict(zip(COLUMNS, cells, strict=True)) for cells in CELLS]


@pytest.mark.parametrize("rows", [ROWS, []])
def test_unknown_stays_apart_from_zero_and_blank(rows):
    read = pq.read_table(io.BytesIO(parquet_bytes(COLUMNS, rows)))
    assert read.to_pylist() == rows
    assert list(map(str, read.schema.types)) == ["int64", "double", "bool", "string"]


def test_writing_does_not_import_pandas():
    code = (
        "import sys, ltm.io.tables.parquet_writer as p; p.parquet_bytes({'a': str}, [{'a': 'b'}]); print(*sys.modules)"
    )
    assert "pandas" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()

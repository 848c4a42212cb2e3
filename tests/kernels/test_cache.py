"""The cache of compiled kernels, on a copy of the package whose sources can be changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import ltm

SCRIPT = """
import numpy as np
from ltm.kernels.lanes import LANES
from ltm.kernels.sliding import LINE, piece_shapes
values, shapes = np.float32([[4] * LANES, [0] * LANES]), np.empty((LINE + 1, 1, LANES), np.float32)
piece_shapes(values, np.arange(2), shapes)
print(shapes[LINE, 0, 0], sum(piece_shapes.stats.cache_hits.values()))
"""


def test_the_cache_survives_damage_follows_other_files_and_keeps_processors_apart(tmp_path):
    shutil.copytree(Path(ltm.__file__).parent, tmp_path / "ltm", ignore=shutil.ignore_patterns("__pycache__"))

    def result(**more):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | more
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True).split()

    assert [result(), result()] == [["4.0", "0"], ["4.0", "1"]]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [result(), result()] == [["4.0", "0"], ["4.0", "1"]]
    lanes = tmp_path / "ltm/kernels/lanes.py"
    lanes.write_text(lanes.read_text().replace("llvm.fabs", "llvm.floor"))
    assert result() == ["-4.0", "0"]
    result(NUMBA_CPU_NAME="generic")
    assert len(list(tmp_path.rglob("*.nbi"))) == 2

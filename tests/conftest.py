import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support import unavailable

from ltm.simulation.recording import Episode, simulate

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("LTM_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not (folder / "data").is_dir():
        unavailable("the shared recordings are not at ../shared or $LTM_SHARED")
    return folder


@pytest.fixture(scope="session")
def cohort(shared, tmp_path_factory):
    """cohort("spliced") is the folder of that cohort, unpacked once for all test processes."""
    from filelock import FileLock

    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cohorts"

    def unpack(name):
        with FileLock(f"{root}-{name}.lock"):
            if not (root / name).exists():
                subprocess.run([sys.executable, shared / "tools/build_cohorts.py", root, "--only", name], check=True)
        return root / name

    return unpack


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """25 simulated minutes, with a left focal seizure at 300–345 s and a generalised one at 1190–1220 s. Read only."""
    path = tmp_path_factory.mktemp("archive") / "ann" / "simulated.edf"
    simulate(path, 1500, [Episode("focal", 300, 45, "T7"), Episode("generalised", 1190, 30)], seed=1)
    return path

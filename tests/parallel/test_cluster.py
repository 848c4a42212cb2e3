"""A real scheduler and real workers, as separate processes on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from distributed import Client
from support import LTM, run, simulated_eeg, table, write_edf

import ltm
from ltm.simulation.recording import Episode, simulate

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

POISON = """
import os
import ltm.io.edf.reader as edf
edf.EdfSource.read = lambda self, *where, read=edf.EdfSource.read: (
    os._exit(1) if "poison" in self.path.name else read(self, *where)
)
"""


@contextmanager
def cluster(folder, workers, *options, **environment):
    """Yields the scheduler's address and the workers' processes."""
    file, quiet = folder / "scheduler.json", {"stderr": subprocess.DEVNULL, "cwd": folder}
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"} | environment
    processes = [
        subprocess.Popen(
            [*DASK, "scheduler", *LOCAL, "--port", "0", "--scheduler-file", file], env=environment, **quiet
        )
    ]
    try:
        worker = [*DASK, "worker", *LOCAL, "--nthreads", "1", "--scheduler-file", file, *options]
        processes += [subprocess.Popen(worker, env=environment, **quiet) for _ in range(workers)]
        with Client(scheduler_file=str(file), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=90)
            yield client, processes[1:]
    finally:
        for process in processes:
            with suppress(psutil.Error):
                for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
                    each.kill()
            process.wait()


def test_a_lost_worker_costs_only_time(simulated, tmp_path):
    archive = tmp_path / "archive"
    simulate(archive / "bo/long.edf", 3 * 3600, [Episode("focal", at, 40) for at in (590, 7190)], rate_hz=128)
    shutil.copytree(simulated.parent, archive / "ann")
    local = ltm.screen(archive, tmp_path / "local").path
    with cluster(tmp_path, 2, "--no-nanny") as (client, workers):
        screening = subprocess.Popen(
            [*LTM, "screen", archive, "-o", tmp_path / "out", "--scheduler", client.scheduler.address]
        )
        while (
            len(list(tmp_path.glob("out/recordings/*/signals.zarr/128Hz/digital/0.*"))) < 4 and screening.poll() is None
        ):
            time.sleep(0.01)
        workers[0].kill()
        assert not (tmp_path / "out/events.csv").exists()
        assert screening.wait(240) == 0
    assert len(table(local / "events.csv")) >= 8
    for name in ("events.csv", "recordings.csv", "patients.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (local / name).read_bytes()


def test_a_file_that_kills_its_workers_fails_alone(tmp_path):
    for name in ("a", "poison", "z"):
        write_edf(tmp_path / f"archive/{name}.edf", simulated_eeg(30))
    (tmp_path / "poisoned.py").write_text(POISON)
    with cluster(tmp_path, 1, "--preload", tmp_path / "poisoned.py") as (client, _):
        rows = ltm.screen(tmp_path / "archive", tmp_path / "out", client=client).recordings()
        assert client.status == "running"
    assert rows["status"].tolist() == ["screened", "failed", "screened"]
    assert "killed its worker" in rows["reason"][1]


def test_an_unfit_worker_is_named_before_anything_starts(simulated, tmp_path):
    hidden = "import pathlib; P = pathlib.Path; P.exists = lambda p, real=P.exists: p.suffix != '.edf' and real(p)"
    faults = {
        "cannot see": hidden,
        "has ltm 0.0": "import ltm; ltm.__version__ = '0.0'",
        "cannot import ltm": "import sys; sys.modules['ltm'] = None",
    }
    with cluster(tmp_path, 1, "--no-nanny") as (client, _):
        for said, fault in faults.items():
            client.run(exec, fault, {})
            with pytest.raises(ltm.UsageError, match=f"worker tcp://127.0.0.1.*{said}"):
                ltm.screen(simulated, tmp_path / "out", client=client)
    assert not (tmp_path / "out/recordings").exists()


def test_the_cohort_recipe_runs_on_a_local_cluster_and_writes_a_slurm_job(simulated, tmp_path):
    (tmp_path / "groups.csv").write_text("patient,arm\nann,drug\n")
    recipe = [
        sys.executable,
        Path(__file__).parents[2] / "workflows/cohort_study.py",
        simulated.parent,
        tmp_path / "out",
    ]
    recipe += ["--covariates", tmp_path / "groups.csv", "--by", "arm"]
    assert "#SBATCH -p eeg" in subprocess.check_output([*recipe, "--queue", "eeg", "--show-job"], text=True)
    assert "drug" in subprocess.check_output([*recipe, "--local", "--jobs", "1"], text=True)
    assert table(tmp_path / "out/patients.csv")[0]["seizures"] == "2"


def test_workers_and_a_scheduler_exclude_each_other(simulated, tmp_path):
    assert run("screen", simulated, "-o", tmp_path, "--workers", 2, "--scheduler", "tcp://127.0.0.1:1") == 2


def test_an_adaptive_cluster_with_no_minimum_gets_a_worker(simulated, tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as empty:
        empty.adapt(minimum=0, maximum=1)
        assert run("screen", simulated, "-o", tmp_path, "--scheduler", empty.scheduler_address) == 0
    assert table(tmp_path / "recordings.csv")[0]["seizures"] == "2"


def test_tls_without_certificates_says_where_they_belong(simulated, tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as own:
        assert run("screen", simulated, "-o", tmp_path, "--scheduler", f"tls://127.0.0.1:{own.getsockname()[1]}") == 2
    assert "distributed.comm.tls" in capsys.readouterr().err

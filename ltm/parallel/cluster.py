"""A `dask.distributed` cluster that shares the storage. Only plans and summaries pass through the client."""

import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ltm._version import __version__
from ltm.errors import LtmError, UsageError
from ltm.parallel.failures import WorkerLost
from ltm.parallel.helpers import guarded, unless_failed
from ltm.parallel.progress import log
from ltm.parallel.schedulers import Scheduler, Step, Threads, Work

_CONNECT_S = 15
_COUNT_EVERY_S = 5
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 0.03
_WORKERS_S = 3600  # a batch queue may take this long to start the first one

# Sent as text: a worker that lacks ltm could not even unpickle a function of ours.
_VERSION = "__import__('importlib').import_module('ltm').__version__"


class Cluster:
    def __init__(self, client: Any) -> None:
        """`client` is a Client, which is left open, or an address."""
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        self._checked = self._staffed = time.monotonic()
        self._closed, self._first_task = False, None  # while its result is held, a worker stays
        self.slots = 1

    def prepare(self, output: Path, inputs: Sequence[Path], work: Work) -> None:
        self._await_workers()
        self._check_workers(output, inputs)
        self.slots = max(1, sum(self._client.nthreads().values()))
        self._staffed = time.monotonic()

    def map(self, function: Step, shared: Any, items: Sequence[Any], each_done: Callable[[], None]) -> list:
        from distributed import KilledWorker

        name, client, futures = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}", self._client, []
        try:
            # A task and not scattered data, so that it can be made again if its worker is lost.
            common = client.submit(_same, _Opaque(shared), key=f"plan-{name}") if len(items) > 1 else _Opaque(shared)
            keys = [f"{name}-{index}" for index in range(len(items))]
            futures = client.map(_call, list(map(_Opaque, items)), key=keys, step=function, shared=common)
            self._wait(futures, each_done)
            results = client.gather(futures)
        except KilledWorker as error:
            raise WorkerLost from error
        except Exception as error:
            if client.status != "running" and not self._closed:
                raise LtmError("the connection to the cluster's scheduler was lost") from error
            raise
        finally:
            if client.status == "running" and not all(future.done() for future in futures):
                client.cancel(futures)
        return list(map(unless_failed, results))

    def close(self) -> None:
        self._closed, self._first_task = True, None
        if self._owned:
            self._client.close()

    def _wait(self, futures: list[Any], each_done: Callable[[], None]) -> None:
        """Polls, because `as_completed` waits for ever when the scheduler goes or a future is cancelled."""
        pause_s = _SHORTEST_PAUSE_S
        while futures:
            time.sleep(pause_s)
            pause_s = min(1.2 * pause_s, _LONGEST_PAUSE_S)
            if self._closed or self._client.status != "running":
                raise InterruptedError
            self._count_workers()
            pending = []
            for future in futures:
                if future.status in ("pending", "lost"):
                    pending.append(future)
                    continue
                if future.status != "finished":
                    future.result()
                each_done()
            futures = pending

    def _count_workers(self) -> None:
        """Now and then, so that a cluster which grows gets more files, and an empty one holds no run for ever."""
        now = time.monotonic()
        if now - self._checked > _COUNT_EVERY_S:
            self._checked = now
            if threads := sum(self._client.nthreads().values()):
                self.slots, self._staffed = threads, now
        if now - self._staffed > _WORKERS_S:
            raise LtmError(f"the cluster has had no worker for {_WORKERS_S // 60} minutes")

    def _await_workers(self) -> None:
        if not self._client.nthreads():
            log.info("The cluster has no worker yet; waiting for one.")
            # An adaptive cluster starts no worker until it has a task.
            self._first_task = self._client.submit(int, key=f"ltm-waiting-{uuid.uuid4().hex}")
            try:
                self._client.wait_for_workers(1, timeout=_WORKERS_S)
            except TimeoutError as error:
                raise LtmError(f"no worker joined the cluster in {_WORKERS_S // 60} minutes") from error

    def _check_workers(self, output: Path, inputs: Sequence[Path]) -> None:
        for worker, version in self._client.run(eval, _VERSION, {}, on_error="return").items():
            if isinstance(version, BaseException):
                raise UsageError(f"worker {worker} cannot import ltm ({version}); install ltm {__version__} there")
            if version != __version__:
                raise UsageError(f"worker {worker} has ltm {version}, and this is {__version__}; they must be the same")
        sources = {str(path.parent): str(path) for path in inputs if path.exists()}
        token = output / f".shared-{uuid.uuid4().hex}.part"
        token.touch()
        try:
            problems = self._client.run(_storage_problem, str(token), list(sources.values())[:100])
        finally:
            token.unlink(missing_ok=True)
        for worker, problem in problems.items():
            if problem:
                raise UsageError(f"worker {worker} {problem}; every worker needs the same storage at the same path")


class _Opaque:
    """Keeps Dask from searching a plan's every tuple for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _same(shared: _Opaque) -> _Opaque:
    return shared


def _call(item: _Opaque, step: Step, shared: _Opaque) -> Any:
    return guarded(step, shared.value, item.value)


def _storage_problem(token: str, sources: list[str]) -> str:
    try:
        Path(token).open("r+").close()
    except OSError:
        return f"cannot write to {Path(token).parent}"
    return next((f"cannot see {source}" for source in sources if not Path(source).exists()), "")


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (RuntimeError, TypeError) as error:
        advice = "; name its certificates in Dask's configuration, under distributed.comm.tls" * address.startswith(
            "tls"
        )
        raise UsageError(f"the scheduler at {address} cannot be reached{advice} ({error})") from error
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}: {error}") from error


def connect(workers: int | None, client: Any) -> Scheduler:
    """Threads on this machine, unless a cluster is given."""
    if client is None:
        return Threads(workers)
    if workers is not None:
        raise UsageError("a cluster has its own workers: give either workers or a scheduler")
    return Cluster(client)

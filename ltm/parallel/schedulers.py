"""Where tasks run: Dask's threads on this machine, or a `distributed` cluster."""

import os
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from ltm.errors import UsageError
from ltm.parallel.helpers import Helpers

Step = Callable[[Any, Any], Any]
_WORK_FOR_A_PROCESS_S = 2.5  # of Python; less would not repay its start
_WITHOUT_NUMBA = 0.15  # of that start


@dataclass(frozen=True)
class Work:
    """A rough guess at what is to come, in seconds of one core."""

    total_s: float
    python_s: float
    module: str  # that does it
    has_kernels: bool = True


class Scheduler(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        ...

    def prepare(self, output: Path, inputs: Sequence[Path], work: Work) -> None:
        """Get workers ready, and check that they can reach these paths."""
        ...

    def map(self, function: Step, shared: Any, items: Sequence[Any], each_done: Callable[[], None]) -> list: ...

    def close(self) -> None:
        """Drop the tasks that have not started."""
        ...


class Threads(Scheduler):
    """All recordings' graphs share one pool. Where Python would hold its threads up, they pass tasks to processes."""

    def __init__(self, workers: int | None) -> None:
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 1024):
            raise UsageError(f"workers must be a whole number from 1 to 1024, not {workers!r}")
        self._slots = workers or available_cores()
        self._pool = ThreadPoolExecutor(self.slots, "ltm-worker")
        self._blas = threadpool_limits(1, "blas")
        self._helpers: Helpers | None = None

    def prepare(self, output: Path, inputs: Sequence[Path], work: Work) -> None:
        """Threads begin to wait for each other once half of one core is busy with Python."""
        least_s = _WORK_FOR_A_PROCESS_S * (1 if work.has_kernels else _WITHOUT_NUMBA)
        count = min(self.slots, int(work.python_s / least_s))
        if count and self.slots > 1 and self.slots * work.python_s > work.total_s / 2:
            self._helpers = self._helpers or Helpers(count, work.module, work.has_kernels)

    @property
    def slots(self) -> int:
        return self._slots

    def map(self, function: Step, shared: Any, items: Sequence[Any], each_done: Callable[[], None]) -> list:
        from dask.local import get_async
        from dask.task_spec import DataNode, Task

        step = partial(self._helpers.call, function) if self._helpers else function
        if len(items) == 1:  # as for every short file, which needs no graph
            answer = self._pool.submit(step, shared, items[0]).result()
            each_done()
            return [answer]
        name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        # Dask begins with the key that is last as text. So numbered, a file is read from its start to its end.
        keys = [(name, f"{len(items) - index:09}") for index in range(len(items))]
        graph = {
            key: Task(key, step, DataNode(None, shared), DataNode(None, item))
            for key, item in zip(keys, items, strict=True)
        }
        running: list[Any] = []

        def submit(*arguments: Any) -> Any:
            running[:] = [future for future in running if not future.done()] + [self._pool.submit(*arguments)]
            return running[-1]

        callbacks = [(None, None, None, lambda *_: each_done(), None)]
        try:
            # More than there are threads, so that none waits for this one to hand it the next task.
            return list(get_async(submit, 2 * self.slots, graph, keys, callbacks=callbacks, chunksize=1))
        finally:
            for future in running:  # after a failure, nothing may go on writing behind the caller's back
                future.cancel() or future.exception()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        if self._helpers:
            self._helpers.close()
        self._blas.restore_original_limits()


def available_cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and container quotas

    return CPU_COUNT or os.cpu_count() or 1

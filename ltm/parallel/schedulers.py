"""Where tasks run: Dask's threads on this machine, or a `distributed` cluster."""

import os
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from ltm.errors import UsageError
from ltm.parallel.processes import Processes

Step = Callable[[Any, Any], Any]
_SMALL_BYTES, _FILES_FOR_PROCESSES = 2**24, 50  # fewer would not repay the processes' start


class Scheduler(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        ...

    def prepare(self, output: Path, inputs: Sequence[Path], sizes: Sequence[int]) -> None:
        """Get workers ready for inputs of so many bytes, and check that they can reach these paths."""
        ...

    def map(self, function: Step, shared: Any, items: Sequence[Any], each_done: Callable[[], None]) -> list: ...

    def close(self) -> None:
        """Drop the tasks that have not started."""
        ...


class Threads(Scheduler):
    """Every recording's graph shares one pool. The kernels release the GIL, so threads fill the cores.

    A small file's work is mostly Python, so where there are many, each thread passes its tasks to a process.
    """

    def __init__(self, workers: int | None) -> None:
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 1024):
            raise UsageError(f"workers must be a whole number from 1 to 1024, not {workers!r}")
        self._slots = workers or available_cores()
        self._pool = ThreadPoolExecutor(self.slots, "ltm-worker")
        self._blas = threadpool_limits(1, "blas")
        self._processes: Processes | None = None

    def prepare(self, output: Path, inputs: Sequence[Path], sizes: Sequence[int]) -> None:
        if self.slots > 1 and sum(size < _SMALL_BYTES for size in sizes) >= _FILES_FOR_PROCESSES:
            self._processes = self._processes or Processes()

    @property
    def slots(self) -> int:
        return self._slots

    def map(self, function: Step, shared: Any, items: Sequence[Any], each_done: Callable[[], None]) -> list:
        from dask.local import get_async
        from dask.task_spec import DataNode, Task

        name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        step = partial(self._processes.call, function) if self._processes else function
        graph = {
            (name, index): Task((name, index), step, DataNode(None, shared), DataNode(None, item))
            for index, item in enumerate(items)
        }
        running: list[Any] = []

        def submit(*arguments: Any) -> Any:
            running[:] = [future for future in running if not future.done()] + [self._pool.submit(*arguments)]
            return running[-1]

        callbacks = [(None, None, None, lambda *_: each_done(), None)]
        try:
            # More than there are threads, so that none waits for this one to hand it the next task.
            return list(get_async(submit, 2 * self.slots, graph, list(graph), callbacks=callbacks, chunksize=1))
        finally:
            for future in running:  # after a failure, nothing may go on writing behind the caller's back
                future.cancel() or future.exception()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        if self._processes:
            self._processes.close()
        self._blas.restore_original_limits()


def available_cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and container quotas

    return CPU_COUNT or os.cpu_count() or 1

"""Run many files' work side by side, so that one bad file never stops the rest."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar

from ltm.parallel.failures import WorkerLost, reason_for
from ltm.parallel.progress import Progress
from ltm.parallel.schedulers import Scheduler, Step

Item = TypeVar("Item")

_TASKS_AT_ONCE = 512  # of one recording, so that the graph does not grow with its length


class Tasks:
    """Where the steps of one file's work run. These run at once, in the caller's thread."""

    def map(self, function: Step, shared: Any, items: Sequence[Any], counts: bool = False) -> list:
        """`function(shared, item)` for each item. If it `counts`, it moves the progress bar."""
        return [function(shared, item) for item in items]

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.map(_apply, function, [arguments])[0]


def _apply(function: Callable[..., Any], arguments: tuple) -> Any:
    return function(*arguments)


class FileTasks(Tasks):
    """One file's steps, as tasks of the scheduler."""

    def __init__(self, scheduler: Scheduler, progress: Progress, size: int, stopping: threading.Event) -> None:
        self._scheduler, self._progress, self._left, self._stopping = scheduler, progress, float(size), stopping

    def map(self, function: Step, shared: Any, items: Sequence[Any], counts: bool = False) -> list:
        share = 0.9 * self._left / len(items) if counts and items else 0.0
        results = []
        for at in range(0, len(items), _TASKS_AT_ONCE):
            results += self._scheduler.map(function, shared, items[at : at + _TASKS_AT_ONCE], lambda: self._step(share))
        return results

    def finish(self) -> None:
        self._progress.advance(self._left)

    def _step(self, size: float) -> None:
        if self._stopping.is_set():
            raise InterruptedError
        self._left -= size
        self._progress.advance(size)


class Batch(Generic[Item]):
    """Keeps a bounded number of files in flight, each driven by a thread that only waits for Dask."""

    def __init__(
        self,
        scheduler: Scheduler,
        progress: Progress,
        work: Callable[[Item, FileTasks], Any],
        done: Callable[[Item, Any], None],
        failed: Callable[[Item, str], None],
    ) -> None:
        self._scheduler, self._progress, self._work, self._done, self._failed = scheduler, progress, work, done, failed
        self._stopping = threading.Event()

    def run(self, items: Sequence[tuple[Item, int]]) -> None:
        """Items come with their size in bytes."""
        # A worker that dies takes innocent neighbours with it. Alone, only the guilty file fails again.
        for item, size in self._run(items, alone=False):
            self._run([(item, size)], alone=True)

    def _run(self, items: Sequence[tuple[Item, int]], alone: bool) -> list[tuple[Item, int]]:
        waiting, suspects = list(reversed(items)), []
        flying: dict[Future, tuple[Item, int]] = {}
        with ThreadPoolExecutor(1024, "ltm-file") as drivers:
            try:
                while waiting or flying:
                    while waiting and len(flying) < min(1024, 2 * self._scheduler.slots):
                        flying[drivers.submit(self._drive, *waiting[-1])] = waiting[-1]
                        waiting.pop()
                    for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
                        item, size = flying.pop(future)
                        error = future.exception()
                        if isinstance(error, WorkerLost) and not alone:
                            suspects.append((item, size))
                        elif isinstance(error, Exception):
                            self._failed(item, reason_for(error))
                        else:
                            self._done(item, future.result())
            except BaseException:
                self._stopping.set()
                self._scheduler.close()
                raise
        return suspects

    def _drive(self, item: Item, size: int) -> Any:
        tasks = FileTasks(self._scheduler, self._progress, size, self._stopping)
        try:
            return self._work(item, tasks)
        finally:
            tasks.finish()

"""A process behind each thread of a pool, for work that is mostly Python and so would hold the other threads up."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from ltm.errors import LtmError
from ltm.parallel.allocator import collect_seldom, keep_freed_buffers
from ltm.parallel.failures import WorkerLost, reason_for
from ltm.parallel.progress import log

# Not multiprocessing, which would run the caller's script again in each worker, and leaves workers behind when killed.
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Processes:
    def __init__(self) -> None:
        self._by_thread: dict[int, subprocess.Popen] = {}

    def call(self, step: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
        """In the calling thread's own process, which is started when it is first needed."""
        task, thread = pickle.dumps((step, shared, item)), threading.get_ident()
        if thread not in self._by_thread:
            command, environment = [sys.executable, "-c", _SERVE, *sys.path], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            self._by_thread[thread] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        process = self._by_thread[thread]
        assert process.stdin and process.stdout
        try:
            process.stdin.write(task)
            process.stdin.flush()
            return unless_failed(pickle.load(process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            _end(self._by_thread.pop(thread))
            raise WorkerLost from error

    def close(self) -> None:
        """Once no call is under way."""
        while self._by_thread:
            _end(self._by_thread.popitem()[1])


def _end(process: subprocess.Popen) -> None:
    process.kill()
    process.communicate()


def serve() -> None:
    """Until its input ends, as it does when the run dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run answers that, and lets the task at hand finish
    collect_seldom()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints
    try:
        while True:
            answers.write(pickle.dumps(guarded(*pickle.load(sys.stdin.buffer))))
            answers.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)


@dataclass(frozen=True)
class _Failure:
    """An error as text. One that cannot be carried, with its traceback, would leave its task pending for ever."""

    reason: str
    trace: str


@cache
def _prepare_worker() -> None:
    threadpool_limits(1, "blas")  # the workers already fill the cores
    keep_freed_buffers()


def guarded(step: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    """On a worker. The caller passes the answer through `unless_failed`."""
    _prepare_worker()
    try:
        return step(shared, item)
    except Exception as error:
        return _Failure(reason_for(error), "" if isinstance(error, LtmError | OSError) else traceback.format_exc())


def unless_failed(result: Any) -> Any:
    if isinstance(result, _Failure):
        log.debug("a task failed on a worker: %s\n%s", result.reason, result.trace)
        raise LtmError(result.reason)
    return result

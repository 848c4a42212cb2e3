"""Processes that help a pool of threads. One process runs Python on one core only."""

import contextlib
import importlib
import os
import pickle
import queue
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
from ltm.parallel.failures import reason_for
from ltm.parallel.process import collect_seldom, keep_freed_buffers, load_numba_lightly
from ltm.parallel.progress import log

# Not multiprocessing, which would run the caller's script again in each worker, and leaves workers behind when killed.
_SERVE = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(*sys.argv[1:3])"


class Helpers:
    def __init__(self, count: int, module: str, has_kernels: bool = True) -> None:
        """Each imports the module, and then takes tasks."""
        self._command = [sys.executable, "-c", _SERVE, module, "kernels" * has_kernels, *sys.path]
        self._idle = queue.SimpleQueue[subprocess.Popen]()
        self._all: list[subprocess.Popen] = []
        for _ in range(count):
            self._start()

    def call(self, step: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
        """In an idle process or, with none, in the calling thread."""
        if not (taken := self._take((step, shared, item))):
            return step(shared, item)
        process, task = taken
        assert process.stdin and process.stdout
        try:
            process.stdin.write(task)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end(process)
            log.debug("a helping process ended with code %s; its task is done here", process.returncode)
            return step(shared, item)
        self._idle.put(process)
        return unless_failed(answer)

    def close(self) -> None:
        """Once no call is under way."""
        while self._all:
            _end(self._all.pop())

    def _take(self, task: tuple) -> tuple[subprocess.Popen, bytes] | None:
        """An idle process, and the task for it. Another package's detector may be fit for threads alone."""
        with contextlib.suppress(queue.Empty, pickle.PicklingError, AttributeError, TypeError):
            if not self._idle.empty():
                pickled = pickle.dumps(task)
                return self._idle.get_nowait(), pickled
        return None

    def _start(self) -> None:
        def offer_when_ready() -> None:
            if process.stdout and process.stdout.read(1):
                self._idle.put(process)

        with contextlib.suppress(OSError):  # the threads do without it
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen(self._command, **pipes)  # type: ignore[call-overload]
            self._all.append(process)
            threading.Thread(target=offer_when_ready, name="ltm-process", daemon=True).start()


def _end(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def serve(module: str, kernels: str) -> None:
    """Until its input ends, as it does when the run dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run answers that, and lets the task at hand finish
    collect_seldom()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints
    if kernels:
        load_numba_lightly()
    importlib.import_module(module)
    try:
        answers.write(b"!")
        answers.flush()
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

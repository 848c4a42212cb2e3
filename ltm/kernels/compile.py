"""numba's options, set once."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


class _FirstCompilation(event.Listener):
    """Says, once, why the first run waits."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and str(started.data["dispatcher"].py_func.__module__).startswith("ltm."):
            self.said = True
            logging.getLogger("ltm").info("Compiling the kernels for this processor; they are kept for later runs.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL: Dask supplies the threads.

    numba's own `parallel=True` can abort the process under Dask's threads.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return numba.njit(**options)(function)

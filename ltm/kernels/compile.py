"""numba's options, set once."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL: Dask supplies the threads.

    numba's own `parallel=True` can abort the process under Dask's threads.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return numba.njit(**options)(function)

"""numba's options, set once."""

import contextlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import xxhash
from llvmlite import binding
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", "" if "NUMBA_CPU_NAME" in os.environ else get_host_cpu_features())
# As many float32 as a vector register holds; with more, a kernel's values would not fit into the registers.
LANES = 16 if "+avx512f" in _FEATURES or os.environ.get("LTM_LANES") == "16" else 8
_INLINED: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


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


class _Cache(FunctionCache):
    """numba's own knows only a function's own file, shares one index among processors, and fails on a damaged one."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_index(signature)
        try:
            # numba would first import all of its compiler, which running a kernel does not need.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # whatever unpickling a damaged file raises
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        self._choose_index(signature)
        with contextlib.suppress(Exception):  # it is then compiled again by the next run
            super().save_overload(signature, data)

    def _choose_index(self, signature: Any) -> None:
        """One for each processor and signature, so that workers which compile at once cannot mix theirs up."""
        sources, processor = _stamps()
        own = xxhash.xxh32_hexdigest(f"{processor} {tuple(signature)}".encode())
        self._cache_file = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}.{own}", sources)


@cache
def _stamps() -> tuple[str, str]:
    """Of the source of all kernels, which call each other across files, and of this kind of processor."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    processor = binding.get_host_cpu_name(), _FEATURES, os.environ.get("NUMBA_CPU_NAME"), LANES
    return xxhash.xxh3_64_hexdigest(sources), str(processor)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL: Dask supplies the threads.

    numba's own `parallel=True` can abort the process under Dask's threads.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)  # type: ignore[call-overload]
    with contextlib.suppress(RuntimeError):  # neither the installation nor the home folder is writable
        compiled._cache = _Cache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A part of kernels, which is compiled into each one that calls it."""
    return numba.njit(**_INLINED)(function)

"""Settings of a whole process that is there to screen. They are never the library's to make."""

import contextlib
import ctypes
import gc
import os
import sys

_BLAS = "scipy.linalg.cython_blas"
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


def keep_freed_buffers() -> None:
    """By default each large buffer comes fresh from the system, and costs a page fault for every 4 kB."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 32 * 2**20)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 128 * 2**20)


def collect_seldom() -> None:
    """numba's import makes objects by the hundred thousand, which the collector would search again and again."""
    gc.set_threshold(100_000, 10, 10)


def load_numba_lightly() -> None:
    """numba imports scipy.linalg to learn whether it has BLAS, which takes 0.2 s. No kernel of ours calls BLAS."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as NumPy is imported, its other threads would spin
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        with contextlib.suppress(ImportError):
            import numba.np.arraymath  # noqa: F401
    finally:
        del sys.modules[_BLAS]

"""Settings of the allocators, for processes that are there to screen."""

import contextlib
import ctypes
import gc
import sys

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

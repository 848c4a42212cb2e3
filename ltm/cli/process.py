"""Settings of the whole process. They are the command's to make, and never the library's."""

import contextlib
import ctypes
import gc
import sys
from typing import NoReturn

from ltm.cli import main

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


def run() -> NoReturn:
    """The `ltm` command."""
    if sys.platform == "linux":
        # By default each large buffer comes fresh from the system, and costs a page fault for every 4 kB.
        with contextlib.suppress(OSError, AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 32 * 2**20)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 128 * 2**20)
    # numba's import makes objects by the hundred thousand, which the collector would search again and again.
    gc.set_threshold(100_000, 10, 10)
    code = main()
    gc.freeze()  # spares the same search at exit
    sys.exit(code)

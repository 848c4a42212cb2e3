"""The command, with the settings of its whole process. They are the command's to make, and never the library's."""

import contextlib
import gc
import os
import sys
from typing import NoReturn

from ltm.parallel.allocator import collect_seldom, keep_freed_buffers

_BLAS = "scipy.linalg.cython_blas"


def run() -> NoReturn:
    """The `ltm` command."""
    collect_seldom()
    keep_freed_buffers()
    if sys.argv[1:2] == ["screen"] and not {"-h", "--help"} & set(sys.argv):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as NumPy is imported, its other threads would spin
        _load_numba_without_blas()
    from ltm.cli import main

    code = main()
    gc.freeze()  # spares the same search at exit
    sys.exit(code)


def _load_numba_without_blas() -> None:
    """numba imports scipy.linalg to learn whether it has BLAS, which takes 0.2 s. No kernel of ours calls BLAS."""
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        with contextlib.suppress(ImportError):
            import numba.np.arraymath  # noqa: F401
    finally:
        del sys.modules[_BLAS]


if __name__ == "__main__":
    run()

"""The command, with the settings of its whole process. They are the command's to make, and never the library's."""

import gc
import sys
from typing import NoReturn

from ltm.parallel.process import collect_seldom, keep_freed_buffers, load_numba_lightly


def run() -> NoReturn:
    """The `ltm` command."""
    collect_seldom()
    keep_freed_buffers()
    if sys.argv[1:2] == ["screen"] and not {"-h", "--help"} & set(sys.argv):
        load_numba_lightly()
    from ltm.cli import main

    code = main()
    gc.freeze()  # spares the same search at exit
    sys.exit(code)


if __name__ == "__main__":
    run()

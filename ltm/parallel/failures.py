"""Why a task failed, in words."""

import errno
import logging

from ltm.errors import InputError, LtmError

log = logging.getLogger("ltm")


class WorkerLost(Exception):
    """A task's worker died."""


def reason_for(error: Exception) -> str:
    """A sentence for the table. The traceback of a bug goes to the run's log alone."""
    if isinstance(error, InputError):
        return error.cause
    if isinstance(error, LtmError):
        return str(error)
    if isinstance(error, WorkerLost):
        return "it killed its worker several times, perhaps for lack of memory"
    if isinstance(error, MemoryError):
        return "there was not enough memory"
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        return "its results could not be written: " + ("the disk is full" if full else str(error.strerror or error))
    log.debug("unexpected error", exc_info=error)
    return f"ltm met an unexpected {type(error).__name__}: {error}; the run's log has the details"

"""Which results that are up to date are also whole. It takes a look at each of their files."""

import contextlib
from collections.abc import Sequence

from ltm.parallel.schedulers import Threads, Work, available_cores
from ltm.results.status import is_whole
from ltm.store.results import Record, ResultsFolder

_RECORDING_S = 0.003  # of one core, while the system has its files in its cache
_IN_A_TASK, _WORTH_SHARING = 50, 1000
_MOST_WORKERS = 8


def whole_among(results: ResultsFolder, records: dict[str, Record], workers: int | None) -> set[str]:
    """On this machine, so that a run with nothing to do needs no cluster."""
    listed = list(records.items())
    if len(listed) < _WORTH_SHARING:
        return set(_whole(results, listed))
    tasks = [listed[at : at + _IN_A_TASK] for at in range(0, len(listed), _IN_A_TASK)]
    # More than there are cores, since they mostly wait for the storage.
    with contextlib.closing(Threads(workers or min(_MOST_WORKERS, 2 * available_cores()))) as pool:
        seconds = _RECORDING_S * len(listed)
        pool.prepare(results.path, [], Work(seconds, seconds, __name__, has_kernels=False))
        return {recording for found in pool.map(_whole, results, tasks, lambda: None) for recording in found}


def _whole(results: ResultsFolder, listed: Sequence[tuple[str, Record]]) -> list[str]:
    return [recording for recording, record in listed if is_whole(results.folder(recording), record)]

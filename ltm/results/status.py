"""What is done, waiting and failed in a results folder. It writes nothing, and may be asked while a run goes on."""

import contextlib
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.io.formats import stamp_of
from ltm.store import layout
from ltm.store.files import read_completion, read_json
from ltm.store.results import WAITING, Entry, Record, ResultsFolder

STATES = ("screened", "skipped", "waiting", "failed")


def status_of(results: ResultsFolder) -> dict[str, Any]:
    recordings = [{"recording": e.recording, "source": e.source, **_state(results, e)} for e in results.entries()]
    last_run = None
    for path in sorted(results.path.glob(f"{layout.RUNS}/*/{layout.RUN_FACTS}"))[-1:]:
        with contextlib.suppress(InputError):
            last_run = read_json(path) | {"log": str(path.with_name(layout.RUN_LOG))}
    counts = {state: sum(each["state"] == state for each in recordings) for state in STATES}
    return {"running": results.is_being_written(), **counts, "last_run": last_run, "recordings": recordings}


def is_whole(folder: Path, record: Record) -> bool:
    """Whether all that the record rests on is there."""
    described = {layout.SAMPLES: "info"} | ({layout.MONTAGE: "channels"} if record.channels else {})
    try:
        is_described = all(read_json(folder / name)[key] for name, key in described.items())
    except (InputError, KeyError, TypeError):
        return False
    return is_described and all(read_completion(f"{folder}/{part}") for part in record.parts)


def _state(results: ResultsFolder, entry: Entry) -> dict[str, Any]:
    record, folder = results.record(entry.recording), results.folder(entry.recording)
    stamp = stamp_of(Path(entry.source))
    state, reason = record.status, record.reason
    if record is WAITING:
        state, reason = "waiting", "not screened yet"
    elif record.is_provisional:
        state, reason = "waiting", "its results are provisional, from ltm watch"
    elif state != "failed":
        try:
            screened_stamp = [tuple(each) for each in read_json(folder / layout.SAMPLES)["stamp"]]
        except (InputError, KeyError, TypeError):
            screened_stamp = []
        if not screened_stamp or not is_whole(folder, record):
            state, reason = "waiting", "its store or features are damaged; the next run mends them"
        elif stamp and stamp != screened_stamp:
            state, reason = "waiting", "the file has changed"
    return {"state": state, "reason": reason, "source_missing": not stamp}

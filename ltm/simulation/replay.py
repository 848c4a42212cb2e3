"""Play an EDF or BDF file into another, as a recorder would write it."""

import os
import threading
import time
from pathlib import Path

from ltm.errors import InputError, UsageError
from ltm.io.edf.header import read_header
from ltm.recording import ReadOptions

_COUNT_AT = 236


def replay(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    speed: float = 1.0,
    *,
    from_s: float = 0.0,
    stop: threading.Event | None = None,
) -> None:
    """Write `target` a record at a time, `speed` times as fast as it was recorded. Its first `from_s` come at once.

    Its header counts −1 records until it ends, or until `stop` is set. An existing file is not overwritten.
    """
    source, target, stop = Path(source), Path(target), stop or threading.Event()
    if not speed > 0 or target.exists():
        raise UsageError(f"{target} is there already" if speed > 0 else "the speed must be over 0")
    try:
        with source.open("rb") as file:
            header = read_header(source, file, source.stat().st_size, ReadOptions(), [])
    except OSError as error:
        raise InputError(source, f"it cannot be read: {error.strerror}") from error
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as file, target.open("xb", buffering=0) as copy:
        head, started, written = file.read(header.header_bytes), time.monotonic(), 0
        copy.write(head[:_COUNT_AT] + b"-1".ljust(8) + head[_COUNT_AT + 8 :])
        for record in range(1, header.record_count + 1):
            if stop.wait(max(0.0, started + (record * float(header.record_s) - from_s) / speed - time.monotonic())):
                break
            copy.write(file.read(header.record_bytes))
            written = record
        copy.seek(_COUNT_AT)
        copy.write(str(written).encode().ljust(8))

"""Helpers for tests: an EDF writer that will write anything, and the command line."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest

from ltm.cli import main
from ltm.simulation.recording import POSITIONS, blocks

LTM = [sys.executable, "-m", "ltm"]
ELECTRODES = list(POSITIONS)

_FIXED = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8, "reserved": 44,
          "records": 8, "record_s": 8, "count": 4}  # fmt: skip
_PER_SIGNAL = {"label": 16, "transducer": 80, "unit": 8, "pmin": 8, "pmax": 8, "dmin": 8, "dmax": 8, "prefilter": 80,
               "samples": 8, "spare": 32}  # fmt: skip


def unavailable(reason):
    """Skip; but fail in CI, which has everything."""
    (pytest.fail if os.environ.get("LTM_REQUIRE_ALL") else pytest.skip)(reason)


def write_edf(path, signals, rate=256, *, labels=None, tals=None, width=2, each=None, record_s=1, **fixed):
    """`signals` are rows in µV at 0.1 µV a step. `tals` is, for each annotation signal, the bytes of each record.

    `rate` and each value in `each` (a signal's header fields) are one for all, or a list. `fixed` sets the rest.
    """
    rates = np.broadcast_to(rate, len(signals))
    counts = [round(r * float(record_s)) for r in rates]
    records = len(signals[0]) // counts[0] if len(signals) else len(tals[0])
    labels = labels or ELECTRODES[: len(signals)]
    plain = {"unit": "uV", "pmin": -3276.7, "pmax": 3276.7, "dmin": -32767, "dmax": 32767}
    headers = [
        plain
        | {"label": label, "samples": count}
        | {k: v[i] if isinstance(v, list) else v for k, v in (each or {}).items()}
        for i, (label, count) in enumerate(zip(labels, counts, strict=True))
    ]
    columns = []
    for row, count in zip(signals, counts, strict=True):
        digital = np.clip(np.rint(np.asarray(row[: records * count]) * 10), -32767, 32767).astype("<i4")
        columns.append(digital.view(np.uint8).reshape(-1, 4)[:, :width].reshape(records, count * width))
    for texts in tals or []:
        size = -(-(max(map(len, texts)) + 2) // width) * width
        headers.append(
            plain
            | {"label": "EDF Annotations", "unit": "", "pmin": -1, "pmax": 1, "dmin": -32768, "samples": size // width}
        )
        columns.append(np.array([list(text.ljust(size, b"\0")) for text in texts], np.uint8))
    fixed = {
        "version": "0" if width == 2 else b"\xffBIOSEMI", "patient": "X X X X", "date": "04.03.24", "time": "09.00.00",
        "recording": "Startdate 04-MAR-2024 X X X", "header_bytes": 256 * (len(headers) + 1), "records": records,
        "reserved": "EDF+C" if tals else "", "record_s": record_s, "count": len(headers),
    } | fixed  # fmt: skip
    head = b"".join(_field(fixed[name], size) for name, size in _FIXED.items())
    head += b"".join(_field(header.get(name, ""), size) for name, size in _PER_SIGNAL.items() for header in headers)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(head + np.hstack(columns).tobytes())
    return path


def time_keeping(onsets):
    return [f"+{onset:.10g}\x14\x14\0".encode() for onset in onsets]


def write_with_gaps(path, signals, segments, rate=256, **options):
    """`segments` are (start_s, whole seconds)."""
    onsets = [start + second for start, seconds in segments for second in range(seconds)]
    return write_edf(path, signals, rate, tals=[time_keeping(onsets)], reserved="EDF+D", **options)


def simulated_eeg(seconds, episodes=(), rate=256, seed=0):
    """Electrode × sample in µV, in the order of ELECTRODES."""
    return np.hstack(list(blocks(seconds, episodes, rate, seed, ecg=False)))


def run(*arguments):
    """The command line, in this process; returns its exit code."""
    return main([str(argument) for argument in arguments])


def run_process(*arguments, **options):
    return subprocess.run([*LTM, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def table(path, delimiter=","):
    with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file, delimiter=delimiter))


def screened(inputs, results, *options):
    """Screen, and return the rows of recordings.csv and of events.csv."""
    assert run("screen", inputs, "-o", results, *options) in (0, 1)
    return table(results / "recordings.csv"), table(results / "events.csv")


def spans_of(events, detector):
    return [
        (float(e["onset_s"]), float(e["onset_s"]) + float(e["duration_s"])) for e in events if e["detector"] == detector
    ]


def _field(value, size):
    raw = value if isinstance(value, bytes) else str(value).encode()
    assert len(raw) <= size
    return raw.ljust(size)

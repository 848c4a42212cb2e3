"""Benchmark recordings, made of real signal: a `spliced` recording of CHB-MIT, repeated and widened."""

import os
import subprocess
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pyedflib
from scipy.signal import resample_poly

SHARED = Path(os.environ.get("LTM_SHARED", Path(__file__).resolve().parents[3] / "shared"))
DAY_S = 86400
START = datetime(2024, 3, 4, 9)
EXTRA_PAIRS = ("T7-FT9", "FT9-FT10", "FT10-T8", "Fpz-Oz")


def cohort(work: Path, name: str) -> Path:
    if not (work / "real" / name).exists():
        subprocess.run([sys.executable, SHARED / "tools/build_cohorts.py", work / "real", "--only", name], check=True)
    return work / "real" / name


class Tape:
    """chb01's recording as an endless loop of one-second records."""

    def __init__(self, work: Path, channels: int = 23, rate_hz: int = 256) -> None:
        with pyedflib.EdfReader(str(cohort(work, "spliced") / "chb01/chb01_run1.edf")) as reader:
            labels, self.limit_uv = reader.getSignalLabels(), reader.getPhysicalMaximum(0)
            rows = [reader.readSignal(index, digital=True).astype(np.int16) for index in range(len(labels))]
        if rate_hz != 256:
            rows = [resample_poly(row.astype(np.float32), rate_hz, 256).astype(np.int16) for row in rows]
        # Further channels are the first ones again, a second or more later. The "ECG" is one of those too.
        wide = [np.roll(rows[index % len(rows)], rate_hz * (index // len(rows))) for index in range(channels)]
        names = [*labels, *EXTRA_PAIRS] if channels == 23 else [f"LHC{index + 1}" for index in range(channels - 1)]
        self.labels, self.rate_hz = [*names, "ECG"], rate_hz
        self.records = np.ascontiguousarray(np.reshape(wide, (channels, -1, rate_hz)).swapaxes(0, 1), "<i2")

    def write(self, path: Path, seconds: int, first: int = 0, gaps: Sequence[int] = ()) -> Path:
        """Plain EDF; or EDF+D, with half a minute missing before each second in `gaps`. An existing file is kept."""
        if path.exists():
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".part")
        with partial.open("wb") as file:
            file.write(self._header(seconds, first, bool(gaps)))
            for second in range(seconds):
                file.write(self.records[(first + second) % len(self.records)].data)
                if gaps:
                    onset = second + 30 * int(np.searchsorted(gaps, second, "right"))
                    file.write(f"+{onset}\x14\x14".encode().ljust(32, b"\0"))
        return partial.rename(path)

    def _header(self, seconds: int, first: int, plus: bool) -> bytes:
        start = datetime.fromtimestamp(START.timestamp() + first)
        signal = ["", "uV", f"{-self.limit_uv:g}", f"{self.limit_uv:g}", -32767, 32767, "", self.rate_hz, ""]
        rows = [[label, *signal] for label in self.labels] + [["EDF Annotations", *signal[:7], 16, ""]] * plus
        fixed = [0, "X X X X", "", f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (len(rows) + 1), "EDF+D" * plus]
        text = "".join(map(_pad, [*fixed, seconds, 1, len(rows)], (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
        for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            text += "".join(_pad(row[column], width) for row in rows)
        return text.encode()


def day_file(work: Path) -> Path:
    path = work / "day/day.edf"
    return path if path.exists() else Tape(work).write(path, DAY_S)


def calm_day_file(work: Path) -> Path:
    """The tape's first 170 s, which raise nothing, over and over; and its first seizure every eight hours."""
    tape, labels = Tape(work), cohort(work, "spliced") / "chb01/chb01_run1_events.tsv"
    onset_s, duration_s = np.loadtxt(labels, skiprows=1, usecols=(0, 1))[0].astype(int)
    seconds = np.resize(np.arange(170), DAY_S // 3)
    seconds[9000 : 9000 + duration_s] = np.arange(onset_s, onset_s + duration_s)
    tape.records = tape.records[seconds]
    return tape.write(work / "calm/calm.edf", DAY_S)


def _pad(value: object, width: int) -> str:
    return str(value).ljust(width)

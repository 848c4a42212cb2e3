"""Files that hold whole numbers sample by sample, all channels together, in one or more blocks."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.recording import RecordingInfo

Restart = tuple[int, float | None]  # a sample at which recording began, and the time of that in seconds, if stated


@dataclass(frozen=True)
class InterleavedSource:
    path: Path
    blocks: tuple[tuple[int, int], ...]  # each one's first byte, and its number of samples
    stored: str  # the dtype in the file; an unsigned one has its zero in the middle
    width: int  # values for each sample, of which the signals come first
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        dtype, first = np.dtype(self.stored), 0
        out = np.empty((len(self.info.signals), max(0, stop - start)), self.info.dtype)
        for offset, count in self.blocks:
            low, high = max(start, first), min(stop, first + count)
            if high > low:
                try:
                    at = offset + (low - first) * self.width * dtype.itemsize
                    values = np.fromfile(self.path, dtype, (high - low) * self.width, offset=at)
                    values = values.reshape(high - low, self.width)[:, : len(out)].T
                except (OSError, ValueError) as error:
                    raise InputError(self.path, "it cannot be read, or became shorter while it was read") from error
                zero = 2 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0
                out[:, low - start : high - start] = values.astype(np.int32) - zero
            first += count
        return out


def pauses(
    restarts: list[Restart], count: int, rate_hz: float, slack_s: float = 0.1
) -> tuple[list[tuple[int, float]], list[str]]:
    """The sample after each gap with the seconds lost there, and a remark if some restarts could not be timed."""
    jumps, untimed = [], 0
    inside = sorted({sample: at for sample, at in [(0, None), *restarts] if 0 <= sample < count}.items())
    for (before, began_s), (sample, at_s) in pairwise(inside):
        lost_s = None if began_s is None or at_s is None else at_s - began_s - (sample - before) / rate_hz
        if lost_s is None or lost_s < -1:
            untimed += 1
        elif lost_s > slack_s:
            jumps.append((sample, lost_s))
    remark = f"recording was restarted {untimed} times at no usable time; later clock times may be early"
    return jumps, [remark] * bool(untimed)


def with_pauses(recorded_s: float, rate_hz: Fraction, jumps: list[tuple[int, float]]) -> float:
    """A time that does not count the gaps, as one that does."""
    return round(recorded_s + sum(lost_s for sample, lost_s in jumps if sample <= round(recorded_s * rate_hz)), 6)

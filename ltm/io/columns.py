"""The columns of a table of samples, in text or in a matrix: which are signals, and which keeps time."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.io.electrodes import kinds
from ltm.io.tables.reader import plain
from ltm.io.units import MICROVOLTS, standard_unit
from ltm.recording import Signal, check_limits

_TIME = re.compile(
    r"(t|times?|timestamps?|datetime|elapsed|elapsedtime|clock|clocktime|zeit|temps|tiempo|tempo|tijd)"
    r"(in)?(s|secs?|seconds|ms|msec|us)?|s|secs?|seconds|ms|milliseconds"
)
_COUNTER = re.compile(r"n|no|nr|row|index|idx|unnamed0|counter|samples?(no|nr|num|number|index|idx|id)?")
_MARKS = re.compile(r"y|labels?|class|target|(is)?seizures?|sz|annotations?|stage|epoch|(patient|subject)?(id)?")
_UNIT_IN_NAME = re.compile(r"(.*?)(?:\s*[(\[]([^()\[\]]*)[)\]]|[_ /](\w+))")


@dataclass(frozen=True)
class Columns:
    signals: list[int]
    time: int | None


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name)))


def is_marks_name(name: str) -> bool:
    """Whether a column of this name holds someone's classification of each sample, and no voltage."""
    return bool(plain(name) and _MARKS.fullmatch(plain(name)))


def sort_columns(names: Sequence[str], head: np.ndarray, clocks: Collection[int] = ()) -> Columns:
    """`head` is the first rows, sample × column. `clocks` are the columns that were written as clock times."""
    if len(names) == 1:
        return Columns([0], None)
    times = [place for place, name in enumerate(names) if is_time_name(name) or place in clocks]
    counters = [place for place, name in enumerate(names) if _COUNTER.fullmatch(plain(name))]
    # No EEG only ever rises, so such a column keeps time, whatever it is called.
    rising = [place for place in range(len(names)) if _rises(head[:, place])]
    keepers = times + [place for place in rising if place < 2 or place in counters][::-1]
    wrapping = [place for place in counters if (np.diff(head[:, place]) == 1).sum() * 2 > len(head)]
    signals = [place for place in range(len(names)) if place not in keepers and place not in wrapping]
    return Columns(signals, keepers[0] if keepers else None)


def exact_rate(path: Path, rate_hz: float | None) -> Fraction:
    if rate_hz is None:
        raise InputError(path, "it states no sampling rate; give one with --rate HZ")
    if not rate_hz >= 1e-3:
        raise InputError(path, f"its sampling rate, {rate_hz:g} Hz, is no positive number")
    check_limits(path, rate_hz=rate_hz)
    return Fraction(rate_hz).limit_denominator(10**6)


def describe_signals(
    names: Sequence[str], units: Sequence[str], rate_hz: Fraction, default_unit: str | None
) -> tuple[Signal, ...]:
    """A unit is that in the name, as in "Fp1 (uV)", or else that in `units`, or else the default."""
    labels, found = [], []
    for number, (name, unit) in enumerate(zip(names, units, strict=True), 1):
        named = _UNIT_IN_NAME.fullmatch(unicodedata.normalize("NFKC", name))
        if named and standard_unit(named[2] or named[3] or "") in MICROVOLTS:
            name, unit = named[1], named[2] or named[3]
        labels.append(name or f"signal {number}")
        found.append(standard_unit(unit.strip("()[]") or default_unit or ""))
    return tuple(
        Signal(label, rate_hz, unit, "other" if is_marks_name(label) else kind)
        for label, unit, kind in zip(labels, found, kinds(labels, found), strict=True)
    )


def _rises(values: np.ndarray) -> bool:
    steps = np.diff(values.astype(float))
    return bool((steps >= 0).all() and (steps > 0).sum() >= 8)

"""Samples in a MATLAB file: one matrix, whose longer side is time, or a vector for each channel."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import describe_signals, exact_rate, is_marks_name, is_time_name, sort_columns
from ltm.io.matlab.variables import Matrix, Variable, read_variables
from ltm.io.tables.reader import plain
from ltm.io.time_column import TimeColumn, segments_of
from ltm.recording import ReadOptions, RecordingInfo, check_limits

_RATE = re.compile(r"(fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_NAMES = re.compile(r"(ch|chan|channel|electrode)?(labels?|names?)|channels?|chans|electrodes")
_SAMPLES = re.compile(r"(eeg)?(data|signals?)?|val|x")
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class MatSource:
    matrices: list[Matrix]
    rows: list[int]  # of all the matrices, one above the other
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        values = _stretch(self.matrices, start, stop)[self.rows]
        return np.ascontiguousarray(values, self.info.dtype)


def open_mat(path: Path, options: ReadOptions) -> MatSource:
    variables = read_variables(path)
    repairs: list[str] = []
    chosen = _choose_samples(path, variables)
    matrices = list(chosen.values())
    count, width = max(matrices[0].shape), sum(map(_width, matrices))
    check_limits(path, signals=width)
    rate_hz = exact_rate(path, _rate(path, variables, options, repairs))
    check_limits(path, span_s=float(count / rate_hz))
    names = list(map(_last_name, chosen)) if len(chosen) > 1 else _texts(variables, _NAMES, width)
    units = _texts(variables, re.compile(r"units?"), width, shared=True)
    step = max(1, _BLOCK_VALUES // width)
    columns = sort_columns(names, _stretch(matrices, 0, min(count, step, 2**16)).T)
    if not columns.signals:
        raise InputError(path, "it holds times, and no signal")
    vectors = [each for name, each in _matrices(variables).items() if is_time_name(_last_name(name))]
    timed = [each for each in vectors if math.prod(each.shape) == count][:1]
    if timed or columns.time is not None:
        times = TimeColumn(path, rate_hz)
        for at in range(0, count, step):
            times.extend(_stretch(timed or matrices, at, at + step)[0 if timed else columns.time].astype(float))
        segments = times.segments(repairs)
    else:
        segments = segments_of(path, count, rate_hz)
    names, units = [names[at] for at in columns.signals], [units[at] for at in columns.signals]
    signals = describe_signals(names, units, rate_hz, options.unit)
    info = RecordingInfo("MAT", _dtype(matrices), signals, segments, repairs=tuple(repairs))
    return MatSource(matrices, columns.signals, info)


def _choose_samples(path: Path, variables: dict[str, Variable]) -> dict[str, Matrix]:
    matrices = {
        name: matrix
        for name, matrix in _matrices(variables).items()
        if math.prod(matrix.shape) > 1 and not is_time_name(_last_name(name))
    }
    if len(matrices) > 1:
        matrices = {name: each for name, each in matrices.items() if not is_marks_name(_last_name(name))}
    if not matrices:
        raise InputError(path, "it holds no matrix of samples; save one, not a table, a timetable or cells of trials")
    longest = max(max(matrix.shape) for matrix in matrices.values())
    long = {name: matrix for name, matrix in matrices.items() if max(matrix.shape) > longest / 20}
    if len(long) > 1 and any(math.prod(matrix.shape) != longest for matrix in long.values()):
        likely = {name: matrix for name, matrix in long.items() if _SAMPLES.fullmatch(plain(_last_name(name)))}
        if len(likely) != 1 or any(matrix.shape == next(iter(likely.values())).shape for matrix in _but(long, likely)):
            raise InputError(path, f"any of {', '.join(long)} could be the signals; save the one that is by itself")
        long = likely
    for name, matrix in long.items():
        if len(matrix.shape) > 2:
            raise InputError(path, f"{name} has {len(matrix.shape)} dimensions, as epochs do; save continuous samples")
    return long


def _but(matrices: dict[str, Matrix], left_out: dict[str, Matrix]) -> list[Matrix]:
    return [matrix for name, matrix in matrices.items() if name not in left_out]


def _rate(path: Path, variables: dict[str, Variable], options: ReadOptions, repairs: list[str]) -> float | None:
    stated = {
        rate
        for name, matrix in _matrices(variables).items()
        if _RATE.fullmatch(plain(_last_name(name))) and math.prod(matrix.shape) <= 4096
        for rate in matrix.read().astype(float).ravel().tolist()
    }
    if len(stated) > 1 and options.rate_hz not in stated:
        raise InputError(path, "it states several sampling rates; say which is meant with --rate HZ")
    if len(stated) != 1:
        return options.rate_hz
    rate_hz = stated.pop()
    if options.rate_hz and not math.isclose(rate_hz, options.rate_hz, rel_tol=1e-6):
        repairs.append(f"the file states {rate_hz:g} Hz, which was used in place of --rate {options.rate_hz:g}")
    return rate_hz


def _texts(variables: dict[str, Variable], pattern: re.Pattern[str], width: int, shared: bool = False) -> list[str]:
    """A text for each channel, from a variable of such a name; blanks without one."""
    for name, texts in variables.items():
        if isinstance(texts, list) and pattern.fullmatch(plain(_last_name(name))):
            if len(texts) == width:
                return texts
            if shared and len(texts) == 1:
                return texts * width
    return [""] * width


def _stretch(matrices: list[Matrix], start: int, stop: int) -> np.ndarray:
    """Channel × sample."""
    parts = []
    for matrix in matrices:
        if matrix.shape[0] == max(matrix.shape):
            parts.append(np.atleast_2d(matrix.read(np.s_[start:stop]).T))
        else:
            parts.append(matrix.read(np.s_[:, start:stop]))
    return np.vstack(parts)


def _dtype(matrices: list[Matrix]) -> str:
    common = np.result_type(*(matrix.dtype for matrix in matrices))
    return next((name for name in ("int16", "int32", "float32") if np.can_cast(common, name)), "float64")


def _matrices(variables: dict[str, Variable]) -> dict[str, Matrix]:
    return {name: value for name, value in variables.items() if isinstance(value, Matrix)}


def _width(matrix: Matrix) -> int:
    return math.prod(matrix.shape) // max(matrix.shape)


def _last_name(name: str) -> str:
    return name.rsplit(".", 1)[-1]

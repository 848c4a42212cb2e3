"""Samples in text with one long line for each channel, as NumPy and MATLAB save a channel × sample matrix."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import describe_signals, exact_rate, sort_columns
from ltm.io.tables.numbers import decimal_mark, looks_numeric, parse_number
from ltm.io.tables.reader import clean_cell, is_blank
from ltm.io.time_column import TimeColumn, segments_of
from ltm.io.units import decode
from ltm.recording import MAX_SIGNALS, ReadOptions, RecordingInfo, check_limits

_PIECE_BYTES = 2**16
_LEAST_CELLS = MAX_SIGNALS + 8  # more than any table with a column for each channel has


@dataclass(frozen=True)
class Notation:
    delimiter: str  # a space stands for any run of white space
    mark: str | None

    def cells(self, raw: bytes) -> list[str]:
        text = raw.decode("utf-8", "replace")
        return (
            text.split()
            if self.delimiter == " "
            else text.rstrip("\r\n").removesuffix(self.delimiter).split(self.delimiter)
        )

    def numbers(self, raw: bytes) -> np.ndarray:
        cells = self.cells(raw) if raw.strip(b"\r\n ") else []
        try:
            return np.array([cell.replace(",", ".") for cell in cells] if self.mark == "," else cells, float)
        except ValueError:
            cleaned = (clean_cell(cell).strip('"') for cell in cells)
            return np.array([np.nan if is_blank(cell) else parse_number(cell, self.mark) for cell in cleaned])


@dataclass
class Line:
    name: str = ""
    offsets: list[int] = field(default_factory=list)  # at which each piece begins, and the last ends
    samples: list[int] = field(default_factory=lambda: [0])  # before each of those


@dataclass(frozen=True)
class RowsSource:
    path: Path
    notation: Notation
    lines: list[Line]
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        values = np.empty((len(self.lines), stop - start))
        try:
            with self.path.open("rb") as file:
                for row, line in zip(values, self.lines, strict=True):
                    first, last = bisect_right(line.samples, start) - 1, bisect_left(line.samples, stop)
                    file.seek(line.offsets[first])
                    found = self.notation.numbers(file.read(max(0, line.offsets[last] - line.offsets[first])))
                    row[:] = found[start - line.samples[first] : stop - line.samples[first]]
        except OSError as error:
            raise InputError(self.path, f"it cannot be read: {error.strerror}") from error
        except ValueError as error:
            raise InputError(self.path, "the file changed while it was read") from error
        return values


def notation_of_rows(head: bytes) -> Notation | None:
    """None unless the file has such long lines."""
    text = max(re.split(rb"[\r\n]", head), key=len).decode("latin-1")
    is_spaced = bool(re.search(r"\d +[-\d]", text[:_PIECE_BYTES]))
    delimiter = next((each for each in "\t;" if each in text), " " if is_spaced else ",")
    cells = text.split(None if delimiter == " " else delimiter, _LEAST_CELLS)
    if len(cells) <= _LEAST_CELLS or "\0" in text:
        return None
    return Notation(delimiter, "." if delimiter == "," else decimal_mark(cells[1:-1]))


def open_rows(path: Path, notation: Notation, options: ReadOptions) -> RowsSource:
    rate_hz, lines, repairs = exact_rate(path, options.rate_hz), list[Line](), list[str]()
    with path.open("rb") as file:
        for line in _index(path, file, notation, options.encoding):
            lines.append(line)
            check_limits(path, signals=len(lines), span_s=float(line.samples[-1] / rate_hz))
    counts = sorted({line.samples[-1] for line in lines})
    if len(counts) != 1:
        raise InputError(path, f"its long lines, one for each channel, hold unequal numbers of samples: {counts}")
    info = RecordingInfo("text", "float64", (), segments_of(path, counts[0], rate_hz))
    whole = RowsSource(path, notation, lines, info)
    columns = sort_columns([line.name for line in lines], whole.read(rate_hz, 0, min(counts[0], 4096)).T)
    if not columns.signals:
        raise InputError(path, "it holds times, and no signal")
    if columns.time is not None:
        times, clock = TimeColumn(path, rate_hz, lines[columns.time].name), replace(whole, lines=[lines[columns.time]])
        for at in range(0, counts[0], 2**18):
            times.extend(clock.read(rate_hz, at, min(counts[0], at + 2**18))[0])
        info = replace(info, segments=times.segments(repairs))
    lines = [lines[at] for at in columns.signals]
    signals = describe_signals([line.name for line in lines], [""] * len(lines), rate_hz, options.unit)
    return RowsSource(path, notation, lines, replace(info, signals=signals, repairs=tuple(repairs)))


def _index(path: Path, file: BinaryIO, notation: Notation, encoding: str) -> Iterator[Line]:
    """Each line of samples, checked and cut into pieces. Short lines above the first are titles."""
    delimiter, line, number, begun = notation.delimiter.encode(), Line(), 1, False
    offset = file.seek(3 if file.read(3) == b"\xef\xbb\xbf" else 0)
    while (raw := file.readline(_PIECE_BYTES)) or line.offsets:
        ends = raw.endswith(b"\n") or len(raw) < _PIECE_BYTES
        raw = raw if ends else raw[: raw.rfind(delimiter) + 1] or raw
        is_short = ends and not line.offsets and len(notation.cells(raw)) < _LEAST_CELLS
        if not is_short or (begun and raw.strip()):
            if not line.offsets:
                line.name, skipped = _name(raw, delimiter, encoding)
                offset, raw = offset + skipped, raw[skipped:]
                line.offsets.append(offset)
            try:
                line.samples.append(line.samples[-1] + len(notation.numbers(raw)))
            except ValueError as error:
                raise InputError(path, f"line {number}: {error}") from error
            line.offsets.append(offset + len(raw))
        if ends and line.offsets:
            yield line
            line, begun = Line(), True
        offset, number = file.seek(offset + len(raw)), number + ends


def _name(raw: bytes, delimiter: bytes, encoding: str) -> tuple[str, int]:
    """The text before a line's first number, and its length in bytes with the delimiter."""
    first = raw.lstrip(b" ").split(delimiter)[0]
    name = clean_cell(decode(first, encoding)).strip('"')
    if looks_numeric(name) or name.casefold() == "nan":
        return "", 0
    return name, raw.index(first) + len(first) + len(delimiter)

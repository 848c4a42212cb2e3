"""Samples in a text table. One pass checks every row and notes where each block begins; reads then go by block."""

import codecs
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ltm.errors import InputError
from ltm.io.columns import Columns, describe_signals, exact_rate, sort_columns
from ltm.io.labels.finder import lists_labels_or_patients
from ltm.io.tables.decoding import detect_encoding
from ltm.io.text.layout import BadLine, Rows, TextLayout, find_layout
from ltm.io.text.rows import RowsSource, notation_of_rows, open_rows
from ltm.io.time_column import TimeColumn, segments_of
from ltm.recording import ReadOptions, RecordingInfo, check_limits

_BLOCK_BYTES = 2**20
_HOLLOW_ROWS = 10  # so many rows of empty cells together are no longer a slip of the hand


@dataclass(frozen=True)
class Block:
    offset: int
    size: int
    lines: slice  # those that hold samples
    first_sample: int


@dataclass(frozen=True)
class TextSource:
    path: Path
    encoding: str
    layout: TextLayout
    columns: list[int]
    blocks: list[Block]
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        first = bisect_right(self.blocks, start, key=lambda block: block.first_sample) - 1
        last = bisect_left(self.blocks, stop, key=lambda block: block.first_sample)
        values, filled = np.empty((len(self.columns), stop - start)), 0
        try:
            with self.path.open("rb") as file:
                for block in self.blocks[first:last]:
                    file.seek(block.offset)
                    rows = self.layout.parse(_lines(file.read(block.size), self.encoding)[block.lines]).values
                    rows = rows[max(0, start - block.first_sample) : stop - block.first_sample, self.columns]
                    values[:, filled : filled + len(rows)] = rows.T
                    filled += len(rows)
        except OSError as error:
            raise InputError(self.path, f"it cannot be read: {error.strerror}") from error
        except ValueError as error:
            raise InputError(self.path, "the file changed while it was read") from error
        if filled != stop - start:
            raise InputError(self.path, "the file became shorter while it was read")
        return values


def open_text(path: Path, options: ReadOptions) -> TextSource | RowsSource:
    if lists_labels_or_patients(path, options.encoding):
        raise InputError(path, "this is a list of seizures or patients, not a recording")
    with path.open("rb") as file:
        head = file.read(2**20)
        encoding = _encoding(path, head, options.encoding)
        if notation := notation_of_rows(head):
            return open_rows(path, notation, options)
        layout = find_layout(path, _lines(next(_pieces(path, file, encoding))[1], encoding))
        check_limits(path, signals=len(layout.used))
        scan = _Scan(path, layout, exact_rate(path, options.rate_hz))
        for offset, raw in _pieces(path, file, encoding):
            scan.add(offset, len(raw), _lines(raw, encoding))
    return TextSource(path, encoding, layout, scan.columns.signals, scan.blocks, scan.describe(options.unit))


class _Scan:
    def __init__(self, path: Path, layout: TextLayout, rate_hz: Fraction) -> None:
        self.path, self.layout, self.rate_hz = path, layout, rate_hz
        self.names = [layout.names[at] for at in layout.used]
        self.blocks: list[Block] = []
        self.columns = Columns([], None)
        self.times: TimeColumn | None = None
        self.samples = self.lines = self.missing = 0
        self.hollow: Counter[int] = Counter()
        self.repairs: list[str] = []

    def add(self, offset: int, size: int, lines: list[str]) -> None:
        chosen = slice(0 if self.blocks else self.layout.first_line, len(lines))
        try:
            rows = self.layout.parse(lines[chosen])
        except BadLine as error:
            place = chosen.start + error.index
            is_cut = place == len(lines) - 1  # a whole line is followed by at least an empty one
            is_last = offset + size == self.path.stat().st_size and not any(lines[place + 1 :])
            if not is_cut and not (is_last and lines[place][:1].isalpha()):
                raise InputError(self.path, f"line {self.lines + place + 1:,}: {error}") from error
            chosen = slice(chosen.start, place)
            rows = self.layout.parse(lines[chosen])
            self.repairs.append("the last line is cut short or holds no samples, and was left out")
        if not self.blocks:
            self._choose_columns(rows)
        if self.times:
            self.times.extend(rows.values[:, self.columns.time])
        self.blocks.append(Block(offset, size, chosen, self.samples))
        self.hollow.update(self.samples + row for row in rows.hollow)
        self.missing += int(np.count_nonzero(~np.isfinite(rows.values[:, self.columns.signals])))
        self.samples += len(rows.values)
        self.lines += len(lines) - 1
        check_limits(self.path, span_s=float(self.samples / self.rate_hz))

    def describe(self, unit: str | None) -> RecordingInfo:
        layout, repairs = self.layout, self.repairs
        del self.hollow[self.samples]  # a spreadsheet may end in any number of them
        if self.hollow and not self.times:
            ((sample, count),) = self.hollow.most_common(1)
            if count >= _HOLLOW_ROWS:
                raise InputError(
                    self.path,
                    f"{count:,} rows after sample {sample:,} are empty; write NaN there if time passed, or remove them",
                )
            repairs.append(f"{self.hollow.total():,} empty rows were left out, and not counted as time")
        if self.missing:
            repairs.append(f"{self.missing:,} values are missing; those seconds of those signals are not analysed")
        if wordy := [str(at + 1) for at in range(layout.width) if at not in layout.used and layout.names[at]]:
            repairs.append(f"columns of text were left out: {', '.join(wordy)}")
        names = [self.names[at] for at in self.columns.signals]
        units = [layout.units[layout.used[at]] for at in self.columns.signals]
        segments = self.times.segments(repairs) if self.times else segments_of(self.path, self.samples, self.rate_hz)
        start, placeholder = self.times.start() if self.times else (None, False)
        signals = describe_signals(names, units, self.rate_hz, unit)
        return RecordingInfo("text", "float64", signals, segments, start, placeholder, repairs=tuple(repairs))

    def _choose_columns(self, head: Rows) -> None:
        clocks = [self.layout.used.index(at) for at in self.layout.clocks]
        self.columns = sort_columns(self.names, head.values, clocks)
        if not self.columns.signals:
            raise InputError(self.path, "it holds times, and no signal")
        if (at := self.columns.time) is not None:
            heading = f"{self.names[at]} {self.layout.units[self.layout.used[at]]}"
            self.times = TimeColumn(self.path, self.rate_hz, heading, at in clocks)


def _encoding(path: Path, head: bytes, fallback: str) -> str:
    """With its byte order, since only the first block begins with the mark."""
    encoding = detect_encoding(head, fallback).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if head.startswith(codecs.BOM_LE) else "-be"
    text = head[:65536].decode(encoding, "replace").rstrip("\0\x1a")
    if not text.strip("\ufeff \r\n\t"):
        raise InputError(path, "the file is empty")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(path, "it is binary, not a text table; name the header file that belongs to it, or export EDF")
    return encoding


def _pieces(path: Path, file: BinaryIO, encoding: str) -> Iterator[tuple[int, bytes]]:
    """The file in runs of whole lines, each with its offset."""
    offset = file.seek(0)
    while raw := file.read(_BLOCK_BYTES):
        if len(raw) == _BLOCK_BYTES:
            raw = raw[: _end_of_lines(raw, "\n".encode(encoding)) or _end_of_lines(raw, "\r".encode(encoding))]
        if not raw:
            raise InputError(path, "a line is over 1 MB long; save a row for each sample and a column for each channel")
        yield offset, raw
        offset = file.seek(offset + len(raw))


def _end_of_lines(raw: bytes, newline: bytes) -> int:
    at = raw.rfind(newline)
    while at > 0 and at % len(newline):  # halves of two UTF-16 characters
        at = raw.rfind(newline, 0, at + len(newline) - 1)
    return at + len(newline) if at >= 0 else 0


def _lines(raw: bytes, encoding: str) -> list[str]:
    text = raw.decode(encoding, "replace").replace("\ufeff", "")
    return (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text).split("\n")

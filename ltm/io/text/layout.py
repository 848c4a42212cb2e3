"""How a text table of samples is laid out, told from its first lines; and its lines as numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import InputError
from ltm.io.electrodes import electrodes
from ltm.io.tables.numbers import decimal_mark, looks_numeric, parse_number
from ltm.io.tables.reader import clean_cell, is_blank
from ltm.io.time_column import clock_seconds, is_clock
from ltm.io.units import MICROVOLTS, standard_unit

_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENTS = ("#", "%", "//")
_SAMPLED_LINES = 200
_CHANNELS_IN_ROWS = "it has more columns than rows; save it with a row for each sample and a column for each channel"


class BadLine(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Rows:
    values: np.ndarray  # sample × column in use
    hollow: list[int] = field(default_factory=list)  # for each row of empty cells, the samples before it


@dataclass(frozen=True)
class TextLayout:
    delimiter: str  # a space stands for any run of white space
    mark: str | None  # of decimals
    width: int
    used: list[int]  # the columns that hold numbers or clock times
    clocks: list[int]
    names: list[str]  # of every column
    units: list[str]
    first_line: int  # of samples, counted from 0

    def parse(self, lines: Sequence[str]) -> Rows:
        """An empty cell is NaN. Anything else that is no number raises BadLine."""
        try:
            return Rows(self._parse_plain(lines))
        except ValueError:
            return self._parse_by_cell(lines)

    def _parse_plain(self, lines: Sequence[str]) -> np.ndarray:
        if not any(line.strip() for line in lines) or (self.mark == self.delimiter == ","):
            raise ValueError("not for NumPy")
        if self.mark == ",":
            # Swapped, so that a point, which groups thousands here, stops NumPy.
            lines = "\n".join(lines).translate(str.maketrans(",.", ".,")).split("\n")
        converters: dict[Any, Any] = {place: lambda _: 0.0 for place in range(self.width) if place not in self.used}
        converters |= dict.fromkeys(self.clocks, clock_seconds)
        delimiter = None if self.delimiter == " " else self.delimiter
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, quotechar='"', ndmin=2, converters=converters)
        if values.shape[1] != self.width:
            raise ValueError("another width")
        if self.width == 1 and len(values) < len(lines) - 1:
            raise ValueError("in a single column, a blank line may be a missing sample")
        return values[:, self.used]

    def _parse_by_cell(self, lines: Sequence[str]) -> Rows:
        rows: list[list[float]] = []
        hollow = []
        for index, line in enumerate(lines):
            is_filler = not line.strip(" \x1a\0") and (self.width > 1 or index == len(lines) - 1)
            if is_filler or line.lstrip().startswith(_COMMENTS):
                continue
            cells = split_line(line.rstrip("\x1a\0"), self.delimiter)
            if not any(cells) and line != '""':  # which is how pandas writes NaN in a single column
                hollow.append(len(rows))
            elif cells != self.names:  # files that were joined repeat their header
                try:
                    rows.append(self._row(cells))
                except ValueError as error:
                    raise BadLine(index, str(error)) from error
        return Rows(np.array(rows, float).reshape(-1, len(self.used)), hollow)

    def _row(self, cells: list[str]) -> list[float]:
        if len(cells) <= self.used[-1] or any(cells[self.width :]):
            raise ValueError(f"it has {len(cells)} values, where the other rows have {self.width}")
        return [clock_seconds(cells[at]) if at in self.clocks else self._number(cells[at]) for at in self.used]

    def _number(self, cell: str) -> float:
        if cell.isascii() and cell.removeprefix("-").replace(self.mark or ".", "", 1).isdigit():
            return float(cell.replace(",", "."))
        return np.nan if _is_missing(cell) else parse_number(cell, self.mark)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ \t]+)', line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [
        cell.strip() if cell.isascii() and cell.isprintable() and "=" not in cell else clean_cell(cell)
        for cell in cells
    ]


def find_layout(path: Path, lines: Sequence[str]) -> TextLayout:
    """The later lines show the columns; the samples begin at the first line that fits them."""
    filled = [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith(_COMMENTS)]
    later = filled[len(filled) // 4 :]
    sample = later[:: max(1, len(later) // _SAMPLED_LINES)]
    delimiter = _delimiter(path, sample, lines)
    rows = [split_line(line, delimiter) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if width > max(len(filled), 8):
        raise InputError(path, _CHANNELS_IN_ROWS)
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    clocks = [at for at, cells in enumerate(columns) if _mostly(list(map(is_clock, cells)))]
    numeric = [at for at, cells in enumerate(columns) if at not in clocks and _holds_numbers(cells)]
    first = next((at for at, line in enumerate(lines) if _is_samples(line, delimiter, numeric, clocks)), None)
    if first is None or not any(any(columns[at]) for at in numeric):
        raise InputError(path, "it holds no table of numbers")
    if _numbers_the_columns(split_line(lines[first], delimiter)):
        first, names, units = first + 1, [""] * width, [""] * width
    else:
        names, units = _header(lines[:first], delimiter, width)
    numeric = [at for at in numeric if names[at] or any(columns[at])]
    mark = _mark([cell for at in numeric for cell in columns[at] if cell])
    return TextLayout(delimiter, mark, width, sorted(numeric + clocks), clocks, names, units, first)


def _numbers_the_columns(cells: list[str]) -> bool:
    """As pandas heads columns that have no names: 0, 1, 2."""
    numbers = [cell for cell in cells if cell]
    return len(cells) > 1 and numbers in ([str(n + base) for n in range(len(numbers))] for base in (0, 1))


def _delimiter(path: Path, sample: Sequence[str], lines: Sequence[str]) -> str:
    """The one that yields the most numbers in a row. A single column is read as if cut by tabs."""

    def fit(delimiter: str) -> float:
        rows = [split_line(line[:20_000], delimiter) for line in sample[:: max(1, len(sample) // 20)]]
        clean = [[looks_numeric(cell) or is_clock(cell) for cell in row if cell] for row in rows if len(row) > 1]
        if len(clean) <= len(rows) / 2:
            return 0
        if delimiter in "\t;|":  # commas and spaces may stand within a number; these may not
            return np.inf
        return sum(map(sum, clean)) / len(clean)

    spaced_commas = all(re.fullmatch(r"\s*[-+\deE]+(,[-+\deE]+)?(\s+[-+\deE]+(,[-+\deE]+)?)+\s*", x) for x in sample)
    best = " " if spaced_commas else max(_DELIMITERS, key=fit)
    if best == " " and all(is_clock(line.strip()) for line in sample):
        return "\t"
    is_pairs = all(re.fullmatch(r"\s*[-+−]?[\d.]*\d(,\d+([eE][-+]?\d+)?)?\s*", line) for line in sample)
    if is_pairs and any("," in line for line in sample):
        return "\t" if _is_one_column(path, sample, lines) else ","
    return best


def _is_one_column(path: Path, sample: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether rows such as 12,5 hold one number with a decimal comma, or two numbers."""
    if any(re.search(r"^\s*[-−]0,|,0\d", line) or "," not in line for line in sample):
        return True
    if any(re.search(r"\.(?!\d{3}[.,])", line) for line in sample):
        return False
    headers = [line for line in lines[:50] if re.search(r"[^\W\deE]", line)]
    if headers:
        return len(split_line(headers[-1], ",")) == 1
    firsts = [parse_number(line.split(",")[0].strip(), ".") for line in sample]
    if firsts == sorted(set(firsts)):
        return False
    raise InputError(
        path, f"{sample[0].strip()!r} may be two channels or one number with a decimal comma; add a row of names"
    )


def _mark(cells: list[str]) -> str | None:
    # Where every value is like 12,345, none is under a thousand: so those are three decimals.
    return decimal_mark(cells) or ("," if all("," in cell for cell in cells) else None)


def _header(above: Sequence[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """Names and units, from the nearest rows above the samples that have a cell for most columns."""
    names, units = [""] * width, [""] * width
    for line in reversed(above):
        cells = _headings(line.lstrip("#% "), delimiter, width)
        if len(cells) < width or any(cells[width:]) or sum(map(bool, cells)) * 2 < width:
            continue
        cells = [cell.strip("'") for cell in cells[:width]]
        voltages = sum(standard_unit(cell.strip("()[]")) in MICROVOLTS for cell in cells)
        if voltages * 2 < width and not all(map(is_blank, cells)):
            return cells, units
        units = ["" if is_blank(cell) else cell for cell in cells]
    return names, units


def _headings(text: str, delimiter: str, width: int) -> list[str]:
    cells = split_line(text, delimiter)
    if len(cells) == width - 1 and all(cells) and text.startswith('"'):
        return ["row", *cells]  # R gives its row names no heading
    if len(cells) != width:
        # Names such as "EEG Fp1" and "Fp1 (uV)" among spaces, or names that were typed with another delimiter.
        words = re.findall(r"(?:(?:EEG|POL) )?[^\s,;]+(?: [(\[]\S+[)\]])?", text)
        if len(words) == width and (delimiter == " " or any(map(electrodes, words))):
            return words
    return [*cells, ""] if len(cells) == width - 1 else cells


def _is_samples(line: str, delimiter: str, numeric: list[int], clocks: list[int]) -> bool:
    """A first row with a bad cell still counts, so that it is refused and never taken for the names."""
    cells = split_line(line, delimiter)
    if not numeric or len(cells) <= max(numeric + clocks) or line.lstrip().startswith(_COMMENTS):
        return False
    values = [cells[at] for at in numeric]
    numbers = [cell for cell in values if looks_numeric(cell) or cell.casefold() == "nan"]
    if len(numbers) * 2 > len(values) and not all(map(str.isdigit, numbers)):
        return True
    has_times = all(is_clock(cells[at]) for at in clocks)
    return bool(numbers) and has_times and all(looks_numeric(cell) or _is_missing(cell) for cell in values)


def _holds_numbers(cells: Sequence[str]) -> bool:
    stated = [looks_numeric(cell) for cell in cells if not _is_missing(cell)]
    return not stated or _mostly(stated)


def _mostly(flags: list[bool]) -> bool:
    return sum(flags) * 2 > len(flags)


def _is_missing(cell: str) -> bool:
    return is_blank(cell) or cell.casefold().lstrip("+-") in ("inf", "nan", "none")

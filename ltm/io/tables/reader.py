"""Small tables as people save them: CSV, TSV or XLSX, in any encoding and dialect, under any title."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path

from ltm.errors import InputError
from ltm.io.tables.decoding import decode_text
from ltm.io.tables.numbers import decimal_mark, parse_number

MAX_TABLE_BYTES = 64 * 2**20
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

PATIENT_HEADERS = (
    "patient",
    "patientid",
    "participantid",
    "participant",
    "subject",
    "subjectid",
    "person",
    "mrn",
    "id",
)

_BLANKS = ("", "n/a", "na", "nan", "null", "-", "–", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\u200e\u200f\ufeff]")
_TITLE_ROWS = 50

Rows = list[tuple[int, list[str]]]  # line number and cells


class NoSuchColumns(InputError):
    """A table that can be read, but is about something else."""


@dataclass(frozen=True)
class UserTable:
    path: Path
    headers: list[str]  # as written
    rows: Rows
    places: dict[str, int]  # of the columns that were asked for

    def header(self, name: str) -> str:
        return self.headers[self.places[name]]

    def column(self, name: str) -> list[str]:
        """Its cells, with blanks for "n/a" and the like, and for a column that is not there."""
        place = self.places.get(name)
        return ["" if place is None or is_blank(cells[place]) else cells[place] for _, cells in self.rows]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(self.path, f"line {self.rows[row][0]}: {cause}")


def read_table(path: Path, names: Mapping[str, Sequence[str]], required: Sequence[str], encoding: str) -> UserTable:
    """`names` gives the headers that each column may go by, in `plain` form, the likeliest first."""
    for rows in _readings(path, encoding):
        for at, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            headers = [plain(cell) for cell in cells]
            places = {
                name: headers.index(found[0])
                for name, aliases in names.items()
                if (found := [alias for alias in aliases if alias in headers])
            }
            is_comment = all(row[0].startswith("#") for _, row in rows[at : at + 2]) and at + 1 < len(rows)
            if all(name in places for name in required) and not is_comment:
                for name, place in places.items():
                    if headers.count(headers[place]) > 1:
                        raise InputError(path, f"two columns are headed {cells[place]!r}; which is the {name}?")
                return UserTable(path, *_with_units(cells, _body(path, cells, rows[at + 1 :])), places)
    raise NoSuchColumns(path, f"no row of it names the column{'s' * (len(required) > 1)} {' and '.join(required)}")


def plain(header: str) -> str:
    """
    >>> plain(" Onset (s) "), plain("Patient_ID"), plain("Durée")
    ('onset', 'patientid', 'duree')
    """
    text = re.sub(r"\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKD", header).casefold())
    return "".join(filter(str.isalnum, text))


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANKS


def number_reader(cells: Iterable[str]) -> Callable[[str], float]:
    """Reads numbers in the notation that these cells show. Raises ValueError, with advice, where that is ambiguous."""
    return partial(parse_number, mark=decimal_mark(cells))


def read_small_file(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(path, f"it is larger than the limit for a table, {MAX_TABLE_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error


def _with_units(headers: list[str], body: Rows) -> tuple[list[str], Rows]:
    """A row of units below the header joins it, as in "onset (min)"."""
    units = ["" if is_blank(cell) else cell.strip("()[]") for cell in body[0][1]] if body else ["none"]
    if not all(re.fullmatch(r"|s|sec|seconds|ms|min|minutes|h|hours|samples|h+:mm:ss", unit) for unit in units):
        return headers, body
    return [f"{header} ({unit})" if unit else header for header, unit in zip(headers, units, strict=True)], body[1:]


def _body(path: Path, headers: list[str], rows: Rows) -> Rows:
    body = []
    for line, cells in rows:
        if any(cells[len(headers) :]) and not cells[0].startswith("#"):
            raise InputError(path, f"line {line} has more cells than the header; put values with commas in quotes")
        cells = (cells + [""] * len(headers))[: len(headers)]
        if cells != headers and not (cells[0].startswith("#") and not any(cells[1:])):
            body.append((line, cells))
    return body


def _readings(path: Path, encoding: str) -> Iterable[Rows]:
    """Each way to cut the file into rows that are not empty: by sheet, or by delimiter."""
    raw = read_small_file(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(path, "this is an old or password-protected Excel file; save it as XLSX or CSV")
    sheets = _sheets(path, raw) if raw.startswith(b"PK\x03\x04") else _delimited(path, decode_text(raw, encoding, path))
    for rows in sheets:
        cleaned = ((line, [clean_cell(cell) for cell in cells]) for line, cells in rows)
        yield [(line, cells) for line, cells in cleaned if any(cells)]


def _delimited(path: Path, text: str) -> Iterable[Rows]:
    text = re.sub(r"\r+\n?", "\n", text)
    for delimiter in [*sorted("\t;,|", key=lambda mark: -text[:65536].count(mark)), " "]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        try:
            yield [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(path, f"line {reader.line_num} is not part of a table: {error}") from error


def _sheets(path: Path, raw: bytes) -> list[Rows]:
    import zipfile

    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > 4 * MAX_TABLE_BYTES:
            raise ValueError("it unpacks to more than a table may hold")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            return [
                [(line, [_cell_text(value) for value in row]) for line, row in enumerate(sheet.values, 1)]
                for sheet in book.worksheets
            ]
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(path, f"it is not a workbook that can be read: {error}") from error


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def clean_cell(cell: str) -> str:
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    guarded = re.fullmatch(r'="(.*)"|\'([=+\-@].*)', text)  # a spreadsheet's ways to keep text as text
    return guarded[1] or guarded[2] or "" if guarded else text

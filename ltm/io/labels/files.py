"""Readers for each kind of label file. Each gives seizures by the recording's name, or under "" if it names none."""

import re
import struct
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ltm.errors import InputError
from ltm.io.labels.times import Clock, parse_clock
from ltm.io.tables.decoding import decode_text
from ltm.io.tables.reader import PATIENT_HEADERS, UserTable, number_reader, plain, read_small_file, read_table

FILE_HEADERS = (
    "file",
    "filename",
    "source",
    "path",
    "recording",
    "record",
    "edf",
    "edffile",
    "filepath",
    "recordingname",
)
TUSZ_SUFFIXES = (".csv_bi", ".tse", ".tse_bi")

_STARTS = "onset start starttime onsettime seizurestart seizureonset seizurestarttime begin from"
_ENDS = "end stop offset endtime stoptime offsettime seizureend seizureoffset seizureendtime to"
_UNITS_S = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_UNITS_S |= {"h": 3600.0, "hours": 3600.0}
_TIME_HEADERS = {"onset": _STARTS, "end": _ENDS, "duration": "duration length dur"}
COLUMNS: dict[str, Sequence[str]] = {
    name: [stem + unit for unit in ("", *_UNITS_S, "elapsed", "sample", "samples") for stem in stems.split()]
    for name, stems in _TIME_HEADERS.items()
} | {
    "file": FILE_HEADERS,
    "patient": [header for header in PATIENT_HEADERS if header != "id"],
    "type": ["eventtype", "trialtype", "type", "label", "event", "seizuretype", "class", "annotation", "isseizure"],
    "recorded": ["recordingduration"],
}

_DENIED = re.compile(
    r"\b(no|not|non|without|pre|post|inter|possible|pseudo|kein)[\s_-]*(an? )?(sz|seiz|ictal|epilep|anfall)"
    r"|(seizure|sz)[\s_-]*free|\?|button|candidate|unsure|suspect|detect|^no$|^false$|^0$"
)
_SEIZURE = re.compile(r"^sz|sz$|\bsz\b|seiz|\bictal|anfall|crise|crisi")
_KIND_OF_SEIZURE = re.compile(r"absence|focal|generali[sz]ed|tonic|clonic|\bgtcs?\b")
_SOMETHING_ELSE = re.compile(r"bckg|background|baseline|normal|impd|impedance|arte?i?fact|spike|slow|sleep|wake|none")

Time = float | Clock


@dataclass(frozen=True)
class Mark:
    """One seizure, as written."""

    onset: Time
    end: Time | None = None
    duration_s: float | None = None


@dataclass
class Listing:
    marks: list[Mark] = field(default_factory=list)
    recorded_s: float | None = None  # the recording's length, if the file states it


def names_a_seizure(text: str) -> bool:
    """
    >>> [names_a_seizure(text) for text in ("seizure from sleep", "focal", "focal slowing", "no seizure")]
    [True, True, False, False]
    """
    text = unicodedata.normalize("NFKC", text).casefold()
    if text.startswith("sz_"):
        return True
    is_named = _SEIZURE.search(text) or (_KIND_OF_SEIZURE.search(text) and not _SOMETHING_ELSE.search(text))
    return bool(is_named) and not _DENIED.search(text)


def read_label_file(path: Path, encoding: str) -> dict[str, Listing]:
    raw = read_small_file(path)
    if path.suffix.lower() == ".seizures":
        return {"": _wfdb(path, raw)}
    text = "" if raw.startswith(b"PK") else decode_text(raw, encoding)
    if path.suffix.lower().startswith(".tse"):
        return {"": _tusz(path, text)}
    if re.search(r"(?im)(^|\r)\s*file name\s*:", text):
        return _summary(path, text)
    return _table(read_table(path, COLUMNS, ["onset"], encoding))


def _table(table: UserTable) -> dict[str, Listing]:
    if "end" not in table.places and "duration" not in table.places:
        raise InputError(table.path, "it has onsets, but no column of durations or ends")
    columns = {name: table.column(name) for name in COLUMNS}
    number = number_reader(cell for name in (*_TIME_HEADERS, "recorded") for cell in columns[name])
    is_bids = table.path.stem.lower().endswith("_events") and "type" in table.places
    listings: dict[str, Listing] = {} if "file" in table.places else {"": Listing()}
    for row, name in enumerate(_file_names(columns["file"], columns["patient"])):
        cells = {column: values[row] for column, values in columns.items()}
        if plain(table.rows[row][1][0]) in ("total", "totals", "sum"):
            continue
        try:
            if "file" in table.places and not name:
                raise ValueError("it names no file")
            listing = listings.setdefault(name, Listing())
            if cells["recorded"]:
                listing.recorded_s = number(cells["recorded"])
            if _is_seizure_row(cells["type"], is_bids) and (mark := _mark(table, cells, number)):
                listing.marks.append(mark)
        except ValueError as error:
            raise table.error(row, str(error)) from error
    # In BIDS, other events are ordinary. Only SzCORE's column, or a background row, says that seizures were looked for.
    has_background = any(kind.casefold() in ("bckg", "background") for kind in columns["type"])
    if is_bids and plain(table.header("type")) != "eventtype" and table.rows and not has_background:
        return {name: listing for name, listing in listings.items() if listing.marks}
    return listings


def _file_names(names: list[str], patients: list[str]) -> list[str]:
    """Where several patients have a file of one name, each is looked for in that patient's folder."""
    owners: dict[str, set[str]] = {}
    for name, patient in zip(names, patients, strict=True):
        owners.setdefault(name, set()).add(patient)
    shared = {name for name, found in owners.items() if name and len(found - {""}) > 1}
    return [f"{patient}/{name}" if name in shared else name for name, patient in zip(names, patients, strict=True)]


def _is_seizure_row(kind: str, is_bids: bool) -> bool:
    if not kind:
        return not is_bids
    if names_a_seizure(kind) or kind.casefold() in ("1", "yes", "true"):
        return True
    if is_bids or _DENIED.search(kind.casefold()) or _SOMETHING_ELSE.search(kind.casefold()):
        return False
    raise ValueError(f"is {kind!r} a seizure? Write 'seizure' or 'background'")


def _mark(table: UserTable, cells: dict[str, str], number: Callable[[str], float]) -> Mark | None:
    onset, end, duration = (
        _time(name, table.header(name), cells[name], number) if cells[name] else None for name in _TIME_HEADERS
    )
    if onset is None and end is None and not duration:
        return None
    if onset is None or (end is None and duration is None):
        raise ValueError("a seizure needs an onset, and a duration or an end")
    return Mark(onset, end, duration if isinstance(duration, float) else None)


def _time(name: str, header: str, cell: str, number: Callable[[str], float]) -> Time:
    words = re.findall(r"[a-z:]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
    words += [plain(header).removeprefix(stem) for stem in _TIME_HEADERS[name].split()]
    if clock := parse_clock(cell):
        return clock.seconds if name == "duration" or "elapsed" in words else clock
    if "sample" in words or "samples" in words:
        raise ValueError(f"{header!r} counts samples; give seconds")
    value, unit = re.sub(r"\s*[a-z]+$", "", cell), re.sub(r".*[^a-z]", "", cell)
    if unit in _UNITS_S:  # as in "90 s"
        return number(value) * _UNITS_S[unit]
    return number(cell) * next((_UNITS_S[word] for word in words if word in _UNITS_S), 1.0)


def _summary(path: Path, text: str) -> dict[str, Listing]:
    """CHB-MIT's summaries, in seconds, and Siena's lists, in clock time beside the recording's own start."""
    listings: dict[str, Listing] = {}
    for block in re.split(r"(?im)^\s*file name\s*:", re.sub(r"\r\n?", "\n", text))[1:]:
        name = block.split("\n")[0].strip()
        onsets, ends = (_values(block, rf"(?:seizure\s*\d*\s*)?{end}\s+time") for end in ("start", "end"))
        stated = _values(block, "number of seizures in file")
        if len(onsets) != len(ends) or (stated and stated[0] != str(len(onsets))):
            raise InputError(path, f"the seizures of {name} do not each have a start and an end")
        try:
            start = next(iter(_values(block, r"(?:registration|file)\s+start\s+time")), "")
            listing = listings.setdefault(name, Listing())
            listing.marks += [
                Mark(_after(onset, start), _after(end, start)) for onset, end in zip(onsets, ends, strict=True)
            ]
        except ValueError as error:
            raise InputError(path, f"{name}: {error}") from error
    return listings


def _values(block: str, key: str) -> list[str]:
    return [value.strip() for value in re.findall(rf"(?im)^\s*{key}\s*:(.*)", block)]


def _after(text: str, start: str) -> Time:
    if seconds := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(?:s|sec|seconds)?", text, re.IGNORECASE):
        return float(seconds[1].replace(",", "."))
    clock, origin = parse_clock(text), parse_clock(start)
    if clock is None:
        raise ValueError(f"{text!r} is not one time")
    return (clock.seconds - origin.seconds) % 86400 if origin else clock


def _tusz(path: Path, text: str) -> Listing:
    """The Temple corpus gives each stretch a start, a stop and a code. Every kind of seizure ends in "sz"."""
    marks, has_rows = [], False
    for number, line in enumerate(text.splitlines(), 1):
        if row := re.match(r"(?i)\s*(\d+\.?\d*)\s+(\d+\.?\d*)\s+(?:(seiz|[a-z]{2}sz)|bckg|null|artf)\b", line):
            has_rows = True
            marks += [Mark(float(row[1]), float(row[2]))] * bool(row[3])
        elif line.strip() and not re.match(r"(?i)\W*(#|version\b)", line):
            raise InputError(path, f"line {number} is no start, stop and label")
    if not has_rows:
        raise InputError(path, "it labels no stretch, not even as background")
    return Listing(marks)


def _wfdb(path: Path, raw: bytes) -> Listing:
    """WFDB annotations: 16-bit words of a 6-bit code and a 10-bit step, with "[" and "]" around each seizure."""
    skip, auxiliary, opening, closing = 59, 63, 32, 33
    resolution = re.search(rb"time resolution: (\d+\.?\d*)", raw)
    times: dict[int, list[float]] = {opening: [], closing: []}
    at = sample = 0
    try:
        while word := struct.unpack_from("<H", raw, at)[0]:
            code, step, at = word >> 10, word & 1023, at + 2
            if code == skip:
                high, low = struct.unpack_from("<hH", raw, at)
                sample, at = sample + (high << 16) + low, at + 4
            elif code == auxiliary:
                at += step + step % 2
            elif code < skip:
                sample += step
                times.get(code, []).append(sample)
        rate = float(resolution[1]) if resolution else 0.0
        return Listing([Mark(a / rate, b / rate) for a, b in zip(times[opening], times[closing], strict=True)])
    except (struct.error, ValueError, ZeroDivisionError) as error:
        raise InputError(path, "it is not a whole WFDB annotation file with a time resolution") from error

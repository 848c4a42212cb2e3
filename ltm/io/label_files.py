"""Readers for each kind of label file. Each gives seizures by the recording's name, or under "" if it names none."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ltm.errors import InputError
from ltm.io.label_times import Clock, parse_clock
from ltm.io.tables import MAX_TABLE_BYTES, UserTable, number_reader, plain, read_table
from ltm.io.text import decode_text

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

_STARTS = (
    "onset",
    "start",
    "starttime",
    "onsettime",
    "seizurestart",
    "seizureonset",
    "seizurestarttime",
    "begin",
    "from",
)
_ENDS = (
    "end",
    "stop",
    "offset",
    "endtime",
    "stoptime",
    "offsettime",
    "seizureend",
    "seizureoffset",
    "seizureendtime",
    "to",
)
_UNITS = {
    "": 1.0,
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
}
COLUMNS = {
    **{name: [stem + unit for unit in _UNITS for stem in stems]
       for name, stems in (("onset", _STARTS), ("end", _ENDS), ("duration", ("duration", "length", "dur")))},
    "file": FILE_HEADERS,
    "type": ("eventtype", "trialtype", "type", "label", "event", "seizuretype", "class", "annotation"),
    "recorded": ("recordingduration",),
}  # fmt: skip
_SEIZURE = re.compile(
    r"^sz|sz$|\bsz\b|seiz|\bictal|absence|focal|generali[sz]ed|tonic|clonic|\bgtcs?\b|anfall|crise|crisi"
)
_NO_SEIZURE = re.compile(
    r"\b(no|not|non|without|pre|post|inter|possible|pseudo)[\s_-]*(a )?(sz|seiz|ictal|epilep)"
    r"|(seizure|sz)[\s_-]*free|\?"
    r"|bckg|background|baseline|normal|impd|impedance|arte?i?fact|spike|slow|sleep|wake|none|button"
    r"|^no$|^false$|^0$"
)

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
    text = text.casefold()
    return text.startswith("sz_") or (bool(_SEIZURE.search(text)) and not _NO_SEIZURE.search(text))


def read_label_file(path: Path, encoding: str) -> dict[str, Listing]:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(path, f"it is larger than the limit for a table, {MAX_TABLE_BYTES // 2**20} MB")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error
    if path.suffix.lower() == ".seizures":
        return {"": _wfdb(path, raw)}
    text = "" if raw.startswith(b"PK") else decode_text(raw, encoding)
    if re.search(r"(?im)(^|\r)\s*file name\s*:", text):
        return _summary(path, text)
    return _table(read_table(path, COLUMNS, ["onset"], encoding))


def _table(table: UserTable) -> dict[str, Listing]:
    if "end" not in table.places and "duration" not in table.places:
        raise InputError(table.path, "it has onsets, but no column of durations or ends")
    columns = {name: table.column(name) for name in COLUMNS}
    number = number_reader(cell for name in ("onset", "end", "duration", "recorded") for cell in columns[name])
    # In BIDS, other events are ordinary; SzCORE's column says besides that the file was read for seizures.
    is_bids = table.path.stem.lower().endswith("_events") and "type" in table.places
    listings: dict[str, Listing] = {} if "file" in table.places else {"": Listing()}
    for row, (name, kind) in enumerate(zip(columns["file"], columns["type"], strict=True)):
        try:
            if "file" in table.places and not name:
                raise ValueError("it names no file")
            listing = listings.setdefault(name, Listing())
            if columns["recorded"][row]:
                listing.recorded_s = number(columns["recorded"][row])
            if kind and not names_a_seizure(kind) and kind.casefold() not in ("1", "yes", "true"):
                if not is_bids and not _NO_SEIZURE.search(kind.casefold()):
                    raise ValueError(f"is {kind!r} a seizure? Write 'seizure' or 'background'")
            elif (kind or not is_bids) and (mark := _mark(table, columns, row, number)):
                listing.marks.append(mark)
        except ValueError as error:
            raise table.error(row, str(error)) from error
    if is_bids and plain(table.header("type")) != "eventtype":
        return {name: listing for name, listing in listings.items() if listing.marks or not table.rows or
                any(kind.casefold() in ("bckg", "background") for kind in columns["type"])}  # fmt: skip
    return listings


def _mark(table: UserTable, columns: dict[str, list[str]], row: int, number: Callable[[str], float]) -> Mark | None:
    def time(name: str) -> Time | None:
        cell = columns[name][row]
        if not cell:
            return None
        unit = re.search(r"(?:^|[^a-z])(ms|min|minutes|h|hours|samples?)(?:$|[^a-z:])", table.header(name).casefold())
        if clock := parse_clock(cell):
            return clock.seconds if name == "duration" or "elapsed" in table.header(name).casefold() else clock
        if unit and unit[1].startswith("sample"):
            raise ValueError(f"{table.header(name)!r} counts samples; give seconds")
        return number(re.sub(r"\s*(s|sec|seconds)$", "", cell)) * (_UNITS.get(unit[1], 3600.0) if unit else 1.0)

    onset, end, duration = time("onset"), time("end"), time("duration")
    if onset is None and end is None and not duration:
        return None
    if onset is None or (end is None and duration is None):
        raise ValueError("a seizure needs an onset, and a duration or an end")
    return Mark(onset, end, duration if isinstance(duration, float) else None)


def _summary(path: Path, text: str) -> dict[str, Listing]:
    """CHB-MIT's summaries, in seconds, and Siena's lists, in clock time beside the recording's own start."""
    listings: dict[str, Listing] = {}
    for block in re.split(r"(?im)^\s*file name\s*:", re.sub(r"\r\n?", "\n", text))[1:]:
        name = block.split("\n")[0].strip()

        def values(key: str, block: str = block) -> list[str]:
            return [value.strip() for value in re.findall(rf"(?im)^\s*{key}\s*:(.*)", block)]

        onsets, ends = (values(rf"(?:seizure\s*\d*\s*)?{end}\s+time") for end in ("start", "end"))
        stated = values("number of seizures in file")
        if len(onsets) != len(ends) or (stated and stated[0] != str(len(onsets))):
            raise InputError(path, f"the seizures of {name} do not each have a start and an end")
        try:
            start = next(iter(values(r"(?:registration|file)\s+start\s+time")), "")
            listing = listings.setdefault(name, Listing())
            listing.marks += [
                Mark(_after(onset, start), _after(end, start)) for onset, end in zip(onsets, ends, strict=True)
            ]
        except ValueError as error:
            raise InputError(path, f"{name}: {error}") from error
    return listings


def _after(text: str, start: str) -> Time:
    if seconds := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(?:s|sec|seconds)?", text, re.IGNORECASE):
        return float(seconds[1].replace(",", "."))
    clock, origin = parse_clock(text), parse_clock(start)
    if clock is None:
        raise ValueError(f"{text!r} is not one time")
    return (clock.seconds - origin.seconds) % 86400 if origin else clock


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

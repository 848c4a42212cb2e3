"""The header of an EDF or BDF file, read leniently, with every repair put on record."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from ltm.errors import InputError
from ltm.io.electrodes import kinds
from ltm.io.units import decode, standard_unit
from ltm.recording import ReadOptions, Signal, check_limits

MAX_RECORD_BYTES = 256 * 2**20

_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples": 8,
    "reserved": 32,
}
_RANGE_FIELDS = [name for name in _FIELDS if name.endswith("imum")]
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
PLACEHOLDER_DATES = (date(1985, 1, 1), date(1970, 1, 1), date(1900, 1, 1))
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")

Slot = tuple[int, int]  # first byte within a record, and length in bytes


@dataclass(frozen=True)
class EdfHeader:
    format: str
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    record_count: int
    record_s: Fraction
    discontinuous: bool
    start: datetime | None
    date_is_placeholder: bool
    signals: tuple[Signal, ...]
    signal_slots: tuple[Slot, ...]
    annotation_slots: tuple[Slot, ...]


def read_header(path: Path, file: BinaryIO, size: int, options: ReadOptions, repairs: list[str]) -> EdfHeader:
    fixed = file.read(256)
    sample_bytes = _sample_bytes(path, fixed)
    columns = _signal_columns(path, file, fixed, size)
    header_bytes = 256 * (len(columns) + 1)
    labels = [_text(column["label"], options.encoding) for column in columns]
    slots, record_bytes = [], 0
    for label, column in zip(labels, columns, strict=True):
        length = _integer(path, column["samples"], f"number of samples of signal {label!r}") * sample_bytes
        slots.append((record_bytes, length))
        record_bytes += length
    if record_bytes > MAX_RECORD_BYTES:
        raise InputError(path, f"it claims data records of {record_bytes:,} bytes; the limit is {MAX_RECORD_BYTES:,}")

    is_text = [label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS") for label in labels]
    kept = [i for i in range(len(columns)) if not is_text[i] and slots[i][1]]
    repairs += [f"signal {labels[i]!r} has no samples" for i in range(len(columns)) if not slots[i][1]]
    record_s = _number(fixed[244:252])
    if record_s is None or record_s < 0 or (record_s == 0 and kept):
        raise InputError(path, f"the record duration {_text(fixed[244:252])!r} is no positive number")
    record_count = _record_count(path, fixed, size - header_bytes, record_bytes, header_bytes, repairs)
    by_length = {length: length // sample_bytes / record_s for length in {slots[i][1] for i in kept}}
    rates = [by_length[slots[i][1]] for i in kept]
    check_limits(path, rate_hz=float(max(by_length.values(), default=0)), span_s=float(record_count * record_s))

    units = [standard_unit(columns[i]["unit"]) or standard_unit(options.unit or "") for i in kept]
    described = zip(kept, rates, units, kinds([labels[i] for i in kept], units), strict=True)
    signals = tuple(_signal(columns[i], labels[i], rate, unit, kind, repairs) for i, rate, unit, kind in described)
    _note_irregular_text(fixed, columns, repairs)
    start, placeholder = _start(fixed, repairs)
    plus = re.match(r"[EB]DF(\+[CD])", _text(fixed[192:236]).upper())
    if plus and not any(is_text):
        if plus[1] == "+D":
            repairs.append("marked discontinuous, but no annotation signal says where the gaps are; read as continuous")
        else:
            repairs.append("marked EDF+ but has no annotation signal")
    return EdfHeader(
        format=("BDF" if sample_bytes == 3 else "EDF") + (plus[1] if plus else ""),
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        record_count=record_count,
        record_s=record_s,
        discontinuous=bool(plus and plus[1] == "+D"),
        start=start,
        date_is_placeholder=placeholder,
        signals=signals,
        signal_slots=tuple(slots[i] for i in kept),
        annotation_slots=tuple(slot for slot, text in zip(slots, is_text, strict=True) if text and slot[1]),
    )


def _sample_bytes(path: Path, fixed: bytes) -> int:
    if not fixed:
        raise InputError(path, "the file is empty")
    if fixed.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        raise InputError(path, "this is a web page or XML, not EDF; download or export the recording again")
    if fixed.startswith(b"SR_RESEARCH"):
        raise InputError(path, "this is an eye tracker's .edf, not European Data Format")
    if fixed[0] != 0xFF and fixed[:8].strip(b" \0") != b"0":
        raise InputError(path, "this is not EDF or BDF: it does not begin as they do")
    if len(fixed) < 256:
        raise InputError(path, f"the header is cut short at {len(fixed)} bytes")
    return 3 if fixed[0] == 0xFF else 2


def _signal_columns(path: Path, file: BinaryIO, fixed: bytes, size: int) -> list[dict[str, bytes]]:
    if _number(fixed[252:256]) is None:
        raise InputError(path, "the header is damaged or shifted: its number of signals is no number; export it again")
    count = _integer(path, fixed[252:256], "number of signals")
    check_limits(path, signals=count)
    if size < 256 * (count + 1):
        raise InputError(path, f"the header is cut short: {count} signals need {256 * (count + 1):,} bytes")
    columns: list[dict[str, bytes]] = [{} for _ in range(count)]
    for name, width in _FIELDS.items():
        fields = file.read(width * count)
        for place, column in enumerate(columns):
            column[name] = fields[place * width : (place + 1) * width]
    return columns


def _record_count(path: Path, fixed: bytes, data: int, record: int, header: int, repairs: list[str]) -> int:
    count, rest = divmod(data, record) if record else (0, data)
    stated = _number(fixed[236:244])
    if _number(fixed[184:192]) != header:
        said = _text(fixed[184:192])
        if rest or (stated not in (count, -1) and _number(fixed[184:192]) is not None):
            cause = f"the header size {said!r} is wrong, and the file's size does not fit {header} either"
            raise InputError(path, f"{cause}; export it again")
        repairs.append(f"header size {said!r} taken as {header}")
    if stated != count:
        repairs.append(f"the header counts {_text(fixed[236:244])!r} records, the file holds {count}")
    if rest:
        repairs.append(f"{rest} bytes after the last whole record were left out")
    return count


def _signal(column: dict[str, bytes], label: str, rate: Fraction, unit: str, kind: str, repairs: list[str]) -> Signal:
    scale = _scale(*[column[name] for name in _RANGE_FIELDS])
    if isinstance(scale, str):
        repairs.append(f"signal {label!r} is unusable: {scale}")
        return Signal(label, rate, unit, kind, usable=False)
    is_spacer = bool(label) and not label.strip("-. ")
    return Signal(label, rate, unit, kind, *scale, not is_spacer)


@lru_cache(256)
def _scale(*ends: bytes) -> tuple[float, float, tuple[float, float]] | str:
    """Gain, offset and limits; or why there are none."""
    low, high, digital_low, digital_high = map(_number, ends)
    if low is None or high is None or digital_low is None or digital_high is None:
        return "its range is no number"
    if low == high or digital_low == digital_high:
        return "its minimum equals its maximum"
    gain, (least, most) = (high - low) / (digital_high - digital_low), sorted([digital_low, digital_high])
    return float(gain), float(low - gain * digital_low), (float(least), float(most))


def _start(fixed: bytes, repairs: list[str]) -> tuple[datetime | None, bool]:
    recording = _text(fixed[88:168]).upper()
    day = _long_date(recording) or _short_date(_text(fixed[168:176]))
    try:
        hour, minute, second = map(int, re.findall(r"\d\d?", _text(fixed[176:184])))
        clock = time(hour, minute, second)
    except ValueError:
        clock = None
    if day is None or clock is None:
        repairs.append("the start date or time is invalid, so times are elapsed only")
        return None, False
    anonymised = bool(re.match(r"STARTDATE X(\s|$)", recording))
    return datetime.combine(day, clock), anonymised or day in PLACEHOLDER_DATES


def _long_date(recording: str) -> date | None:
    found = re.match(r"STARTDATE\s+(\d\d?)\W([A-Z]{3})\W(\d{4})", recording)
    try:
        day = date(int(found[3]), _MONTHS.index(found[2]) + 1, int(found[1])) if found else None
    except ValueError:
        return None
    return day if day and 1800 <= day.year <= 2250 else None


def _short_date(text: str) -> date | None:
    try:
        day, month, year = map(int, re.findall(r"\d\d" if re.fullmatch(r"\d{6}", text) else r"\d+", text))
        return date(year + (1900 if year >= 85 else 2000) if year < 100 else year, month, day)
    except ValueError:
        return None


def _note_irregular_text(fixed: bytes, columns: list[dict[str, bytes]], repairs: list[str]) -> None:
    numbers = [fixed[236:256]] + [column[name] for column in columns for name in (*_RANGE_FIELDS, "samples")]
    if b"," in b"".join(numbers):
        repairs.append("decimal commas in the header were read as points")
    everything = fixed[1:] + b"".join([field for column in columns for field in column.values()])
    if re.search(rb"[^\x20-\x7e]", everything):
        repairs.append("the header holds NUL padding or text that is not ASCII")


def _text(raw: bytes, encoding: str = "latin-1") -> str:
    return re.sub(r"[\x00-\x1f]", " ", decode(raw, encoding)).strip()


@lru_cache(1024)
def _number(raw: bytes) -> Fraction | None:
    text = _text(raw).replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _integer(path: Path, raw: bytes, what: str) -> int:
    value = _number(raw)
    if value is None or value < 0 or value.denominator != 1:
        raise InputError(path, f"the header is damaged or shifted: the {what} is no whole number; export it again")
    return int(value)

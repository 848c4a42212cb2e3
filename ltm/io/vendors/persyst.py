"""Persyst's .lay header and its samples. MNE refuses many ordinary headers, and orders channels by their lines."""

import contextlib
import re
from datetime import datetime
from pathlib import Path

from ltm.errors import InputError
from ltm.io.columns import exact_rate
from ltm.io.edf.header import PLACEHOLDER_DATES
from ltm.io.electrodes import kinds
from ltm.io.tables.decoding import decode_text
from ltm.io.tables.reader import read_small_file
from ltm.io.time_column import segments_of
from ltm.io.vendors.companions import is_persyst_recording, named_in_header
from ltm.io.vendors.interleaved import InterleavedSource, pauses, with_pauses
from ltm.recording import Annotation, ReadOptions, RecordingInfo, Signal, check_limits

_DTYPES = {"0": "int16", "7": "int32"}
_DATES = ("%Y.%m.%d", "%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y")  # as Persyst orders them
_TIMES = ("%H:%M:%S", "%H.%M.%S", "%H:%M:%S.%f", "%I:%M:%S %p", "%H:%M")


def open_persyst(path: Path, options: ReadOptions) -> InterleavedSource:
    if not is_persyst_recording(path):
        raise InputError(path, "it holds Persyst's notes on another file, and no samples; name that file")
    text, samples = decode_text(read_small_file(path), options.encoding), named_in_header(path, "File")
    if not samples:
        raise InputError(path, "it is no Persyst header, or is cut: it has no line File=")
    if not samples.is_file():
        raise InputError(path, f"a file that belongs to it is missing: {samples.name}")
    facts = {key.casefold(): value for name in ("FileInfo", "Patient") for key, value in _pairs(text, name)}
    try:
        rate_hz, gain = exact_rate(path, _number(facts["samplingrate"])), _number(facts["calibration"])
        width, offset = int(facts["waveformcount"]), int(facts.get("headerlength") or 0)
        dtype, names = _DTYPES[facts.get("datatype") or "0"], {int(at): name for name, at in _pairs(text, "ChannelMap")}
        restarts = [(int(sample), _number(at_s)) for sample, at_s in _pairs(text, "SampleTimes")]
        if width < 1 or offset < 0 or not 0 < abs(gain) < 1e9:
            raise ValueError("a size or the calibration is impossible")
    except (KeyError, ValueError) as error:
        raise InputError(path, f"it cannot be read as a Persyst header: {error} is missing or wrong") from error
    check_limits(path, signals=width)
    count = max(0, samples.stat().st_size - offset) // (width * (2 if dtype == "int16" else 4))
    jumps, repairs = pauses(list(restarts), count, float(rate_hz))
    labels = [re.sub(r"(?i)-ref$", "", names.get(place, f"signal {place}")) for place in range(1, width + 1)]
    limits = (-32767.0, 32767.0) if dtype == "int16" else None
    kinds_found = kinds(labels, ["uV"] * width)
    signals = tuple(
        Signal(*each, gain, limits=limits)
        for each in zip(labels, [rate_hz] * width, ["uV"] * width, kinds_found, strict=True)
    )
    notes = (Annotation(with_pauses(n.onset_s, rate_hz, jumps), n.duration_s, n.text) for n in comments(text))
    start, is_placeholder = _start(facts.get("testdate", ""), facts.get("testtime", ""))
    segments = segments_of(path, count, rate_hz, jumps)
    info = RecordingInfo("Persyst", dtype, signals, segments, start, is_placeholder, tuple(notes), tuple(repairs))
    return InterleavedSource(samples, ((offset, count),), "<i2" if dtype == "int16" else "<i4", width, info)


def comments(text: str) -> list[Annotation]:
    found = (re.fullmatch(r"(\d+\.?\d*) *, *(\d+\.?\d*) *,[^,]*,[^,]*,(.*)", line) for line in _lines(text, "Comments"))
    notes = [Annotation(float(each[1]), float(each[2]) or None, each[3].strip()) for each in found if each]
    return sorted(notes, key=lambda note: note.onset_s)


def _lines(text: str, section: str) -> list[str]:
    lines, is_inside = [], False
    for line in map(str.strip, text.splitlines()):
        if heading := re.fullmatch(r"\[ *(\w+) *\]", line):
            is_inside = heading[1].casefold() == section.casefold()
        elif is_inside and line:
            lines.append(line)
    return lines


def _pairs(text: str, section: str) -> list[tuple[str, str]]:
    return [
        (key.strip(), value.strip())
        for key, equals, value in (line.partition("=") for line in _lines(text, section))
        if equals
    ]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _start(date: str, time: str) -> tuple[datetime | None, bool]:
    """With a time and no date, the date is a placeholder."""
    day, clock = _parsed(date, _DATES), _parsed(time, _TIMES)
    if clock is None:
        return None, False
    start = datetime.combine(day.date() if day else min(PLACEHOLDER_DATES), clock.time())
    return start, start.date() in PLACEHOLDER_DATES


def _parsed(text: str, forms: tuple[str, ...]) -> datetime | None:
    for form in forms:
        with contextlib.suppress(ValueError):
            return datetime.strptime(text, form)
    return None

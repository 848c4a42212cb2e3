"""Nihon Kohden's .EEG. MNE takes pauses for no time, and reads neither several control blocks nor a .21e."""

import contextlib
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from ltm.errors import InputError
from ltm.io.columns import exact_rate
from ltm.io.edf.header import PLACEHOLDER_DATES
from ltm.io.electrodes import kinds
from ltm.io.tables.decoding import decode_text
from ltm.io.tables.reader import read_small_file
from ltm.io.time_column import segments_of
from ltm.io.units import decode
from ltm.io.vendors.companions import is_nihon_kohden, sibling
from ltm.io.vendors.interleaved import InterleavedSource, pauses, with_pauses
from ltm.recording import NAMES_ASSUMED, Annotation, ReadOptions, RecordingInfo, Signal

_USUAL_NAMES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz E PG1 PG2 A1 A2 T1 T2"
_DC_INPUTS, _MARK_INPUTS = range(42, 74), (76, 77)
_EEG_STEP_UV, _DC_STEP_MV = 3200 / 32768, 12002.9 / 32768
_LISTS_AT, _POINTER_BYTES, _EXTENDED_AT, _LOG_BYTES = 0x91, 20, 0x3EE, 45


@dataclass(frozen=True)
class _Block:
    start: datetime | None
    rate_hz: int
    inputs: tuple[int, ...]
    offset: int
    count: int


def open_nihon_kohden(path: Path, options: ReadOptions) -> InterleavedSource:
    if not is_nihon_kohden(path):
        raise InputError(path, "it is not Nihon Kohden's, and has no BrainVision .vhdr beside it; export it as EDF")
    try:
        with path.open("rb") as file:
            if file.read(8) == b"EEG-1200" and _at(file, _EXTENDED_AT, "I")[0]:
                raise InputError(
                    path, "it is in the EEG-1200's extended layout, which ltm does not read; export it as EDF"
                )
            blocks = [
                _block(file, address)
                for listed in _pointers(file, _LISTS_AT)
                for address in _pointers(file, listed + 17)
            ]
    except struct.error as error:
        raise InputError(path, "it is Nihon Kohden's, but its list of blocks is cut or damaged") from error
    if len({(block.rate_hz, block.inputs) for block in blocks}) != 1 or not blocks[0].inputs:
        raise InputError(path, "its blocks are none, or differ in their channels or rate; export each part as EDF")
    width, rate_hz, size = len(blocks[0].inputs) + 1, exact_rate(path, blocks[0].rate_hz), path.stat().st_size
    counts = [max(0, min(block.count, (size - block.offset) // (2 * width))) for block in blocks]
    start = blocks[0].start or _start_in_pnt(path)
    times_s = [(block.start - start).total_seconds() if block.start and start else None for block in blocks]
    # A block's time is given to the second.
    jumps, repairs = pauses([(sum(counts[:at]), s) for at, s in enumerate(times_s)], sum(counts), float(rate_hz), 1.0)
    if lost := sum(block.count for block in blocks) - sum(counts):
        repairs.append(f"the file is cut short: {float(lost / rate_hz):.0f} s of its blocks are missing")
    notes = [
        Annotation(with_pauses(s, rate_hz, jumps), None, text) for s, text in _log(path, options.encoding, repairs)
    ]
    info = RecordingInfo(
        "Nihon Kohden",
        "int16",
        _signals(path, blocks[0], options.encoding, repairs),
        segments_of(path, sum(counts), rate_hz, jumps),
        start,
        start is not None and start.date() in PLACEHOLDER_DATES,
        tuple(sorted(notes, key=lambda note: note.onset_s)),
        tuple(repairs),
    )
    return InterleavedSource(path, tuple(zip((b.offset for b in blocks), counts, strict=True)), "<u2", width, info)


def _at(file: BinaryIO, address: int, form: str) -> tuple:
    file.seek(address)
    return struct.unpack(f"<{form}", file.read(struct.calcsize(f"<{form}")))


def _pointers(file: BinaryIO, address: int) -> list[int]:
    """A count, and then so many pointers."""
    return [_at(file, address + 1 + place * _POINTER_BYTES, "I")[0] for place in range(_at(file, address, "B")[0])]


def _block(file: BinaryIO, address: int) -> _Block:
    mark, time, rate, tenths, count = _at(file, address, "B19x6sHI6xB")
    if mark != 1:
        raise struct.error
    inputs, rate_hz, start = _at(file, address + 0x27, "B9x" * count), rate & 0x3FFF, None
    with contextlib.suppress(ValueError):
        start = datetime.strptime(time.hex(), "%y%m%d%H%M%S")
    return _Block(start, rate_hz, inputs, address + 0x27 + 10 * count, tenths * rate_hz // 10)


def _start_in_pnt(path: Path) -> datetime | None:
    with contextlib.suppress(ValueError, InputError):
        if found := sibling(path, ".pnt"):
            return datetime.strptime(read_small_file(found)[0x40:0x4E].decode(), "%Y%m%d%H%M%S")
    return None


def _signals(path: Path, block: _Block, encoding: str, repairs: list[str]) -> tuple[Signal, ...]:
    found = sibling(path, ".21e")
    sections = (
        re.findall(r"(?is)\[ *ELECTRODE *\]([^\[]*)", decode_text(read_small_file(found), encoding)) if found else []
    )
    named = {int(code): name for code, name in re.findall(r"(\d{1,4})[ \t]*=[ \t]*([^\r\n]*\S)", "\n".join(sections))}
    usual = dict(enumerate(_USUAL_NAMES.split()))
    if assumed := [usual[code] for code in block.inputs if code in usual and code not in named]:
        repairs.append(
            f"{NAMES_ASSUMED}, since no .21E file gives them; the sides may be swapped: {', '.join(assumed)}"
        )
    labels = [named.get(code) or usual.get(code, f"X{code}") for code in block.inputs]
    rate_hz, limits = exact_rate(path, block.rate_hz), (-32768.0, 32767.0)
    return tuple(
        Signal(label, rate_hz, "mV", "other", _DC_STEP_MV, limits=limits)
        if code in _DC_INPUTS or code in _MARK_INPUTS
        else Signal(label, rate_hz, "uV", kind, _EEG_STEP_UV, limits=limits)
        for code, label, kind in zip(block.inputs, labels, kinds(labels, ["uV"] * len(labels)), strict=True)
    )


def _log(path: Path, encoding: str, repairs: list[str]) -> Iterator[tuple[float, str]]:
    """The notes, each with its recorded time."""
    if not (found := sibling(path, ".log")):
        return
    try:
        with found.open("rb") as file:
            for address in _pointers(file, _LISTS_AT):
                for place in range(_at(file, address + 0x12, "B")[0]):
                    text, *clock = _at(file, address + 0x14 + place * _LOG_BYTES, "20s2s2s2s")
                    hours, minutes, seconds = map(int, clock)
                    yield 3600 * hours + 60 * minutes + seconds, decode(text.strip(b"\0 "), encoding)
    except (OSError, ValueError, struct.error):
        repairs.append(f"the notes in its {found.suffix} file cannot all be read")

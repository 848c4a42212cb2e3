"""An EDF or BDF file that is still being written. Its size says how long it is, and its header need not."""

import os
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ltm.errors import InputError
from ltm.io.bids import with_sidecars
from ltm.io.edf.annotations import TimelineReader
from ltm.io.edf.header import read_header
from ltm.io.edf.reader import EdfSource, edf_source
from ltm.recording import ReadOptions, begins_as, probes_of


class Replaced(InputError):
    """The file no longer begins with what was read of it."""


class GrowingEdf:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        with path.open("rb", buffering=0) as file:
            self._fixed = file.read(256)
            file.seek(0)
            header = read_header(path, file, os.fstat(file.fileno()).st_size, options, [])
            self._timeline = TimelineReader(path, header, options.encoding)
            source = edf_source(path, header, self._timeline.read(file, header, []))
        self.source = replace(source, info=with_sidecars(source.info, path, options.encoding))
        self.probes = probes_of(self.source)
        self.is_recorded_here = self._count() == -1  # and not copied here whole

    @property
    def is_closed(self) -> bool:
        return self._count() == self.source.header.record_count

    def look(self) -> None:
        """Take in the whole records that have been added."""
        with self.source.path.open("rb", buffering=0) as file:
            fixed, header = self._checked(file, self.source), self.source.header
            self.is_recorded_here |= fixed[236:244] != self._fixed[236:244]
            self._fixed = fixed
            count = (os.fstat(file.fileno()).st_size - header.header_bytes) // (header.record_bytes or 1)
            if count <= header.record_count:
                return
            self.is_recorded_here |= count > self._count()
            header = replace(header, record_count=count)
            grown = edf_source(self.source.path, header, self._timeline.read(file, header, []))
        known = self.source.info
        start = known.start if known.segments else grown.info.start
        self.source = replace(grown, info=replace(grown.info, signals=known.signals, start=start))
        self.probes = probes_of(self.source)

    def follow_to(self, path: Path) -> bool:
        """Whether that is this file under a new name, which is then read instead."""
        try:
            with path.open("rb", buffering=0) as file:
                self._checked(file, replace(self.source, path=path))
        except (InputError, OSError):
            return False
        self.source = replace(self.source, path=path)
        return True

    def _checked(self, file: BinaryIO, source: EdfSource) -> bytes:
        """A recorder may fill in the names and the count of records later."""
        fixed, header = file.read(256), source.header
        is_cut = os.fstat(file.fileno()).st_size < header.header_bytes + header.record_count * header.record_bytes
        is_other = (fixed[168:184], fixed[244:]) != (self._fixed[168:184], self._fixed[244:])
        if is_cut or is_other or not begins_as(source, self.probes):
            raise Replaced(source.path, "it was replaced or cut short")
        return fixed

    def _count(self) -> int:
        try:
            return int(self._fixed[236:244].strip(b" \0"))
        except ValueError:
            return -1

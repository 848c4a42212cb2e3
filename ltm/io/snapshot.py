"""A recording that was handed over in memory, kept in a file: workers, resuming and review all need one."""

import json
import uuid
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import xxhash

from ltm.errors import InputError
from ltm.recording import ReadOptions, RecordingInfo, Source

SNAPSHOT_VERSION = 1
SUFFIX = ".snapshot"

_MAGIC = b"ltm snapshot\n"
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class SnapshotSource:
    """After the magic line comes a line of JSON, and then the samples of one rate, sample × signal."""

    path: Path
    offset: int
    info: RecordingInfo

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        width, dtype = len(self.info.signals), _stored_dtype(self.info)
        values = np.fromfile(
            self.path, dtype, (stop - start) * width, offset=self.offset + start * width * dtype.itemsize
        )
        if values.size != (stop - start) * width:
            raise InputError(self.path, "the file is cut short")
        return np.ascontiguousarray(values.reshape(-1, width).T, self.info.dtype)


def save_snapshot(source: Source, folder: Path) -> Path:
    """Named after its content, in a folder of its own: the same data are screened once, and as no one else's."""
    info, (rate_hz,) = source.info, source.info.groups
    folder.mkdir(parents=True, exist_ok=True)
    partial, content = folder / f".{uuid.uuid4().hex}.part", xxhash.xxh3_64()
    count, step = info.sample_count(rate_hz), max(1, _BLOCK_VALUES // len(info.signals))
    try:
        with partial.open("wb") as file:
            header = _MAGIC + json.dumps({"version": SNAPSHOT_VERSION, **info.to_json()}).encode() + b"\n"
            file.write(header)
            content.update(header)
            for at in range(0, count, step):
                block = source.read(rate_hz, at, min(count, at + step)).T.astype(_stored_dtype(info)).tobytes()
                file.write(block)
                content.update(block)
        name = f"memory-{content.hexdigest()[:10]}"
        path = folder / name / f"{name}{SUFFIX}"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            partial.replace(path)
        return path
    finally:
        partial.unlink(missing_ok=True)


def open_snapshot(path: Path, options: ReadOptions) -> SnapshotSource:
    with path.open("rb") as file:
        try:
            if file.readline(len(_MAGIC)) != _MAGIC:
                raise ValueError("another kind of file")
            facts = json.loads(file.readline())
            if facts["version"] > SNAPSHOT_VERSION:
                raise InputError(path, "it was written by a later ltm; upgrade to open it")
            return SnapshotSource(path, file.tell(), RecordingInfo.from_json(facts))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(path, "it is damaged, or was not written by ltm") from error


def _stored_dtype(info: RecordingInfo) -> np.dtype:
    return np.dtype(info.dtype).newbyteorder("<")

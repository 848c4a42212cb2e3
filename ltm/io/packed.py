"""EDF in a compressed file or a zip. A file in a zip has the path that it would have if the zip were a folder."""

import atexit
import importlib
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

from ltm.errors import InputError

MAX_BYTES = 200 * 10**9
MAX_RATIO = 100  # EEG shrinks to about a half, and flat padding to nothing
MAX_MEMBERS = 100_000
COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}

_ANY_RATIO_BYTES = 2**28
_PIECE_BYTES = 2**22


def zip_of(path: Path) -> Path | None:
    """The zip that holds this file, if one does."""
    parents = path.parents if ".zip" in str(path).lower() else ()
    return next((parent for parent in parents if parent.suffix.lower() == ".zip" and parent.is_file()), None)


def is_packed(path: Path) -> bool:
    return bool(zip_of(path)) or (path.suffix.lower() in COMPRESSIONS and not path.name.lower().endswith(".fif.gz"))


def members(archive: Path) -> dict[Path, zipfile.ZipInfo]:
    """By their paths. No name can lead out of the zip. Raises InputError if it cannot be listed."""
    try:
        with zipfile.ZipFile(archive) as opened:
            listed = [each for each in opened.infolist() if not each.is_dir()]
    except (zipfile.BadZipFile, OSError, ValueError, struct.error, NotImplementedError) as error:
        raise InputError(archive, f"this zip is damaged or cut, so any recording in it is unread: {error}") from error
    if len(listed) > MAX_MEMBERS:
        raise InputError(archive, f"this zip holds more files than the limit of {MAX_MEMBERS:,}; unpack it")
    found: dict[Path, zipfile.ZipInfo] = {}
    for each in listed:
        parts = [part for part in PurePosixPath(each.filename.replace("\\", "/")).parts if part.strip("./")]
        path = archive.joinpath(*(part.replace(":", "_") for part in parts or ["unnamed"]))
        while path in found:  # a zip may hold one name twice
            path = path.with_stem(f"{path.stem}+")
        found[path] = each
    return found


def unpacked(path: Path, folder: Path | None = None) -> Path:
    """A plain copy in `folder` or, with none, in a temporary one that goes when the process ends."""
    status = (zip_of(path) or path).stat()
    return _unpack(path, folder) if folder else _unpack_once(path, status.st_size, status.st_mtime_ns)


@cache
def _unpack_once(path: Path, *_stamp: int) -> Path:
    folder = tempfile.mkdtemp(prefix="ltm-unpacked-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return _unpack(path, Path(folder))


def _unpack(path: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    target, free = folder / "recording.edf", shutil.disk_usage(folder).free
    try:
        with _opened(path) as (packed, size), target.open("wb") as plain:
            most = min(MAX_BYTES, max(_ANY_RATIO_BYTES, MAX_RATIO * size))
            while piece := _piece(path, packed):
                if plain.tell() + len(piece) > min(most, free):
                    limit = f"{MAX_RATIO} times its size, or {MAX_BYTES // 10**9} GB"
                    cause = f"more than the limit of {limit}" if most < free else f"more than the room in {folder}"
                    raise InputError(path, f"it unpacks to {cause}; unpack it yourself")
                plain.write(piece)
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    return target


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], int]]:
    """Its content, and its packed size."""
    if not (archive := zip_of(path)):
        with importlib.import_module(COMPRESSIONS[path.suffix.lower()]).open(path) as file:
            yield file, path.stat().st_size
        return
    if not (member := members(archive).get(path)):
        raise InputError(path, "the zip holds no such file")
    with zipfile.ZipFile(archive) as opened:
        try:
            file = opened.open(member)
        except (RuntimeError, NotImplementedError, zipfile.BadZipFile) as error:
            raise InputError(
                path, "its zip is encrypted, damaged or packed in a way that ltm lacks; unpack it"
            ) from error
        with file:
            yield file, min(member.compress_size, archive.stat().st_size)


def _piece(path: Path, packed: IO[bytes]) -> bytes:
    import lzma

    try:
        return packed.read(_PIECE_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(path, f"it cannot be unpacked, and may be cut or damaged: {error}") from error

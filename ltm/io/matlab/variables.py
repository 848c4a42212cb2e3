"""The variables of a MATLAB file by dotted name, whichever version saved them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import InputError
from ltm.io.lazy_handle import LazyHandle

MAX_WHOLE_BYTES = 2**30  # before v7.3, a file is compressed as a whole and must be read so

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SMALL = 4096  # of a list of names


@dataclass(frozen=True)
class Matrix:
    """A numeric variable, which is read only on request."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    whole_file: LazyHandle | None = None  # before v7.3

    def read(self, where: Any = ()) -> np.ndarray:
        try:
            if self.whole_file:
                return self.whole_file()[self.name][where]
            import h5py

            with h5py.File(self.path, "r", locking=False) as file:
                return np.asarray(file[self.name][where])
        except (OSError, KeyError) as error:
            raise InputError(self.path, f"its variable {self.name!r} cannot be read: {error}") from error


Variable = Matrix | list[str]


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(520)
    return _HDF5 in (head[:8], head[512:])


def read_variables(path: Path) -> dict[str, Variable]:
    """Matrices and lists of text. Fields of a struct go by "struct.field"."""
    try:
        if _is_hdf5(path):
            import h5py

            with h5py.File(path, "r", locking=False) as file:
                return dict(_hdf5_variables(path, file, "", 0))
        status = path.stat()
        whole_file = LazyHandle(partial(_load, path, status.st_size, status.st_mtime_ns))
        return {
            name: value if isinstance(value, list) else Matrix(path, name, value.shape, value.dtype, whole_file)
            for name, value in whole_file().items()
        }
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:  # SciPy and h5py raise whatever their parsers do
        raise InputError(path, f"it is not a MATLAB file that can be read: {error}") from error


@lru_cache(maxsize=1)  # a worker gets the source anew with each task
def _load(path: Path, size: int, _modified_ns: int) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    widths = {"double": 8, "single": 4, "int32": 4}
    with path.open("rb") as file:
        if max(size, sum(math.prod(shape) * widths.get(kind, 2) for _, shape, kind in whosmat(file))) > MAX_WHOLE_BYTES:
            raise InputError(path, "it holds over 1 GB, the limit for this version of MAT; save it with -v7.3")
        content = loadmat(file, simplify_cells=True)
    return {name: leaf for key, value in content.items() if key[:2] != "__" for name, leaf in _leaves(key, value)}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _leaves(f"{name}.{key}", member)
    elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):  # as EEGLAB's chanlocs
        for key in value[0]:
            if all(isinstance(each.get(key), str) for each in value):
                yield f"{name}.{key}", [each[key].strip() for each in value]
    elif isinstance(value, str | int | float | np.ndarray | np.number):
        array = np.asarray(value)
        if array.dtype.kind in "iuf":
            yield name, array
        elif array.size <= _SMALL and all(isinstance(each, str) for each in array.flat):
            yield name, [str(each).strip() for each in array.flat]


def _hdf5_variables(path: Path, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Variable]]:
    import h5py

    for key in group:
        # Links and external storage would lead to other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group):
            yield from _hdf5_variables(path, item, f"{prefix}{key}.", depth + 1) if depth < 4 else ()
            continue
        is_cell = h5py.check_ref_dtype(item.dtype) and item.size <= _SMALL
        members = [group.file[reference] for reference in item[()].flat] if is_cell else [item]
        members = [each for each in members if isinstance(each, h5py.Dataset) and not each.external]
        if members and all(_is_text(each) and each.size <= 64 * _SMALL for each in members):
            yield prefix + key, [text for each in members for text in _texts(each[()])]
        elif len(members) == 1 and members[0].dtype.kind in "iuf" and not members[0].is_virtual:
            yield prefix + key, Matrix(path, members[0].name, members[0].shape, members[0].dtype)


def _is_text(dataset: Any) -> bool:
    import h5py

    return dataset.attrs.get("MATLAB_class") in (b"char", "char") or bool(h5py.check_string_dtype(dataset.dtype))


def _texts(stored: Any) -> list[str]:
    array = np.asarray(stored)
    if array.dtype.kind in "iu":  # MATLAB's characters, a string to each column
        return ["".join(map(chr, codes)).strip(" \0") for codes in np.atleast_2d(array.T).tolist()]
    return [bytes(each).decode(errors="replace").strip() for each in array.flat]

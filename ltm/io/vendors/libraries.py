"""Other people's readers raise whatever their parsers do. This turns that into a cause and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ltm.errors import InputError, LtmError


@contextmanager
def reading(path: Path, format: str, *packages: str) -> Iterator[None]:
    """`packages` are those of the extra `vendors` that the format needs."""
    if missing := [name for name in packages if find_spec(name) is None]:
        raise InputError(
            path, f"reading {format} needs {' and '.join(missing)}: pip install 'ltm[vendors]', or export it as EDF"
        )
    try:
        yield
    except (LtmError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError(
            path, f"it cannot be read as {format}: a file that belongs to it is missing: {error.filename or error}"
        ) from error
    except Exception as error:
        raise InputError(
            path, f"it cannot be read as {format} ({error or type(error).__name__}); export it as EDF"
        ) from error

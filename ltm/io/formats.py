"""Which files are recordings, and which reader opens each."""

from pathlib import Path

from ltm.errors import InputError
from ltm.io.edf import open_edf
from ltm.recording import ReadOptions, Source

EDF_SUFFIXES = (".edf", ".bdf", ".rec")


def is_recording(path: Path, options: ReadOptions) -> bool:
    """Whether a file met in a folder search should get a row."""
    # macOS leaves a "._" twin, which holds no signal, beside each file that it copies to a shared drive.
    return path.suffix.lower() in EDF_SUFFIXES and not path.name.startswith("._")


def member_files(path: Path) -> list[Path]:
    """Every file whose change would change the recording."""
    return [path]


def open_file(path: Path, options: ReadOptions) -> Source:
    try:
        if path.exists() and not path.is_file():
            raise InputError(path, "it is not a regular file")
        return open_edf(path, options)
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}") from error

"""Formats that keep one recording in several files: which file stands for it, and which belong to that."""

import re
from itertools import count, takewhile
from pathlib import Path, PureWindowsPath

from ltm.io.tables.decoding import decode_text

FOLDER_FORMATS = (".mff", ".mefd", ".medd")  # each such folder is one recording

_HEADER_BYTES = 2**20
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
_LATER_PART = re.compile(r"(.*)-[1-9]\d*(\.fif(?:\.gz)?)|(.*_split-)(?!0*1_)(\d+)(_.*\.fif(?:\.gz)?)")
# The suffixes of the files that may stand for one with each other suffix.
_OWNERS = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay", ".hea"),
    **dict.fromkeys((".dpa", ".dpo"), (".cdt",)),
    ".fdt": (".set",),
    ".head": (".data",),
    ".pnt": (".eeg",),
    ".21e": (".eeg",),
    ".log": (".eeg",),
}
_COMPANION_SUFFIXES = {".set": (".fdt",), ".data": (".head",), ".eeg": (".pnt", ".21e", ".log")}
_NAMED_IN_HEADER = {".vhdr": ("DataFile", "MarkerFile"), ".lay": ("File",)}


def main_file(path: Path) -> Path:
    """The file that stands for the recording to which this one belongs; most stand for themselves."""
    suffix = path.suffix.lower()
    if part := _LATER_PART.fullmatch(path.name):
        first = part[1] + part[2] if part[1] else part[3] + "1".zfill(len(part[4])) + part[5]
        # night-2.fif may as well be another night; only the first file can say.
        return path.with_name(first) if path in _fif_parts(path.with_name(first)) else path
    if suffix not in _OWNERS or is_nihon_kohden(path):
        return path
    if suffix in (".dpa", ".dpo"):
        return path.with_suffix("")
    namesakes = [found for owner in _OWNERS[suffix] if (found := sibling(path, owner))]
    if not namesakes and suffix in (".eeg", ".dat"):  # renamed, and named in some header
        headers = sorted(each for owner in _OWNERS[suffix] for each in path.parent.glob(f"*{owner}"))
        namesakes = [header for header in headers if path in companions(header)]
    return namesakes[0] if namesakes else path


def companions(path: Path) -> list[Path]:
    """The other files of a recording, as far as they exist."""
    suffix = path.suffix.lower()
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return _fif_parts(path)
    if suffix in FOLDER_FORMATS:
        return sorted(each for each in path.rglob("*") if each.is_file())
    if suffix == ".cdt":
        return [
            found for other in (".dpa", ".dpo", ".cef") if (found := sibling(path.with_name(f"{path.name}.x"), other))
        ]
    if suffix == ".hea":
        lines = [
            line for line in first_bytes(path, _HEADER_BYTES).decode("latin-1").splitlines() if line[:1] not in "# "
        ]
        files = dict.fromkeys(path.parent / PureWindowsPath(line.split()[0]).name for line in lines[1:] if line.split())
        return [each for each in files if "\0" not in each.name and each.is_file()]
    if suffix in _NAMED_IN_HEADER:
        named = (named_in_header(path, key) for key in _NAMED_IN_HEADER[suffix])
        return [each for each in named if each and each.is_file()]
    return [found for other in _COMPANION_SUFFIXES.get(suffix, ()) if (found := sibling(path, other))]


def named_in_header(header: Path, key: str) -> Path | None:
    """The file beside the header that a line "key=name" names; or, after a renaming, the header's namesake."""
    found = re.search(
        rf"(?im)^{key}\s*=(.+)$", decode_text(first_bytes(header, _HEADER_BYTES), "cp1252").replace("\r", "\n")
    )
    if not found or not found[1].strip() or "\0" in found[1]:
        return None
    named = header.parent / PureWindowsPath(found[1].strip()).name
    # After a renaming, the old name may be another recording's.
    namesake, is_others = sibling(header, named.suffix), named.stem != header.stem and sibling(named, header.suffix)
    return named if named.is_file() and not (namesake and is_others) else namesake or named


def sibling(path: Path, suffix: str) -> Path | None:
    """In any letter case, as on the disk that the files came from."""
    stems = dict.fromkeys((path.stem, path.stem.lower(), path.stem.upper()))
    suffixes = dict.fromkeys((suffix.lower(), suffix.upper(), suffix.title(), suffix[:2].upper() + suffix[2:].lower()))
    spellings = (path.with_name(stem + each) for stem in stems for each in suffixes)
    return next((each for each in spellings if each.is_file()), None)


def is_nihon_kohden(path: Path) -> bool:
    return path.suffix.lower() == ".eeg" and first_bytes(path, 4).startswith(_NIHON_KOHDEN)


def is_persyst_recording(path: Path) -> bool:
    """Persyst also leaves a .lay file, with only its notes, beside each EDF or other file that it has opened."""
    return not re.search(rb"(?im)(^|\r)FileType\s*=(?!\s*Interleaved)", first_bytes(path, _HEADER_BYTES))


def _fif_parts(first: Path) -> list[Path]:
    if split := re.fullmatch(r"(.*_split-)(0*1)(_.*)", first.name):
        names = (f"{split[1]}{number:0{len(split[2])}}{split[3]}" for number in count(2))
        return list(takewhile(Path.is_file, map(first.with_name, names)))
    stem, dot, suffix = first.name.rpartition(".fif")
    parts = list(takewhile(Path.is_file, (first.with_name(f"{stem}-{number}{dot}{suffix}") for number in count(1))))
    return parts if parts and parts[0].name.encode(errors="replace") in _tail(first) else []


def first_bytes(path: Path, size: int) -> bytes:
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return b""


def _tail(path: Path) -> bytes:
    """A FIF file names its next part at its very end."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 4096))
            return file.read()
    except OSError:
        return b""

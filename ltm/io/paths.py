"""Which row of a user's table means which file."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path


def name_key(name: str) -> str:
    """A path as anyone may write it: either slash, any letter case."""
    return re.sub(r"^(\./|/)+", "", unicodedata.normalize("NFC", name).replace("\\", "/")).casefold()


def keys_of(source: Path) -> list[str]:
    """Every way to name a file by the end of its path, with or without its suffix; the most exact first."""
    parts = name_key(source.as_posix()).split("/")
    endings = ["/".join(parts[first:]) for first in range(len(parts))]
    return [key for ending in endings for key in (ending, ending[: len(ending) - len(source.suffix)])]


class FileNames:
    """The names in a table. A full path from another machine counts by its last two parts."""

    def __init__(self, names: Collection[str]) -> None:
        self._by_key = {
            "/".join(name_key(name).split("/")[-2:]): name for name in names if re.match(r"[/\\]|\w:", name)
        }
        self._by_key |= {name_key(name): name for name in names if name}

    def match(self, source: Path) -> str | None:
        """The name that says most exactly which file this is."""
        return (
            next((self._by_key[key] for key in keys_of(source) if key in self._by_key), None) if self._by_key else None
        )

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
        self._by_key: dict[str, list[str]] = {}
        for name in filter(None, names):
            self._by_key.setdefault(name_key(name), []).append(name)
        foreign: dict[str, list[str]] = {}
        for name in names:
            if re.match(r"[/\\]|\w:", name):
                foreign.setdefault("/".join(name_key(name).split("/")[-2:]), []).append(name)
        # Two paths that end alike, as those of BIDS sessions may, cannot be told apart by their ends.
        self._by_key = {
            key: alike for key, alike in foreign.items() if len(set(map(name_key, alike))) == 1
        } | self._by_key

    def match(self, source: Path) -> str | None:
        """The name that says most exactly which file this is."""
        return next(iter(self.spellings(source)), None)

    def spellings(self, source: Path) -> list[str]:
        """That name, and those that differ from it only in letter case, slashes or the suffix."""
        keys = keys_of(source) if self._by_key else []
        for pair in zip(keys[::2], keys[1::2], strict=True):
            if names := [name for key in dict.fromkeys(pair) for name in self._by_key.get(key, [])]:
                return names
        return []

"""The annotations of the files under review, as a list to search and to step through."""

import re
from functools import lru_cache
from typing import NamedTuple

from ltm.views.review.file import OpenFile
from ltm.views.review.review import Review

_PUSH_BUTTON = re.compile(
    r"button|push|\bpb\b|pat(ient)?\W*(event|alarm|mark|call)|event\W*mark|alarm|taste|bouton|pulsa[dn]|drukknop|кнопк",
    re.IGNORECASE,
)
_LISTED = 200


class Note(NamedTuple):
    number: int
    onset_s: float  # on the timeline
    text: str
    is_push_button: bool


class Annotations:
    def __init__(self, review: Review) -> None:
        self.review, self.search = review, ""
        self.chosen: Note | None = None
        self._matching = lru_cache(1)(_matching)

    @property
    def matching(self) -> list[Note]:
        """Presses of the patient's button first, and then the rest, each in order of time."""
        return self._matching(tuple(self.review.files), self.search)

    @property
    def listed(self) -> list[Note]:
        first = max(0, self._place() - _LISTED // 2)
        return self.matching[first : first + _LISTED]

    def on_search(self, text: str) -> None:
        self.search, self.chosen = text, None

    def step(self, by: int) -> Note | None:
        place = self._place() + by if self.chosen in self.matching else 0
        return self.matching[place] if 0 <= place < len(self.matching) else None

    def _place(self) -> int:
        return self.chosen.number - 1 if self.chosen else 0


def _matching(files: tuple[OpenFile, ...], search: str) -> list[Note]:
    wanted = search.casefold().split()
    found = sorted(
        (not _PUSH_BUTTON.search(note.text), file.at_s + note.onset_s, note.text)
        for file in files
        for note in file.annotations
        if all(word in note.text.casefold() for word in wanted)
    )
    return [Note(number, onset_s, text, not is_other) for number, (is_other, onset_s, text) in enumerate(found, 1)]

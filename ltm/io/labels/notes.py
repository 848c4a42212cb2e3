"""Which of a recording's notes mark a seizure. Most notes that hold the word only mention it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from ltm.recording import Annotation
from ltm.spans import Span

_TOKEN_S = 2  # an exporter may give a moment this much duration
_SEIZURE = re.compile(r"sz|szr|sei[zs]ures?|seiz|ictal|ictus|anfall|crise|crisis?|aanval|convulsions?|gtcs?")
_KIND = re.compile(r"absence|focal|generali[sz]ed|tonic|clonic|myoclonic|atonic|spasms?")
_BEGINS = re.compile(r"onset|start(s|ed)?|begins?|began|beginning|on|debut|beginn|anfang|inicio|inizio|comienzo")
_ENDS = re.compile(
    r"end(s|ed|ing)?|stop(s|ped)?|offset|off|over|finish(es|ed)?|cease[sd]|terminat\w+|fin|fine|final|ende|einde"
)
# All else that a mark may say. Any other word makes it a remark about a seizure.
_PLAIN = re.compile(
    r"\d+(st|nd|rd|th)?|[a-z]|no\d+|nr|number|of|the|de|du|la|des|della|del|with|to|from|and|in|during|eeg|clinical|subclinical"
    r"|electro\w+|epilept\w+|typical|atypical|habitual|brief|short|long|first|second|third|another|left|right|bilateral|lt|rt"
    r"|temporal|frontal|parietal|occipital|central|hemispheric|lobe|aware|awareness|impaired|unaware|motor|partial|complex"
    r"|simple|secondary|secondarily|sleep|wake|awake|event|activity|pattern|comment|marker|stimulus|patient|has|had"
    r"|fp|cz|fz|pz|gen|foc|ia|um|focale|generalisee|fokaler?"
)


@dataclass
class Reading:
    seizures: list[Span] = field(default_factory=list)
    taken: list[Annotation] = field(default_factory=list)
    doubted: list[Annotation] = field(default_factory=list)  # they mention a seizure, and were not taken for one


def read_notes(annotations: Sequence[Annotation]) -> Reading:
    """A seizure is one note with a duration, or a note of its onset and one of its end.

    Raises ValueError for an onset that has no end, unless another mark covers it.
    """
    reading, open_notes, unpaired = Reading(), list[Annotation](), list[Annotation]()
    for note in sorted(annotations, key=lambda each: each.onset_s):
        role, lasts = role_of(note.text), (note.duration_s or 0) > _TOKEN_S
        if role == "mention" or (role == "end" and not open_notes):
            reading.doubted.append(note)
        elif role == "end":
            # Of several notes of one onset, such as the EEG's and the clinical, the first counts.
            number = re.findall(r"\d+", note.text)
            own = [each for each in open_notes if re.findall(r"\d+", each.text) == number] or open_notes
            unpaired += [each for each in open_notes if each.onset_s < own[0].onset_s or _is_other(each, own[0])]
            first = own[0]
            reading.seizures.append((first.onset_s, note.onset_s))
            reading.taken += [first, note]
            open_notes = []
        elif role and lasts:
            reading.seizures.append((note.onset_s, note.onset_s + (note.duration_s or 0)))
            reading.taken.append(note)
        elif role:
            if any(each.text == note.text for each in open_notes):
                unpaired, open_notes = unpaired + open_notes, []
            open_notes.append(note)
    for note in unpaired + open_notes:
        if any(start <= note.onset_s <= stop for start, stop in reading.seizures):
            continue
        if not note.duration_s or role_of(note.text) == "onset":
            raise ValueError(f"the seizure annotated at {note.onset_s:g} s has no duration and no end")
        reading.seizures.append((note.onset_s, note.onset_s + note.duration_s))
        reading.taken.append(note)
    return reading


def role_of(text: str) -> str:
    """`seizure`, `onset`, `end`, a mere `mention`, or blank.

    >>> [role_of(text) for text in ("Sz2", "début crise", "SeizureEnd", "anti-seizure drug", "eyes closed")]
    ['seizure', 'onset', 'end', 'mention', '']
    """
    if text.startswith("sz_") and not re.search("start|onset|end|off", text):  # SzCORE's names
        return "seizure"
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    bare = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    words = re.findall(r"\d+(?:st|nd|rd|th)?|[^\W\d_]+", re.sub(r"anfalls(?=beginn|ende)", "anfall ", bare))
    names_one = any(map(_SEIZURE.fullmatch, words))
    if not names_one and not any(map(_KIND.fullmatch, words)):
        return "mention" if re.search("seiz|ictal", bare) else ""
    if "?" in bare or not all(
        any(p.fullmatch(word) for p in (_SEIZURE, _KIND, _BEGINS, _ENDS, _PLAIN)) for word in words
    ):
        return "mention" if names_one else ""
    return "end" if any(map(_ENDS.fullmatch, words)) else "onset" if any(map(_BEGINS.fullmatch, words)) else "seizure"


def _is_other(note: Annotation, first: Annotation) -> bool:
    numbers = [re.findall(r"\d+", each.text) for each in (note, first)]
    return all(numbers) and numbers[0] != numbers[1]

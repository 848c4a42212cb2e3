"""What a channel label means: its kind, its electrodes and their side."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

from ltm.io.units import MICROVOLTS

COMMON_REFERENCE = "REF"
EARS = frozenset({"A1", "A2", "M1", "M2"})

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2", "0Z": "OZ"}
_ELECTRODE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|F|C|T|P)(Z|10|[1-9])|[OI][Z12]|[AM][12]")
_RUN_TOGETHER = re.compile(
    rf"(?P<active>{_ELECTRODE.pattern}|0[12](?=[A-Z]))(?P<reference>{_ELECTRODE.pattern}|REF|AVG)"
)
_PREFIX = re.compile(r"^(EEG|POL)[\s_:-]*")
_SPARE = re.compile(
    r"X|E|CH(AN(NEL)?)?|IN(PUT)?|AUX|BIP?|MISC|EXT?|SPARE|UNUSED|NA|NC|EL(EC(TRODE)?)?|SIG(NAL)?|AC|AD|UNK|POLY"
)
_KINDS = (
    ("ecg", re.compile(r"E[CK]G|^(ML|LEAD|D)? ?(I{1,3}|AV[RLF])(-REF)?$|^(LEAD ?V|MCL ?|CM ?|MV)[1-6]?$|^HEART")),
    ("eog", re.compile(r"EOG|^(LOC|ROC|LUC|RLC|PG[12])\b|\bEYE|^E[12][-:](M[12]|A[12])$")),
    ("emg", re.compile(r"EMG|CHIN|\bLEG|\bTIB|\bDELT|SUBMENT|MASSET|^[LR]AT\b")),
    (
        "other",
        re.compile(
            r"RESP|THOR|ABD|CHEST|FLOW|NASAL|SNOR|PLETH|PULS|S[AP]O2|CO2|TEMP\b|PHOTIC|STATUS|TRIG|EVENT|MARK|ERGO"
            r"|POSITION|LIGHT|\bAIR\b|ACC(EL|\b|_|[XYZ])|GYR|BATT|BURSTS|SUPPR|CPAP|PRESS|^(DC|EXG|AUX|BP) ?\d"
            r"|^(MK|HR|H\.R|PR|IBI|VNS|DIG|STI|STIM|OSAT|OX|GSR|EDA|MIC|SOUND|TIME|REF_EEG)\b|^\$|^[-.\s]+$"
        ),
    ),
)


@lru_cache(4096)
def electrodes(label: str) -> tuple[str, str] | None:
    """The 10–10 electrode that a label names and its reference, or None.

    >>> electrodes("EEG FP1-LE"), electrodes("T3."), electrodes("Fp1-F7"), electrodes("Depth 3")
    (('Fp1', 'LE'), ('T7', 'REF'), ('Fp1', 'F7'), None)
    """
    text = _PREFIX.sub("", label.strip().upper())
    first, *rest = [part for part in re.split(r"[\s\-–:_/().]+", text) if part not in ("", "EEG")] or [""]
    if run_together := _RUN_TOGETHER.fullmatch(first):
        first, rest = run_together["active"], [run_together["reference"]]
    active = _standard(first)
    if active is None:
        return None
    reference = rest[0] if rest else COMMON_REFERENCE
    return active, _standard(reference) or reference


def scalp_pairs(labels: Sequence[str]) -> list[tuple[str, str] | None]:
    """`electrodes` of each label, read beside the others.

    Caps and depth electrodes count A1…A32, C1…C32 and so on: there, C3 is no place on the scalp.
    """
    return list(_scalp_pairs(tuple(labels)))


@lru_cache(64)  # an archive has few sets of labels
def _scalp_pairs(labels: tuple[str, ...]) -> list[tuple[str, str] | None]:
    numbered = [re.match(r"([A-Z]+)(\d+|Z)", _PREFIX.sub("", label.strip().upper())) for label in labels]
    places: dict[str, set[str]] = {}
    for match in filter(None, numbered):
        places.setdefault(match[1], set()).add(match[2].lstrip("0"))
    banks = {letters for letters, found in places.items() if _is_bank(letters, found)}
    pairs = [None if m and m[1] in banks else electrodes(label) for m, label in zip(numbered, labels, strict=True)]
    if any(pair and pair[0] not in ("O1", "O2") for pair in pairs):
        return pairs
    # 01 and 02 stand for O1 and O2 only among other 10–20 names.
    is_number = [label.strip()[-1:].isdigit() and "O" not in label.upper() for label in labels]
    return [None if numeric else pair for numeric, pair in zip(is_number, pairs, strict=True)]


def _is_bank(letters: str, places: set[str]) -> bool:
    """Whether the numbers count on past those that the scalp has. Dense caps do have O9, and F11 beside Fz."""
    if "Z" in places:
        return "13" in places
    beyond = 3 if letters in ("A", "M", "O", "I") else 11
    numbers = {int(place) for place in places if place}
    return {beyond - 1, beyond} <= numbers or (
        sum(n > 10 for n in numbers) > 2 and (letters in "AMOI" or not 0 < sum(n <= 10 for n in numbers) <= 4)
    )


@lru_cache(4096)
def is_scalp(name: str) -> bool:
    return name not in EARS and _standard(name.upper()) is not None


@cache
def side(channel: str) -> str:
    """`left`, `right`, or blank for the midline, a pair across it, and names that say nothing."""
    pair = electrodes(channel) or ()
    sides = {"left" if int(name[-1]) % 2 else "right" for name in pair if is_scalp(name) and name[-1].isdigit()}
    return sides.pop() if len(sides) == 1 else ""


def kinds(labels: Sequence[str], units: Sequence[str]) -> list[str]:
    """The kind of each signal. A voltage that claims to be nothing else is EEG, unless it is a stray beside a cap."""
    pairs = scalp_pairs(labels)
    stated = [_stated_kind(*each) for each in zip(labels, units, pairs, strict=True)]
    chest = [re.fullmatch(r"V ?(\d*)(-REF)?", _PREFIX.sub("", label.strip().upper())) for label in labels]
    if all(int(found[1] or 1) <= 6 for found in chest if found):  # a depth electrode V would count on past V6
        stated = ["ecg" if found else kind for found, kind in zip(chest, stated, strict=True)]
    named = sum(kind == "eeg" for kind in stated)
    strays = named >= 8 and stated.count(None) < 8
    return [
        kind or ("other" if strays and not re.search(r"[A-Za-z]{3}", label) else "eeg")
        for kind, label in zip(stated, labels, strict=True)
    ]


def is_unknown_voltage(label: str, unit: str) -> bool:
    """Whether nothing says what it is: it may be a spare input, or EEG under a name of the site's own."""
    return _stated_kind(label, unit, electrodes(label)) is None


def depth_contacts(labels: Sequence[str], least_letters: int) -> list[bool]:
    """For each label, whether it is one of several numbered contacts, as LHC1 is and "EEG 26" or "Aux3" is not."""
    found = [re.match(r"([A-Z][A-Z']*)[ _]?(\d+)", _PREFIX.sub("", label.strip().upper())) for label in labels]
    shafts = [
        each[1] if each and len(each[1]) >= least_letters and not _SPARE.fullmatch(each[1]) else "" for each in found
    ]
    return [bool(shaft) and shafts.count(shaft) >= 4 for shaft in shafts]


@lru_cache(4096)
def _stated_kind(label: str, unit: str, pair: tuple[str, str] | None) -> str | None:
    text = label.strip().upper()
    for kind, pattern in _KINDS:
        # "EEG left temp" is a place on the head, and no thermometer.
        if kind == "other" and text.startswith("EEG") and re.search(r"TEMP\b", text):
            continue
        if pattern.search(_PREFIX.sub("", text) or text):
            return kind
    if pair or "EEG" in text:
        return "eeg"
    return None if unit in MICROVOLTS or not unit else "other"


def _standard(name: str) -> str | None:
    name = _OLD_NAMES.get(name, name)
    return name.replace("Z", "z").replace("FP", "Fp") if _ELECTRODE.fullmatch(name) else None

"""Channel labels and units that are made only of known words. Any other text might be a name."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ltm.io.electrodes import electrodes
from ltm.io.units import MICROVOLTS
from ltm.recording import Signal

_WORDS = re.compile(
    r"EEG|POL|REF|LE|AVG?|AR|CS|[AM][12]REF|E[CK]G|[HVLR]?EOG|EMG|LOC|ROC|PG|SP|T|X|E|DC|CH|CHIN|LEG|LEFT|RIGHT|[LR]"
    r"|RESP|THORAX|ABDOMEN|FLOW|S[AP]O2|PULSE|PLETH|HR|PHOTIC|STATUS|SIGNAL|OTHER"
)
_CONTACT = re.compile(r"([A-Z]{1,3}'?)\d\d?")
_UNITS = (*MICROVOLTS, "%", "bpm", "BPM", "mmHg", "Ohm", "kOhm", "degC", "Hz", "g")


def known_labels(labels: Sequence[str]) -> list[bool]:
    """Beside the known words, a bank of four or more contacts, such as LH1 to LH8, is an electrode's name."""
    words = [re.findall(r"[^\s\-_:.()+/]+", label.upper()) for label in labels]
    banks = Counter(contact[1] for word in set().union(*words) if (contact := _CONTACT.fullmatch(word)))

    def is_known(word: str) -> bool:
        contact = _CONTACT.fullmatch(word)
        numbered = re.fullmatch(rf"({_WORDS.pattern})?\d{{0,3}}", word)
        return bool(numbered or (contact and banks[contact[1]] >= 4) or (word.isalnum() and electrodes(word)))

    # Several numbers in a row may be a date.
    return [all(map(is_known, each)) and sum(map(str.isdigit, each)) < 3 and len(each) < 7 for each in words]


def safe_labels(labels: Sequence[str], kinds: Sequence[str]) -> list[str]:
    """A label with an unknown word gives way to its electrode, or to its kind and number."""
    safe: list[str] = []
    for number, (label, kind, known) in enumerate(zip(labels, kinds, known_labels(labels), strict=True), 1):
        pair = electrodes(label)
        plain = f"{pair[0]}-REF" if pair and f"{pair[0]}-REF" not in (*safe, *labels) else f"{kind.upper()} {number}"
        safe.append(label if known else plain)
    return safe


def safe_signals(signals: Sequence[Signal]) -> tuple[Signal, ...]:
    labels = safe_labels([signal.label for signal in signals], [signal.kind for signal in signals])
    return tuple(
        replace(signal, label=label, unit=signal.unit if signal.unit in _UNITS else "")
        for signal, label in zip(signals, labels, strict=True)
    )

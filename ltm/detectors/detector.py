"""The protocol that every detector follows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ltm.events import EventRule
from ltm.features.eeg import Eeg
from ltm.features.extractor import Extractor, Features


@dataclass(frozen=True)
class Scores:
    """Of consecutive windows. NaN is "not analysed"."""

    pooled: np.ndarray
    by_channel: np.ndarray | None = None  # window × channel, where the detector tells channels apart
    warnings: frozenset[str] = field(default_factory=frozenset)


class Detector(Protocol):
    """A frozen dataclass: its `repr` says all that its scores depend on, besides its features.

    Scores that are thresholded by α are in standard normal deviates of seizure-free signal, so that the
    Neyman–Pearson threshold is Φ⁻¹(1 − α) for every such detector.
    """

    @property
    def name(self) -> str: ...

    @property
    def rule(self) -> EventRule:
        """How its scores become events, unless the user says otherwise."""
        ...

    @property
    def unusable(self) -> int:
        """The `Quality` flags of signal that it does not analyse."""
        ...

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        """What it reads; it scores the windows of the first. Raises NotScreenable if the recording does not suit it."""
        ...

    def background(self, eeg: Eeg, features: Features) -> Any:
        """Anything small that it draws from the whole recording, once."""
        ...

    def score(self, eeg: Eeg, features: Features, background: Any, first: int, last: int) -> Scores: ...

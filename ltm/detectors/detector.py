"""The protocol that every detector follows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ltm.events import EventRule
from ltm.features.extractor import Extractor, Features
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE
from ltm.spans import Span
from ltm.store.layout import BY_CHANNEL, BY_CLASS, POOLED


@dataclass(frozen=True)
class Scores:
    """Of consecutive windows. NaN is "not analysed"."""

    pooled: np.ndarray
    by_channel: np.ndarray | None = None  # window × channel, where the detector tells channels apart
    warnings: frozenset[str] = field(default_factory=frozenset)
    possible: Sequence[Span] = ()  # elapsed time that may be seizure whatever the threshold says
    by_class: np.ndarray | None = None  # window × the detector's `classes`

    def arrays(self, channels: int) -> dict[str, np.ndarray]:
        """As they are stored."""
        unknown = np.broadcast_to(np.float32("nan"), (len(self.pooled), channels))
        arrays = {POOLED: self.pooled, BY_CHANNEL: unknown if self.by_channel is None else self.by_channel}
        return arrays if self.by_class is None else arrays | {BY_CLASS: self.by_class}


class Detector(Protocol):
    """Subclass it, and give it `name`, `rule`, `extractors` and `score`. It is pickled to reach a cluster's workers.

    Scores that are thresholded by α are z-scores of seizure-free signal, so that the Neyman–Pearson threshold is
    Φ⁻¹(1 − α) for every such detector.
    """

    @property
    def name(self) -> str: ...

    @property
    def key(self) -> str:
        """All that its scores depend on besides its features. Stored scores are kept while this stays the same."""
        return repr(self)

    @property
    def rule(self) -> EventRule:
        """How its scores become events, unless the user says otherwise."""
        ...

    @property
    def unusable(self) -> int:
        """The `Quality` flags of signal that it does not analyse."""
        return UNUSABLE

    @property
    def reach_s(self) -> int:
        """If not 0, a patient's consecutive files are scored as one recording, and a score looks this far around.

        Such a detector scores every second. Its background is None, or an array with a last axis of channels: then all
        of a patient's files with the same channels are given the least of theirs, value by value.
        """
        return 0

    @property
    def stretch_s(self) -> int:
        """How much it is asked to score at a time: a multiple of ten minutes."""
        return 3600

    @property
    def classes(self) -> Sequence[str]:
        """The classes of seizure that it gives a score each. An event is named after the one that leads in it."""
        return ()

    def is_for_another(self, patient: str) -> bool:
        """Whether it was made for particular patients, and this is none of them."""
        return False

    def extractors(self, eeg: Eeg) -> Sequence[Extractor]:
        """What it reads; it scores the windows of the first. Raises NotScreenable if the recording does not suit it."""
        ...

    def background(self, eeg: Eeg, features: Features) -> Any:
        """Anything small that it draws from the whole recording, once."""
        return None

    def score(self, eeg: Eeg, features: Features, background: Any, first: int, last: int) -> Scores:
        """Of windows first…last."""
        ...

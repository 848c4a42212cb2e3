"""Plain types for scores in time and the events drawn from them."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from ltm.spans import Span

SEIZURE = "seizure"  # the one kind of event or decision that counts as burden
POSSIBLE_SEIZURE = "possible_seizure"
SEIZURE_S = 10.0  # ACNS 2021: anything shorter is not an electrographic seizure


@dataclass(frozen=True)
class Grid:
    """Evenly spaced windows over a recording's elapsed time, gaps included."""

    window_s: float
    step_s: float
    count: int
    first_s: float = 0.0  # where window 0 starts

    @classmethod
    def over(cls, span_s: float, window_s: float, step_s: float) -> "Grid":
        """Every window that fits into the span."""
        return cls(window_s, step_s, max(0, floor((span_s - window_s) / step_s + 1e-9) + 1))

    def starts(self, first: int, last: int) -> np.ndarray:
        return self.first_s + np.arange(first, last) * self.step_s

    def centres(self, first: int, last: int) -> np.ndarray:
        return self.starts(first, last) + self.window_s / 2

    def within(self, start_s: float, stop_s: float) -> tuple[int, int]:
        """The first and past-last window whose centre lies in the stretch."""
        first, last = ((edge_s - self.first_s - self.window_s / 2) / self.step_s - 1e-9 for edge_s in (start_s, stop_s))
        return ceil(min(max(first, 0), self.count)), ceil(min(max(last, 0), self.count))


@dataclass(frozen=True)
class EventRule:
    """How a score becomes events. Changing it rereads no signal."""

    alpha: float
    smoothing_s: float = 0.0  # length of a running median
    min_duration_s: float = 0.0
    join_s: float = 1.0
    # "discharge" takes the window's length off; with "steps" each window stands for its own step;
    # the publications use the "centres" or the whole "windows".
    edges: str = "discharge"
    threshold: float | None = None  # set where a detector's threshold does not come from α


@dataclass(frozen=True)
class Event:
    onset_s: float
    duration_s: float
    score: float = 0.0  # ranks the events of one detector
    channels: tuple[str, ...] = ()  # those that lead at onset, strongest first
    side: str = ""  # left, right, both, or blank where it cannot be told
    frequency_hz: float | None = None
    amplitude_ratio: float | None = None  # against the minute before
    rhythmicity: float | None = None  # 0 to 1
    heart_before_bpm: float | None = None  # these two where heart rate was asked for, and the ECG is readable
    heart_during_bpm: float | None = None
    kind: str = SEIZURE
    seizure_class: str = ""  # where the detector tells classes apart

    @property
    def stop_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def span(self) -> Span:
        return self.onset_s, self.stop_s

    @property
    def brief(self) -> bool:
        return self.duration_s < SEIZURE_S

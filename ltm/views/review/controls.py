"""How the reader has set the EEG page. The browser keeps it from one visit to the next."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ltm.views.review.signals import Filters

PAGE_LENGTHS_S = (2, 5, 10, 15, 20, 30, 60, 120)
SENSITIVITIES_UV_MM = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500)
FILTER_CHOICES_HZ = {
    "high_pass_hz": (0, 0.1, 0.3, 0.5, 1, 1.6, 3, 5),
    "low_pass_hz": (0, 15, 30, 35, 50, 70, 100),
    "notch_hz": (0, 50, 60),
}
PAGES_A_SECOND = (0.5, 1, 2, 3, 5, 10)


@dataclass
class Controls:
    montage: str = "bipolar"
    sensitivity: float = 0  # µV/mm; 0 leaves it to the recording's usual amplitude
    length_s: float = 10
    filters: Filters = field(default_factory=Filters)
    hidden: frozenset[str] = frozenset()
    speed: float = 2  # pages a second

    def on_sensitivity(self, value: str) -> None:
        self.sensitivity = _among(value, (0, *SENSITIVITIES_UV_MM))

    def on_filter(self, name: str, value: str) -> None:
        self.filters = replace(self.filters, **{name: _among(value, FILTER_CHOICES_HZ[name])})

    def on_speed(self, value: str) -> None:
        self.speed = _among(value, PAGES_A_SECOND)

    def on_hide(self, name: str = "") -> None:
        """Hide a channel or show it again. With no name, show all."""
        self.hidden = self.hidden ^ {name} if name else frozenset()

    def set_length(self, value: str) -> None:
        self.length_s = _among(value, PAGE_LENGTHS_S)

    def kept(self) -> dict[str, Any]:
        return vars(self) | {"filters": vars(self.filters), "hidden": sorted(self.hidden)}

    def restore(self, kept: Any) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError):  # the browser may hold anything
            self.montage, self.hidden = str(kept["montage"]), frozenset(map(str, kept["hidden"]))
            self.on_sensitivity(kept["sensitivity"])
            self.on_speed(kept["speed"])
            self.set_length(kept["length_s"])
            for name in FILTER_CHOICES_HZ:
                self.on_filter(name, kept["filters"][name])


def _among(text: str, choices: Sequence[float]) -> float:
    return min(choices, key=lambda choice: abs(choice - float(text)))

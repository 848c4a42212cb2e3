"""The fitted part of `combined`: its networks, and how their score maps to α. Plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ltm.detectors.combined.inputs import RELEASE_1_WINDOWS, WINDOWS, input_names
from ltm.detectors.combined.network import Network, rounded
from ltm.errors import InputError
from ltm.store.files import read_json
from ltm.store.layout import WEIGHTS_VERSION, digest

SHIPPED = Path(__file__).with_name("weights.json")
ENOUGH_CHANNELS = 8


@dataclass(frozen=True, eq=False, repr=False)
class CombinedModel:
    network: Network  # reads a second against the EEG around it
    lasting: Network | None  # does not trust the EEG around it; weights of version 1 have none
    # Scores of seizure-free signal from people outside the fit, at the z-scores `z_scores`.
    z_scores: np.ndarray
    scores: np.ndarray
    possible_seizure: float  # the lasting evidence from which a stretch is shown to the reader
    one_channel: float = 0.0  # how much more is asked of a single channel, so that α is the same for it
    fitted_to: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        return f"CombinedModel({digest(self.to_json())})"

    def handicap(self, usable: np.ndarray) -> np.ndarray:
        """For each second, by the number of its usable channels."""
        return (self.one_channel * share_of_handicap(usable.sum(axis=1))).astype(np.float32)

    def as_z_scores(self, score: np.ndarray) -> np.ndarray:
        """Beyond the table it goes on at the table's mean slope."""
        known = self.scores
        slope = (self.z_scores[-1] - self.z_scores[0]) / (known[-1] - known[0])
        beyond = np.maximum(score - known[-1], 0) + np.minimum(score - known[0], 0)
        return (np.interp(score, known, self.z_scores) + slope * beyond).astype(np.float32)

    def to_json(self) -> dict[str, Any]:
        data = {
            "detector": "combined",
            "format_version": WEIGHTS_VERSION if self.lasting else 1,
            "fitted_to": self.fitted_to,
            "inputs": input_names(WINDOWS if self.lasting else RELEASE_1_WINDOWS),
            "possible_seizure": round(self.possible_seizure, 3),
            "deviates": rounded(self.z_scores),
            "scores": rounded(self.scores),
            **self.network.to_json(),
        }
        if self.lasting:
            data |= {"one_channel": round(self.one_channel, 3), "lasting": self.lasting.to_json()}
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "CombinedModel":
        inputs = input_names({1: RELEASE_1_WINDOWS, WEIGHTS_VERSION: WINDOWS}[data["format_version"]])
        lasting = Network.from_json(data["lasting"], len(inputs)) if data["format_version"] > 1 else None
        z_scores, scores = np.array([data["deviates"], data["scores"]], float)
        levels = float(data["possible_seizure"]), float(data["one_channel"]) if lasting else 0.0
        is_sound = np.isfinite([*z_scores, *scores, *levels]).all()
        if data["inputs"] != inputs or not is_sound or len(scores) < 2 or (np.diff([z_scores, scores]) <= 0).any():
            raise ValueError
        return cls(Network.from_json(data, len(inputs)), lasting, z_scores, scores, *levels, data["fitted_to"])

    @classmethod
    def load(cls, path: Path) -> "CombinedModel":
        data = read_json(path)
        try:
            return cls.from_json(data)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(path, "these are not weights for this version of the combined detector") from error


def share_of_handicap(channels: np.ndarray) -> np.ndarray:
    """With few channels there is no field to check, and an artefact passes more easily."""
    return np.maximum(ENOUGH_CHANNELS / np.maximum(channels, 1) - 1, 0) / (ENOUGH_CHANNELS - 1)

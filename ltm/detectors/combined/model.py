"""The fitted part of `combined`: what its network sees, its weights, and how its score maps to α. Plain data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ltm.errors import InputError
from ltm.features.spectral import LEVELS, MEASURES, SHAPES
from ltm.io.electrodes import electrodes
from ltm.kernels.lanes import LANES, bundles, side_by_side, to_bundles
from ltm.kernels.network import running_terms, two_layers, window_means
from ltm.store.files import read_json
from ltm.store.layout import WEIGHTS_VERSION, digest

SHIPPED = Path(__file__).with_name("weights.json")
CONTEXT_S = 20
BASELINE_STEP_S = 120

# The names of the inputs are in the weights file, which calls the baseline a floor.
_RISES = [f"{name} over its floor" for name in LEVELS]
_FORMS = [f"{name} over rms" for name in LEVELS if name != "rms"]
_TERMS = {
    **{rise: (MEASURES.index(name), -1) for rise, name in zip(_RISES, LEVELS, strict=True)},
    **{name: (MEASURES.index(name), -2) for name in SHAPES},
    **{form: (MEASURES.index(form.split()[0]), MEASURES.index("rms")) for form in _FORMS},
}
_AROUND = [
    *(f"{name} over its floor" for name in ("0.5-2Hz", "4-6Hz", "8-13Hz", "18-26Hz", "trough")),
    "rhythm",
    "log_peak_hz",
]
# A term, and the seconds over which it is averaged. Those before and after show evolution and the post-ictal drop.
WINDOWS = (
    *((f"{name} over its floor", 0, 0) for name in ("rms", "line_length", "trough")),
    *((term, -1, 1) for term in _RISES),
    *((term, -4, 4) for term in _TERMS),
    *((term, -CONTEXT_S, -5) for term in _AROUND),
    *((term, 5, CONTEXT_S) for term in _AROUND),
)
# Eyes show at the front, chewing at the temples and alpha at the back.
PLACES = {"frontopolar": ("Fp",), "temporal": ("T", "FT"), "occipital": ("O", "PO")}
INPUTS = [f"{term}, {start} to {stop} s" for term, start, stop in WINDOWS] + list(PLACES)

_TERM_TABLE = np.array(list(_TERMS.values()))
# The seconds around may count for little more than a second's own, or a large seizure would spill into its neighbours.
CAPS = {
    **{(term, -4, 4): ((term, -1, 1), 0.4) for term in _RISES},
    **{
        (term, *around): ((term, -4, 4), 0.1 if term == "rhythm" else 0.3)
        for term in _AROUND
        for around in ((-CONTEXT_S, -5), (5, CONTEXT_S))
        if term != "log_peak_hz"
    },
}
_WINDOW_TABLE = np.array(
    [(list(_TERMS).index(each[0]), *each[1:], WINDOWS.index(CAPS[each][0]) if each in CAPS else -1) for each in WINDOWS]
)
_SLACK = np.array([CAPS[each][1] if each in CAPS else 0 for each in WINDOWS], np.float32)
_PIECE_S = 200  # its inputs stay in cache


@dataclass(frozen=True, eq=False)
class Network:
    hidden: np.ndarray  # input × unit
    bias: np.ndarray
    output: np.ndarray  # unit × 2: a channel's own log likelihood ratio, and what it adds to every channel's
    offset: np.ndarray

    def evidence(self, stretch: "Stretch", in_context: bool = True) -> np.ndarray:
        """Its two outputs, each second × channel. Out of context, each row stands for the seconds around it too."""
        bias = to_bundles(stretch.places @ self.hidden[len(WINDOWS) :] + self.bias)
        out = bundles(len(bias), 2, len(stretch.baseline_rows))
        for bundle, rows, inputs in stretch.inputs(in_context):
            part = bundles(2, len(inputs))
            two_layers(inputs, self.hidden, bias[bundle], self.output, part)
            out[bundle, :, rows] = part
        return side_by_side(out)[..., : len(stretch.places)] + self.offset[:, None, None]


@dataclass(frozen=True)
class Stretch:
    """Consecutive seconds of the spectral features, with their background."""

    measures: np.ndarray  # second × measure × channel
    usable: np.ndarray  # second × channel
    baselines: np.ndarray  # row × level × channel
    baseline_rows: np.ndarray  # for each second
    names: Sequence[str]

    @property
    def places(self) -> np.ndarray:
        return _places(tuple(self.names))

    def inputs(self, in_context: bool = True) -> Iterator[tuple[int, slice, np.ndarray]]:
        """A bundle, some seconds, and their WINDOWS as second × input × lane, which the next answer overwrites."""
        seconds, baselines = len(self.measures), _with_spare(np.nan_to_num(self.baselines))
        running, inputs = bundles(_PIECE_S + 2 * CONTEXT_S + 1, len(_TERMS) + 1), bundles(_PIECE_S, len(WINDOWS))
        windows = _WINDOW_TABLE * [1, in_context, in_context, 1]
        for first in range(0, seconds, _PIECE_S):
            last = min(first + _PIECE_S, seconds)
            near = slice(max(0, first - CONTEXT_S), min(seconds, last + CONTEXT_S))
            measures, usable, rows = (
                _with_spare(self.measures[near]),
                _with_spare(self.usable[near]),
                self.baseline_rows[near],
            )
            for bundle, at in enumerate(range(0, len(self.names), LANES)):
                running_terms(measures, usable, baselines, rows, _TERM_TABLE, at, running)
                window_means(running[: len(rows) + 1], windows, _SLACK, first - near.start, inputs[: last - first])
                yield bundle, slice(first, last), inputs[: last - first]


@dataclass(frozen=True, eq=False, repr=False)
class CombinedModel:
    network: Network
    # Scores of seizure-free signal from people outside the fit, at the z-scores `z_scores`.
    z_scores: np.ndarray
    scores: np.ndarray
    possible_seizure: float  # the mean log likelihood ratio from which a short recording is warned
    fitted_to: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"CombinedModel({digest(self.to_json())})"

    def as_z_scores(self, score: np.ndarray) -> np.ndarray:
        """Beyond the table it goes on at the table's mean slope."""
        known = self.scores
        slope = (self.z_scores[-1] - self.z_scores[0]) / (known[-1] - known[0])
        beyond = np.maximum(score - known[-1], 0) + np.minimum(score - known[0], 0)
        return (np.interp(score, known, self.z_scores) + slope * beyond).astype(np.float32)

    def to_json(self) -> dict[str, Any]:
        arrays = vars(self.network) | {"deviates": self.z_scores, "scores": self.scores}
        return {
            "detector": "combined",
            "format_version": WEIGHTS_VERSION,
            "fitted_to": self.fitted_to,
            "inputs": INPUTS,
            "possible_seizure": round(self.possible_seizure, 3),
            **{name: np.round(values.astype(float), 5).tolist() for name, values in arrays.items()},
        }

    @classmethod
    def load(cls, path: Path) -> "CombinedModel":
        data = read_json(path)
        try:
            network = Network(*(np.array(data[each.name], np.float32) for each in fields(Network)))
            units = len(network.bias)
            shapes = [values.shape for values in vars(network).values()]
            if (data["format_version"], data["inputs"]) != (WEIGHTS_VERSION, INPUTS) or units % 4:
                raise ValueError
            if shapes != [(len(INPUTS), units), (units,), (units, 2), (2,)]:
                raise ValueError
            z_scores, scores = np.array([data["deviates"], data["scores"]], float)
            return cls(network, z_scores, scores, float(data["possible_seizure"]), data["fitted_to"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(path, "these are not weights for this version of the combined detector") from error


@cache
def _places(names: tuple[str, ...]) -> np.ndarray:
    pairs = [electrodes(name) or () for name in names]
    return np.array(
        [[any(e.startswith(starts) for e in pair) for starts in PLACES.values()] for pair in pairs], np.float32
    )


def _with_spare(values: np.ndarray) -> np.ndarray:
    """A float32 copy that a kernel may read a whole run of lanes from, even at its last element."""
    spare = np.zeros(values.size + LANES, np.float32)
    copy = spare[: values.size].reshape(values.shape)
    copy[...] = values
    return copy

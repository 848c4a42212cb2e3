"""Fit `combined`'s network. A label says that a second holds a seizure, not where; so the pooled score is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ltm import spans
from ltm.detectors.combined.detector import Verdict, judge, with_baselines
from ltm.detectors.combined.model import INPUTS, WINDOWS, Network, Stretch
from ltm.kernels.lanes import LANES
from ltm.signals.quality import is_analysed
from ltm.training.combined.examples import Example

CHANNELS = 18
UNITS = 32

_STEPS, _BATCH = 1500, 128
_RATE, _DECAY = 0.006, 1e-3
_INPUT_NOISE = 0.15  # in deviations; the same for all channels of a second, as a difference between people would be
_FEW_CHANNELS = 0.15  # the share of seconds seen through a random few channels
_SILENT = 0.2  # the share of marked seconds in which the scalp shows nothing


@dataclass(frozen=True)
class Seconds:
    """Seconds to learn from."""

    inputs: np.ndarray  # second × CHANNELS × input
    usable: np.ndarray
    seizure: np.ndarray
    weight: np.ndarray

    @classmethod
    def drawn_from(
        cls, example: Example, shares: tuple[float, float], sharp: bool, rng: np.random.Generator
    ) -> "Seconds":
        """`shares` of the background and of the seizures; not those at an edge, unless the marks are `sharp`."""
        stretch, seizure = stretch_of(example, None), example.seizure
        sure = sharp | np.isin(np.convolve(seizure, np.ones(5), "same"), (0, 4, 5))
        kept = (
            example.of_interest
            & sure
            & is_analysed(stretch.usable)
            & (rng.random(len(seizure)) < np.take(shares, seizure))
        )
        count = min(CHANNELS, len(example.names))
        inputs = np.zeros((kept.sum(), CHANNELS + LANES, len(INPUTS)), np.float16)
        inputs[:, :count, len(WINDOWS) :] = stretch.places[:count]
        before = np.concatenate([[0], np.cumsum(kept)])
        for bundle, rows, values in stretch.inputs():
            if bundle * LANES < CHANNELS:
                where = slice(before[rows.start], before[rows.stop]), slice(bundle * LANES, (bundle + 1) * LANES)
                inputs[where][..., : len(WINDOWS)] = values[kept[rows]].swapaxes(1, 2)
        weight = np.ones(len(seizure))
        for start, stop in spans.runs(seizure):  # a long seizure is still only one
            weight[start:stop] = np.sqrt(60 / (stop - start))
        usable = np.pad(stretch.usable[kept, :count], ((0, 0), (0, CHANNELS - count)))
        return cls(inputs[:, :CHANNELS].copy(), usable, seizure[kept], weight[kept])

    @classmethod
    def joined(cls, parts: Sequence["Seconds"]) -> "Seconds":
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def stretch_of(example: Example, network: Network | None) -> Stretch:
    return with_baselines(
        network, example.measures, ~np.isnan(example.measures[:, 0]), example.summary, 0, example.names
    )


def verdict_on(stretch: Stretch, network: Network) -> Verdict:
    return judge(network.evidence(stretch), stretch.usable)


def fit_network(seconds: Seconds, chances: np.ndarray, seed: int = 0) -> Network:
    """Adam on batches drawn by `chances`. The result is the mean of the weights over the second half of the steps."""
    rng = np.random.default_rng(seed)
    batches = rng.choice(len(chances), (_STEPS, _BATCH), p=chances / chances.sum())
    some = batches[:30].ravel()
    sample = seconds.inputs[some][seconds.usable[some]].astype(np.float32)
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + np.float32(1e-3)
    shapes = {(len(INPUTS), UNITS): len(INPUTS) ** -0.5, (UNITS,): 0.0, (UNITS, 2): 0.1, (2,): 0.0}
    weights = [(size * rng.standard_normal(shape)).astype(np.float32) for shape, size in shapes.items()]
    momentum, energy, average = ([np.zeros_like(each) for each in weights] for _ in range(3))
    for step, batch in enumerate(batches, 1):
        usable = seconds.usable[batch]
        few = usable & (rng.random(usable.shape) < 0.15)
        usable = np.where(((rng.random(_BATCH) < _FEW_CHANNELS) & few.any(axis=1))[:, None], few, usable)
        inputs = (seconds.inputs[batch][usable].astype(np.float32) - mean) / spread
        inputs += _INPUT_NOISE * rng.standard_normal((_BATCH, len(INPUTS)), np.float32)[np.nonzero(usable)[0]]
        for place, gradient in enumerate(gradients(weights, inputs, usable, seconds.seizure[batch])):
            gradient = gradient + _DECAY * weights[place] * (gradient.ndim == 2)
            momentum[place] += 0.1 * (gradient - momentum[place])
            energy[place] += 0.01 * (gradient**2 - energy[place])
            weights[place] -= _RATE * momentum[place] / (np.sqrt(energy[place] / (1 - 0.99**step)) + 1e-8)
            average[place] += (weights[place] - average[place]) / max(1, step - _STEPS // 2)
    hidden = average[0] / spread[:, None]
    return Network(hidden, average[1] - mean @ hidden, average[2], average[3])


def gradients(
    weights: Sequence[np.ndarray], inputs: np.ndarray, usable: np.ndarray, seizure: np.ndarray
) -> list[np.ndarray]:
    """Of the mean logistic loss of the pooled score. `inputs` has a row for each usable channel of each second."""
    hidden = np.maximum(inputs @ weights[0] + weights[1], 0)
    own, shared = np.full(usable.shape, -1e4, inputs.dtype), np.zeros(usable.shape, inputs.dtype)
    own[usable], shared[usable] = (hidden @ weights[2] + weights[3]).T
    count, top = usable.sum(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
    ratios = np.exp(own - top)
    pooled = top + np.log(ratios.sum(axis=1, keepdims=True) / count) + shared.sum(axis=1, keepdims=True) / count
    chance = 1 / (1 + np.exp(-np.clip(pooled, -30, 30)))
    seen = (1 - _SILENT) * chance
    slope = np.where(seizure[:, None], -(1 - chance) * seen / (seen + _SILENT), chance) / len(seizure)
    back = np.stack([slope * ratios / ratios.sum(axis=1, keepdims=True), slope * usable / count], axis=2)[usable]
    back = back.astype(inputs.dtype)
    through = back @ weights[2].T * (hidden > 0)
    return [inputs.T @ through, through.sum(axis=0), hidden.T @ back, back.sum(axis=0)]


def calibrate(scores: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normal z_scores, and the scores that so many seizure-free seconds exceed. `weights` undo any repetition."""
    alphas = np.array([0.5, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001])
    found = np.quantile(scores, 1 - alphas, weights=weights, method="inverted_cdf")
    return np.array([-NormalDist().inv_cdf(alpha) for alpha in alphas]), found + 1e-3 * np.arange(len(found))

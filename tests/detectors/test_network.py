"""The kernels of `combined` against plain NumPy, written from the inputs' names."""

import itertools

import numpy as np
import pytest

from ltm import spans
from ltm.detectors.combined.baseline import REFERENCES
from ltm.detectors.combined.inputs import CAPS, WINDOWS, Stretch, places
from ltm.detectors.combined.model import SHIPPED, CombinedModel
from ltm.detectors.combined.network import evidence
from ltm.features.spectral import BANDS, MEASURES
from ltm.kernels.decoding import hysteresis, segmented
from ltm.signals.montage import LONGITUDINAL

NAMES = [f"{a}-{b}" for a, b in LONGITUDINAL]
SECONDS = 431


def series_of(term, stretch, channel):
    """The term for each second."""

    def measure(name):
        return stretch.measures[:, MEASURES.index(name)]

    def over(name, reference):
        return np.clip(measure(name) - stretch.references[stretch.rows, REFERENCES.index((reference, name))], -2.5, 2.5)

    def mean_of(values, where):
        own = set(LONGITUDINAL[channel])
        links = [1e-3 if set(pair) == own else bool(set(pair) & own) for pair in LONGITUDINAL]
        weights = stretch.usable * (1.0 if where == "head" else np.array(links))
        return (np.nan_to_num(values) * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-6)

    match term.split():
        case [name]:
            return measure(name)[:, channel]
        case [name, "over", "rms"]:
            return (measure(name) - measure("rms"))[:, channel]
        case [name, "over", "its", reference]:
            return over(name, reference.replace("floor", "baseline"))[:, channel]
        case ["floor", "of", name, *_]:
            return stretch.references[stretch.rows, REFERENCES.index(("lift", name)), channel]
        case [how, "of", name]:
            change = np.abs(np.diff(measure(name)[:, channel], prepend=measure(name)[0, channel]))
            return np.nan_to_num(np.minimum(change * (100 if how == "wander" else 1), 1), nan=0.5)
        case [name, "rise", "of", "the", where]:
            return mean_of(over(name, "baseline"), where)
        case [name, "apart", *_]:
            return np.abs(measure(name)[:, channel] - mean_of(measure(name), "neighbours"))
    assert term == "rms over the head's"
    return np.clip(measure("rms")[:, channel] - mean_of(measure("rms"), "head"), -2, 2)


def test_the_networks_equal_plain_numpy():
    rng, model = np.random.default_rng(0), CombinedModel.load(SHIPPED)
    measures = rng.normal(size=(SECONDS, len(MEASURES), len(NAMES))).astype(np.float32)
    measures[:, MEASURES.index("log_peak_hz")] *= 0.01
    usable, references = rng.random((SECONDS, len(NAMES))) > 0.2, rng.normal(size=(8, len(REFERENCES), len(NAMES)))
    usable[100:150, 3] = False
    stretch = Stretch(np.where(usable[:, None], measures, np.nan), usable, references, np.arange(SECONDS) // 60, NAMES)
    networks = [model.network, model.lasting]
    found, candidates = evidence(networks, stretch), np.argwhere(usable & (np.arange(SECONDS)[:, None] % 4 == 0))
    for second, channel in candidates[[0, -1, *rng.choice(len(candidates), 25)]].tolist():
        inputs = {}
        for term, start, stop in WINDOWS[:-1]:
            near = [at for at in range(second + start, second + stop + 1) if 0 <= at < SECONDS and usable[at, channel]]
            value = series_of(term, stretch, channel)[near or [second]].mean()
            cap = CAPS.get((term, start, stop))
            inputs[term, start, stop] = min(value, inputs[cap[0]] + cap[1]) if cap else value
        distance = np.mean([abs(inputs[f"{band} over its usual", -1, 1]) for band in BANDS])
        row = np.array([*inputs.values(), distance, *places(tuple(NAMES))[channel]])
        for network, ours in zip(networks, found[:, :, second, channel], strict=True):
            hidden = np.maximum(row @ network.hidden + network.bias, 0)
            np.testing.assert_allclose(ours, hidden @ network.output + network.offset, atol=5e-3)


def test_hysteresis_in_the_score_equals_two_thresholds():
    score = np.cumsum(np.random.default_rng(0).normal(size=2000)).astype(np.float32) % 9
    score[700] = np.nan
    for threshold in (3, 7):
        expected = [(a, b) for a, b in spans.runs(score > threshold - 1.5).tolist() if score[a:b].max() > threshold]
        assert list(map(tuple, spans.runs(hysteresis(score, 1.5) > threshold).tolist())) == expected


@pytest.mark.parametrize("seed", range(5))
def test_each_level_of_the_lasting_evidence_is_the_best_of_all_segmentations(seed):
    values, levels = np.random.default_rng(seed).normal(0, 3, 12).astype(np.float32), np.arange(-4, 4, dtype=np.float32)
    values[5] = np.nan
    every = np.array(list(itertools.product((0, 1), repeat=len(values))))
    costs = 2.0 * np.abs(np.diff(every)).sum(axis=1) + 0.5 * (every[:, 0] + every[:, -1])
    found = segmented(values, levels, 2.0, 0.5)
    assert np.isnan(found[5])
    for level in levels[1:]:
        best = every[np.argmax(every @ np.nan_to_num(values - level) - costs)]
        assert np.delete(found >= level, 5).tolist() == np.delete(best == 1, 5).tolist()

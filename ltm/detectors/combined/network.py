"""A small network that weighs each channel's inputs, and the pooling of its evidence over channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ltm.detectors.combined.inputs import PLACES, Stretch, places
from ltm.kernels.lanes import bundles, side_by_side, to_bundles
from ltm.kernels.network import weigh
from ltm.signals.quality import is_analysed, usable_count


@dataclass(frozen=True, eq=False)
class Network:
    hidden: np.ndarray  # input × unit
    bias: np.ndarray
    output: np.ndarray  # unit × 2: a channel's own log likelihood ratio, and what it adds to every channel's
    offset: np.ndarray

    def to_json(self) -> dict[str, Any]:
        return {name: rounded(values) for name, values in vars(self).items()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], inputs: int) -> "Network":
        """Raises ValueError unless the shapes fit each other: the kernels check no bounds."""
        arrays = [np.array(data[each.name], np.float32) for each in fields(cls)]
        units = len(arrays[1])
        if [each.shape for each in arrays] != [(inputs, units), (units,), (units, 2), (2,)] or units % 4:
            raise ValueError
        if not all(np.isfinite(each).all() for each in arrays):
            raise ValueError
        return cls(*arrays)


def evidence(networks: Sequence[Network], stretch: Stretch, in_context: bool = True) -> np.ndarray:
    """Network × (own, shared) × second × channel."""
    where = places(tuple(stretch.names))
    biases = tuple(to_bundles(where @ each.hidden[-len(PLACES) :] + each.bias) for each in networks)
    hidden = tuple(np.ascontiguousarray(each.hidden) for each in networks)
    output = tuple(np.ascontiguousarray(each.output) for each in networks)
    out = bundles(len(biases[0]), len(networks), 2, len(stretch.rows))
    weigh(stretch.given(in_context), hidden, biases, output, out)
    offsets = np.array([each.offset for each in networks])
    return side_by_side(out, len(stretch.names)) + offsets[..., None, None]


def pool(own: np.ndarray, shared: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The likelihood ratio of a seizure in some channel is the mean of theirs. NaN where most are unusable."""
    count, ones = np.maximum(usable_count(usable), 1), np.ones(usable.shape[1], np.float32)
    ratios = np.exp(np.clip(own, -40, 40))
    if not usable.all():
        ratios, shared = np.where(usable, ratios, 0), np.where(usable, shared, 0)
    pooled = np.log(ratios @ ones / count + np.float32(1e-30)) + shared @ ones / count
    return np.where(is_analysed(usable), pooled, np.nan)


def rounded(values: np.ndarray) -> list[Any]:
    return np.round(values.astype(float), 5).tolist()

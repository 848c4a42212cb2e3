"""Fit one network. A label says that a second holds a seizure, not where; so channels are pooled as in screening."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ltm.detectors.combined.baseline import MOST_LIFT
from ltm.detectors.combined.inputs import LIFTS
from ltm.detectors.combined.network import Network
from ltm.training.combined.draws import Seconds, lifts_of_a_day

STEPS = 4000

_UNITS, _BATCH = 32, 128
_RATE, _DECAY = 0.008, 0.3
_NOISE = 0.2  # in deviations; the same for all channels of a second, as a difference between people would be
_SILENT = 0.15  # the share of marked seconds in which the channels at hand show nothing
_TAIL = 0.4  # α is small, so a confident false alarm costs more than its log loss


@dataclass(frozen=True)
class Purpose:
    views: tuple[float, float, float]  # how much a seizure counts AS_RECORDED, AS_STATUS and AS_UNBROKEN
    unseen: Sequence[int] = ()  # inputs that the network does without


BRIEF, LASTING = Purpose((1, 0.15, 0), LIFTS), Purpose((0.3, 1, 0.3))


def fit_network(
    seconds: Seconds, chosen: np.ndarray, purpose: Purpose, start: Network | None = None, steps: int = STEPS
) -> Network:
    """To the `chosen` seconds; from `start`, in smaller steps, if it is given."""
    rng, rows = np.random.default_rng(0), torch.from_numpy(seconds.inputs)
    chances = chosen * np.where(seconds.seizure, np.array(purpose.views)[seconds.view], 1)
    batches = iter(rng.choice(len(chances), (steps, _BATCH), p=chances / chances.sum()))
    firsts, own = np.cumsum(seconds.counts) - seconds.counts, np.flatnonzero(np.repeat(chosen, seconds.counts))
    sample = seconds.inputs[own[:: max(1, len(own) // 50_000)]].astype(np.float32)
    mean, spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), 0.05)
    spread[LIFTS] = 0.4
    scale = 1 / spread[:, None]
    scale[list(purpose.unseen)] = 0
    if start:
        begun = [start.hidden * spread[:, None], start.bias + mean @ start.hidden, start.output, start.offset]
    else:
        first, second = rng.standard_normal((len(mean), _UNITS)), rng.standard_normal((_UNITS, 2))
        begun = [first * (2 / len(mean)) ** 0.5, np.zeros(_UNITS), 0.03 * second, np.zeros(2)]
    weights = [torch.tensor(each, dtype=torch.float32, requires_grad=True) for each in begun]

    def loss() -> torch.Tensor:
        batch = next(batches)
        counts = seconds.counts[batch]
        inputs = rows[np.repeat(firsts[batch] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())].float()
        bag = torch.from_numpy(np.repeat(np.arange(_BATCH), counts))
        day = torch.from_numpy(lifts_of_a_day(_BATCH, rng))
        inputs[:, LIFTS] = (inputs[:, LIFTS] + day[bag]).clamp(max=MOST_LIFT)
        shifts = torch.from_numpy(_NOISE * spread * rng.standard_normal((_BATCH, len(mean)), np.float32) - mean)
        hidden = weights[0] * torch.from_numpy(scale)
        own, shared = ((inputs @ hidden + (shifts @ hidden + weights[1])[bag]).relu() @ weights[2] + weights[3]).T
        terms = torch.stack([own.clamp(-40, 40).exp(), shared], dim=1)
        means = torch.zeros(_BATCH, 2).index_add(0, bag, terms) / torch.from_numpy(counts[:, None])
        pooled = means[:, 0].log() + means[:, 1]
        missed = -((1 - _SILENT) * pooled.sigmoid() + _SILENT).log()
        raised = torch.nn.functional.softplus(pooled)
        return torch.where(torch.from_numpy(seconds.seizure[batch]), missed, raised + _TAIL * raised**2).mean()

    _descend(weights, loss, steps, _RATE / (8 if start else 1))
    hidden, bias, output, offset = (each.detach().numpy().copy() for each in weights)
    hidden *= scale
    return Network(hidden, bias - mean @ hidden, output, offset)


def _descend(weights: Sequence[torch.Tensor], loss: Callable[[], torch.Tensor], steps: int, rate: float) -> None:
    """AdamW, at a rate that rises briefly and then falls to nothing."""
    groups = [{"params": weights[0::2], "weight_decay": _DECAY}, {"params": weights[1::2], "weight_decay": 0.0}]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)
    for step in range(steps):
        for group in optimiser.param_groups:
            group["lr"] = rate * min(20 * (step + 1) / steps, 1, 1.6 * (1 - step / steps))
        optimiser.zero_grad()
        loss().backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimiser.step()

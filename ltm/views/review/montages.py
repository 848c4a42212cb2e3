"""The montages that a reader can choose from, as weighted sums of the recorded signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from ltm.errors import NotScreenable
from ltm.io.electrodes import is_scalp, side
from ltm.recording import RecordingInfo
from ltm.signals.montage import CHAINS, LONGITUDINAL, Channel, Montage, Wiring, choose_montage

_ELECTRODE_CHAINS = (
    ("Fp1", "F7", "T7", "P7"),
    ("Fp2", "F8", "T8", "P8"),
    ("F3", "C3", "P3", "O1"),
    ("F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
_ELECTRODES = [name for chain in _ELECTRODE_CHAINS for name in chain]
_CHAIN_OF = {name: place for place, chain in enumerate(_ELECTRODE_CHAINS) for name in chain} | {
    "-".join(pair): next(place for place, chain in enumerate(CHAINS) if set(pair) <= set(chain))
    for pair in LONGITUDINAL
}


@dataclass(frozen=True)
class Trace:
    name: str
    weights: tuple[tuple[int, float], ...]  # signal index and weight
    rate_hz: Fraction
    kind: str = "eeg"
    chain: int = -1  # a space is left where this changes

    @property
    def side(self) -> str:
        return side(self.name) if self.kind == "eeg" else ""


@dataclass(frozen=True)
class Display:
    traces: tuple[Trace, ...]
    remark: str = ""


def montages_of(info: RecordingInfo, analysed: Montage | None) -> dict[str, Display]:
    """Those that can be derived, by name; ECG comes last in each."""
    wiring = Wiring(info, {})
    others = [
        Trace(signal.label or f"signal {index + 1}", ((index, 1.0),), signal.rate_hz, signal.kind, -2)
        for index, signal in enumerate(info.signals)
        if signal.usable
    ]
    heart = [replace(trace, chain=-3) for trace in others if trace.kind == "ecg"]
    recorded = [replace(trace, chain=-1) for trace in others if trace.kind == "eeg"]
    recorded += [trace for trace in others if trace.kind not in ("eeg", "ecg")]
    bipolar = [_trace(channel) for channel in _fullest(info, analysed)]
    average, remark = _average(wiring)
    found = {
        "bipolar": (bipolar if any(trace.chain >= 0 for trace in bipolar) else [], ""),
        "average": (average, remark),
        "as recorded": (recorded, ""),
    }
    shown = {name: Display((*traces, *heart[:2]), said) for name, (traces, said) in found.items() if traces}
    return shown | {"as recorded": Display((*recorded, *heart))}


def _fullest(info: RecordingInfo, analysed: Montage | None) -> Sequence[Channel]:
    """The analysed montage knows the site's own channel names, but it may have been cut down to a few."""
    own = analysed.channels if analysed else ()
    try:
        return max(own, choose_montage(info).channels, key=lambda each: sum(c.name in _CHAIN_OF for c in each))
    except NotScreenable:
        return own


def _trace(channel: Channel) -> Trace:
    chain = _CHAIN_OF.get(channel.name, -1) if "-" in channel.name else -1
    return Trace(channel.name, channel.terms, channel.rate_hz, chain=chain)


def _average(wiring: Wiring) -> tuple[list[Trace], str]:
    """Each scalp electrode against the mean of those that the recorded pairs link it to."""
    rates = [wiring.info.signals[index].rate_hz for index in wiring.pairs]
    if not rates:
        return [], ""
    rate = max(set(rates), key=rates.count)
    pairs = {index: pair for index, pair in wiring.pairs.items() if wiring.info.signals[index].rate_hz == rate}
    names = sorted({name for pair in pairs.values() for name in pair}, key=_place)
    incidence = np.array([[(name == a) - (name == b) for name in names] for a, b in pairs.values()], float)
    potentials, scalp = np.linalg.pinv(incidence), np.array([is_scalp(name) for name in names])
    _, groups = connected_components(incidence.T @ incidence != 0)
    traces, used = [], set()
    for name, potential, group in zip(names, potentials, groups, strict=True):
        linked = scalp & (groups == group)
        if is_scalp(name) and linked.sum() >= 3:
            weights = zip(pairs, (potential - potentials[linked].mean(axis=0)).tolist(), strict=True)
            kept = tuple((index, weight) for index, weight in weights if abs(weight) > 1e-9)
            traces.append(Trace(f"{name}-Avg", kept, rate, chain=_CHAIN_OF.get(name, -1)))
            used.add(group)
    apart = "the recorded pairs do not link the whole head, so each linked group has its own average"
    return traces, apart if len(used) > 1 else ""


def _place(name: str) -> tuple[int, str]:
    return _ELECTRODES.index(name) if name in _ELECTRODES else len(_ELECTRODES), name

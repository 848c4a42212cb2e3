"""The montages that a reader can choose from, as weighted sums of the recorded signals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from ltm.errors import NotScreenable
from ltm.io.electrodes import electrodes, is_scalp, side
from ltm.recording import RecordingInfo
from ltm.signals.montage import CHAINS, LONGITUDINAL, Channel, Montage, Wiring, choose_montage

_ELECTRODE_CHAINS = (
    ("Fp1", "F7", "T7", "P7"),
    ("Fp2", "F8", "T8", "P8"),
    ("F3", "C3", "P3", "O1"),
    ("F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
_TRANSVERSE = (
    ("F7", "Fp1", "Fp2", "F8"),
    ("F7", "F3", "Fz", "F4", "F8"),
    ("T7", "C3", "Cz", "C4", "T8"),
    ("P7", "P3", "Pz", "P4", "P8"),
    ("P7", "O1", "O2", "P8"),
)
_FEWEST = 4  # traces, for a standard montage to be offered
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


def montages_of(
    info: RecordingInfo, analysed: Montage | None, own: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Display]:
    """Those that can be derived, by name; ECG comes last in each. `own` are the site's, with "" between chains."""
    potentials = _Potentials(Wiring(info, {}))
    others = [
        Trace(signal.label or f"signal {index + 1}", ((index, 1.0),), signal.rate_hz, signal.kind, -2)
        for index, signal in enumerate(info.signals)
        if signal.usable
    ]
    heart = [replace(trace, chain=-3) for trace in others if trace.kind == "ecg"]
    recorded = [replace(trace, chain=-1) for trace in others if trace.kind == "eeg"]
    recorded += [trace for trace in others if trace.kind not in ("eeg", "ecg")]
    bipolar = [_trace(channel) for channel in _fullest(info, analysed)]
    left, right = (next((e for e in ears if e in potentials.group), ears[0]) for ears in (("A1", "M1"), ("A2", "M2")))
    wanted = {
        "transverse": [name for chain in _TRANSVERSE for name in ("", *map("-".join, pairwise(chain)))],
        "ear": _against(lambda name: right if side(name) == "right" else left),
        "Cz": _against(lambda name: "Cz"),
    }
    standard = {name: _derive(names, potentials, ()) for name, names in wanted.items()}
    found = {
        "bipolar": Display(tuple(bipolar) if any(trace.chain >= 0 for trace in bipolar) else ()),
        "average": potentials.average(),
        **{name: each for name, each in standard.items() if len(each.traces) >= _FEWEST},
        **{name: _derive(names, potentials, others) for name, names in (own or {}).items()},
    }
    shown = {
        name: replace(each, traces=(*each.traces, *(heart[:2] if all(t.kind != "ecg" for t in each.traces) else ())))
        for name, each in found.items()
        if each.traces
    }
    return shown | {"as recorded": Display((*recorded, *heart))}


def _against(reference: Callable[[str], str]) -> list[str]:
    chains = ([f"{name}-{reference(name)}" for name in chain if name != reference(name)] for chain in _ELECTRODE_CHAINS)
    return [name for chain in chains for name in ("", *chain)]


def _derive(names: Sequence[str], potentials: "_Potentials", recorded: Sequence[Trace]) -> Display:
    """Each name is a pair of electrodes, an electrode against "Avg", or the label of a signal."""
    by_label, traces, missing, chain = {trace.name.casefold(): trace for trace in recorded}, [], [], 0
    for name in names:
        pair = electrodes(name)
        if trace := by_label.get(name.casefold()) or (pair and potentials.between(*pair)):
            traces.append(replace(trace, chain=chain))
        elif name:
            missing.append(name)
        chain += not name
    return Display(tuple(traces), f"cannot be derived: {', '.join(missing)}" if missing else "")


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


class _Potentials:
    """Each electrode's voltage as weights on the signals. It is known only within a group that recorded pairs link."""

    def __init__(self, wiring: Wiring) -> None:
        rates = [wiring.info.signals[index].rate_hz for index in wiring.pairs]
        self.rate_hz = max(set(rates), key=rates.count, default=Fraction(1))
        self.pairs = {i: pair for i, pair in wiring.pairs.items() if wiring.info.signals[i].rate_hz == self.rate_hz}
        names = sorted({name for pair in self.pairs.values() for name in pair}, key=_place)
        incidence = np.array([[(name == a) - (name == b) for name in names] for a, b in self.pairs.values()], float)
        self.weights = dict(zip(names, np.linalg.pinv(incidence), strict=True)) if names else {}
        groups = connected_components(incidence.T @ incidence != 0)[1] if names else ()
        self.group = dict(zip(names, groups, strict=True))

    def between(self, active: str, reference: str) -> Trace | None:
        linked = [name for name, group in self.group.items() if group == self.group.get(active)]
        scalp = [self.weights[name] for name in linked if is_scalp(name)]
        if reference.casefold() == "avg" and len(scalp) >= 3:
            reference, against = "Avg", np.mean(scalp, axis=0)
        elif reference in linked:
            against = self.weights[reference]
        else:
            return None
        weights = zip(self.pairs, (self.weights[active] - against).tolist(), strict=True)
        kept = tuple((index, weight) for index, weight in weights if abs(weight) > 1e-9)
        return Trace(f"{active}-{reference}", kept, self.rate_hz, chain=_CHAIN_OF.get(active, -1))

    def average(self) -> Display:
        found = {name: trace for name in self.group if is_scalp(name) and (trace := self.between(name, "Avg"))}
        apart = "the recorded pairs do not link the whole head, so each linked group has its own average"
        return Display(tuple(found.values()), apart if len({self.group[name] for name in found}) > 1 else "")


def _place(name: str) -> tuple[int, str]:
    return _ELECTRODES.index(name) if name in _ELECTRODES else len(_ELECTRODES), name

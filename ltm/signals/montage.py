"""Which channels are analysed, and how each is derived from the recorded signals."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ltm.errors import NotScreenable
from ltm.io.electrodes import depth_contacts, is_scalp, kinds, scalp_pairs, side
from ltm.recording import RecordingInfo

MIN_RATE_HZ = 99  # 100 Hz, from a clock that runs a little slow
CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
LONGITUDINAL = tuple((chain[i], chain[i + 1]) for chain in CHAINS for i in range(len(chain) - 1))
TEN_TWENTY = frozenset(name for chain in CHAINS for name in chain)
UNUSED = "EEG signals outside the montage, not analysed: "  # begins that note

Terms = tuple[tuple[int, int], ...]  # one or two of (signal index, sign)


@dataclass(frozen=True)
class Channel:
    name: str
    terms: Terms
    rate_hz: Fraction

    @property
    def side(self) -> str:
        return side(self.name)

    @property
    def key(self) -> str:
        rate = f"Fraction({self.rate_hz.numerator}, {self.rate_hz.denominator})"
        return f"Channel(name={self.name!r}, terms={self.terms}, rate_hz={rate})"


@dataclass(frozen=True)
class Montage:
    channels: tuple[Channel, ...]
    unused: tuple[str, ...] = ()  # EEG signals that no channel draws on
    as_recorded: bool = False  # nothing of the longitudinal montage could be derived
    idle: tuple[str, ...] = ()  # electrodes that carry no EEG at any time, and were left out

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def key(self) -> str:
        channels = ", ".join(channel.key for channel in self.channels) + "," * (len(self.channels) == 1)
        return f"Montage(channels=({channels}), unused={self.unused}, as_recorded={self.as_recorded})"


class Wiring:
    """A recording's EEG signals, as voltages between electrodes."""

    def __init__(self, info: RecordingInfo, channel_map: Mapping[str, str]) -> None:
        renamed = {label.casefold(): name for label, name in channel_map.items()}
        self.info = info
        self.labels = [renamed.get(signal.label.casefold(), signal.label) for signal in info.signals]
        self.kinds = [
            signal.kind if label == signal.label else kinds([label], [signal.unit])[0]
            for signal, label in zip(info.signals, self.labels, strict=True)
        ]
        self.eeg = [index for index, kind in enumerate(self.kinds) if kind == "eeg" and info.signals[index].usable]
        self.fast = [index for index in self.eeg if info.signals[index].rate_hz >= MIN_RATE_HZ]
        pairs = scalp_pairs(self.labels)
        self.pairs = {index: pair for index in self.fast if (pair := pairs[index])}
        self._leads: dict[str, dict[str, tuple[int, int]]] = {}
        for index, (active, reference) in self.pairs.items():
            self._leads.setdefault(active, {}).setdefault(reference, (index, 1))
        for index, (active, reference) in self.pairs.items():
            self._leads.setdefault(reference, {}).setdefault(active, (index, -1))

    def between(self, first: str, second: str) -> Channel | None:
        """first − second: as recorded, or through a reference that both share."""
        leads, others = self._leads.get(first, {}), self._leads.get(second, {})
        options: list[Terms] = [(leads[second],)] if second in leads else []
        options += [(leads[via], (others[via][0], -others[via][1])) for via in sorted(leads) if via in others]
        for terms in options:
            rates = {self.info.signals[index].rate_hz for index, _ in terms}
            if len(rates) == 1:
                return Channel(f"{first}-{second}", terms, rates.pop())
        return None

    def recorded(self, index: int) -> Channel:
        pair = self.pairs.get(index)
        name = "-".join(pair).removesuffix("-REF") if pair else self.labels[index] or f"signal {index + 1}"
        return Channel(name, ((index, 1),), self.info.signals[index].rate_hz)


def choose_montage(
    info: RecordingInfo, wanted: Sequence[str] = (), channel_map: Mapping[str, str] | None = None
) -> Montage:
    """The channels named in `wanted`, or else the longitudinal bipolar montage as far as it can be derived."""
    wiring = Wiring(info, channel_map or {})
    if wanted:
        channels = _wanted(wiring, wanted)
    elif not wiring.eeg:
        raise NotScreenable("it has no usable EEG channel; if it should, name one with --channels")
    elif not wiring.fast:
        fastest = max(float(info.signals[index].rate_hz) for index in wiring.eeg)
        raise NotScreenable(f"its EEG is sampled at {fastest:g} Hz, too slowly to analyse; 100 Hz is needed")
    else:
        channels = [channel for pair in LONGITUDINAL if (channel := wiring.between(*pair))]
    as_recorded = not channels
    if not wanted:
        channels += _left_over(wiring, channels)
    used = {index for channel in channels for index, _ in channel.terms}
    shown = {frozenset(wiring.pairs[index]) for index in used if index in wiring.pairs}
    unused = [i for i in wiring.eeg if i not in used and frozenset(wiring.pairs.get(i, ())) not in shown]
    return Montage(_uniquely_named(channels), tuple(info.signals[index].label for index in unused), as_recorded)


def _left_over(wiring: Wiring, derived: list[Channel]) -> list[Channel]:
    """Signals to analyse as recorded, because the derived pairs leave their part of the head unwatched."""
    covered = {name for channel in derived for name in channel.name.split("-")}
    seen = {frozenset(channel.name.split("-")) for channel in derived}
    references = Counter(reference for _, reference in wiring.pairs.values())
    unnamed = [index for index in wiring.fast if index not in wiring.pairs]
    sparse = len(derived) < 8
    named = []
    for index, (active, reference) in wiring.pairs.items():
        bipolar = is_scalp(active) and is_scalp(reference) and references[reference] < 4
        unwatched = active not in covered and (active in TEN_TWENTY or (sparse and is_scalp(active)) or not derived)
        if (bipolar or unwatched) and frozenset((active, reference)) not in seen:
            seen.add(frozenset((active, reference)))
            named.append(wiring.recorded(index))
    # Where there are 10–20 electrodes, they are the EEG: spare inputs would outvote them. Depth electrodes stay.
    if (scalp := len({name for pair in wiring.pairs.values() for name in pair if is_scalp(name)})) >= 2:
        contacts = depth_contacts([wiring.labels[index] for index in unnamed], least_letters=1 if scalp < 6 else 2)
        unnamed = [index for index, is_contact in zip(unnamed, contacts, strict=True) if is_contact]
    return sorted(named, key=lambda channel: channel.name) + [wiring.recorded(index) for index in unnamed]


def _wanted(wiring: Wiring, wanted: Sequence[str]) -> list[Channel]:
    by_label = {
        label.casefold(): index
        for index, signal in reversed(list(enumerate(wiring.info.signals)))
        for label in (signal.label, wiring.labels[index])
        if signal.usable and signal.rate_hz >= MIN_RATE_HZ
    }
    by_electrode = {pair[0]: index for index, pair in reversed(wiring.pairs.items())}
    channels, missing = [], []
    for name, pair in zip(wanted, scalp_pairs(wanted), strict=True):
        if name.casefold() in by_label:
            channels.append(wiring.recorded(by_label[name.casefold()]))
        elif pair and pair[1] == "REF" and pair[0] in by_electrode:
            channels.append(wiring.recorded(by_electrode[pair[0]]))
        elif pair and (channel := wiring.between(*pair)):
            channels.append(channel)
        else:
            missing.append(name)
    if missing:
        raise NotScreenable(f"these channels are neither in it nor can be derived from it: {', '.join(missing)}")
    return channels


def _uniquely_named(channels: list[Channel]) -> tuple[Channel, ...]:
    counts: Counter[str] = Counter()
    unique = []
    for channel in channels:
        counts[channel.name] += 1
        unique.append(
            replace(channel, name=f"{channel.name} ({counts[channel.name]})") if counts[channel.name] > 1 else channel
        )
    return tuple(unique)

"""Variations of real EEG that stand in for what an archive lacks: other people's rhythms, sleep, artefact, absences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ltm.io.electrodes import electrodes
from ltm.recording import RecordingInfo, Segment, Signal
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.signals.montage import LONGITUDINAL, Channel, Montage
from ltm.simulation.recording import POSITIONS, blocks, field
from ltm.simulation.waves import IMITATORS, SEIZURES
from ltm.spans import Span

_LASTING_S = {"deep_sleep": (60, 400), "light_sleep": (60, 300), "arousal": (5, 20), "generalised": (3, 25)}
_AROUND_SEIZURE_S = 20


@dataclass(frozen=True)
class Traces:
    """Analysis channels in µV, with their labels. It is also a `Source`."""

    values: np.ndarray
    rate_hz: Fraction
    names: Sequence[str]
    seizures: Sequence[Span]
    background: Sequence[Span]

    @property
    def seconds(self) -> int:
        return int(self.values.shape[1] / self.rate_hz)

    @property
    def info(self) -> RecordingInfo:
        signals = tuple(Signal(name, self.rate_hz, "uV", "eeg") for name in self.names)
        return RecordingInfo("", "float32", signals, (Segment(0.0, Fraction(0), Fraction(self.seconds)),))

    @property
    def reader(self) -> EegReader:
        channels = tuple(Channel(name, ((place, 1),), self.rate_hz) for place, name in enumerate(self.names))
        return EegReader(self, Eeg(self.info, Montage(channels), (1.0,) * len(channels)))

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        return self.values[:, start:stop]

    def at_speed(self, factor: float) -> "Traces":
        """Every rhythm is faster or slower, as in another person."""
        rate_hz = Fraction(round(self.rate_hz * factor))
        seizures, background = (
            [(a * self.rate_hz / rate_hz, b * self.rate_hz / rate_hz) for a, b in marked]
            for marked in (self.seizures, self.background)
        )
        return replace(self, rate_hz=rate_hz, seizures=seizures, background=background)


def simulated_background(rng: np.random.Generator) -> Traces:
    by_electrode = dict(zip(POSITIONS, next(blocks(60, (), RATE_HZ, int(rng.integers(2**31)), ecg=False)), strict=True))
    values = np.array([by_electrode[a] - by_electrode[b] for a, b in LONGITUDINAL], np.float32)
    return Traces(values, Fraction(RATE_HZ), [f"{a}-{b}" for a, b in LONGITUDINAL], [], [])


def with_episodes(quiet: Traces, kinds: Sequence[str], rng: np.random.Generator) -> Iterator[Traces]:
    """Simulated episodes, each laid on real seizure-free EEG with that EEG before and after it."""
    rate = int(quiet.rate_hz)
    size = np.median(np.abs(np.diff(quiet.values[:, :: max(1, rate // 16)]))) / 14  # the simulator's own EEG gives 14
    for kind in kinds:
        duration_s = int(rng.uniform(*_LASTING_S.get(kind, (10, 60))))
        # Sleep may fill the whole of its background, or begin abruptly.
        lead_s = int(rng.choice([0, 90, 90])) if kind.endswith("sleep") else 60
        count, first = (duration_s + 2 * lead_s) * rate, int(rng.integers(quiet.values.shape[1]))
        places = (first + np.arange(count)) % (2 * quiet.values.shape[1])
        values = quiet.values[:, np.minimum(places, 2 * quiet.values.shape[1] - 1 - places)]
        during, t = slice(lead_s * rate, (lead_s + duration_s) * rate), np.arange(duration_s * rate) / rate
        if kind.endswith("sleep"):  # waking rhythms and muscle fade
            values[:, during] *= 1 - rng.uniform(0, 0.7) * np.minimum(np.minimum(t, t[::-1]) / 10, 1)
        gain = size ** rng.uniform(0.3, 1) * rng.uniform(0.8, 1.6)
        if kind in SEIZURES and rng.random() < 0.3:
            gain *= np.exp(rng.uniform(0, 3))
        elif kind == "rhythmic":
            gain *= rng.uniform(0.4, 1)
        pairs = [_known_pair(name, rng) for name in quiet.names]
        for source in (SEIZURES | IMITATORS)[kind](t, rng, str(rng.choice(list(POSITIONS)))):
            seen = [np.subtract(*field(source.place, source.reach, pair)) for pair in pairs]
            values[:, during] += np.outer(gain * np.array(seen, np.float32), source.wave.astype(np.float32))
        start, stop = lead_s, lead_s + duration_s
        # The seconds around a simulated seizure teach where it ends, which an expert's marks do only roughly.
        around = [(start - _AROUND_SEIZURE_S, start), (stop, stop + _AROUND_SEIZURE_S)]
        labels = ([(start, stop)], around) if kind in SEIZURES else ([], [(start, stop)])
        yield Traces(values, quiet.rate_hz, quiet.names, *labels)


def _known_pair(name: str, rng: np.random.Generator) -> tuple[str, str]:
    """A channel's own electrodes or, where the simulator lacks them, any neighbours."""
    pair = electrodes(name)
    return pair if pair and set(pair) <= set(POSITIONS) else LONGITUDINAL[rng.integers(len(LONGITUDINAL))]

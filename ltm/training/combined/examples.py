"""What `combined` is fitted to: labelled recordings, and variations of them that stand in for what they lack."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ltm.features.spectral import SpectralFeatures
from ltm.io.electrodes import electrodes
from ltm.io.formats import open_file
from ltm.recording import ReadOptions, RecordingInfo, Segment, Signal
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.montage import LONGITUDINAL, Channel, Montage, choose_montage
from ltm.signals.quality import UNUSABLE
from ltm.simulation.recording import POSITIONS, field
from ltm.simulation.waves import IMITATORS, SEIZURES
from ltm.spans import Span
from ltm.store.windows import BLOCK_S

_LASTING_S = {"deep_sleep": (60, 400), "light_sleep": (60, 300), "arousal": (5, 20), "generalised": (3, 25)}


@dataclass(frozen=True)
class Example:
    measures: np.ndarray  # second × measure × channel, with NaN where unusable
    summary: np.ndarray
    names: Sequence[str]
    seizure: np.ndarray  # for each second
    of_interest: np.ndarray  # the seconds to learn from; the others are only their background


@dataclass(frozen=True)
class Traces:
    """Unfiltered analysis channels in µV, with their seizures. It is also a `Source`."""

    values: np.ndarray
    rate_hz: Fraction
    names: Sequence[str]
    seizures: Sequence[Span]

    @classmethod
    def of(cls, path: Path, seizures: Sequence[Span]) -> "Traces":
        source = open_file(path, ReadOptions())
        eeg = Eeg.of(source, choose_montage(source.info))
        part, segment = eeg.parts[0], source.info.segments[0]
        values = EegReader(source, eeg).native(part, segment, *segment.samples(part.rate_hz)).astype(np.float32)
        names = [eeg.montage.names[place] for place in part.channels]
        return cls(values - np.median(values[:, ::16], axis=1, keepdims=True), part.rate_hz, names, seizures)

    @property
    def seconds(self) -> int:
        return int(self.values.shape[1] / self.rate_hz)

    @property
    def info(self) -> RecordingInfo:
        signals = tuple(Signal(name, self.rate_hz, "uV", "eeg") for name in self.names)
        return RecordingInfo("", "float32", signals, (Segment(0.0, Fraction(0), Fraction(self.seconds)),))

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        return self.values[:, start:stop]

    def example(self, of_interest: Sequence[Span] | None = None) -> Example:
        channels = tuple(Channel(name, ((place, 1),), self.rate_hz) for place, name in enumerate(self.names))
        reader = EegReader(self, Eeg(self.info, Montage(channels), (1.0,) * len(channels)))
        blocks = [
            SpectralFeatures().extract(reader, at, min(at + BLOCK_S, self.seconds))
            for at in range(0, self.seconds, BLOCK_S)
        ]
        joined = (np.concatenate([block[name] for block in blocks]) for name in ("measures", "summary", "quality"))
        measures, summary, quality = joined
        measures.swapaxes(1, 2)[quality & UNUSABLE > 0] = np.nan
        return Example(
            measures, summary, self.names, self._mask(self.seizures), self._mask(of_interest or [(0, self.seconds)])
        )

    def at_speed(self, factor: Fraction) -> "Traces":
        """Every rhythm is faster or slower, as in another person."""
        rate_hz = Fraction(round(self.rate_hz * factor))
        stretch = float(self.rate_hz / rate_hz)
        return replace(self, rate_hz=rate_hz, seizures=[(a * stretch, b * stretch) for a, b in self.seizures])

    def _mask(self, marked: Sequence[Span]) -> np.ndarray:
        mask = np.zeros(self.seconds, bool)
        for start, stop in marked:
            mask[round(start) : round(stop)] = True
        return mask


def with_episodes(quiet: Traces, kinds: Sequence[str], rng: np.random.Generator) -> Iterator[Example]:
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
        during = slice(lead_s * rate, (lead_s + duration_s) * rate)
        if kind.endswith("sleep"):  # waking rhythms and muscle fade
            fade = np.clip(
                np.minimum(np.arange(duration_s * rate), np.arange(duration_s * rate)[::-1]) / rate / 10, 0, 1
            )
            values[:, during] *= 1 - rng.uniform(0, 0.7) * fade
        gain = size ** rng.uniform(0.3, 1) * rng.uniform(0.8, 1.6)
        if kind in SEIZURES and rng.random() < 0.3:
            gain *= np.exp(rng.uniform(0, 3))
        pairs = [_known_pair(name, rng) for name in quiet.names]
        place = str(rng.choice(list(POSITIONS)))
        for source in (SEIZURES | IMITATORS)[kind](np.arange(duration_s * rate) / rate, rng, place):
            seen = [np.subtract(*field(source.place, source.reach, pair)) for pair in pairs]
            values[:, during] += np.outer(gain * np.array(seen, np.float32), source.wave.astype(np.float32))
        span = (lead_s, lead_s + duration_s)
        # The seconds around a simulated seizure teach where it ends, which an expert's marks do only roughly.
        seizures, of_interest = ([span], (span[0] - 20, span[1] + 20)) if kind in SEIZURES else ([], span)
        yield Traces(values, quiet.rate_hz, quiet.names, seizures).example([of_interest])


def _known_pair(name: str, rng: np.random.Generator) -> tuple[str, str]:
    """A channel's own electrodes or, where the simulator lacks them, any neighbours."""
    pair = electrodes(name)
    return pair if pair and set(pair) <= set(POSITIONS) else LONGITUDINAL[rng.integers(len(LONGITUDINAL))]

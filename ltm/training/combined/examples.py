"""What `combined` is fitted to: a bounded choice of labelled hours and their variations, kept on disk."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ltm import spans
from ltm.features.spectral import SpectralFeatures
from ltm.signals.eeg import RATE_HZ, EegReader
from ltm.signals.quality import UNUSABLE, is_analysed
from ltm.simulation.waves import IMITATORS, SEIZURES
from ltm.spans import Span
from ltm.store.windows import BLOCK_S
from ltm.training.combined.variations import Traces, simulated_background, with_episodes
from ltm.training.labelled import Labelled

MOST_HOURS = 120
MOST_CHANNELS = 32
BACKGROUND, SEIZURE, UNKNOWN = 0, 1, 2
REAL, VARIED, SIMULATED = "real", "varied", "simulated"

_PIECE_S = 3600
_LEAST_S = 20
_WHOLLY_SIMULATED = 0.12
_MOST_MISTAKEN = ("deep_sleep", "light_sleep", "arousal", "blinks", "machine")
_VARIED_S = 600  # of a seizure-free piece


class Scratch:
    """One file of float16 arrays, which the system keeps in memory only as far as there is room."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock, self._mapped = path, threading.Lock(), np.empty(0, np.float16)

    def keep(self, values: np.ndarray) -> "Kept":
        halves = np.clip(values, -6e4, 6e4).astype(np.float16, order="C")
        with self._lock, self.path.open("ab") as file:
            start = file.tell() // halves.itemsize
            file.write(halves.data)
        return Kept(self, start, values.shape)

    def between(self, start: int, stop: int) -> np.ndarray:
        if stop > len(mapped := self._mapped):
            mapped = self._mapped = np.asarray(
                np.memmap(self.path, np.float16, "r", shape=self.path.stat().st_size // 2)
            )
        return mapped[start:stop]

    def close(self) -> None:
        self._mapped = np.empty(0, np.float16)


@dataclass(frozen=True)
class Kept:
    scratch: Scratch
    start: int
    shape: tuple[int, ...]

    def read(self, first: int = 0, last: int | None = None) -> np.ndarray:
        return self.scratch.between(self.start, self.start + math.prod(self.shape)).reshape(self.shape)[first:last]


@dataclass(frozen=True, eq=False)
class Example:
    person: str
    origin: str  # REAL, VARIED or SIMULATED
    names: Sequence[str]
    labels: np.ndarray  # for each second: BACKGROUND, SEIZURE or UNKNOWN
    measures: Kept  # second × measure × channel, with NaN where unusable


@dataclass(frozen=True)
class Piece:
    recording: Labelled
    first: int
    last: int

    def part_of(self, marked: Sequence[Span]) -> list[Span]:
        return [(a - self.first, b - self.first) for a, b in spans.intersect(marked, [(self.first, self.last)])]


def choose_pieces(recordings: Sequence[Labelled], hours: float = MOST_HOURS) -> list[Piece]:
    """People take turns; each gives in turn an hour with a seizure, one with a rejected event, and any other."""
    rng = np.random.default_rng(0)
    by_person: dict[str, tuple[list[Piece], ...]] = defaultdict(lambda: ([], [], []))
    for recording in recordings:
        seconds = math.floor(recording.eeg.info.span_s)
        edges = np.linspace(0, seconds, max(1, round(seconds / _PIECE_S)) + 1).astype(int).tolist()
        for piece in map(Piece, [recording] * len(edges), edges, edges[1:]):
            holds = [
                bool(piece.part_of(each)) for each in (recording.seizures, recording.rejected, recording.background)
            ]
            if any(holds) and piece.last - piece.first >= _LEAST_S:
                by_person[recording.entry.patient][holds.index(True)].append(piece)
    people = sorted(by_person.values(), key=lambda kinds: not kinds[0])
    ordered = _in_turn(
        [_in_turn([[each[i] for i in rng.permutation(len(each))] for each in kinds]) for kinds in people]
    )
    within = np.cumsum([piece.last - piece.first for piece in ordered]) <= hours * 3600
    return ordered[: within.sum()]


def examples_of(piece: Piece, scratch: Scratch, seed: int) -> Iterator[Example]:
    """The piece itself, at two other speeds, and with simulated episodes on its seizure-free EEG."""
    recording, rng = piece.recording, np.random.default_rng(seed)
    person, seizures = recording.entry.patient, piece.part_of(recording.seizures)
    background = piece.part_of(recording.background)
    reader = EegReader(recording.source, recording.eeg)
    real = _example(person, REAL, reader, piece.first, piece.last, seizures, background, scratch)
    yield real

    stop_s = piece.last if seizures else min(piece.last, piece.first + _VARIED_S)
    blocks = [
        reader.traces(at, min(at + BLOCK_S, stop_s))[:MOST_CHANNELS] for at in range(piece.first, stop_s, BLOCK_S)
    ]
    known = [spans.runs(real.labels == label).tolist() for label in (SEIZURE, BACKGROUND)]
    traces = Traces(np.nan_to_num(np.hstack(blocks), copy=False), Fraction(RATE_HZ), real.names, *known)
    varied = [(VARIED, traces.at_speed(factor)) for factor in (0.8, 1.25)]
    free = spans.runs(real.labels[: traces.seconds] == BACKGROUND)
    if len(free) and np.diff(free).max() >= 50:
        start, stop = free[np.diff(free).argmax()] * RATE_HZ
        quiet = Traces(traces.values[:, start:stop], traces.rate_hz, real.names, [], [])
        # Now and then the simulator's own EEG, so that it is known for seizure-free too.
        for under in [quiet] + [simulated_background(rng)] * (rng.random() < _WHOLLY_SIMULATED):
            kinds = [*rng.choice(list(IMITATORS), 2), *rng.choice(_MOST_MISTAKEN, 2)]
            kinds += [*rng.choice([*SEIZURES, "rhythmic"], int(len(under.names) > 2))]
            varied += [(SIMULATED, each) for each in with_episodes(under, kinds, rng)]
    for origin, each in varied:
        yield _example(person, origin, each.reader, 0, each.seconds, each.seizures, each.background, scratch)


def _example(
    person: str,
    origin: str,
    reader: EegReader,
    first: int,
    last: int,
    seizures: Sequence[Span],
    background: Sequence[Span],
    scratch: Scratch,
) -> Example:
    measures = []
    for at in range(first, last, BLOCK_S):
        stop = min(at + BLOCK_S, last)
        block = SpectralFeatures().extract(reader, at, stop)
        unusable = block["quality"][:, :MOST_CHANNELS] & UNUSABLE > 0
        measures.append(np.where(unusable[:, None], np.float32("nan"), block["measures"][..., :MOST_CHANNELS]))
    labels, joined = np.full(last - first, UNKNOWN, np.int8), np.concatenate(measures)
    for label, marked in ((BACKGROUND, background), (SEIZURE, seizures)):
        for start_s, stop_s in marked:
            labels[max(0, round(start_s)) : round(stop_s)] = label
    labels[~is_analysed(~np.isnan(joined[:, 0]))] = UNKNOWN
    names = reader.eeg.montage.names[:MOST_CHANNELS]
    return Example(person, origin, names, labels, scratch.keep(joined))


def _in_turn(lists: Sequence[Sequence[Piece]]) -> list[Piece]:
    return [piece for turn in zip_longest(*lists) for piece in turn if piece]

"""A simulated 10–20 recording of any length, made a minute at a time and written as EDF+."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ltm.errors import UsageError
from ltm.io.edf.writer import EdfSignal, write_edf
from ltm.recording import SIMULATED, Annotation
from ltm.settings import check_choice
from ltm.simulation.waves import IMITATORS, SEIZURES

# Seen from above, nose up, with the vertex at the origin.
POSITIONS = {
    "Fp1": (-0.25, 0.76), "Fp2": (0.25, 0.76), "F7": (-0.65, 0.47), "F3": (-0.33, 0.42), "Fz": (0, 0.4),
    "F4": (0.33, 0.42), "F8": (0.65, 0.47), "T7": (-0.8, 0), "C3": (-0.4, 0), "Cz": (0, 0), "C4": (0.4, 0),
    "T8": (0.8, 0), "P7": (-0.65, -0.47), "P3": (-0.33, -0.42), "Pz": (0, -0.4), "P4": (0.33, -0.42),
    "P8": (0.65, -0.47), "O1": (-0.25, -0.76), "O2": (0.25, -0.76),
}  # fmt: skip
FAULTS = ("disconnection", "flat", "calibration")

_BLOCK_S = 60
_RANGE_UV = 3276.7  # in steps of 0.1 µV
_NOISE_UV = _ALPHA_UV = 10.0


@dataclass(frozen=True)
class Episode:
    """A seizure (`generalised`, `focal`), something that imitates one, or a fault of the recording."""

    kind: str
    onset_s: float
    duration_s: float
    place: str = ""  # the electrode, for `focal` and `pops`

    def __post_init__(self) -> None:
        check_choice("kind of episode", self.kind, [*SEIZURES, *IMITATORS, *FAULTS])
        check_choice("electrode", self.place or "Cz", POSITIONS)
        if self.onset_s < 0 or self.duration_s < 1:
            raise UsageError("an episode begins at 0 s or later, and lasts at least 1 s")


def field(place: str, reach: float, electrodes: Sequence[str] = tuple(POSITIONS)) -> np.ndarray:
    """How much of a source under one electrode each electrode sees."""
    distances = np.linalg.norm(np.array([POSITIONS[name] for name in electrodes]) - POSITIONS[place], axis=1)
    return np.exp(-((distances / reach) ** 2))


def blocks(duration_s: int, episodes: Sequence[Episode], rate_hz: int, seed: int, ecg: bool) -> Iterator[np.ndarray]:
    """Electrode × sample in µV: noise of 1–40 Hz, a 10 Hz alpha rhythm, a little white noise, and the episodes."""
    from scipy import signal

    rng = np.random.default_rng(seed)
    # Falling above 4 Hz, as EEG does.
    shaping = np.vstack([signal.butter(2, (1, 40), "bandpass", fs=rate_hz, output="sos"),
                         signal.butter(1, 4, fs=rate_hz, output="sos")]).astype(np.float32)  # fmt: skip
    shaping[0, :3] *= _NOISE_UV / np.sqrt((signal.sosfilt(shaping, signal.unit_impulse(10 * rate_hz)) ** 2).sum())
    state = np.zeros((len(shaping), len(POSITIONS), 2), np.float32)
    posterior = (_ALPHA_UV * (field("O1", 0.6) + field("O2", 0.6)) / 1.5)[:, None].astype(np.float32)
    sources: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    heart_phase = 0.0
    for start_s in range(0, duration_s, _BLOCK_S):
        first, last = start_s * rate_hz, min(start_s + _BLOCK_S, duration_s) * rate_hz
        t = np.arange(first, last) / rate_hz
        white = rng.standard_normal((len(POSITIONS), len(t)), np.float32)
        values, state = signal.sosfilt(shaping, white, zi=state)
        waxing = 1 + 0.4 * np.sin(2 * np.pi * t / 3.7) * np.sin(2 * np.pi * t / 11.3)
        values += posterior * (waxing * np.sin(2 * np.pi * 10 * t + 2 * np.sin(t))).astype(np.float32)
        values += 0.05 * _NOISE_UV * white[::-1, ::-1]
        beats_hz = 1.15 + 0.04 * np.sin(2 * np.pi * t / 4)
        for index, episode in sorted(enumerate(episodes), key=lambda pair: pair[1].kind in FAULTS):
            begin, end = round(episode.onset_s * rate_hz), round((episode.onset_s + episode.duration_s) * rate_hz)
            if begin >= last or end <= first:
                sources.pop(index, None)
                continue
            here = slice(max(begin, first) - first, min(end, last) - first)
            if episode.kind in FAULTS:
                values[:, here] = _fault(episode.kind, t[here], white[:, here])
                continue
            if index not in sources:
                sources[index] = _sources(episode, end - begin, rate_hz, np.random.default_rng([seed, index]))
            fields, waves = sources[index]
            values[:, here] += fields @ waves[:, here.start + first - begin : here.stop + first - begin]
            if episode.kind in SEIZURES:
                beats_hz[here] += 0.8 * np.minimum((t[here] - episode.onset_s) / 5, 1)
        if ecg:
            phase = heart_phase + np.cumsum(beats_hz) / rate_hz
            heart_phase = phase[-1]
            values = np.vstack([values, _heartbeats(phase, beats_hz) + 10 * white[0, ::-1]])
        yield values


def simulate(
    path: str | os.PathLike[str],
    duration_s: int,
    episodes: Sequence[Episode] = (),
    *,
    seed: int = 0,
    rate_hz: int = 256,
    ecg: bool = True,
    start: datetime = datetime(2024, 3, 4, 9, 0),
) -> Path:
    """Write simulated EEG as EDF+, with its seizures beside it in NAME_events.tsv. Returns the path."""
    if duration_s < 1 or duration_s % 1 or rate_hz < 100 or rate_hz % 1:
        raise UsageError("a simulation lasts a whole number of seconds, at a whole rate of 100 Hz or more")
    duration_s, rate_hz = int(duration_s), int(rate_hz)

    labels = [f"EEG {name}-REF" for name in POSITIONS] + ["ECG"] * ecg
    signals = [EdfSignal(label, "uV", rate_hz, (-_RANGE_UV, _RANGE_UV)) for label in labels]
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = blocks(duration_s, episodes, rate_hz, seed, ecg)
    write_edf(path, signals, 1, duration_s, samples, [Annotation(0, None, SIMULATED)], start)
    rows = [(e.onset_s, e.duration_s, "sz") for e in episodes if e.kind in SEIZURES] or [(0, duration_s, "bckg")]
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"]
    lines += [f"{a:.2f}\t{d:.2f}\t{kind}\tn/a\tn/a\t{start}\t{duration_s:.2f}" for a, d, kind in sorted(rows)]
    path.with_name(f"{path.stem}_events.tsv").write_text("\n".join(lines) + "\n")
    return path


def _sources(episode: Episode, count: int, rate_hz: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    generators = (SEIZURES | IMITATORS)[episode.kind](np.arange(count) / rate_hz, rng, episode.place)
    fields = np.array([field(each.place, each.reach) for each in generators], np.float32).T
    return fields, np.array([each.wave for each in generators], np.float32)


def _fault(kind: str, t: np.ndarray, white: np.ndarray) -> np.ndarray:
    if kind == "flat":
        return np.zeros_like(white)
    if kind == "calibration":
        return np.where(t % 2 < 1, 50.0, -50.0) + 0.3 * white
    return np.linspace(600, 2400, len(white))[:, None] * np.sin(2 * np.pi * 50 * t) + white


def _heartbeats(phase: np.ndarray, beats_hz: np.ndarray) -> np.ndarray:
    from_r_s = (phase % 1 - 0.3) / beats_hz
    waves = ((-0.16, 0.025, 100), (-0.025, 0.008, -100), (0, 0.01, 1000), (0.03, 0.01, -200), (0.22, 0.045, 250))
    return sum(size * np.exp(-0.5 * ((from_r_s - at) / width) ** 2) for at, width, size in waves)  # type: ignore

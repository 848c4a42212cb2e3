"""Waveforms of seizures, and of what is mistaken for them. Each gives its sources: a wave in µV, and where it peaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Random = np.random.Generator


@dataclass(frozen=True)
class Generator:
    wave: np.ndarray
    place: str  # an electrode
    reach: float  # of its field, where 1 is from the vertex to the ear


Waves = Callable[[np.ndarray, Random, str], list[Generator]]


def noise(t: np.ndarray, rng: Random, low_hz: float, high_hz: float, slope: float = 0.0) -> np.ndarray:
    """Gaussian noise of unit variance in a band, with amplitude falling as f ** −slope."""
    size = max(512, 1 << (len(t) - 1).bit_length())
    hz = np.maximum(np.fft.rfftfreq(size, t[1] - t[0]), 1e-3)
    gain = hz**-slope / np.sqrt((1 + (low_hz / hz) ** 8) * (1 + (hz / high_hz) ** 8))
    wave = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)
    return wave[: len(t)] / wave.std()


def spike_and_wave(
    cycles: np.ndarray, hz: np.ndarray | float, spike_uv: float = 150, wave_uv: float = 60
) -> np.ndarray:
    """A Gaussian spike of σ = 20 ms on the crest of each cycle of a slow sine."""
    from_spike_s = ((cycles + 0.25) % 1 - 0.5) / hz
    return spike_uv * np.exp(-0.5 * (from_spike_s / 0.02) ** 2) + wave_uv * np.sin(2 * np.pi * cycles)


def generalised(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """Spike-and-wave near 3 Hz that slows a little, largest over the front."""
    hz = np.linspace(3.3, 2.8, len(t)) * (1 + 0.02 * noise(t, rng, 0.05, 0.5))
    wave = spike_and_wave(_cycles(t, hz), hz) * rng.uniform(1.3, 1.7) * _fade(t, 0.2)
    return [Generator(-wave, "F3", 0.5), Generator(-wave, "F4", 0.5)]


def focal(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """Sharp theta that grows, slows to delta and spreads."""
    hz = np.linspace(rng.uniform(6, 7.5), rng.uniform(2.5, 3.5), len(t)) * (1 + 0.03 * noise(t, rng, 0.05, 0.5))
    wave = spike_and_wave(_cycles(t, hz), hz, 90, 70) * np.linspace(0.9, 1.5, len(t)) * _fade(t, 0.5)
    spread = np.roll(wave, round(0.04 / (t[1] - t[0]))) * np.linspace(0.1, 0.6, len(t))
    return [Generator(-wave, place or "T7", 0.4), Generator(-spread, place or "T7", 0.8)]


def rhythmic(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """A modest, unbroken rhythm of any frequency from delta to beta that drifts, often with muscle over it."""
    first_hz = rng.choice([rng.uniform(2.2, 4), rng.uniform(4, 8), rng.uniform(13, 24)], p=[0.4, 0.4, 0.2])
    hz = np.geomspace(first_hz, first_hz * rng.uniform(0.6, 1), len(t)) * (1 + 0.04 * noise(t, rng, 0.1, 1))
    phase = 2 * np.pi * _cycles(t, hz)
    sharpness = rng.uniform(0, 0.6) * (first_hz < 10)
    wave = sum(sharpness**n * np.cos((n + 1) * phase) for n in range(4)) * np.exp(0.2 * noise(t, rng, 0.1, 1.5))
    wave *= rng.uniform(60, 160) * (first_hz / 3) ** -0.4 * np.linspace(rng.uniform(0.6, 1), 1, len(t)) * _fade(t, 0.5)
    sources = [Generator(wave, place or "T7", rng.uniform(0.35, 0.7))]
    if rng.random() < 0.5:
        sources.append(
            Generator(np.roll(wave, 8) * rng.uniform(0.4, 1), str(rng.choice(["F3", "F4", "C3", "C4"])), 0.6)
        )
    return sources + (muscle(t, rng, "")[: rng.integers(1, 5)] if rng.random() < 0.3 else [])


def drowsiness(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """A child falling asleep: high theta over the whole head, in bursts that come and go."""
    hz = rng.uniform(3.5, 6)
    size = rng.uniform(25, 70) * np.clip(noise(t, rng, 0.08, 0.35) + 0.5, 0.1, 1.6) * _fade(t, 5)
    shared = noise(t, rng, hz - 0.8, hz + 0.8)
    places = ("F3", "F4", "C3", "C4", "Pz")
    return [Generator(size * (shared + 0.7 * noise(t, rng, hz - 1.5, hz + 1.5)), where, 0.45) for where in places]


def deep_sleep(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """High, irregular slow waves that come in trains, with spindles."""
    depth = rng.uniform(25, 70) * _fade(t, rng.uniform(20, 200))
    top_hz = rng.uniform(1.2, 3.0)
    fields = [("Fz", 0.8, 1.2), ("F3", 0.5, 0.7), ("F4", 0.5, 0.7), ("Pz", 0.6, 0.6)]
    fields += [(where, 0.4, 0.4) for where in ("T7", "T8", "O1", "O2")]
    slow = [
        Generator(depth * share * noise(t, rng, 0.5, top_hz, 0.5) * np.exp(0.3 * noise(t, rng, 0.02, 0.2)), at, reach)
        for at, reach, share in fields
    ]
    theta = [Generator(depth * 0.25 * noise(t, rng, 2, 8, 1), where, 0.5) for where in ("C3", "C4", "Fz", "Pz")]
    return slow + theta + _spindles(t, rng, 20)


def light_sleep(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """Theta, spindles and K-complexes."""
    theta = rng.uniform(5, 20) * _fade(t, 20)

    def k_complex(u: np.ndarray) -> np.ndarray:
        return -rng.uniform(80, 250) * np.sin(2 * np.pi * (u / u[-1]) ** 0.7) * np.abs(np.sin(np.pi * u / u[-1])) ** 0.5

    return [
        *(Generator(theta * noise(t, rng, 1.5, 7, 0.7), where, 0.5) for where in ("C3", "C4", "Fz", "Pz", "P7", "P8")),
        Generator(_now_and_then(t, rng, rng.uniform(8, 30), (0.7, 1.5), k_complex), "Fz", 0.7),
        *_spindles(t, rng, rng.uniform(5, 12)),
    ]


def arousal(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """A burst of slow waves, then alpha and muscle."""
    burst = rng.uniform(40, 110) * noise(t, rng, 0.7, 2.5) * np.exp(-((t / rng.uniform(2, 5)) ** 2)) * _fade(t, 0.3)
    return [Generator(burst, "Fz", 0.7), *alpha(t, rng, ""), *muscle(t, rng, "")]


def alpha(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """The posterior rhythm on eye closure, which waxes and wanes but keeps its frequency."""
    hz, size = rng.uniform(8, 12), rng.uniform(15, 40) * _fade(t, 0.7)
    shared = noise(t, rng, hz - 0.5, hz + 0.5)
    return [Generator(size * (shared + 0.4 * noise(t, rng, hz - 1, hz + 1)), where, 0.5) for where in ("O1", "O2")]


def muscle(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    size = rng.uniform(15, 80) * np.exp(0.4 * noise(t, rng, 0.05, 1)) * _fade(t, 0.5)
    return [Generator(size * noise(t, rng, 20, 90), where, 0.3) for where in ("T7", "T8", "F7", "F8", "Fp1", "Fp2")]


def chewing(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """Regular bursts of temporal muscle, on a slow wave from the tongue and jaw."""
    phase = 2 * np.pi * _cycles(t, rng.uniform(1, 2) * (1 + 0.08 * noise(t, rng, 0.05, 0.5)))
    bursts = rng.uniform(60, 250) * np.maximum(np.sin(phase), 0) ** 2 * _fade(t, 0.5)
    slow = rng.uniform(10, 60) * np.sin(phase + 1) * _fade(t, 0.5)
    return [Generator(bursts * noise(t, rng, 20, 90) + slow, where, 0.35) for where in ("T7", "T8", "F7", "F8")]


def blinks(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """From now and then to a flutter of three a second. An amplifier's high-pass draws each out into a slow return."""
    size, rebound = rng.uniform(100, 600), rng.uniform(0, 0.8)

    def blink(u: np.ndarray) -> np.ndarray:
        return size * rng.uniform(0.7, 1.2) * np.sin(np.pi * (u / u[-1]) ** 0.7) ** 2

    wave = _now_and_then(t, rng, np.exp(rng.uniform(-2.3, 0.7)), (0.2, 0.45), blink)
    tail = np.exp(-t[t < 1.5] / 0.3)
    wave -= rebound * np.convolve(wave, tail / tail.sum())[: len(t)]
    reach = rng.uniform(0.3, 0.55)
    return [Generator(wave, "Fp1", reach), Generator(wave, "Fp2", reach)]


def pops(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """A loose electrode: steps that decay, with no field."""
    size, decay_s = rng.choice([-1, 1]) * rng.uniform(100, 600), rng.uniform(0.05, 0.3)
    wave = _now_and_then(
        t, rng, rng.uniform(0.2, 2), (0.5, 1), lambda u: size * rng.uniform(0.4, 1.3) * np.exp(-u / decay_s)
    )
    return [Generator(wave, place or "C3", 0.01)]


def movement(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """Swaying leads: large slow waves that differ from one electrode to the next, with muscle."""
    size = rng.uniform(60, 300) * np.exp(0.5 * noise(t, rng, 0.1, 1)) * _fade(t, 0.5)
    places = rng.choice(["Fp1", "F8", "T7", "T8", "P7", "P4", "O1", "O2", "C3", "Cz"], 5, replace=False)
    return [Generator(size * noise(t, rng, 0.3, rng.uniform(2, 8), 1), str(p), 0.15) for p in places] + muscle(
        t, rng, ""
    )


def machine(t: np.ndarray, rng: Random, place: str) -> list[Generator]:
    """A pump or a charger: one wave with many harmonics that keeps its frequency exactly, in most leads at once."""
    hz = np.exp(rng.uniform(np.log(2), np.log(12)))
    harmonics = np.arange(1, 45 // hz + 1)[:, None]
    sizes = harmonics ** -rng.uniform(0, 1.5) * rng.uniform(0.3, 1, harmonics.shape)
    wave = (sizes * np.cos(2 * np.pi * hz * harmonics * t + rng.uniform(0, 2) * rng.normal(size=sizes.shape))).sum(0)
    wave *= rng.uniform(8, 50) / wave.std() * _fade(t, 0.2)
    places = rng.choice(["Fp1", "F8", "T7", "T8", "P7", "P4", "O1", "O2", "C3", "Cz", "F3", "F4"], 8, replace=False)
    return [Generator(rng.normal() * wave, str(where), 0.2) for where in places]


SEIZURES: dict[str, Waves] = {"generalised": generalised, "focal": focal, "rhythmic": rhythmic}
IMITATORS: dict[str, Waves] = {
    waves.__name__: waves
    for waves in (drowsiness, deep_sleep, light_sleep, arousal, alpha, muscle, chewing, blinks, pops, movement, machine)
}


def _spindles(t: np.ndarray, rng: Random, every_s: float) -> list[Generator]:
    hz, size = rng.uniform(11.5, 14.5), rng.uniform(20, 55)

    def spindle(u: np.ndarray) -> np.ndarray:
        return size * np.sin(np.pi * u / u[-1]) ** 2 * np.sin(2 * np.pi * (hz + rng.normal(0, 0.4)) * u)

    wave = _now_and_then(t, rng, every_s, (0.6, 2.5), spindle)
    return [Generator(wave, "C3", 0.45), Generator(wave, "C4", 0.45)]


def _now_and_then(
    t: np.ndarray,
    rng: Random,
    pause_s: float,
    lasting_s: tuple[float, float],
    shape: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    wave, rate, at = np.zeros(len(t)), 1 / (t[1] - t[0]), 0
    while (length := round(rng.uniform(*lasting_s) * rate)) + (
        at := at + round(rng.gamma(2, pause_s / 2) * rate)
    ) < len(t):
        wave[at : at + length] += shape(t[:length])
        at += length
    return wave


def _cycles(t: np.ndarray, hz: np.ndarray) -> np.ndarray:
    return np.cumsum(hz) * (t[1] - t[0])


def _fade(t: np.ndarray, seconds: float) -> np.ndarray:
    return np.clip(np.minimum(t, t[-1] - t) / min(seconds, t[-1] / 3), 0, 1)

"""Sliding covariance and morphology, at a cost that does not grow with the window.

The edges of all windows cut the signal into pieces. A kernel reduces each piece once, and a window is then a
difference of running sums over pieces, taken in float64.
"""

from functools import lru_cache

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import absolute, bundles, if_greater, load, load_one, maximum, minimum, splat, store

HIGH, LOW, SQUARES, CUBES, FOURTHS, LINE = range(6)
CURVATURE, TURNS = 2, 3


@kernel
def piece_shapes(bundle: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Fill out[HIGH…LINE, piece]. The line reaches one sample beyond a piece's end, which the bundle must have."""
    pieces = len(edges) - 1
    for piece in range(pieces):
        high = low = value = load(bundle, edges[piece])
        squares = cubes = fourths = line = splat(0.0)
        for at in range(edges[piece], edges[piece + 1]):
            following, square = load(bundle, at + 1), value * value
            high, low = maximum(high, value), minimum(low, value)
            squares += square
            cubes += square * value
            fourths += square * square
            line += absolute(following - value)
            value = following
        for index, result in enumerate((high, low, squares, cubes, fourths, line)):
            store(out, index * pieces + piece, result)


@kernel
def piece_turns(bundle: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Fill out[HIGH, LOW, CURVATURE and TURNS, piece]. Differences at a piece's ends reach one sample beyond it."""
    pieces, last = len(edges) - 1, len(bundle) - 1
    for piece in range(pieces):
        high = low = value = load(bundle, edges[piece])
        slope = value - load(bundle, max(edges[piece] - 1, 0))
        curvature = turns = splat(0.0)
        for at in range(edges[piece], edges[piece + 1]):
            following = load(bundle, min(at + 1, last))
            next_slope = following - value
            high, low = maximum(high, value), minimum(low, value)
            curvature += absolute(next_slope - slope)
            turns += if_greater(0.0, slope * next_slope, 1.0, 0.0)
            value, slope = following, next_slope
        for index, result in enumerate((high, low, curvature, turns)):
            store(out, index * pieces + piece, result)


@kernel
def piece_covariances(bundle: np.ndarray, edges: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """Fill out[piece, wave] with Σ x(t) · waves[t, wave]. Waves come in eights, whose sums run side by side."""
    count = waves.shape[1]
    for piece in range(len(edges) - 1):
        for wave in range(0, count, 8):
            a = b = c = d = e = f = g = h = splat(0.0)
            for at in range(edges[piece], edges[piece + 1]):
                x, row = load(bundle, at), at * count + wave
                a, b = a + x * load_one(waves, row), b + x * load_one(waves, row + 1)
                c, d = c + x * load_one(waves, row + 2), d + x * load_one(waves, row + 3)
                e, f = e + x * load_one(waves, row + 4), f + x * load_one(waves, row + 5)
                g, h = g + x * load_one(waves, row + 6), h + x * load_one(waves, row + 7)
            for step, total in enumerate((a, b, c, d, e, f, g, h)):
                store(out, piece * count + wave + step, total)


def sliding_covariance(packed: np.ndarray, starts: np.ndarray, length: int, cycles: tuple[float, ...]) -> np.ndarray:
    """log Y, as (bundle, window, lane): the mean log envelope of the centred signal at `cycles` per sample."""
    edges, (first, last) = _pieces(starts, (0, length))
    waves, running_waves = _waves(cycles, packed.shape[1])
    log_y, pieces = bundles(len(packed), len(starts)), bundles(len(edges) - 1, waves.shape[1])
    squares = bundles(len(cycles), len(starts))
    for bundle, out in zip(packed, log_y, strict=True):
        piece_covariances(bundle, edges, waves, pieces)
        _squared_envelopes(_window_sums(pieces, first, last), running_waves, starts, length, squares)
        out[:] = np.log(squares).sum(axis=0) / (2 * len(cycles))
    return log_y


@kernel
def _squared_envelopes(
    sums: np.ndarray, running_waves: np.ndarray, starts: np.ndarray, length: int, out: np.ndarray
) -> None:
    """out[frequency, window], with each window's mean taken out of its sums."""
    count = sums.shape[1]
    for window, start in enumerate(starts):
        mean = load(sums, window * count + 2 * len(out)) * (1 / length)
        for frequency in range(len(out)):
            square = splat(1e-24)
            for wave in range(2 * frequency, 2 * frequency + 2):
                wave_sum = running_waves[start + length, wave] - running_waves[start, wave]
                part = (load(sums, window * count + wave) - mean * wave_sum) * (1 / length)
                square += part * part
            store(out, frequency * len(starts) + window, square)


def sliding_morphology(packed: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(bundle, window, term, lane): the range P, the sign changes Z of the first difference, and the curvature C."""
    edges, (first, inner_first, inner_last, last) = _pieces(starts, (0, 1, length - 1, length))
    terms = bundles(len(packed), len(starts), 3)
    pieces = bundles(4, len(edges) - 1)
    for bundle, out in zip(packed, terms, strict=True):
        piece_turns(bundle, edges, pieces)
        _window_ranges(pieces[HIGH], pieces[LOW], first, last, out)
        out[:, 1] = _window_sums(pieces[TURNS], inner_first, inner_last)
        out[:, 2] = _window_sums(pieces[CURVATURE], inner_first, inner_last)
    return terms


def _pieces(starts: np.ndarray, cuts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where windows are cut, so far after their starts; and which of those places each cut of each window is."""
    return _cut(starts.astype(np.int64).tobytes(), cuts)


@lru_cache(maxsize=8)  # every whole block is cut alike
def _cut(starts: bytes, cuts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    edges, places = np.unique(np.add.outer(cuts, np.frombuffer(starts, np.int64)), return_inverse=True)
    return edges, places.reshape(len(cuts), -1)


def _window_sums(pieces: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return _differences(pieces.reshape(len(pieces), -1), first, last).reshape(len(first), *pieces.shape[1:])


@kernel
def _differences(pieces: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Sums of pieces first…last, where both only move forward from one window to the next."""
    width = pieces.shape[1]
    sums, running = np.empty((len(first), width), np.float32), np.zeros(width)
    head = tail = 0
    for window in range(len(first)):
        for piece in range(head, last[window]):
            for column in range(width):
                running[column] += pieces[piece, column]
        for piece in range(tail, first[window]):
            for column in range(width):
                running[column] -= pieces[piece, column]
        head, tail = last[window], first[window]
        for column in range(width):
            sums[window, column] = running[column]
    return sums


@kernel
def _window_ranges(highs: np.ndarray, lows: np.ndarray, first: np.ndarray, last: np.ndarray, out: np.ndarray) -> None:
    """out[window, 0], from two overlapping stretches of pieces whose length is a power of two. It spoils the pieces."""
    width, widest = 1, 0
    for window in range(len(first)):
        widest = max(widest, last[window] - first[window])
    while width <= widest:
        for window in range(len(first)):
            a, b = first[window], last[window] - width
            if a <= b < a + width:
                high, low = maximum(load(highs, a), load(highs, b)), minimum(load(lows, a), load(lows, b))
                store(out, window * out.shape[1], high - low)
        for piece in range(len(highs) - width):
            store(highs, piece, maximum(load(highs, piece), load(highs, piece + width)))
            store(lows, piece, minimum(load(lows, piece), load(lows, piece + width)))
        width *= 2


def _waves(cycles: tuple[float, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    # Rounded up, so that chunks of nearly one length share a table.
    return _wave_table(cycles, 1 << (count - 1).bit_length())


@lru_cache(maxsize=8)
def _wave_table(cycles: tuple[float, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sample × wave: a cosine and a sine for each frequency, then for frequency zero; and their running sums."""
    turns = np.outer(np.arange(count), [*cycles, *[0.0] * (4 - len(cycles) % 4)])
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(count, -1)
    return waves, np.pad(np.cumsum(waves, axis=0, dtype=float), ((1, 0), (0, 0)))

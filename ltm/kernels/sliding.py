"""Sliding covariance and morphology, at a cost that does not grow with the window.

The edges of all windows cut the signal into pieces. A kernel reduces each piece once, and a window is then a
difference of running sums over pieces, taken in float64.
"""

from functools import lru_cache

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import absolute, bundles, if_greater, load, maximum, minimum, splat, store

HIGH, LOW, SQUARES, CUBES, FOURTHS, LINE, CURVATURE, TURNS = range(8)


@kernel
def piece_shapes(bundle: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Fill out[HIGH…TURNS, piece]. Differences at a piece's ends reach one sample beyond it."""
    pieces, last = len(edges) - 1, len(bundle) - 1
    for piece in range(pieces):
        value = load(bundle, edges[piece])
        slope = value - load(bundle, max(edges[piece] - 1, 0))
        high = low = value
        squares = cubes = fourths = line = curvature = turns = splat(0.0)
        for at in range(edges[piece], edges[piece + 1]):
            following = load(bundle, min(at + 1, last))
            next_slope, square = following - value, value * value
            high, low = maximum(high, value), minimum(low, value)
            squares += square
            cubes += square * value
            fourths += square * square
            line += absolute(next_slope)
            curvature += absolute(next_slope - slope)
            turns += if_greater(0.0, slope * next_slope, 1.0, 0.0)
            value, slope = following, next_slope
        for index, result in enumerate((high, low, squares, cubes, fourths, line, curvature, turns)):
            store(out, index * pieces + piece, result)


@kernel
def piece_covariances(bundle: np.ndarray, edges: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """Fill out[piece, wave] with Σ x(t) · waves[wave, t]. Waves come in pairs."""
    for piece in range(len(edges) - 1):
        for wave in range(0, len(waves), 2):
            real = imaginary = splat(0.0)
            for at in range(edges[piece], edges[piece + 1]):
                value = load(bundle, at)
                real += value * waves[wave, at]
                imaginary += value * waves[wave + 1, at]
            store(out, piece * len(waves) + wave, real)
            store(out, piece * len(waves) + wave + 1, imaginary)


def sliding_covariance(packed: np.ndarray, starts: np.ndarray, length: int, cycles: tuple[float, ...]) -> np.ndarray:
    """log Y, as (bundle, window, lane): the mean log envelope of the centred signal at `cycles` per sample."""
    edges, (first, last) = _pieces(starts, starts + length)
    waves, running_waves = _waves(cycles, packed.shape[1])
    wave_sums = (running_waves[starts + length] - running_waves[starts])[:, :-2, None]
    log_y = bundles(len(packed), len(starts))
    pieces = bundles(len(edges) - 1, len(waves))
    for bundle, out in zip(packed, log_y, strict=True):
        piece_covariances(bundle, edges, waves, pieces)
        sums = _window_sums(pieces, first, last)
        centred = (sums[:, :-2] - sums[:, -2:-1] / length * wave_sums).astype(np.float32) / length
        out[:] = np.log(centred[:, 0::2] ** 2 + centred[:, 1::2] ** 2 + 1e-24).mean(axis=1) / 2
    return log_y


def sliding_morphology(packed: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(bundle, window, term, lane): the range P, the sign changes Z of the first difference, and the curvature C."""
    edges, (first, inner_first, inner_last, last) = _pieces(starts, starts + 1, starts + length - 1, starts + length)
    terms = bundles(len(packed), len(starts), 3)
    pieces = bundles(8, len(edges) - 1)
    for bundle, out in zip(packed, terms, strict=True):
        piece_shapes(bundle, edges, pieces)
        out[:, 0] = _window_peaks(pieces[HIGH], first, last) + _window_peaks(-pieces[LOW], first, last)
        out[:, 1] = _window_sums(pieces[TURNS], inner_first, inner_last)
        out[:, 2] = _window_sums(pieces[CURVATURE], inner_first, inner_last)
    return terms


def _pieces(*cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges, places = np.unique(np.concatenate(cuts), return_inverse=True)
    return edges, places.reshape(len(cuts), -1)


def _window_sums(pieces: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return _differences(pieces.reshape(len(pieces), -1), first, last).reshape(len(first), *pieces.shape[1:])


@kernel
def _differences(pieces: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Sums of pieces first…last, where both only move forward from one window to the next."""
    width = pieces.shape[1]
    sums, running = np.empty((len(first), width)), np.zeros(width)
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


def _window_peaks(pieces: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The maximum of pieces first…last, from two overlapping stretches whose length is a power of two."""
    peaks = np.empty((len(first), pieces.shape[1]), np.float32)
    width = 1
    while width <= (last - first).max():
        fits = (last - first) // width == 1
        peaks[fits] = np.maximum(pieces[first[fits]], pieces[last[fits] - width])
        pieces, width = np.maximum(pieces[:-width], pieces[width:]), 2 * width
    return peaks


def _waves(cycles: tuple[float, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    # Rounded up, so that chunks of nearly one length share a table.
    return _wave_table(cycles, 1 << (count - 1).bit_length())


@lru_cache(maxsize=8)
def _wave_table(cycles: tuple[float, ...], count: int) -> tuple[np.ndarray, np.ndarray]:
    """A cosine and a sine for each frequency and, last, for frequency zero; and their running sums."""
    angles = 2 * np.pi * np.outer([*cycles, 0.0], np.arange(count))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, count).astype(np.float32)
    return waves, np.concatenate([np.zeros((1, len(waves))), np.cumsum(waves.T, axis=0, dtype=float)])

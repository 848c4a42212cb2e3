"""The shape of an epoch's spectra: one point for each channel, and the loops that they form (Zadvornyi)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ltm.extras import optional
from ltm.signals.eeg import EegReader
from ltm.signals.montage import LONGITUDINAL
from ltm.signals.resampled import derivations, resampled

RATE_HZ = 128
BAND_HZ = (1.0, 50.0)
SPECTRUM_HZ = np.arange(1, 51)
CHANNELS = tuple("-".join(pair) for pair in LONGITUDINAL)
LEAST_CHANNELS = 12
SCALES = np.linspace(0, 1, 100)  # where the landscape is sampled
EPOCH_S = 5

_LEAST_DB = -60.0  # of µV²/Hz; only a flat channel gets there
_MOST_POINTS = 64


@dataclass(frozen=True)
class Topology:
    start_s: float
    stop_s: float
    channels: tuple[str, ...]
    diagram: np.ndarray  # a row of (birth, death) for each loop; there may be none
    landscape: np.ndarray  # its height at each of SCALES


def epoch_topology(reader: EegReader, time_s: float, epoch_s: float = EPOCH_S) -> Topology | None:
    """The persistence diagram and landscape of the epoch that holds this time, as `hybrid` without ICA sees them.

    With under 12 of the 18 longitudinal channels it takes the channels in use. None if there are under four, which
    form no loop, or if the epoch is not wholly recorded. Raises UsageError with an install hint without gudhi.
    """
    names = reader.eeg.montage.names
    channels = tuple(name for name in CHANNELS if name in names)
    channels = channels if len(channels) >= LEAST_CHANNELS else tuple(names[:_MOST_POINTS])
    start_s = math.floor(time_s / epoch_s) * epoch_s
    rows = derivations(reader.eeg, channels)
    epoch = resampled(reader.source, rows, start_s, start_s + epoch_s, RATE_HZ, BAND_HZ)
    if len(channels) < 4 or np.isnan(epoch).any():
        return None
    diagram = persistence_diagram(spectra_db(epoch))
    return Topology(start_s, start_s + epoch_s, channels, diagram, landscape(diagram))


def spectra_db(epochs: np.ndarray) -> np.ndarray:
    """Welch's spectrum at SPECTRUM_HZ along the last axis, from Hann segments of 1 s that overlap by half."""
    taper = np.hanning(RATE_HZ + 1)[:-1].astype(np.float32)
    segments = sliding_window_view(epochs, RATE_HZ, axis=-1)[..., :: RATE_HZ // 2, :]
    transform = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper)[..., SPECTRUM_HZ]
    density = 2 * (np.abs(transform) ** 2).mean(axis=-2) / (RATE_HZ * (taper**2).sum())
    return 10 * np.log10(np.maximum(density, 10 ** (_LEAST_DB / 10)))


def persistence_diagram(spectra: np.ndarray) -> np.ndarray:
    """The finite H₁ pairs, up to edge length 1, of channel × frequency in dB scaled together to [0, 1]."""
    points = spectra[spectra.mean(axis=1) > _LEAST_DB / 2].astype(float)  # a flat channel would set the scale
    if len(points) < 4 or not np.ptp(points):
        return np.empty((0, 2))
    points = (points - points.min()) / np.ptp(points)
    tree = optional("gudhi").RipsComplex(points=points, max_edge_length=1.0).create_simplex_tree(max_dimension=2)
    tree.compute_persistence(homology_coeff_field=2)
    pairs = np.reshape(tree.persistence_intervals_in_dimension(1), (-1, 2))
    return pairs[np.isfinite(pairs[:, 1])]


def landscape(diagram: np.ndarray) -> np.ndarray:
    """The first persistence landscape: the highest of the tents over the pairs."""
    return np.minimum(SCALES - diagram[:, :1], diagram[:, 1:] - SCALES).max(axis=0, initial=0.0)

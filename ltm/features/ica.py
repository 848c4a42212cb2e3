"""Take eye and heart components out of a block of the 18 longitudinal channels."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ltm.extras import optional
from ltm.features.topology import CHANNELS, RATE_HZ

_COMPONENTS = 15
_LEAST_S = 30  # too little to unmix
_FIT_SAMPLES = 20_000
_FRONTAL = [name.startswith("Fp") for name in CHANNELS]
_EYE_SHARE, _EYE_HZ = 0.6, 4.0
_MOST_EYE = 2
_HEART_CORRELATION = 0.5
_QUIET_THREADS: set[int] = set()


def without_eyes_and_heart(eeg: np.ndarray, ecg: np.ndarray | None) -> np.ndarray:
    """Channel × sample at RATE_HZ. NaN stays where it is.

    An eye component has over 60 % of its field in the four Fp channels and over 60 % of its power under 4 Hz; the
    two most frontal go. A heart component correlates with the ECG by over 0.5, so without ECG none goes.
    """
    recorded = ~np.isnan(eeg).any(axis=0)
    values = eeg[:, recorded].astype(float)
    if values.shape[1] < _LEAST_S * RATE_HZ:
        return eeg
    variances = np.linalg.eigvalsh(np.cov(values))
    rank = int((variances > max(1e-6 * variances[-1], 1e-3)).sum())
    if rank < 4:
        return eeg
    fields, sources = _unmixed(values, min(_COMPONENTS, rank))
    dropped = _eyes(fields, sources)
    if ecg is not None and (heart := np.nan_to_num(ecg[recorded])).std() > 0:
        dropped |= np.abs(np.corrcoef(heart, sources)[0, 1:]) > _HEART_CORRELATION
    cleaned = eeg.copy()
    cleaned[:, recorded] -= fields[:, dropped] @ sources[dropped]
    return cleaned


def _unmixed(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Channel × component, and component × sample."""
    mne = optional("mne")
    with _quietly():
        raw = mne.io.RawArray(values, mne.create_info(list(CHANNELS), RATE_HZ, "eeg"))
        ica = mne.preprocessing.ICA(count, method="fastica", random_state=0, max_iter=100)
        ica.fit(raw, decim=-(-values.shape[1] // _FIT_SAMPLES))
        return ica.get_components() * ica.pre_whitener_, ica.get_sources(raw).get_data()


@contextmanager
def _quietly() -> Iterator[None]:
    """MNE's own `verbose` sets one level for the whole process, which Dask's threads would undo for each other."""
    logging.getLogger("mne").addFilter(_is_from_elsewhere)
    # EEG has many nearly Gaussian sources that never settle. Eyes and heart are far from Gaussian, and settle early.
    warnings.filterwarnings("ignore", "FastICA did not converge")
    warnings.filterwarnings("ignore", "The data has not been high-pass filtered")  # it has, though not by MNE
    warnings.filterwarnings("ignore", "Using n_components=")  # the count is already held to the rank
    _QUIET_THREADS.add(threading.get_ident())
    try:
        yield
    finally:
        _QUIET_THREADS.discard(threading.get_ident())


def _is_from_elsewhere(record: logging.LogRecord) -> bool:
    return record.thread not in _QUIET_THREADS


def _eyes(fields: np.ndarray, sources: np.ndarray) -> np.ndarray:
    frontal = (fields[_FRONTAL] ** 2).sum(axis=0) / (fields**2).sum(axis=0)
    power = np.abs(np.fft.rfft(sources)) ** 2
    slow = power[:, np.fft.rfftfreq(sources.shape[1], 1 / RATE_HZ) < _EYE_HZ].sum(axis=1) / power.sum(axis=1)
    likeness = np.where((frontal > _EYE_SHARE) & (slow > _EYE_SHARE), frontal, 0)
    return (likeness > 0) & (likeness >= np.sort(likeness)[-_MOST_EYE])

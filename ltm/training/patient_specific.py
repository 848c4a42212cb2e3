"""What a patient-specific method takes from the recordings before it measures them: its channels and orders."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ltm.detectors.fitted.methods import Filterbank, Knn
from ltm.errors import InputError, UsageError
from ltm.features.heart import ecg_leads
from ltm.features.remainder import BAND_HZ, RATE_HZ, best_order
from ltm.signals.resampled import Derivation, derivations, resampled
from ltm.training.labelled import Labelled

_STRETCHES, _STRETCH_S = 8, 5


def patient_specific_method(detector: str, recordings: Sequence[Labelled], published: bool = False) -> Knn | Filterbank:
    channels = common_channels(recordings)
    if detector == "filterbank":
        return Filterbank(channels)
    usable = [each for each in recordings if set(channels) <= set(each.eeg.montage.names)]
    eeg = _background_stretches(usable, lambda each: derivations(each.eeg, channels))
    if not eeg:
        raise UsageError(f"knn chooses its order from {_STRETCH_S} s of unbroken seizure-free EEG, and there is none")
    ecg = _background_stretches(usable, lambda each: ecg_leads(each.eeg.info)[:1])
    return Knn(channels, best_order(eeg), best_order(ecg) if ecg else 0, published, finer=not published)


def common_channels(recordings: Sequence[Labelled]) -> tuple[str, ...]:
    """Of the montage with the most seizures, those that the other files share. No file may cost over a quarter."""
    seizures: Counter[tuple[str, ...]] = Counter()
    for each in recordings:
        seizures[tuple(each.eeg.montage.names)] += len(each.seizures)
    channels = main = seizures.most_common(1)[0][0]
    for names, _ in seizures.most_common():
        shared = tuple(name for name in channels if name in names)
        channels = shared if len(shared) >= 0.75 * len(main) else channels
    return channels


def _background_stretches(
    recordings: Sequence[Labelled], rows_of: Callable[[Labelled], list[Derivation]]
) -> list[np.ndarray]:
    """From the middles of seizure-free stretches spread over the recordings. No seizure has a say in the order."""
    places = [
        (each, (start_s + stop_s - _STRETCH_S) // 2)
        for each in recordings
        for start_s, stop_s in each.background
        if stop_s - start_s > _STRETCH_S + 2 and rows_of(each)
    ]
    stretches = []
    for each, start_s in places[:: max(1, len(places) // _STRETCHES)]:
        with contextlib.suppress(InputError):  # it is reported when the file is measured
            stretches.append(resampled(each.source, rows_of(each), start_s, start_s + _STRETCH_S, RATE_HZ, BAND_HZ))
    return [stretch for stretch in stretches if np.isfinite(stretch).all()]

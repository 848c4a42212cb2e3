"""The papers' picture of one channel: its signal, and an index in its own units with the threshold q."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ltm import spans
from ltm.detectors.indices import Covariance, Morphology, covariance_detector, morphology_detector
from ltm.errors import InputError, LtmError, UsageError
from ltm.features.spectral import SpectralFeatures
from ltm.results.recording import StoredRecording
from ltm.settings import Settings, check_choice
from ltm.signals.eeg import RATE_HZ
from ltm.spans import Span
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import read_completion, read_json
from ltm.store.windows import BLOCK_S

INDICES = {"covariance": covariance_detector, "morphology": morphology_detector}
LONGEST_S = 25 * 3600

Line = tuple[np.ndarray, np.ndarray]  # times and values

_BINS = 1500
_SETTINGS = ("alpha", "preset", "estimate", "baseline_s", "window_s", "step_s", "band")


@dataclass(frozen=True)
class IndexView:
    """Where values are more than can be drawn, a line runs through the lowest and the highest of each bin."""

    channel: str
    span: Span
    unit: str  # of the signal
    name: str  # of the statistic
    signal: Line
    statistic: Line  # as it is compared to q: by default, after its running median
    threshold: Line
    parts: dict[str, Line]  # log a of each frequency; or P, Z and C
    events: list[Span]
    missing: list[Span]

    @classmethod
    def of(cls, stored: StoredRecording, name: str, channel: str, start_s: float, stop_s: float) -> "IndexView":
        record = stored.record
        check_choice("index in these results", name, [each for each in INDICES if each in record.detections])
        check_choice("channel", channel, record.channels)
        span = max(0.0, start_s), min(record.span_s, stop_s)
        if not 0 < span[1] - span[0] <= LONGEST_S:
            raise UsageError(f"an index is shown for a stretch within the recording, of at most {LONGEST_S // 3600} h")
        detector, place, found = _detector_of(stored, name), record.channels.index(channel), record.detections[name]
        pieces, bin_s = defaultdict(list), (span[1] - span[0]) / _BINS
        stretch = stored, detector, place, span
        for label, times, values in chain(_levels(*stretch, found.threshold), _from_signal(*stretch)):
            pieces[label].append(_thinned(times, values, bin_s))
        lines = {label: tuple(map(np.concatenate, zip(*each, strict=True))) for label, each in pieces.items()}
        empty = np.empty(0), np.empty(0)
        main = [lines.pop(label, empty) for label in ("signal", "statistic", "threshold")]
        marks = spans.intersect([each.span for each in found.events], [span]), spans.subtract([span], found.analysed)
        names = "units" if stored.eeg.scale_warning else "µV", "log Y" if name == "covariance" else "M"
        return cls(channel, span, *names, *main, lines, *marks)  # type: ignore[arg-type, call-arg]


def _detector_of(stored: StoredRecording, name: str) -> Covariance | Morphology:
    """Of the settings of all runs, those that made these scores."""
    eeg_key = layout.eeg_key(stored.samples_key, stored.eeg.montage.key, stored.eeg.microvolts)
    for path in [None, *sorted(stored.results.path.glob(f"{layout.RUNS}/*/{layout.RUN_FACTS}"), reverse=True)]:
        with contextlib.suppress(LtmError, KeyError, TypeError):
            chosen = {each: read_json(path)["settings"][each] for each in _SETTINGS} if path else {}
            detector = INDICES[name](Settings(**chosen))
            key = layout.scores_key(eeg_key, SpectralFeatures().key, [detector.index.key], detector.key)
            if read_completion(stored.scores_folder(name), key):
                return detector  # type: ignore[return-value]
    raise InputError(stored.entry.source, f"the settings of its {name} are not on record; screen it again")


def _levels(
    stored: StoredRecording, detector: Covariance | Morphology, place: int, span: Span, z_score: float
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """In the stretches that were scored, since each has a background of its own."""
    grid, scores = detector.index.grid(stored.eeg), Array.open(stored.scores_folder(detector.name) / layout.POOLED)
    (first, last), background = grid.within(*span), detector.background(stored.eeg, stored.features)
    for chunk in range(first // scores.layout.chunk, math.ceil(last / scores.layout.chunk)):
        low, high = scores.chunk_range(chunk)
        statistic, level = detector.compared(stored.eeg, stored.features, background, low, high)
        begin, end = max(first, low), min(last, high)
        if end > begin:
            times = grid.centres(begin, end)
            yield "statistic", times, statistic[begin - low : end - low, place]
            yield "threshold", times[[0, -1]], np.full(2, level.value_at(z_score)[place])
        if end > begin and isinstance(detector, Morphology):
            terms = np.exp(stored.features["morphology/values"].read(begin, end)[..., place])
            yield from ((label, times, values) for label, values in zip("PZC", terms.T, strict=True))


def _from_signal(
    stored: StoredRecording, detector: Covariance | Morphology, place: int, span: Span
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The components are not stored, and are measured anew."""
    grid, reader = detector.index.grid(stored.eeg), stored.reader()
    for start_s in np.arange(span[0], span[1], BLOCK_S).tolist():
        stop_s = min(start_s + BLOCK_S, span[1])
        trace = reader.traces(start_s, stop_s)[place]
        yield "signal", start_s + np.arange(len(trace)) / RATE_HZ, trace
        first, last = grid.within(start_s, stop_s)
        for hz in detector.index.frequencies_hz if isinstance(detector, Covariance) and last > first else ():
            alone = replace(detector.index, frequencies_hz=(hz,))  # type: ignore[arg-type]
            yield f"{hz:.3g} Hz", grid.centres(first, last), alone.extract(reader, first, last)["values"][:, place]


def _thinned(times: np.ndarray, values: np.ndarray, bin_s: float) -> Line:
    firsts = np.flatnonzero(np.diff(times // bin_s, prepend=-1))
    if len(times) <= 2 * len(firsts):
        return times, values
    extremes = np.column_stack([each.reduceat(values, firsts) for each in (np.fmin, np.fmax)])
    return np.repeat(times[firsts], 2), extremes.ravel()

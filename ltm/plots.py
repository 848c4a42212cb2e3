"""HoloViews plots for notebooks and papers. Those along time share the dimension `time`, in seconds, so they compose.

A `source` is a `Results`, with `recording` where it holds several, or signals as from `ltm.open_recording`.
"""

import math
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ltm import spans
from ltm.api.results import Results, find_recording
from ltm.clinical.burden import by_period
from ltm.detectors.events import smoothed
from ltm.errors import NotScreenable, UsageError
from ltm.features.spectral import SIDES, SPECTRUM_HZ, SpectralFeatures
from ltm.features.topology import EPOCH_S, epoch_topology
from ltm.io.in_memory import open_in_memory
from ltm.recording import ReadOptions
from ltm.results.index_view import LONGEST_S, IndexView
from ltm.settings import check_choice
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.montage import choose_montage
from ltm.signals.sampled import Sampled
from ltm.store.decision import MEDICATION
from ltm.store.windows import BLOCK_S
from ltm.views import elements
from ltm.views.peaks import peaks

__all__ = ["burden", "eeg", "index", "persistence", "spectrogram", "timeline"]

Source = Results | xr.Dataset | xr.DataArray

_POINTS = 2000
_LONGEST_EEG_S = 600

if not getattr(hv.extension, "_loaded", False):  # in a notebook, this loads Bokeh's scripts from the package itself
    hv.extension("bokeh", logo=False, inline=True)


def timeline(
    source: Results | xr.DataArray,
    recording: str | None = None,
    *,
    detector: str | None = None,
    threshold: float | xr.DataArray | None = None,
) -> hv.Overlay:
    """A detector's score with its threshold and events; or any statistic by `time`, with `threshold` if one is given.

    Of several channels it draws the highest, each less its own threshold. Each point is the peak of its stretch of
    time, so a short seizure shows across a week. Time that was not analysed is hatched.
    """
    if isinstance(source, Results):
        outcome, stored = find_recording(source, recording)
        name = source.scores(recording, detector).attrs["detector"]
        found, (score, grid) = outcome.record.detections[name], stored.score(name)
        level, missing = smoothed(score, grid, found.rule.smoothing_s), _missing(outcome.record.span_s, found.analysed)
        marked = [(event.span, outcome.verdict(event)) for event in found.events]
        return elements.score(*_peaks(grid.centres(0, grid.count), level), name, found.threshold, marked, missing)
    if not isinstance(source, xr.DataArray) or "time" not in source.dims:
        raise UsageError("a timeline is of Results, or of a DataArray with `time`")
    name, others = str(source.name or "value"), [dim for dim in source.dims if dim != "time"]
    if isinstance(threshold, xr.DataArray) and threshold.ndim:
        source, threshold, name = source - threshold, 0.0, f"{name} over its threshold"
    times, level = source["time"].to_numpy(), np.fmax.reduce(source.transpose("time", ...).to_numpy(), _axes(others))
    half_s = source.attrs.get("step_s", 1) / 2
    known = spans.union((at - half_s, at + half_s) for at in times[~np.isnan(level)].tolist())
    missing = spans.subtract([(times[0] - half_s, times[-1] + half_s)], known)
    return elements.score(*_peaks(times, level), name, None if threshold is None else float(threshold), [], missing)


def index(
    results: Results,
    detector: str = "covariance",
    channel: str | None = None,
    start_s: float = 0,
    stop_s: float | None = None,
    *,
    recording: str | None = None,
) -> hv.Layout:
    """One channel's signal, above `covariance` or `morphology` in its own units, with q and the detected intervals.

    Below are the covariance's components by frequency, or P, Z and C. It shows up to 25 hours.
    """
    outcome, stored = find_recording(results, recording)
    channel = channel or next(iter(outcome.record.channels), "")
    view = IndexView.of(stored, detector, channel, start_s, start_s + LONGEST_S if stop_s is None else stop_s)
    return hv.Layout(elements.index(view)).cols(1)


def burden(results: Results, recording: str | None = None) -> hv.Overlay:
    """Minutes of detected seizure in each clock hour, with a line at each medication. Time not analysed is hatched."""
    outcome, _ = find_recording(results, recording)
    record = outcome.record
    hours = by_period(outcome.detected_spans, record.analysed, record.span_s, record.start)
    medications = [(mark.onset_s, mark.note) for mark in outcome.marks(MEDICATION)]
    return elements.burden(hours, record.span_s, _missing(record.span_s, record.analysed), medications)


def eeg(source: Source, start_s: float = 0, stop_s: float | None = None, *, recording: str | None = None) -> hv.Overlay:
    """Ten seconds, or up to ten minutes, of the analysed channels at 0.5–40 Hz. Negative is up."""
    stop_s = start_s + 10 if stop_s is None else stop_s
    if not 0 < stop_s - start_s <= _LONGEST_EEG_S:
        raise UsageError(f"a page of EEG must end after it starts, and last at most {_LONGEST_EEG_S} s")
    reader, first_s = _reader(source, recording)
    traces = reader.traces(start_s - first_s, stop_s - first_s)
    if np.isnan(traces).all():
        raise UsageError(f"nothing was recorded from {start_s:g} to {stop_s:g} s")
    return elements.traces(traces, start_s, reader.eeg.montage.names, "units" if reader.eeg.scale_warning else "µV")


def spectrogram(source: Source, recording: str | None = None, *, side: str = "all") -> hv.Image:
    """The mean spectrum of the usable channels of one side, or of all. Each column is the peak of its time."""
    check_choice("side", side, SIDES)
    if isinstance(source, Results):
        stored = source.features(recording)["spectrum_db"].sel(side=side)
        count, first_s = stored.sizes["time"], 0.0

        def read(first: int, last: int) -> np.ndarray:
            return stored[first:last].to_numpy()
    else:
        reader, first_s = _reader(source, None)
        count = SpectralFeatures().grid(reader.eeg).count

        def read(first: int, last: int) -> np.ndarray:
            return SpectralFeatures().extract(reader, first, last)["spectrum_db"][:, SIDES.index(side)]

    step_s = math.ceil(count / _POINTS)
    block_s = step_s * math.ceil(BLOCK_S / step_s)
    blocks = (read(at, min(at + block_s, count)) for at in range(0, count, block_s))
    columns = np.concatenate([np.fmax.reduceat(each, np.arange(0, len(each), step_s)) for each in blocks])
    return elements.spectrogram(columns, (first_s, first_s + len(columns) * step_s), SPECTRUM_HZ)


def persistence(
    source: Source, time_s: float = 0, *, recording: str | None = None, epoch_s: float = EPOCH_S
) -> hv.Layout:
    """The persistence diagram and landscape of the epoch that holds this time. It needs `ltm[learn]`."""
    reader, first_s = _reader(source, recording)
    topology = epoch_topology(reader, time_s - first_s, epoch_s)
    if topology is None:
        raise UsageError(f"there is no whole epoch of at least four channels at {time_s:g} s")
    diagram, landscape = elements.persistence(topology)
    return diagram.opts(width=330, height=300) + landscape.opts(width=330, height=300)


def _reader(source: Source, recording: str | None) -> tuple[EegReader, float]:
    """With the time of its first sample."""
    if isinstance(source, Results):
        return find_recording(source, recording)[1].reader(), 0.0
    sampled = Sampled.of(source)
    signals = open_in_memory(sampled.array.assign_attrs(rate_hz=sampled.rate_hz), ReadOptions())
    try:
        return EegReader(signals, Eeg.of(signals, choose_montage(signals.info))), sampled.stretches[0][2]
    except NotScreenable as error:
        raise UsageError(f"this recording cannot be plotted: {error}") from None


def _missing(span_s: float, analysed: Any) -> list[spans.Span]:
    return spans.subtract([(0.0, span_s)], analysed)


def _axes(others: list[Any]) -> tuple[int, ...]:
    return tuple(range(1, 1 + len(others)))


def _peaks(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges, highest = peaks(values, _POINTS)
    return (times[edges[:-1]] + times[edges[1:] - 1]) / 2, highest

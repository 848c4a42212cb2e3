"""The figures of one recording that need its scores or samples. They are drawn where those are, and kept."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ltm.detectors.events import smoothed
from ltm.errors import InputError
from ltm.events import Event
from ltm.results.recording import StoredRecording
from ltm.store.files import read_json, write_json
from ltm.store.layout import FIGURES, figures_key
from ltm.store.results import Entry, Record, ResultsFolder
from ltm.views.report.timeline import score_drawing

LEADING_EVENTS = 3
_MOST_TRACES = 24
_LEAD_IN_S = 2


def draw_figures(recordings: Sequence[StoredRecording]) -> None:
    """Ahead of the report, so that workers can share the work."""
    for each in recordings:
        figures_of(each.results, each.entry, each.record)


def figures_of(results: ResultsFolder, entry: Entry, record: Record) -> dict[str, Any]:
    """`score` and, for each leading event, its place among the events and its EEG; or `missing`, with a reason."""
    primary = record.primary
    if primary is None:
        return {}
    path, key = results.folder(entry.recording) / FIGURES, figures_key(record.key, primary.rule)
    with contextlib.suppress(InputError):
        if (kept := read_json(path))["key"] == key:
            return kept
    stored, figures = StoredRecording(results, entry, record), dict[str, Any](key=key, score="", pages=[])
    try:
        score, grid = stored.score(next(iter(record.detections)))
        level, is_probability = smoothed(score, grid, primary.rule.smoothing_s), primary.rule.threshold is not None
        figures["score"] = score_drawing(level, grid, primary.threshold, record.span_s, is_probability)
        ranked = sorted(enumerate(primary.events), key=lambda pair: (pair[1].brief, -pair[1].score))
        figures["pages"] = [(place, eeg_page(stored, event)) for place, event in ranked[:LEADING_EVENTS]]
    except InputError as error:
        return figures | {"missing": str(error)}
    write_json(path, figures)
    return figures


def eeg_page(stored: StoredRecording, event: Event) -> str:
    from ltm.views.report.traces import PAGE_S, traces_svg

    names, start_s = stored.record.channels, max(0.0, event.onset_s - _LEAD_IN_S)
    traces = stored.reader().traces(start_s, start_s + PAGE_S)
    # In a wide montage, the channels around the one that leads.
    centre = names.index(event.channels[0]) if event.channels else 0
    first = int(np.clip(centre - _MOST_TRACES // 2, 0, max(0, len(names) - _MOST_TRACES)))
    shown, unit = slice(first, first + _MOST_TRACES), "units" if stored.eeg.scale_warning else "µV"
    return traces_svg(
        traces[shown], names[shown], event.channels, (event.onset_s - start_s, event.stop_s - start_s), unit
    )

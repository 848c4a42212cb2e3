"""What stands beside the EEG and may come a moment after it, so that it never holds up a key."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from datetime import timedelta
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np

from ltm.clinical.burden import DAY_S, HOUR_S
from ltm.errors import LtmError
from ltm.events import Event
from ltm.features.heart import HeartChange, HeartTrend
from ltm.features.topology import epoch_topology
from ltm.results.false_alarm_memory import resemblances
from ltm.views import words
from ltm.views.review import plots
from ltm.views.review.eeg import LEAD_IN, EegView
from ltm.views.review.file import OpenFile
from ltm.views.review.montages import Trace
from ltm.views.review.review import Review
from ltm.views.review.signals import SPECTROGRAM_HZ, Filters, read_traces, spectrogram
from ltm.views.review.time_axis import origin_s

_BEFORE_S, _AFTER_S = 30, 90
_MOST_ON_TRIAL = 200


class SidePanel:
    def __init__(self, review: Review, eeg: EegView) -> None:
        self.review, self.eeg = review, eeg
        self.places = {name: plots.holder() for name in ("spectrogram", "days", "diagram", "landscape")}
        self.channel = ""  # the reader's choice; blank follows the event's leading channel
        self.spectrogram_of = self.topology_remark = ""
        self.top_hz, self.shows_topology = SPECTROGRAM_HZ[0], review.detector == "hybrid"
        self.hearts: dict[OpenFile, HeartTrend] = {}
        self._heart_change: tuple[object, HeartChange | None] = None, None
        self._pipe: hv.streams.Pipe | None = None
        self._shown: dict[str, object] = {}
        self._jobs: dict[str, tuple[Future, Callable[[Any], None]]] = {}

    @property
    def is_working(self) -> bool:
        return bool(self._jobs)

    @property
    def measures_heart(self) -> bool:
        return "heart" in self._jobs

    @property
    def heart_change(self) -> HeartChange | None:
        item = self.review.selected
        return self._heart_change[1] if item and self._heart_change[0] == (item.outcome.record, item.span) else None

    @property
    def has_days(self) -> bool:
        stay = self.review.stay
        return bool(self.review.detector) and stay.span_s > DAY_S

    def is_busy_with(self, name: str) -> bool:
        return name in self._jobs

    def on_channel(self, name: str) -> None:
        self.channel = name

    def on_top_hz(self) -> None:
        self.top_hz = sum(SPECTROGRAM_HZ) - self.top_hz

    def on_topology(self) -> None:
        self.shows_topology = not self.shows_topology

    def update(self, leading: tuple[str, ...], trends_on_show: bool) -> None:
        for name, (job, use) in list(self._jobs.items()):
            if job.done():
                del self._jobs[name]
                use(job.result())
        self._remember_false_alarms()
        self._draw_spectrogram(leading)
        item = self.review.selected
        if item and self._heart_change[0] != (about := (item.outcome.record, item.span)):
            self._heart_change, file = (about, None), self.review.file_of(item)
            with file.noting("signals"):
                self._heart_change = about, file.stored.heart_change(Event(item.span[0], item.span[1] - item.span[0]))
        if self.shows_topology:
            self._draw_topology()
        if trends_on_show:
            self._measure_hearts()
            if self.has_days and self._is_new("days", self.review.revision):
                plots.fill(self.places["days"], plots.burden_map(self._hour_cells(), "hour", "seizure min"))

    def _is_new(self, part: str, facts: object) -> bool:
        known, self._shown[part] = self._shown.get(part), facts
        return known != facts

    def start(self, name: str, work: Callable[[], Any], use: Callable[[Any], None]) -> None:
        """`use` gets the result in a later `update`. The thread does not keep a server from stopping."""
        job: Future = Future()

        def run() -> None:
            try:
                job.set_result(work())
            except Exception as error:
                job.set_exception(error)

        self._jobs[name] = job, use
        threading.Thread(target=run, name=f"ltm-{name}", daemon=True).start()

    def _remember_false_alarms(self) -> None:
        review = self.review
        if review.is_on_trial and len(review.items) > _MOST_ON_TRIAL:  # measuring them all would slow the sliders
            return
        if "memory" not in self._jobs and self._is_new("memory", review.revision):
            outcomes = review.patient_outcomes()
            if review.resembling or any(d.verdict == "rejected" for each in outcomes for d in each.decisions):
                self.start("memory", partial(resemblances, review.site.results, outcomes), review.demote)

    def _measure_hearts(self) -> None:
        files = tuple(self.review.files)

        def measure() -> dict[OpenFile, HeartTrend]:
            found = {}
            for file in files:
                with file.noting("heart rate"):
                    if file.record.recorded and (trend := file.stored.heart_trend()):
                        found[file] = trend
            return found

        if "heart" not in self._jobs and self._is_new("heart", files):
            self.start("heart", measure, partial(setattr, self, "hearts"))

    def _trace(self, leading: tuple[str, ...]) -> Trace | None:
        traces = {trace.name: trace for trace in self.eeg.display.traces if trace.kind == "eeg"}
        for display in self.eeg.file.montages.values():  # the leading channel may be another montage's
            traces |= {trace.name: trace for trace in display.traces if trace.name in leading[:1]}
        return next((traces[name] for name in (self.channel, *leading, *traces) if name in traces), None)

    def _draw_spectrogram(self, leading: tuple[str, ...]) -> None:
        file, item, trace = self.eeg.file, self.review.selected, self._trace(leading)
        start_s = self.eeg.start_s
        event = (item.onset_s - start_s, item.stop_s - start_s) if item else (math.nan, math.nan)
        if not self._is_new("spectrogram", (file, trace, start_s, item and item.span, self.top_hz)):
            return
        at_s, self.spectrogram_of = start_s - file.at_s, ""
        with file.noting("signals"):
            if trace and trace.rate_hz >= 2 and not self.eeg.fault:
                (samples,) = read_traces(file.stored, [trace], at_s - _BEFORE_S, at_s + _AFTER_S, Filters(0.3, 0))
                times, hz, power_db = spectrogram(samples, self.top_hz)
                data = np.round(times - at_s, 6), hz, power_db.astype(np.float32), event, self.top_hz
                self.spectrogram_of = trace.name
                if self._pipe:
                    self._pipe.send(data)
                else:
                    self._pipe = hv.streams.Pipe(data)
                    plots.fill(
                        self.places["spectrogram"], hv.DynamicMap(plots.channel_spectrogram, streams=[self._pipe])
                    )

    def _draw_topology(self) -> None:
        """Of the epoch under the cursor or, with none, a little way into the page."""
        eeg, file = self.eeg, self.eeg.file
        time_s = (eeg.marked[0] if eeg.marked else eeg.time_at(LEAD_IN + 0.15)) - file.at_s
        if not self._is_new("topology", (file, time_s)):
            return
        try:
            topology = epoch_topology(file.stored.reader(), time_s)
            self.topology_remark = "This epoch is not wholly recorded, or has under four channels."
        except LtmError as error:
            topology, self.topology_remark = None, str(error)
        if topology:
            clock = words.moment(file.record, topology.start_s).split()[-1]
            self.topology_remark = f"Persistence of the epoch at {clock}: {len(topology.diagram)} loops"
        for name, plot in zip(
            ("diagram", "landscape"), plots.persistence(topology) if topology else (None, None), strict=True
        ):
            plots.fill(self.places[name], plot)

    def _hour_cells(self) -> list[plots.Cell]:
        record = self.review.files[0].record
        start = None if record.date_is_placeholder else record.start
        by_hour = dict(enumerate(self.review.stay.periods(HOUR_S), int(origin_s(record) // HOUR_S)))
        cells, progress = [], self.review.stay.progress
        for place in range((max(by_hour) // 24 + 1) * 24):
            day = f"{start + timedelta(days=place // 24):%d %b}" if start else f"day {place // 24 + 1}"
            hour, reviewed = by_hour.get(place, (None, None))
            minutes, told = None, "not analysed"
            if hour and reviewed and hour.seizure_s is not None:
                minutes, analysed = hour.seizure_s / 60, words.duration(hour.analysed_s)
                confirmed = words.reviewed(reviewed, progress)
                told = f"{minutes:.1f} min detected in {analysed} analysed; confirmed: {confirmed}"
            cells.append(plots.Cell(place % 24, day, minutes, told, str(place * HOUR_S - origin_s(record))))
        return cells

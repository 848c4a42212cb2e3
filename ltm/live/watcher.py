"""The loop of `ltm watch`: list, look, step, tend, finish, and tell the ward."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ltm.clinical.findings import findings_of
from ltm.detectors.registry import build_detectors
from ltm.errors import LtmError, UsageError
from ltm.io.formats import can_be_followed, is_there
from ltm.live.alerting import Sightings
from ltm.live.bed import Bed
from ltm.live.finisher import Finisher
from ltm.live.growth import IDLE_S, Growth
from ltm.live.listing import Listing
from ltm.live.notifier import Notifier, OnAlert
from ltm.parallel.failures import reason_for
from ltm.screening.catalogue import signature_of, update_catalogue
from ltm.screening.find import Found
from ltm.screening.job import Job, settings_key
from ltm.screening.journal import journal
from ltm.screening.patients import Patients, read_covariates
from ltm.settings import Settings
from ltm.store import layout
from ltm.store.decisions import DecisionLog
from ltm.store.files import clear
from ltm.store.results import Entry, ResultsFolder
from ltm.store.ward import WardStatus

log = logging.getLogger("ltm")

MOST_BEDS = 256
_POLL_S, _CATCHING_UP_S, _BEAT_S = 0.2, 0.25, 1.0
_CLOSE_BEHIND_S = 10
_SETTLED_S = 10  # a file of another format is screened once it has not changed for so long
_FRESH_S = 120  # a file that was written to so lately may be going on
_NEWS_S = 12 * 3600  # an older file, or an older watch, is history
_PUBLISH_EVERY_S = 300


@dataclass
class _File:
    entry: Entry
    stamp: layout.Stamp
    changed_at: float
    screened: layout.Stamp | None = None  # as it was when it was last handed to the finisher
    owes_alerts: bool = False  # it arrived during the watch, and cannot be followed


@contextlib.contextmanager
def watching(
    inputs: Sequence[Path],
    output: Path,
    settings: Settings,
    on_alert: OnAlert,
    stall_s: float,
    finish: Sequence[str],
    more: dict[str, object],
) -> Iterator["Watcher"]:
    """`finish` is the command that screens finished files, and `more` what it is told besides."""
    for given in (given for given in inputs if not is_there(given)):
        raise UsageError(f"{given}: no such file or folder")
    patients, detectors = Patients(settings), build_detectors(settings)
    covariates = read_covariates(Path(settings.covariates), settings.encoding) if settings.covariates else None
    results = ResultsFolder.create(output)
    order = more | {
        "results": str(results.path),
        "settings": asdict(replace(settings, channel_map=dict(settings.channel_map))),
    }
    with results.writing(), journal(results, inputs, settings), contextlib.ExitStack() as stack:
        DecisionLog(results.path).secure()
        if covariates is not None:
            results.save_covariates(covariates)
        model = Job(results, Entry("", "", ""), [], settings, detectors, settings_key(settings, detectors))
        listing = stack.enter_context(contextlib.closing(Listing(inputs, settings.read_options)))
        notifier = stack.enter_context(contextlib.closing(Notifier(results.path, on_alert)))
        yield stack.enter_context(
            contextlib.closing(Watcher(model, patients, listing, notifier, Finisher(finish, order), stall_s))
        )


class Watcher:
    def __init__(
        self, model: Job, patients: Patients, listing: Listing, notifier: Notifier, finisher: Finisher, stall_s: float
    ) -> None:
        self.results, self._model, self._patients, self._stall_s = model.results, model, patients, stall_s
        self._listing, self._notifier, self.finisher = listing, notifier, finisher
        self.beds: dict[str, Bed] = {}  # by recording
        self._files: dict[str, _File] = {}  # by path
        self._handed: dict[str, layout.Stamp] = {}  # by recording, to the finisher
        last = WardStatus.load(self.results.path)
        # What was written since the last watcher's end is still news.
        self._last_beat = last.beat if last and time.time() - last.beat < _NEWS_S else math.inf
        self._is_starting, self._problem = True, ""
        self._beat_at, self._published_at, self._alerts_published = 0.0, -math.inf, notifier.count

    def run(self, stop: threading.Event) -> None:
        log.info("Watching; Ctrl-C stops it. Alerts go to %s", self.results.path / layout.ALERTS)
        while not stop.is_set():
            if not self.turn():
                stop.wait(_POLL_S)

    def turn(self) -> bool:
        """Returns whether signal is left to analyse."""
        with self._guarded():
            if (listed := self._listing.take()) is not None:
                self._take_in(listed)
                self._problem = ""
        for bed in self.beds.values():
            bed.look()
            if bed.job.entry.recording in self.finisher.recordings and not bed.growth.has_ended:
                self.finisher.stop()  # it has begun to grow again
        is_behind = self._step()
        for bed in self.beds.values():
            bed.tend(self._stall_s)
        if time.monotonic() >= self._beat_at + _BEAT_S:
            self._beat_at = time.monotonic()
            with self._guarded():
                self._finish()
            with self._guarded():
                self._status().save(self.results.path)
        return is_behind

    def close(self) -> None:
        self.finisher.stop()
        for bed in self.beds.values():
            bed.save()
        with self._guarded():
            replace(self._status(), is_stopped=True).save(self.results.path)

    def _step(self) -> bool:
        """Beds that keep up come first; those that are behind share what time is left."""
        beds = list(self.beds.values())
        for bed in beds:
            while bed.behind_s <= _CLOSE_BEHIND_S and bed.step(beds):
                pass
        deadline, behind = time.monotonic() + _CATCHING_UP_S, [bed for bed in beds if bed.behind_s > _CLOSE_BEHIND_S]
        while behind and time.monotonic() < deadline:
            bed = min(behind, key=lambda bed: bed.worked_at)
            if not bed.step(beds):
                behind.remove(bed)
        return bool(behind)

    def _take_in(self, listed: dict[Found, layout.Stamp]) -> None:
        if new := [each for each in listed if str(each.path) not in self._files]:
            self._catalogue(new)
        for found, stamp in listed.items():
            file = self._files[str(found.path)]
            if stamp != file.stamp or file.changed_at < 0:
                before, file.stamp, file.changed_at = file.stamp, stamp, time.monotonic()
                if stamp and file.entry.recording not in self.beds:
                    self._consider(file, before)
        self._is_starting = False

    def _catalogue(self, new: Sequence[Found]) -> None:
        known = self.results.entries(may_be_lost=True)
        for bed in (bed for bed in self.beds.values() if bed.growth.file and not is_there(bed.growth.path)):
            assert bed.growth.file
            if renamed := next((each for each in new if bed.growth.file.follow_to(each.path)), None):
                self._files.pop(bed.job.entry.source)
                entry = replace(bed.job.entry, source=str(renamed.path), relative=renamed.relative)
                bed.job, bed.growth.path = replace(bed.job, entry=entry), renamed.path
                known = [entry if each.recording == entry.recording else each for each in known]
        current, others = update_catalogue(known, new)
        current = self._patients.assign(current, others)
        self.results.save_entries(current + others)
        self._files |= {entry.source: _File(entry, [], -1) for entry in current}

    def _consider(self, file: _File, before: layout.Stamp) -> None:
        """A file that is new or has changed is followed, if it can be and may hold news."""
        job, modified_at = replace(self._model, entry=file.entry, stamp=file.stamp), file.stamp[0][1] / 1e9
        record, path = self.results.record(file.entry.recording), Path(file.entry.source)
        was_followed, age_s = (job.folder / layout.LIVE).is_dir(), time.time() - modified_at
        is_news = modified_at > self._last_beat - _FRESH_S if self._is_starting else age_s < _NEWS_S
        if not can_be_followed(path) or len(self.beds) >= MOST_BEDS:
            file.owes_alerts |= is_news and record.key != job.key
            return
        if not (was_followed and age_s < _NEWS_S) and (
            record.key == job.key or not (is_news or before or age_s < _FRESH_S)
        ):
            return
        growth = Growth(path, job.settings.read_options, self._stall_s)
        with contextlib.suppress(LtmError):  # the bed will meet it again, and say so
            growth.look()
        info, stale_s = growth.file and growth.file.source.info, math.inf if self._is_starting and not is_news else 0.0
        if info and record.recorded and record.start == info.start and not was_followed:
            if growth.signal_s <= record.span_s:
                return
            stale_s = max(stale_s, record.span_s)
        elif info and before and not record.recorded and before[0][0] <= growth.size:  # it lay here at the start
            stale_s = max(stale_s, growth.signal_s * before[0][0] / growth.size)
        if not (stale_s == math.inf and growth.came_whole and not was_followed):
            self.beds[file.entry.recording] = Bed(job, growth, stale_s, self._notifier)

    def _finish(self) -> None:
        if self.finisher.recordings or not self.finisher.is_free:
            done = self.finisher.collect()
            for file in (file for file in self._files.values() if file.entry.recording in done):
                self._screened(file)
        for recording, bed in list(self.beds.items()):
            file, growth = self._files[bed.job.entry.source], bed.growth
            is_over = growth.is_succeeded or growth.quiet_s > 2 * _NEWS_S
            if is_over and file.screened == file.stamp and not any(each.waits_for(bed) for each in self.beds.values()):
                clear(self.beds.pop(recording).job.folder / layout.LIVE)
        if not self.finisher.is_free:
            return
        self._handed = {
            f.entry.recording: f.stamp for f in self._files.values() if f.screened != f.stamp and self._is_settled(f)
        }
        has_news = (
            self._alerts_published != self._notifier.count or time.monotonic() > self._published_at + _PUBLISH_EVERY_S
        )
        if self._handed or (has_news and self.finisher.is_rested and any(bed.now_s for bed in self.beds.values())):
            self._hand_over()

    def _is_settled(self, file: _File) -> bool:
        if bed := self.beds.get(file.entry.recording):
            return bed.growth.has_ended and bed.has_caught_up and time.monotonic() - file.changed_at > IDLE_S
        is_old = file.stamp and time.time() - file.stamp[0][1] / 1e9 > _FRESH_S and not file.owes_alerts
        return time.monotonic() - file.changed_at > (
            IDLE_S if is_old or can_be_followed(Path(file.entry.source)) else _SETTLED_S
        )

    def _hand_over(self) -> None:
        entries = self.results.entries()
        for recording, bed in self.beds.items():
            if recording in self._handed:
                bed.save()
                bed.takes_over = True
        if self._handed:
            self.results.save_entries(
                [
                    replace(e, signature=signature_of(Path(e.source)))
                    if e.recording in self._handed and is_there(Path(e.source))
                    else e
                    for e in entries
                ]
            )
        self._published_at, self._alerts_published = time.monotonic(), self._notifier.count
        self.finisher.start(list(self._handed))

    def _screened(self, file: _File) -> None:
        file.screened, record = self._handed[file.entry.recording], self.results.record(file.entry.recording)
        if file.entry.recording not in self.beds:
            clear(self.results.folder(file.entry.recording) / layout.LIVE)
        if record.status != "screened":
            log.warning("%s: %s: %s", file.entry.source, record.status, record.reason)
        if file.owes_alerts:
            seen = Sightings()
            seen.add([*(record.primary.events if record.primary else ()), *findings_of(record)])
            for episode in seen.episodes(0, record.span_s, record.analysed[-1][1] if record.analysed else -math.inf):
                if seen.is_news(episode):
                    self._notifier.send_once(file.entry, record, episode, record.span_s, record.span_s)
        file.owes_alerts = False

    def _status(self) -> WardStatus:
        beds = [bed.status() for bed in self.beds.values() if not bed.growth.is_succeeded]
        problems = self._problem, self._listing.problem, self._notifier.problem, self.finisher.problem
        full = f"only {MOST_BEDS} files are followed at once" * (len(self.beds) >= MOST_BEDS)
        return WardStatus(time.time(), beds, [each for each in (*problems, full) if each])

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """A full disk or a lost share must not end the watch."""
        try:
            yield
        except (LtmError, OSError) as error:
            if (problem := reason_for(error)) != self._problem:
                log.warning("%s", problem)
            self._problem = problem

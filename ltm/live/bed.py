"""One file that a bed records into: its follower's life, and the alerts about it."""

import contextlib
import difflib
import logging
import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ltm import spans
from ltm.clinical.timeline import CLOCK_SLACK_S
from ltm.errors import InputError, LtmError
from ltm.io.edf.growing import GrowingEdf, Replaced
from ltm.live.alerting import Episode
from ltm.live.follower import FIRST_STEP_S, Follower, Progress, eeg_of
from ltm.live.growth import IDLE_S, Growth
from ltm.live.notifier import Notifier
from ltm.live.provisional import load_state, resume_follower, save_follower
from ltm.parallel.failures import reason_for
from ltm.recording import begins_as
from ltm.screening.carry import remember_decided
from ltm.screening.job import Job
from ltm.signals.eeg import Eeg
from ltm.store import layout
from ltm.store.files import clear
from ltm.store.results import Record
from ltm.store.ward import SIGNAL_LOST, STALLED, BedStatus

log = logging.getLogger("ltm")

_SAVE_EVERY_S = _RETRY_S = 5
_MOST_UNSAVED_S = _MONTAGE_CHECKS_S = 3600  # of signal
_CARRIED_OVER_S = 1800  # after a longer pause, the bed may hold someone else


class Bed:
    def __init__(self, job: Job, growth: Growth, stale_s: float, notifier: Notifier) -> None:
        """`stale_s` may be infinite, for all that is there at the first look."""
        self.job, self.growth, self._stale_s, self._notifier = job, growth, stale_s, notifier
        self.follower: Follower | None = None
        self.problem = self._save_problem = ""
        self.takes_over = True  # the record on disk may not be this follower's
        self._state, self._earlier = load_state(job.folder), list[Bed]()
        growth.handed_over_s = self._state.get("handed_over_s")
        self._retry_at = self._saved_at = 0.0
        self.worked_at, self._saved_s, self._is_unsaved = time.monotonic(), 0, False

    @property
    def now_s(self) -> int:
        return self.follower.progress.now_s if self.follower else 0

    @property
    def behind_s(self) -> float:
        return self.growth.signal_s - self.now_s

    @property
    def has_caught_up(self) -> bool:
        return bool(self.problem) or self.growth.signal_s < FIRST_STEP_S or (bool(self.follower) and not self._next_s())

    def waits_for(self, other: "Bed") -> bool:
        return other in self._earlier

    def look(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        with self._guarded():
            try:
                self.growth.look(again=bool(self.problem))
            except Replaced:
                log.warning("%s was replaced or cut short; it is followed from its start", self.growth.path)
                self._let_go()
                self.growth.look(again=True)
            self._stale_s = self.growth.signal_s if self._stale_s == math.inf else self._stale_s
            if self.growth.signal_s < FIRST_STEP_S or (self.follower and not self._next_s()):
                self.problem, self.worked_at = "", time.monotonic()

    def step(self, others: Sequence["Bed"]) -> bool:
        """Returns whether there was a step to take."""
        if time.monotonic() < self._retry_at or not (file := self.growth.file) or self.growth.signal_s < FIRST_STEP_S:
            return False
        with self._guarded():
            follower = self.follower = self.follower or self._resumed(file) or self._begun(file, others)
            if not follower or not (until_s := self._next_s()):
                return False
            if not self._has_new_montage(follower, file, until_s):
                news = follower.step(file.source, until_s)
                self.problem, self.worked_at, self._is_unsaved = "", time.monotonic(), True
                for episode in news:
                    self._notifier.send(self.job.entry, self._clock(), episode, self.growth.signal_s, until_s)
                if news or until_s - self._saved_s > _MOST_UNSAVED_S:
                    self.save()
            return True
        return False

    def tend(self, stall_s: float) -> None:
        """What is done by the clock, and not by the signal."""
        growth = self.growth
        if time.monotonic() >= self._saved_at + _SAVE_EVERY_S:
            self.save()
        if growth.is_stalled and self.has_caught_up:
            cause = self.problem or "it was closed, and no other file follows" * growth.is_closed
            episode = Episode(STALLED, (growth.signal_s, growth.signal_s), cause)
        elif self.problem and time.monotonic() - self.worked_at > stall_s and not growth.is_succeeded:
            episode = Episode(SIGNAL_LOST, (self.now_s, growth.signal_s), self.problem)
        else:
            return
        self._notifier.send_once(self.job.entry, self._clock(), episode, growth.signal_s, self.now_s)

    def save(self) -> None:
        """Where that fails, alerts go on."""
        if not (self._is_unsaved and self.growth.file and self.follower and self.now_s):
            return
        self._saved_at, self._saved_s, self._is_unsaved = time.monotonic(), self.now_s, False
        more = {"alerts_known": self._notifier.count, "handed_over_s": self.growth.handed_over_s}
        try:
            save_follower(self.job, self.growth.file, self.follower, self.takes_over, **more)
            self.takes_over, self._save_problem = False, ""
        except (LtmError, OSError) as error:
            if not self._save_problem:
                log.warning("%s: its results cannot be saved: %s", self.growth.path, reason_for(error))
            self._save_problem = f"its results cannot be saved: {reason_for(error)}"

    def status(self) -> BedStatus:
        entry, follower, growth = self.job.entry, self.follower, self.growth
        ongoing = follower.progress.sightings.ongoing(self.now_s) if follower else []
        dead = f"unusable: {', '.join(follower.dead_channels)}" if follower and follower.dead_channels else ""
        about = entry.recording, entry.patient, entry.name, growth.last_sample_at, growth.signal_s, self.behind_s
        return BedStatus(*about, [STALLED] * growth.is_stalled + ongoing, self.problem, self._save_problem or dead)

    def _next_s(self) -> int | None:
        file, is_over = self.growth.file, self.growth.is_succeeded or self.growth.has_ended
        return self.follower.next_s(file.source, is_over) if self.follower and file else None

    def _let_go(self) -> None:
        """What was told of the file is kept, in case it was only cut."""
        if self.growth.file and self.follower:
            told = self.follower.progress.sightings.told
            self._state = {"probes": self.growth.file.probes, "told": told, "now_s": self.now_s}
        self.growth.file = self.follower = self.growth.handed_over_s = None
        self._stale_s = 0.0

    def _resumed(self, file: GrowingEdf) -> Follower | None:
        state = self._state
        with contextlib.suppress(InputError, OSError, KeyError, TypeError, ValueError):
            if state["settings"] == self.job.settings_key and begins_as(file.source, state["probes"]):
                follower = resume_follower(self.job, state)
                follower.progress.stale_s = max(follower.progress.stale_s, self._stale_s)
                self._saved_s, self._is_unsaved = (
                    follower.progress.now_s,
                    self.job.results.record(self.job.entry.recording).is_provisional,
                )
                return self._told_since(follower)
        return None

    def _begun(self, file: GrowingEdf, others: Sequence["Bed"]) -> Follower | None:
        """None while the bed's file before has signal left."""
        self._earlier = self._earlier or _predecessor(self, others)
        for earlier in self._earlier:
            if earlier.growth.handed_over_s is None:
                earlier.growth.handed_over_s, earlier._is_unsaved = earlier.growth.signal_s, not earlier.takes_over
                earlier.save()
            if not earlier.has_caught_up:
                return None
        state, probes = self._state, self._state.get("probes")
        is_known = bool(probes and begins_as(file.source, probes[:1]))  # it was cut, or the settings have changed
        known_s = min(self.growth.signal_s, state["now_s"]) if is_known else 0
        follower = self._fresh(eeg_of(file.source, self.job.settings, FIRST_STEP_S), max(self._stale_s, known_s))
        for earlier in self._earlier:
            gap_s = max(0.0, self.growth.gap_after(earlier.growth) or 0.0)
            if earlier.follower and gap_s <= _CARRIED_OVER_S:
                follower.carry_on(earlier.follower, round(earlier.growth.signal_s + gap_s))
        self._earlier = []
        if not is_known:
            self._state = {}
            return follower
        before = [(-math.inf, known_s)]
        follower.progress.sightings.told = {
            k: spans.intersect(spans.union(v), before) for k, v in state["told"].items()
        }
        return self._told_since(follower)

    def _told_since(self, follower: Follower) -> Follower:
        """A kill may have come between an alert and the save after it."""
        for alert in self._notifier.since(self._state.get("alerts_known", self._notifier.count)):
            if alert.recording == self.job.entry.recording and alert.kind != STALLED:
                follower.progress.sightings.is_news(
                    Episode(alert.kind, (alert.onset_s, alert.analysed_s), alert.detail)
                )
        self._state = {}
        return follower

    def _fresh(self, eeg: Eeg, stale_s: float) -> Follower:
        job, folder = self.job, self.job.folder / layout.LIVE
        job.results.withdraw_record(job.entry.recording)
        remember_decided(job.results, [job.entry.recording])
        clear(folder)
        self.takes_over, self._saved_s = True, 0
        return Follower(eeg, folder, job.detectors[0], job.settings, Progress(stale_s=stale_s))

    def _has_new_montage(self, follower: Follower, file: GrowingEdf, until_s: int) -> bool:
        """As when electrodes were still being applied at the start. The file is then analysed again."""
        progress = follower.progress
        if until_s < progress.montage_s + min(progress.montage_s, _MONTAGE_CHECKS_S):
            return False
        progress.montage_s, old, new = until_s, follower.eeg, eeg_of(file.source, self.job.settings, until_s)
        if (
            new.montage.key == old.montage.key
            and np.ptp(np.log(np.abs([old.microvolts, new.microvolts])), axis=0).max() < 1
        ):
            return False
        self.follower = self._fresh(new, max(progress.stale_s, progress.now_s))
        self.follower.progress.montage_s, self.follower.progress.sightings.told = until_s, progress.sightings.told
        return True

    def _clock(self) -> Record:
        info = self.growth.file.source.info if self.growth.file else None
        start, is_placeholder = (info.start, info.date_is_placeholder) if info else (None, False)
        return Record("", start=start, date_is_placeholder=is_placeholder, timezone=self.job.settings.timezone or "")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Whatever goes wrong stays with this bed, and is tried again."""
        try:
            yield
        except Exception as error:
            is_being_made = not self.growth.file and self.growth.quiet_s < IDLE_S
            cause = "its header is not complete yet" if is_being_made else reason_for(error)
            if cause != self.problem and not is_being_made:
                log.warning("%s: %s", self.growth.path, cause)
            self.problem, self._retry_at = cause, time.monotonic() + _RETRY_S * (not is_being_made)


def _predecessor(bed: Bed, others: Sequence[Bed]) -> list[Bed]:
    """Of the patient's files that have ended, the one that this follows best. Several may grow side by side."""

    def has_ended(other: Bed) -> bool:
        gap_s, growth = bed.growth.gap_after(other.growth), other.growth
        if gap_s is not None and gap_s >= -CLOCK_SLACK_S / 2:
            return True
        is_older = growth.modified_ns <= bed.growth.modified_ns and bool(other.follower or other.problem)
        return is_older and (growth.quiet_s > IDLE_S or growth.is_closed) and (gap_s is None or growth.has_ended)

    def fit(other: Bed) -> tuple[float, float]:
        likeness = difflib.SequenceMatcher(None, other.job.entry.relative, bed.job.entry.relative).ratio()
        return abs(bed.growth.gap_after(other.growth) or 0) // CLOCK_SLACK_S, -likeness

    own = [each for each in others if each is not bed and each.job.entry.patient == bed.job.entry.patient]
    return sorted((each for each in own if not each.growth.is_succeeded and has_ended(each)), key=fit)[:1]

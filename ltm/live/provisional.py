"""A follower on disk: the provisional record that review reads, and the state from which a watcher resumes."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.findings import PATTERN_KINDS
from ltm.detectors.describe import describe
from ltm.detectors.events import rank_of, threshold_of
from ltm.errors import InputError
from ltm.events import POSSIBLE_SEIZURE, SEIZURE, Event
from ltm.io.edf.growing import GrowingEdf
from ltm.live.alerting import Sightings
from ltm.live.follower import Follower, Progress
from ltm.live.scoring import LiveCombined
from ltm.results.recording import StoredRecording, save_montage, save_samples
from ltm.screening.carry import carry_within, remember_decided
from ltm.screening.coverage import Coverage
from ltm.screening.job import Job
from ltm.screening.plan import Plan
from ltm.screening.record import with_remarks
from ltm.screening.score import Scored
from ltm.store import layout
from ltm.store.decision import latest_rows
from ltm.store.decisions import DecisionLog
from ltm.store.files import read_json, write_atomically, write_json
from ltm.store.results import PROVISIONAL, Detection, Record
from ltm.store.windows import grid_of


def save_follower(job: Job, file: GrowingEdf, follower: Follower, takes_over: bool, **more: object) -> None:
    """`takes_over` if the record on disk may be another's; the decisions on that one are then carried over."""
    folder, progress, recording = job.folder / layout.LIVE, follower.progress, job.entry.recording
    progress.counts = follower.measured.save()
    folder.mkdir(parents=True, exist_ok=True)
    if takes_over:
        remember_decided(job.results, [recording])
        save_montage(folder, follower.eeg)
    if takes_over and isinstance(follower.scorer, LiveCombined):
        np.save(buffer := io.BytesIO(), follower.scorer.earlier)
        write_atomically(folder / layout.INHERITED, buffer.getvalue())
    save_samples(folder, "", progress.fingerprint, file.source.info, job.settings.read_options, [], probes=file.probes)
    record = _record(job, file, follower)
    job.results.save_record(recording, record)
    sightings = {
        kind: [(each.onset_s, each.duration_s, each.channels, each.side, each.frequency_hz) for each in events]
        for kind, events in progress.sightings.by_kind.items()
    }
    state = vars(progress) | {"sightings": sightings, "told": progress.sightings.told, "probes": file.probes, **more}
    if isinstance(follower.scorer, LiveCombined):
        state["quietest"] = np.ma.masked_invalid(follower.scorer.quietest).tolist()
    write_json(folder / layout.LIVE_STATE, state | {"settings": job.settings_key})
    if takes_over:
        log = DecisionLog(job.results.path)
        carry_within(StoredRecording(job.results, job.entry, record), latest_rows(log.history(recording)), log)


def load_state(folder: Path) -> dict[str, Any]:
    try:
        return dict(read_json(folder / layout.LIVE / layout.LIVE_STATE))
    except (InputError, TypeError, ValueError):
        return {}


def progress_of(state: dict[str, Any]) -> Progress:
    by_kind = {
        kind: [Event(a, d, 0.0, tuple(names), side, hz, kind=kind) for a, d, names, side, hz in events]
        for kind, events in state["sightings"].items()
    }
    plain = {name: state[name] for name in vars(Progress()) if name not in ("sightings", "analysed")}
    told = {topic: spans.union(each) for topic, each in state["told"].items()}
    return Progress(**plain, analysed=spans.union(state["analysed"]), sightings=Sightings(by_kind, told))


def resume_follower(job: Job, state: dict[str, Any]) -> Follower:
    eeg = StoredRecording(job.results, job.entry, Record("screened", warnings=[PROVISIONAL])).eeg
    follower = Follower(eeg, job.folder / layout.LIVE, job.detectors[0], job.settings, progress_of(state))
    if isinstance(follower.scorer, LiveCombined):
        follower.scorer.earlier = np.load(job.folder / layout.LIVE / layout.INHERITED, allow_pickle=False)
        follower.scorer.quietest = np.array(state["quietest"], np.float32)
    follower.resume()
    return follower


def _record(job: Job, file: GrowingEdf, follower: Follower) -> Record:
    info, progress, by_kind = file.source.info, follower.progress, follower.progress.sightings.by_kind
    possible = spans.intersect([each.span for each in by_kind.get(POSSIBLE_SEIZURE, [])], [(0.0, info.span_s)])
    found = Detection(follower.rule, threshold_of(follower.rule), progress.analysed, _events(follower), [], possible)
    patterns = [_in_the_file(each) for kind in PATTERN_KINDS for each in by_kind.get(kind, []) if each.stop_s > 0]
    unusable_s = round(spans.total(spans.intersect(info.recorded, [(0, progress.now_s)])) - spans.total(found.analysed))
    record = Record(
        "screened",
        warnings=[PROVISIONAL, *sorted(follower.warnings)],
        key=layout.digest(progress.fingerprint, progress.now_s),
        fingerprint=progress.fingerprint,
        start=info.start,
        date_is_placeholder=info.date_is_placeholder,
        timezone=job.settings.timezone or "",
        recorded=info.recorded,
        channels=follower.eeg.montage.names,
        unusable_s={"unusable": unusable_s} if unusable_s > 0 else {},
        detections={follower.detector.name: found},
        patterns=sorted(patterns, key=lambda each: each.onset_s),
    )
    scored = Scored({}, [], {}, Coverage([], {}, follower.dead_channels, 0))
    record = with_remarks(record, Plan(job, file.source, eeg=follower.eeg), scored)
    return replace(record, warnings=[code for code in record.warnings if code != "changed_while_read"])


def _events(follower: Follower) -> list[Event]:
    """Each is described once, and again whenever it has grown."""
    events, scores = follower.progress.sightings.by_kind.get(SEIZURE, []), follower.measured.scores
    for place, event in enumerate(events):
        if event.stop_s > 0 and event.rhythmicity is None:
            own, pooled = _in_the_file(event), scores[layout.POOLED]
            (own,) = describe([own], follower.eeg.montage.names, follower.measured.features, scores[layout.BY_CHANNEL])
            score = rank_of(pooled.read(*grid_of(pooled).within(*own.span)), threshold_of(follower.rule))
            events[place] = replace(own, onset_s=event.onset_s, duration_s=event.duration_s, score=score)
    return [_in_the_file(each) for each in events if each.stop_s > 0]


def _in_the_file(event: Event) -> Event:
    return event if event.onset_s >= 0 else replace(event, onset_s=0.0, duration_s=event.stop_s)

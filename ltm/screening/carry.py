"""Stage 6, carry: a reader's decisions follow the samples that they were made on.

Those may now begin a file that has grown, or lie in a copy whose original has gone. The log only gains rows.
"""

import contextlib
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ltm.errors import InputError
from ltm.recording import RecordingInfo, Source, begins_as
from ltm.results.recording import StoredRecording
from ltm.store import layout
from ltm.store.decision import Decision, latest_rows
from ltm.store.decisions import DecisionLog
from ltm.store.files import read_json, write_json
from ltm.store.results import Entry, Record, ResultsFolder
from ltm.store.signals import SignalStore, fingerprint_of

log = logging.getLogger("ltm")


def remember_decided(results: ResultsFolder, recordings: Sequence[str]) -> None:
    """Before files are read again: keep the description of any samples that decisions were made on."""
    decided = {(each.recording, each.fingerprint) for each in DecisionLog(results.path).history()}
    for recording in set(recordings) & {recording for recording, _ in decided}:
        folder = results.folder(recording)
        for path in (folder / layout.SAMPLES, folder / layout.LIVE / layout.SAMPLES):
            with contextlib.suppress(InputError, KeyError):
                if (recording, (samples := read_json(path))["fingerprint"]) in decided:
                    write_json(folder / layout.decided_samples(samples["fingerprint"]), samples, True)


def carry(results: ResultsFolder, current: Sequence[Entry], records: Mapping[str, Record]) -> None:
    """`current` are this run's entries."""
    stored = [StoredRecording(results, e, records[e.recording]) for e in current if records[e.recording].fingerprint]
    decisions, by_recording = DecisionLog(results.path), dict[str, list[Decision]]()
    for decision in latest_rows(decisions.history()):
        by_recording.setdefault(decision.recording, []).append(decision)
    for each in stored:
        carry_within(each, by_recording.get(each.entry.recording, []), decisions)
    alike: dict[object, list[StoredRecording]] = {}
    for each in stored:
        for mark in (each.record.fingerprint, (each.record.start, tuple(each.record.channels))):
            alike.setdefault(mark, []).append(each)
    entries, retired = results.entries(), set[str]()
    for gone in (entry for entry in entries if not entry.present):
        if heir := _heir_of(results, gone, alike):
            own = latest_rows(decisions.history(gone.recording))
            _adopt(
                [each for each in own if each.fingerprint == results.record(gone.recording).fingerprint],
                heir,
                decisions,
            )
            retired.add(gone.recording)
            log.info(
                "%s has gone, and %s holds its samples; that takes its place and its decisions",
                gone.source,
                heir.entry.source,
            )
    if retired:
        results.forget(retired)


def carry_within(stored: StoredRecording, own: Sequence[Decision], decisions: DecisionLog) -> None:
    fingerprint = stored.record.fingerprint
    for earlier in {each.fingerprint for each in own} - {fingerprint}:
        path = stored.results.folder(stored.entry.recording) / layout.decided_samples(earlier)
        with contextlib.suppress(InputError):
            if (samples := read_json(path)).get("compared_with") != fingerprint:
                same_s = _unchanged_s(samples, stored)
                _adopt([d for d in own if d.fingerprint == earlier and d.span[1] <= same_s], stored, decisions)
                write_json(path, samples | {"compared_with": fingerprint})


def _heir_of(
    results: ResultsFolder, gone: Entry, alike: Mapping[object, Sequence[StoredRecording]]
) -> StoredRecording | None:
    """The file that holds all of its samples; of several, one of the same patient."""
    record = results.record(gone.recording)
    if not record.fingerprint or not record.primary:
        return None
    candidates = [*alike.get(record.fingerprint, ()), *alike.get((record.start, tuple(record.channels)), ())]
    for each in sorted(candidates, key=lambda each: each.entry.patient != gone.patient):
        if each.record.start == record.start and each.record.span_s >= record.span_s:
            with contextlib.suppress(InputError):
                is_copy = each.record.fingerprint == record.fingerprint
                has_grown = each.record.span_s > record.span_s
                if is_copy or (
                    has_grown and _begins(read_json(results.folder(gone.recording) / layout.SAMPLES), each.source)
                ):
                    return each
    return None


def _adopt(rows: Sequence[Decision], stored: StoredRecording, decisions: DecisionLog) -> None:
    """A decision that the recording has of its own on the same event stands."""
    recording, fingerprint = stored.entry.recording, stored.record.fingerprint
    own = [each for each in latest_rows(decisions.history(recording)) if each.fingerprint == fingerprint]
    marks, events = {each.mark for each in own}, {d.subject for d in own if d.detected_span and not d.is_blank}
    new = [each for each in rows if each.mark not in marks and each.subject not in events]
    if new:
        decisions.adopt([replace(each, recording=recording, fingerprint=fingerprint) for each in new])


def _unchanged_s(samples: Mapping[str, Any], stored: StoredRecording) -> float:
    """Up to when the recording is what it was."""
    is_same_file = "probes" not in samples and (samples["stamp"], samples["options"]) == (stored.stamp, stored.options)
    if is_same_file:  # only its reader was corrected
        before = RecordingInfo.from_json(samples["info"])
        gaps = set(before.gaps) ^ set(stored.info.gaps)
        return min((start_s for start_s, _ in gaps), default=math.inf)
    return math.inf if _begins(samples, stored.source) else -math.inf


def _begins(samples: Mapping[str, Any], source: Source) -> bool:
    """Whether the source begins with exactly these samples, at these times."""
    before, now = RecordingInfo.from_json(samples["info"]), source.info
    if (before.dtype, before.groups) != (now.dtype, now.groups) or before.recorded_s > now.recorded_s:
        return False
    if [s.start_s for s in before.segments] != [s.start_s for s in now.segments[: len(before.segments)]]:
        return False
    if "probes" in samples:  # it was followed while it grew, and never read whole
        return begins_as(source, samples["probes"])
    chunks = [
        (str(rate), chunk, fingerprint_of(source.read(rate, *array.chunk_range(chunk))))
        for rate, array in SignalStore(Path(), before).arrays.items()
        for chunk in range(array.chunk_count)
    ]
    return layout.digest(sorted(chunks), before.recorded) == samples["fingerprint"]

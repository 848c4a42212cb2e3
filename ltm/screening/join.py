"""Stage 5, join: score a patient's consecutive files as one recording, so that where they were cut changes no event.

It applies to the detectors that look around a window, and works from stored features once every file has been screened
alone. The mark of completion of the scores says which neighbours they rest on.
"""

import contextlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import CLOCK_SLACK_S, Stay
from ltm.detectors.detector import Detector, Scores
from ltm.errors import InputError
from ltm.features.extractor import Features
from ltm.features.joined import JoinedFeatures
from ltm.results.patients import join_patients
from ltm.results.recording import StoredRecording
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import mark_complete, read_json
from ltm.store.results import Entry, Record, ResultsFolder

_STRETCH_S = 3600  # as in a single recording
_TASK_S, _TASK_FILES = 4 * _STRETCH_S, 100

Place = tuple[Outcome, int, int]  # a file, and its first and past-last second in its chain


@dataclass(frozen=True)
class Rescoring:
    """One task: some files of one chain, to be scored again with their neighbours."""

    results: ResultsFolder
    detector: Detector
    files: list[tuple[Entry, int, str]]  # each with its first second, and the key of its neighbours
    features: Any  # JoinedFeatures, which a detector reads as it does Features

    def run(self) -> dict[str, Record]:
        stored = [StoredRecording(self.results, e, self.results.record(e.recording)) for e, _, _ in self.files]

        @lru_cache(2)
        def stretch(index: int) -> Scores:
            first, last = index * _STRETCH_S, min((index + 1) * _STRETCH_S, self.features.seconds)
            return self.detector.score(stored[0].eeg, self.features, None, first, last)

        return {
            entry.recording: _score_again(each, self.detector.name, first_s, key, stretch)
            for each, (entry, first_s, key) in zip(stored, self.files, strict=True)
        }


def rescorings(
    results: ResultsFolder, entries: Sequence[Entry], records: Mapping[str, Record], detector: Detector
) -> Iterator[Rescoring]:
    """For the files whose neighbours have changed since they were scored."""
    near_s = detector.reach_s + 2 * _STRETCH_S
    outcomes = [Outcome(entry, records[entry.recording]) for entry in entries]
    stays = (stay for patient in join_patients(results, outcomes) for stay in patient.stays)
    for chain in (chain for stay in stays for chain in _chains(stay, detector.name)):
        firsts, lasts = [first for _, first, _ in chain], [last for _, _, last in chain]
        marks = [(outcome.record.fingerprint, first) for outcome, first, _ in chain]
        tasks: dict[tuple[int, int], list[tuple[Entry, int, str]]] = {}
        for place, (outcome, first, last) in enumerate(chain):
            near = marks[bisect_right(lasts, first - near_s) : bisect_left(firsts, last + near_s)]
            key = layout.neighbours_key(near) if len(chain) > 1 else ""
            if detector.name in outcome.record.detections and _joined_key(results, outcome.entry, detector.name) != key:
                tasks.setdefault((first // _TASK_S, place // _TASK_FILES), []).append((outcome.entry, first, key))
        for files in tasks.values():
            end_s = lasts[bisect_left(firsts, files[-1][1])]
            around = chain[bisect_right(lasts, files[0][1] - near_s) : bisect_left(firsts, end_s + near_s)]
            parts = [(Features(results.folder(each.entry.recording) / layout.FEATURES), a, b) for each, a, b in around]
            yield Rescoring(results, detector, files, JoinedFeatures(parts, lasts[-1]))


def _score_again(
    stored: StoredRecording, name: str, first_s: int, key: str, stretch: Callable[[int], Scores]
) -> Record:
    folder, warnings = stored.scores_folder(name), set[str]()
    before = read_json(folder / layout.COMPLETE)
    (folder / layout.COMPLETE).unlink()  # until it is back, the next run screens this file again
    (stored.folder / layout.FIGURES).unlink(missing_ok=True)
    pooled, by_channel = Array.open(folder / layout.POOLED), Array.open(folder / layout.BY_CHANNEL)
    for chunk in range(pooled.chunk_count):
        start, stop = (first_s + edge for edge in pooled.chunk_range(chunk))
        parts = [stretch(index) for index in range(start // _STRETCH_S, (stop - 1) // _STRETCH_S + 1)]
        inside = slice(start % _STRETCH_S, start % _STRETCH_S + stop - start)
        pooled.write(chunk, np.concatenate([part.pooled for part in parts])[inside])
        if channels := [part.by_channel for part in parts if part.by_channel is not None]:
            by_channel.write(chunk, np.concatenate(channels)[inside])
        warnings.update(*(part.warnings for part in parts))
    record = stored.with_rule(name, stored.record.detections[name].rule)
    others = [code for code in record.warnings if code not in {*before["warnings"], *warnings}]
    record = replace(record, warnings=[*sorted(warnings), *others])
    stored.results.save_record(stored.entry.recording, record)
    mark_complete(folder, before["key"], warnings=sorted(warnings), joined=key)
    return record


def _joined_key(results: ResultsFolder, entry: Entry, detector: str) -> str:
    with contextlib.suppress(InputError):
        return read_json(results.folder(entry.recording) / layout.scores_part(detector) / layout.COMPLETE).get(
            "joined", ""
        )
    return ""


def _chains(stay: Stay, detector: str) -> list[list[Place]]:
    """Runs of screened files with one montage, each beginning as the last ends. Any other file stands alone."""
    chains: list[list[Place]] = []
    current: list[Place] = []
    origin_s = 0.0
    for outcome, at in stay.members:
        record, first = outcome.record, round(at - origin_s)
        if not record.primary:
            continue
        seconds = math.ceil(record.span_s - 1e-9)
        gap_s = first - current[-1][2] if current else math.inf
        if gap_s < -1 or detector not in record.detections:
            chains.append([(outcome, 0, seconds)])
        elif gap_s <= CLOCK_SLACK_S and record.channels == current[-1][0].record.channels:
            first = max(first, current[-1][2])
            current.append((outcome, first, first + seconds))
        else:
            current, origin_s = [(outcome, 0, seconds)], at
            chains.append(current)
    return chains

"""Stage 5, join: score a patient's consecutive files as one recording, so that where they were cut changes no event.

It applies to the detectors that look around a window, and works from stored features once all of the patient's files
have been read. The mark of completion of the scores says which neighbours they rest on. A detector's background is
shared by all of the patient's files with the same channels, consecutive or not.
"""

import contextlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ltm import spans
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import CLOCK_SLACK_S, Stay
from ltm.detectors.detector import Detector, Scores
from ltm.errors import InputError
from ltm.features.extractor import Features
from ltm.features.joined import JoinedFeatures
from ltm.results.patients import join_patients
from ltm.results.recording import StoredRecording
from ltm.screening.remarks import Remarks
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import mark_complete, read_json
from ltm.store.results import Entry, Record, ResultsFolder

_TASK_S, _TASK_FILES = 4 * 3600, 100

_UNCOMPARABLE = {"unit_unknown", "amplitude_implausible", "patient_overlap"}

Markers = Mapping[str, Mapping[str, Any]]  # the marks of completion of the scores, by recording
Place = tuple[Outcome, int, int]  # a file, and its first and past-last second in its chain


@dataclass(frozen=True)
class Rescoring:
    """One task: some files of one chain, to be scored with their neighbours."""

    results: ResultsFolder
    detector: Detector
    files: list[tuple[Entry, Record, int, str]]  # each with its first second, and the key of its neighbours
    features: Any  # JoinedFeatures, which a detector reads as it does Features
    background: np.ndarray | None

    def run(self) -> dict[str, Record]:
        stored = [StoredRecording(self.results, entry, record) for entry, record, _, _ in self.files]

        @lru_cache(2)
        def stretch(index: int) -> Scores:
            first = index * self.detector.stretch_s
            last = min(first + self.detector.stretch_s, self.features.seconds)
            return self.detector.score(stored[0].eeg, self.features, self.background, first, last)

        return {
            entry.recording: _score_again(each, self.detector, first_s, key, stretch)
            for each, (entry, _, first_s, key) in zip(stored, self.files, strict=True)
        }


def rescorings(
    results: ResultsFolder, entries: Sequence[Entry], records: Mapping[str, Record], detector: Detector
) -> Iterator[Rescoring]:
    """For the files whose neighbours, or whose patient's background, have changed since they were scored."""
    outcomes = [Outcome(entry, records[entry.recording]) for entry in entries]
    for patient in join_patients(results, outcomes):
        scored = [each for each in patient.outcomes if detector.name in each.record.detections]
        markers = {each.entry.recording: _marker(results, each.entry, detector.name) for each in scored}
        backgrounds = _shared_backgrounds(scored, markers)
        for chain in (chain for stay in patient.stays for chain in _chains(stay, detector.name)):
            yield from _of_chain(results, chain, detector, markers, backgrounds.get(tuple(chain[0][0].record.channels)))


def _shared_backgrounds(scored: Sequence[Outcome], markers: Markers) -> dict[tuple[str, ...], np.ndarray]:
    """By channels. A file of unknown scale, or that may be someone else's, shares with its neighbours alone."""
    found: dict[tuple[str, ...], list] = {}
    for outcome in scored:
        own = markers[outcome.entry.recording].get("background")
        if own and not _UNCOMPARABLE & set(outcome.warnings):
            found.setdefault(tuple(outcome.record.channels), []).append(own)
    return {channels: np.fmin.reduce(np.array(each, np.float32)) for channels, each in found.items()}


def _of_chain(
    results: ResultsFolder, chain: Sequence[Place], detector: Detector, markers: Markers, shared: np.ndarray | None
) -> Iterator[Rescoring]:
    near_s = detector.reach_s + 2 * detector.stretch_s
    firsts, lasts = [first for _, first, _ in chain], [last for _, _, last in chain]
    marks = [(outcome.record.fingerprint, first) for outcome, first, _ in chain]
    owns = [own for outcome, _, _ in chain if (own := markers.get(outcome.entry.recording, {}).get("background"))]
    is_comparable = shared is not None and not any(_UNCOMPARABLE & set(outcome.warnings) for outcome, _, _ in chain)
    background = shared if is_comparable or not owns else np.fmin.reduce(np.array(owns, np.float32))
    is_alone = len(chain) == 1 and (
        background is None or np.array_equal(background, np.array(owns[0], float), equal_nan=True)
    )
    tasks: dict[tuple[int, int], list[tuple[Entry, Record, int, str]]] = {}
    for place, (outcome, first, last) in enumerate(chain):
        near = marks[bisect_right(lasts, first - near_s) : bisect_left(firsts, last + near_s)]
        key = "" if is_alone else layout.neighbours_key(near, None if background is None else background.tolist())
        if outcome.entry.recording in markers and markers[outcome.entry.recording].get("joined", "") != key:
            tasks.setdefault((first // _TASK_S, place // _TASK_FILES), []).append(
                (outcome.entry, outcome.record, first, key)
            )
    for files in tasks.values():
        end_s = lasts[bisect_left(firsts, files[-1][2])]
        around = chain[bisect_right(lasts, files[0][2] - near_s) : bisect_left(firsts, end_s + near_s)]
        parts = [(Features(results.folder(each.entry.recording) / layout.FEATURES), a, b) for each, a, b in around]
        yield Rescoring(results, detector, files, JoinedFeatures(parts, lasts[-1]), background)


def _score_again(
    stored: StoredRecording, detector: Detector, first_s: int, key: str, stretch: Callable[[int], Scores]
) -> Record:
    folder, size = stored.scores_folder(detector.name), detector.stretch_s
    before = read_json(folder / layout.COMPLETE)
    (folder / layout.COMPLETE).unlink()  # until it is back, the next run screens this file again
    (stored.folder / layout.FIGURES).unlink(missing_ok=True)
    pooled = Array.open(folder / layout.POOLED)
    remarks = Remarks(background=before.get("background"))
    for chunk in pooled.stored_chunks:
        start, stop = (first_s + edge for edge in pooled.chunk_range(chunk))
        parts = [stretch(index) for index in range(start // size, (stop - 1) // size + 1)]
        inside = slice(start % size, start % size + stop - start)
        arrays = [part.arrays(len(stored.record.channels)) for part in parts]
        for name in arrays[0]:
            (pooled if name == layout.POOLED else Array.open(folder / name)).write(
                chunk, np.concatenate([each[name] for each in arrays])[inside]
            )
        remarks = sum((Remarks.of(part, first_s) for part in parts), remarks)
    remarks = replace(remarks, possible=spans.intersect(remarks.possible, stored.record.recorded))
    record = stored.with_rule(detector.name, stored.record.detections[detector.name].rule, remarks.possible)
    others = [code for code in record.warnings if code not in {*before["warnings"], *remarks.warnings}]
    record = replace(record, warnings=[*remarks.warnings, *others])
    stored.results.save_record(stored.entry.recording, record)
    mark_complete(folder, before["key"].removeprefix(layout.PENDING), **vars(remarks), joined=key)
    return record


def _marker(results: ResultsFolder, entry: Entry, detector: str) -> dict[str, Any]:
    with contextlib.suppress(InputError):
        return read_json(results.folder(entry.recording) / layout.scores_part(detector) / layout.COMPLETE)
    return {}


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

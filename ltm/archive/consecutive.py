"""Score a patient's consecutive files as one recording, so that where a system cut its files changes no event.

Only `combined` is scored again, from stored features, once every file has been screened alone. The seal of its scores
says which neighbours they rest on.
"""

import contextlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ltm.archive.job import Illustrate
from ltm.archive.stored import StoredRecording
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import CLOCK_SLACK_S, Stay, join_patients
from ltm.detectors.combined_background import REACH_S
from ltm.detectors.detector import Detector, Scores
from ltm.errors import InputError
from ltm.features.extractor import Features
from ltm.features.joined import JoinedBank
from ltm.store.arrays import Array
from ltm.store.files import SEAL, digest, read_json, seal
from ltm.store.results import Entry, Record, ResultsFolder

NAME = "combined"

_STRETCH_S = 3600  # as in a single recording
_NEAR_S = REACH_S + 2 * _STRETCH_S
_TASK_S, _TASK_FILES = 4 * _STRETCH_S, 100

Place = tuple[Outcome, int, int]  # a file, and its first and past-last second in its chain


@dataclass(frozen=True)
class Sequel:
    """The work that follows the screening of some files of one chain: scoring them together, and their figures."""

    results: ResultsFolder
    files: list[tuple[Entry, int, str | None]]  # with its first second, and its new key if it is to be scored again
    bank: JoinedBank
    detector: Detector | None
    illustrate: Illustrate


def sequels(
    results: ResultsFolder,
    entries: Sequence[Entry],
    records: Mapping[str, Record],
    undrawn: set[str],
    detectors: Sequence[Detector],
    illustrate: Illustrate,
) -> Iterator[Sequel]:
    """`undrawn` are the recordings whose figures have waited for this."""
    detector = next((each for each in detectors if each.name == NAME), None)
    outcomes = [Outcome(entry, records[entry.recording]) for entry in entries]
    stays = (stay for patient in join_patients(results, outcomes) for stay in patient.stays)
    for chain in (chain for stay in stays for chain in _chains(stay)):
        firsts, lasts = [first for _, first, _ in chain], [last for _, _, last in chain]
        marks = [(outcome.record.fingerprint, first) for outcome, first, _ in chain]
        tasks: dict[tuple[int, int], list[tuple[Entry, int, str | None]]] = {}
        for place, (outcome, first, last) in enumerate(chain):
            near = marks[bisect_right(lasts, first - _NEAR_S) : bisect_left(firsts, last + _NEAR_S)]
            key = digest(near) if len(chain) > 1 else ""
            outdated = NAME in outcome.record.detections and _joined_key(results, outcome.entry) != key
            if outdated or outcome.entry.recording in undrawn:
                task = tasks.setdefault((first // _TASK_S, place // _TASK_FILES), [])
                task.append((outcome.entry, first, key if outdated else None))
        for files in tasks.values():
            end_s = lasts[bisect_left(firsts, files[-1][1])]
            around = chain[bisect_right(lasts, files[0][1] - _NEAR_S) : bisect_left(firsts, end_s + _NEAR_S)]
            parts = [(Features(results.folder(each.entry.recording) / "features"), *at) for each, *at in around]
            yield Sequel(results, files, JoinedBank(parts, lasts[-1]), detector, illustrate)  # type: ignore[arg-type]


def carry_out(sequel: Sequel, _: None) -> dict[str, Record]:
    records = {entry.recording: sequel.results.record(entry.recording) for entry, _, _ in sequel.files}
    stored = [StoredRecording(sequel.results, entry, records[entry.recording]) for entry, _, _ in sequel.files]

    @lru_cache(2)
    def stretch(index: int) -> Scores:
        first, last = index * _STRETCH_S, min((index + 1) * _STRETCH_S, sequel.bank.seconds)
        return sequel.detector.score(stored[0].eeg, sequel.bank, None, first, last)  # type: ignore[union-attr, arg-type]

    for each, (entry, first_s, key) in zip(stored, sequel.files, strict=True):
        if key is not None:
            records[entry.recording] = _score_again(each, first_s, key, stretch)
        sequel.illustrate(sequel.results, entry, records[entry.recording])
    return records


def _score_again(stored: StoredRecording, first_s: int, key: str, stretch: Any) -> Record:
    folder = stored.folder / "scores" / NAME
    own_key, warnings = read_json(folder / SEAL)["key"], set[str]()
    (folder / SEAL).unlink()  # until it is back, the next run screens this file again
    (stored.folder / "figures.json").unlink(missing_ok=True)
    pooled, by_channel = Array.open(folder / "score"), Array.open(folder / "by_channel")
    for chunk in range(pooled.chunk_count):
        start, stop = (first_s + edge for edge in pooled.chunk_range(chunk))
        parts = [stretch(index) for index in range(start // _STRETCH_S, (stop - 1) // _STRETCH_S + 1)]
        inside = slice(start % _STRETCH_S, start % _STRETCH_S + stop - start)
        pooled.write(chunk, np.concatenate([part.pooled for part in parts])[inside])
        by_channel.write(chunk, np.concatenate([part.by_channel for part in parts])[inside])
        warnings.update(*(part.warnings for part in parts))
    record = stored.with_rule(NAME, stored.record.detections[NAME].rule)
    others = [code for code in record.warnings if code != "possible_seizure"]
    record = replace(record, warnings=[*sorted(warnings), *others])
    stored.results.save_record(stored.entry.recording, record)
    seal(folder, own_key, warnings=sorted(warnings), joined=key)
    return record


def _joined_key(results: ResultsFolder, entry: Entry) -> str:
    with contextlib.suppress(InputError):
        return read_json(results.folder(entry.recording) / "scores" / NAME / SEAL).get("joined", "")
    return ""


def _chains(stay: Stay) -> list[list[Place]]:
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
        if gap_s < -1 or NAME not in record.detections:
            chains.append([(outcome, 0, seconds)])
        elif gap_s <= CLOCK_SLACK_S and record.channels == current[-1][0].record.channels:
            first = max(first, current[-1][2])
            current.append((outcome, first, first + seconds))
        else:
            current, origin_s = [(outcome, 0, seconds)], at
            chains.append(current)
    return chains

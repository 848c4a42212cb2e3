"""The recordings that a model can learn from, with labels from label files or from a review."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ltm import spans
from ltm.clinical.outcome import Outcome
from ltm.errors import LtmError, NotScreenable
from ltm.events import POSSIBLE_SEIZURE
from ltm.io.formats import open_file
from ltm.io.labels.finder import LabelFinder
from ltm.parallel.failures import reason_for
from ltm.recording import Source
from ltm.results.overview import load_outcomes
from ltm.results.recording import StoredRecording
from ltm.screening.catalogue import signature_of
from ltm.screening.find import find_recordings
from ltm.screening.patients import Patients
from ltm.settings import Settings
from ltm.signals.eeg import Eeg
from ltm.signals.idle import montage_for
from ltm.spans import Span
from ltm.store.results import Entry, ResultsFolder, is_results_folder

log = logging.getLogger("ltm")

_DOUBT_S = 30  # around an event whose edges nobody has vouched for


@dataclass(frozen=True)
class Labelled:
    entry: Entry
    source: Source
    eeg: Eeg
    origin: str
    seizures: list[Span]
    background: list[Span]
    rejected: list[Span] = field(default_factory=list)


@dataclass(frozen=True)
class LeftOut:
    source: str
    reason: str
    failed: bool = False


def find_labelled(
    inputs: Sequence[Path], labels: Sequence[Path], settings: Settings
) -> tuple[list[Labelled], list[LeftOut]]:
    """An input or a label path may be a results folder, whose decisions are then the labels."""
    found: list[Labelled] = []
    left_out: list[LeftOut] = []
    copies: dict[str, str] = {}
    for entry, load in _candidates(inputs, labels, settings):
        try:
            if entry.signature in copies:  # in two folds, a copy would be tested on itself
                raise NotScreenable(f"it is a copy of {copies[entry.signature]}")
            found.append(load())
            copies |= {entry.signature: entry.source} if entry.signature else {}
        except NotScreenable as error:
            left_out.append(LeftOut(entry.source, str(error)))
        except LtmError as error:
            left_out.append(LeftOut(entry.source, str(error).removeprefix(f"{entry.source}: "), failed=True))
        except Exception as error:  # one bad file never stops the rest
            left_out.append(LeftOut(entry.source, reason_for(error), failed=True))
    for each in left_out:
        log.warning("%s: %s: %s", each.source, "failed" if each.failed else "skipped", each.reason)
    return found, left_out


def _candidates(
    inputs: Sequence[Path], labels: Sequence[Path], settings: Settings
) -> Iterator[tuple[Entry, Callable[[], Labelled]]]:
    reviewed, files = _results_and_rest(inputs)
    reviews, label_files = _results_and_rest(labels)
    patients = Patients(settings)
    found = find_recordings(files, settings.read_options) if files else []
    entries = patients.assign([Entry("", str(each.path), each.relative, signature_of(each.path)) for each in found])
    finder = LabelFinder(label_files, settings.encoding, only_recording=len(entries) + len(reviewed) == 1)
    for results, outcome in reviewed:
        by_user = settings.patient_pattern or settings.patient_table
        entry = patients.assign([outcome.entry])[0] if by_user else outcome.entry
        yield entry, partial(_from_results, entry, results, outcome, finder if label_files else None, settings)
    by_content = {each[1].entry.signature: each for each in sorted(reviews, key=lambda each: len(each[1].decisions))}
    for entry in entries:
        review = by_content.get(entry.signature) if entry.signature else None
        if review and (review[1].decisions or not label_files):
            yield entry, partial(_from_results, entry, *review, None, settings)
        else:
            yield entry, partial(_from_file, entry, None if reviews and not label_files else finder, settings)


def _results_and_rest(paths: Sequence[Path]) -> tuple[list[tuple[ResultsFolder, Outcome]], list[Path]]:
    folders = [ResultsFolder.open(path) for path in paths if is_results_folder(path)]
    outcomes = [(results, outcome) for results in folders for outcome in load_outcomes(results)]
    return outcomes, [path for path in paths if not is_results_folder(path)]


def _from_file(entry: Entry, finder: LabelFinder | None, settings: Settings) -> Labelled:
    if finder is None:
        raise NotScreenable("it is not in the results folder, or has changed since")
    source = open_file(Path(entry.source), settings.read_options)
    if not source.info.segments:
        raise NotScreenable("it holds no data records")
    montage = montage_for(source, settings.channels, settings.channel_map)
    return _with_label_file(entry, source, Eeg.of(source, montage), finder)


def _with_label_file(entry: Entry, source: Source, eeg: Eeg, finder: LabelFinder) -> Labelled:
    info = source.info
    labels = finder.find(Path(entry.source), info.start, info.span_s, info.annotations)
    if labels is None:
        raise NotScreenable("it has no labels")
    return Labelled(entry, source, eeg, labels.origin, labels.seizures, spans.subtract(info.recorded, labels.seizures))


def _from_results(
    entry: Entry, results: ResultsFolder, outcome: Outcome, finder: LabelFinder | None, settings: Settings
) -> Labelled:
    if outcome.record.status != "screened":
        raise NotScreenable(f"it was not screened: {outcome.record.reason}")
    is_decided = any(decision.verdict in ("confirmed", "rejected") for decision in outcome.decisions)
    if not (finder or is_decided or outcome.progress.is_complete):
        raise NotScreenable("none of its events has been confirmed or rejected, and it is not marked as read")
    stored = StoredRecording(results, outcome.entry, outcome.record)
    eeg = stored.eeg
    if settings.channels or settings.channel_map:
        eeg = Eeg.of(stored.source, montage_for(stored.source, settings.channels, settings.channel_map))
    if finder:
        return _with_label_file(entry, stored.source, eeg, finder)
    return Labelled(entry, stored.source, eeg, "decisions", *reviewed_spans(outcome))


def reviewed_spans(outcome: Outcome) -> tuple[list[Span], list[Span], list[Span]]:
    """Seizures, background, and the rejected events within that background.

    Only once every event is decided does the time that no detector flagged count as background too.
    """
    seizures = outcome.confirmed_spans
    rejected = spans.subtract(spans.union(d.span for d in outcome.decisions if d.verdict == "rejected"), seizures)
    if not all(map(outcome.verdict, outcome.events)):
        return seizures, rejected, rejected
    flagged = [event.span for found in outcome.record.detections.values() for event in found.events]
    flagged += [decision.span for decision in outcome.decisions if decision.verdict]
    flagged += outcome.spans_of(POSSIBLE_SEIZURE)
    doubtful = spans.union((start_s - _DOUBT_S, stop_s + _DOUBT_S) for start_s, stop_s in flagged)
    return seizures, spans.union(spans.subtract(outcome.record.analysed, doubtful) + rejected), rejected

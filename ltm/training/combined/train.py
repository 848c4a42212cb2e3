"""`ltm train --detector combined`: fit the two networks, and set α on people that they were not fitted to."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ltm import spans
from ltm.detectors.combined.detector import Combined
from ltm.detectors.combined.model import CombinedModel
from ltm.detectors.combined.network import Network
from ltm.detectors.events import find_events, scored_spans
from ltm.errors import LtmError, UsageError
from ltm.events import Grid
from ltm.parallel.failures import reason_for
from ltm.parallel.schedulers import available_cores
from ltm.settings import Settings
from ltm.training.combined.calibration import LEAST_WARNED, Trial, thresholds, warning_level
from ltm.training.combined.chances import chances_of
from ltm.training.combined.draws import Seconds, drawn_seconds
from ltm.training.combined.examples import REAL, SEIZURE, UNKNOWN, Example, Piece, Scratch, choose_pieces, examples_of
from ltm.training.combined.fit import BRIEF, LASTING, STEPS, fit_network
from ltm.training.labelled import Labelled, LeftOut, find_labelled
from ltm.training.validation import Tally

log = logging.getLogger("ltm")

FOLDS = 4
LEAST_BACKGROUND_S = 1000  # α = 0.001 cannot be set on less

Map = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class CombinedTraining:
    model: CombinedModel
    folds: list[tuple[str, Tally]]
    left_out: list[LeftOut]
    split_by: str = "patient"


@dataclass(frozen=True)
class Lessons:
    """Examples, and the seconds drawn from them."""

    examples: list[Example]
    seconds: Seconds
    each: Map  # maps over the workers

    def networks(self, people: set[str], start: CombinedModel | None, steps: int) -> list[Network]:
        chosen = np.isin(self.seconds.person, list(people))
        starts = (start.network, start.lasting) if start else (None,) * 2
        return list(self.each(partial(fit_network, self.seconds, chosen, steps=steps), (BRIEF, LASTING), starts))


@contextmanager
def gathered(recordings: Sequence[Labelled], left_out: list[LeftOut], workers: int) -> Iterator[Lessons]:
    """The examples lie in a temporary file meanwhile. A file that cannot be read is added to `left_out`."""
    threads = torch.get_num_threads()
    with tempfile.TemporaryDirectory(prefix="ltm-train-") as folder, ThreadPoolExecutor(workers) as pool:
        scratch, pieces = Scratch(Path(folder) / "examples"), choose_pieces(recordings)

        def measured(piece: Piece, seed: int) -> list[Example]:
            try:
                return list(examples_of(piece, scratch, seed))
            except (LtmError, ValueError) as error:
                left_out.append(LeftOut(piece.recording.entry.source, reason_for(error), failed=True))
                log.warning("%s: failed: %s", left_out[-1].source, left_out[-1].reason)
                return []

        def drawn(example: Example, chances: np.ndarray, seed: int) -> Seconds:
            return drawn_seconds(example, chances, np.random.default_rng(seed))

        try:
            torch.set_num_threads(1)  # the same weights, whatever the number of workers
            log.info("Measuring %.1f labelled hours", sum(each.last - each.first for each in pieces) / 3600)
            examples = [each for made in pool.map(measured, pieces, range(len(pieces))) for each in made]
            _check_enough(examples)
            parts = pool.map(drawn, examples, chances_of(examples), range(len(examples)))
            yield Lessons(examples, Seconds.joined(list(parts)), pool.map)
        finally:
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(threads)
            scratch.close()


def train_combined(
    inputs: Sequence[Path],
    labels: Sequence[Path],
    settings: Settings,
    start: Path | None,
    credit: Sequence[str],
    workers: int | None,
) -> CombinedTraining:
    begun = CombinedModel.load(start) if start else None
    if begun and not begun.lasting:
        raise UsageError(f"{start} holds weights of version 1, which cannot be fine-tuned; start from the shipped ones")
    recordings, left_out = find_labelled(inputs, labels, settings)
    with gathered(recordings, left_out, workers or available_cores()) as lessons:
        model, folds = fit_combined(lessons, {each.person for each in lessons.examples}, begun)
    about = model.fitted_to | {"data": [*(begun.fitted_to.get("data", []) if begun else []), *credit]}
    about |= {"fine_tuned_from": begun.key} if begun else {}
    return CombinedTraining(replace(model, fitted_to=about), folds, left_out)


def fit_combined(
    lessons: Lessons, people: set[str], start: CombinedModel | None = None
) -> tuple[CombinedModel, list[tuple[str, Tally]]]:
    """A model that rests on these people alone, and each fold's figures under networks fitted to the other folds."""
    real = [each for each in lessons.examples if each.origin == REAL and each.person in people]
    # A few minutes of EEG are learnt in fewer steps, and would be learnt by heart in more.
    steps = int(
        np.clip(sum((each.labels != UNKNOWN).sum() for each in real) / 40, STEPS / 10, STEPS / (4 if start else 1))
    )
    by_fold = []
    for place, fold in enumerate(deal_folds(real, FOLDS), 1):
        log.info("Fitting without fold %d", place)
        networks, held_out = lessons.networks(people - fold, start, steps), [e for e in real if e.person in fold]
        by_fold.append(list(lessons.each(Trial.of, held_out, [networks] * len(held_out), range(len(held_out)))))
    log.info("Fitting to all %d people", len(people))
    trials, (network, lasting) = [each for fold in by_fold for each in fold], lessons.networks(people, start, steps)
    z_scores, scores, one_channel = thresholds(trials)
    about = {
        "people": len(people),
        "hours": round(sum(int((each.labels != UNKNOWN).sum()) for each in real) / 3600, 1),
        "labels": "Seizure times came with the recordings. Simulated episodes were added.",
    }
    level = start.possible_seizure if start else LEAST_WARNED
    model = CombinedModel(network, lasting, z_scores, scores, level, one_channel, about)
    model = replace(model, possible_seizure=warning_level(trials, model))
    tallies = [sum((_tally(each, model) for each in fold), Tally()) for fold in by_fold]
    return model, [(f"fold {place}", tally) for place, tally in enumerate(tallies, 1)]


def deal_folds(examples: Sequence[Example], count: int) -> list[set[str]]:
    """People in order of name, dealt out in turn: first those with seizures among background, then with seizures."""
    kinds: dict[str, int] = {}
    for example in examples:
        seizure = example.labels == SEIZURE
        kind = 2 if not seizure.any() else 1 if seizure.mean() > 0.9 else 0
        kinds[example.person] = min(kind, kinds.get(example.person, kind))
    people = sorted(kinds, key=lambda person: (kinds[person], person))
    return [set(people[fold::count]) for fold in range(min(count, len(people)))]


def _tally(trial: Trial, model: CombinedModel) -> Tally:
    labels, score = trial.example.labels, model.as_z_scores(trial.verdict(model).score(model.scores[-1]))
    grid = Grid(1.0, 1.0, len(labels))
    events = find_events(score, grid, Combined(model, Settings.alpha).rule, scored_spans(score, grid))
    seizures, labelled = (spans.union(spans.runs(each)) for each in (labels == SEIZURE, labels != UNKNOWN))
    return Tally.of([event.span for event in events], seizures, labelled)


def _check_enough(examples: Sequence[Example]) -> None:
    real = [each for each in examples if each.origin == REAL]
    patients = {each.person for each in real if (each.labels == SEIZURE).any()}
    background_s = sum(int(((each.labels != SEIZURE) & (each.labels != UNKNOWN)).sum()) for each in real)
    if len(patients) < 2 or background_s < LEAST_BACKGROUND_S:
        raise UsageError(
            "combined is tested on other people than it is fitted to, so it needs seizures of at least 2 patients and "
            f"{LEAST_BACKGROUND_S} s of seizure-free EEG; these have {len(patients)} and {background_s} s"
        )

"""The cohorts, and figures by second as means over people."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from ltm import spans
from ltm.detectors.fitted.methods import Method
from ltm.settings import Settings
from ltm.spans import Span
from ltm.store.layout import digest
from ltm.training.examples import Example
from ltm.training.labelled import Labelled, find_labelled
from ltm.training.train import measure
from ltm.training.validation import Tally

FIGURES = "Precision | Recall | F1 | Worst F1 | Seizures found | False events"


@dataclass(frozen=True)
class Study:
    cohorts: Path  # as build_cohorts.py leaves them
    work: Path  # features and detections are kept here between runs
    workers: int | None = None
    held_out: Sequence[Path] = ()  # results of `combined` on people that it was not fitted to

    def recordings(self, cohort: str, people: str = "*") -> list[Labelled]:
        return find_labelled(sorted((self.cohorts / cohort).glob(people)), [], Settings())[0]

    def examples(self, method: Method, recordings: Sequence[Labelled]) -> list[Example]:
        """Without the recordings that do not suit the method, which are logged."""
        workspace = self.work / "features" / digest(method.extractor.key)
        return measure(method, recordings, workspace, lambda _: None, self.workers)


def tally(detected: Iterable[Span], recording: Labelled | Example, from_s: float = 0.0) -> Tally:
    """In whole seconds, as the cohorts' own scorer counts them."""
    seconds = spans.union((math.floor(start_s), math.ceil(stop_s)) for start_s, stop_s in detected)
    labelled = spans.intersect(spans.union(recording.seizures + recording.background), [(from_s, math.inf)])
    return Tally.of(seconds, spans.intersect(recording.seizures, labelled), labelled)


def by_person(tallies: Iterable[tuple[str, Tally]]) -> list[Tally]:
    people: dict[str, Tally] = {}
    for person, each in tallies:
        people[person] = people.get(person, Tally()) + each
    return list(people.values())


def figures(tallies: Iterable[tuple[str, Tally]]) -> str:
    """The cells under FIGURES, from (person, tally) pairs."""
    people = by_person(tallies)
    total = sum(people, Tally())
    means = [f"{mean(getattr(each, name) for each in people):.2f}" for name in ("precision", "recall", "f1")]
    return " | ".join(
        [
            *means,
            f"{min(each.f1 for each in people):.2f}",
            f"{total.found} of {total.seizures}",
            str(total.false_events),
        ]
    )

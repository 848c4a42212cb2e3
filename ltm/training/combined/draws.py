"""The seconds that the networks learn from, each seen as it was recorded or as another recording might show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ltm.detectors.combined.baseline import MOST_LIFT, quietest_in
from ltm.detectors.combined.inputs import CONTEXT_S, PLACES, WINDOWS, Stretch, places
from ltm.features.spectral import BANDS, summarise
from ltm.kernels.lanes import LANES
from ltm.signals.quality import Quality, is_analysed
from ltm.training.combined.examples import SEIZURE, Example

SECONDS = 110_000  # drawn for a fit before the other views are added, which bounds its memory
# A seizure among its own background; as a status that is its own baseline; and with no quiet minute at all.
AS_RECORDED, AS_STATUS, AS_UNBROKEN = range(3)

_FEW_CHANNELS = 0.15  # the share of seconds seen through one to four channels
_AFTER_SUPPRESSION = 0.1  # the share of days whose quietest minutes are flat, from sedation or after a seizure
_BESIDE_STATUS = 0.2
_OTHER_VIEWS = 0.5  # how often a seizure's second is drawn AS_STATUS, and AS_UNBROKEN, for once AS_RECORDED


@dataclass(frozen=True)
class Seconds:
    """Each is a run of rows: one for each of its usable channels."""

    inputs: np.ndarray  # row × input
    counts: np.ndarray
    seizure: np.ndarray
    view: np.ndarray
    person: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Seconds"]) -> "Seconds":
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def stretch_of(measures: np.ndarray, names: Sequence[str], quietest: np.ndarray | None = None) -> Stretch:
    measures = measures.astype(np.float32, copy=False)
    usable, summary = ~np.isnan(measures[:, 0]), _summary(measures)
    return Stretch.of(measures, usable, summary, 0, names, quietest_in(summary) if quietest is None else quietest)


def through_channels(stretch: Stretch, count: int, rng: np.random.Generator) -> Stretch:
    """As if only so many of its channels had been recorded."""
    chosen = np.sort(rng.permutation(len(stretch.names))[:count])
    narrowed = {name: getattr(stretch, name)[..., chosen] for name in ("measures", "usable", "references")}
    return replace(stretch, names=[stretch.names[place] for place in chosen], **narrowed)


def lifts_of_a_day(count: int, rng: np.random.Generator) -> np.ndarray:
    """Count × band. In a day, any EEG stands over the quietest minutes: its slow bands asleep, its fast ones awake."""
    along = np.linspace(0, 1, len(BANDS))
    slow, fast, level = rng.random((3, count, 1)) ** [[[1]], [[1]], [[2]]] * (rng.random((3, count, 1)) < 0.5)
    suppressed = (rng.random((count, 1)) < _AFTER_SUPPRESSION) * rng.uniform(0.5, MOST_LIFT, (count, 1))
    return (1.5 * slow * (1 - along) ** 1.5 + fast * along**2 + 0.5 * level + suppressed).astype(np.float32)


def within_a_day(stretch: Stretch, rng: np.random.Generator) -> Stretch:
    references = stretch.references.copy()
    references[:, -len(BANDS) :] = np.minimum(references[:, -len(BANDS) :] + lifts_of_a_day(1, rng).T, MOST_LIFT)
    return replace(stretch, references=references)


def drawn_seconds(example: Example, chances: np.ndarray, rng: np.random.Generator) -> Seconds:
    """Each second as often as its chance among SECONDS says."""
    parts = []
    for view, stretch, seizure, expected in _views(example, chances * SECONDS, rng):
        times = np.floor(expected + rng.random(len(expected))).astype(int) * is_analysed(stretch.usable)
        seconds, channels = np.repeat(np.arange(len(times)), times), len(stretch.names)
        inputs = np.zeros((len(seconds), channels + LANES, len(WINDOWS) + len(PLACES)), np.float16)
        inputs[:, :channels, len(WINDOWS) :] = places(tuple(stretch.names))
        for bundle, rows, values in stretch.inputs() if len(seconds) else ():
            drawn = slice(*np.searchsorted(seconds, [rows.start, rows.stop]))
            lanes = slice(bundle * LANES, (bundle + 1) * LANES)
            inputs[drawn, lanes, : len(WINDOWS)] = values[seconds[drawn] - rows.start].swapaxes(1, 2)
        usable, about = stretch.usable[seconds], (np.full(len(seconds), each) for each in (view, example.person))
        parts.append(Seconds(inputs[:, :channels][usable], usable.sum(axis=1), seizure[seconds], *about))
    return Seconds.joined(parts)


def _views(
    example: Example, expected: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[int, Stretch, np.ndarray, np.ndarray]]:
    measures, seizure = example.measures.read().astype(np.float32), example.labels == SEIZURE
    quietest = quietest_in(_summary(measures))
    is_unbroken = (~seizure).sum() < min(CONTEXT_S, seizure.sum())
    stretch = stretch_of(measures, example.names, quietest)
    views = [(AS_UNBROKEN if is_unbroken else AS_RECORDED, stretch, seizure, expected)]
    if seizure.sum() >= CONTEXT_S and not is_unbroken:
        status, unbroken = (stretch_of(measures[seizure], example.names, quiet) for quiet in (quietest, None))
        for view, alone in ((AS_STATUS, status), (AS_UNBROKEN, unbroken)):
            views.append((view, alone, seizure[seizure], expected[seizure] * _OTHER_VIEWS))
        # The minutes beside a status have it for their baseline too.
        beside = replace(stretch, references=status.references[:1], rows=np.zeros_like(stretch.rows))
        views.append((AS_STATUS, beside, seizure, expected * ~seizure * _BESIDE_STATUS))
    for view, stretch, labels, times in views:
        yield view, stretch, labels, times * (1 - _FEW_CHANNELS)
        for count in (1, int(rng.integers(2, 5))):
            yield view, through_channels(stretch, count, rng), labels, times * _FEW_CHANNELS / 2


def _summary(measures: np.ndarray) -> np.ndarray:
    return summarise(measures, np.isnan(measures[:, 0]) * np.uint8(Quality.FLAT))

"""The main reading of a stay against each blind second reading."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ltm.clinical.items import Item
from ltm.clinical.timeline import Stay

NOT_MARKED = "not marked"  # of a seizure that only the other reader added


@dataclass(frozen=True)
class Pair:
    item: Item  # of the main reading, where that has one
    first: str
    second: str
    second_item: Item | None

    @property
    def agrees(self) -> bool:
        return _standing(self.first) == _standing(self.second)


@dataclass(frozen=True)
class Comparison:
    reader: str
    pairs: list[Pair]  # all that both have decided, in order of onset

    @property
    def disagreements(self) -> list[Pair]:
        return [pair for pair in self.pairs if not pair.agrees]

    @property
    def kappa(self) -> float | None:
        """Cohen's κ. None where both gave one verdict throughout, since chance then explains all."""
        count = len(self.pairs)
        first, second = (Counter(_standing(getattr(p, name)) for p in self.pairs) for name in ("first", "second"))
        by_chance = sum(first[verdict] * second[verdict] for verdict in first)
        agreed = count - len(self.disagreements)
        return (agreed * count - by_chance) / (count**2 - by_chance) if by_chance < count**2 else None


def comparisons(stay: Stay) -> list[Comparison]:
    readers = sorted({name for outcome, _ in stay.members for name in outcome.second_readers})
    return [Comparison(name, _pairs(stay, stay.read_by(name))) for name in readers]


def _pairs(first: Stay, second: Stay) -> list[Pair]:
    """A seizure that one reader added counts against the other, whether or not that one has finished."""
    theirs, pairs = [item for item in second.items if item.status != "note"], []
    for item in (item for item in first.items if item.status != "note"):
        other = _counterpart(item, theirs)
        theirs = [each for each in theirs if each is not other]
        pairs.append(Pair(item, item.verdict, other.verdict if other else NOT_MARKED, other))
    pairs += [Pair(item, NOT_MARKED, item.verdict, item) for item in theirs]
    return sorted((pair for pair in pairs if pair.first and pair.second), key=lambda pair: pair.item.onset_s)


def _counterpart(item: Item, others: Sequence[Item]) -> Item | None:
    def likeness(other: Item) -> tuple[bool, float]:
        is_same = item.event is not None and (item.recording, item.event) == (other.recording, other.event)
        return is_same, item.overlap_s((other.onset_s, other.stop_s))

    best = max((each for each in others if each.kind == item.kind), key=likeness, default=None)
    return best if best and likeness(best) > (False, 0.0) else None


def _standing(verdict: str) -> str:
    return "rejected" if verdict == NOT_MARKED else verdict

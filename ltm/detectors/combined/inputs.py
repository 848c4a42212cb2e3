"""What the networks of `combined` see of each channel and second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ltm.detectors.combined.baseline import BASELINE_STEP_S, REFERENCES, references
from ltm.features.spectral import BANDS, LEVELS, MEASURES, SHAPES, SUMMARY_S
from ltm.io.electrodes import electrodes, is_scalp
from ltm.kernels import network
from ltm.kernels.lanes import LANES, bundles, to_bundles
from ltm.kernels.network import CONTEXT_S, PIECE_S
from ltm.kernels.order import quantiles

# Eyes show at the front, chewing at the temples and alpha at the back.
PLACES = {"frontopolar": ("Fp",), "temporal": ("T", "FT"), "occipital": ("O", "PO")}

_SPREADING = ("2-4Hz", "4-6Hz", "8-13Hz", "18-26Hz", "line_length")
_AGREEING = ("rhythm", "log_peak_hz")
# A discharge has a field over neighbouring electrodes; most artefact has none.
_FIELD = (
    *(f"{name} rise of {where}" for where in ("the neighbours", "the head") for name in _SPREADING),
    *(f"{name} apart from the neighbours'" for name in _AGREEING),
    "rms over the head's",
)
_measure, _reference = MEASURES.index, REFERENCES.index

# The names of the inputs are in the weights file, which calls the baseline a floor.
_RISES = {f"{n} over its floor": (network.OVER, _measure(n), _reference(("baseline", n))) for n in LEVELS}
_FORMS = {
    **{name: (network.AS_IT_IS, _measure(name), 0) for name in SHAPES},
    **{f"{name} over rms": (network.LESS, _measure(name), _measure("rms")) for name in LEVELS if name != "rms"},
}
_UNUSUAL = {f"{n} over its usual": (network.OVER, _measure(n), _reference(("usual", n))) for n in MEASURES}
_HIGH = {f"{n} over its high": (network.OVER, _measure(n), _reference(("high", n))) for n in LEVELS}
_CHANGES = {f"change of {n}": (network.CHANGE, _measure(n), 1) for n in ("rms", "line_length", "log_peak_hz")}
# Any brain's rhythm wanders by a per cent from one second to the next. A machine's does not.
_WANDER = {"wander of log_peak_hz": (network.CHANGE, _measure("log_peak_hz"), 100)}
_LIFTS = {f"floor of {n} over its quietest": (network.REFERENCE, 0, _reference(("lift", n))) for n in BANDS}
_FIELDS = {name: (network.FIELD, 0, place) for place, name in enumerate(_FIELD)}
_TERMS = _RISES | _FORMS | _UNUSUAL | _HIGH | _CHANGES | _WANDER | _LIFTS | _FIELDS

_AROUND = [
    *(f"{name} over its floor" for name in ("0.5-2Hz", "4-6Hz", "8-13Hz", "18-26Hz", "trough")),
    "rhythm",
    "log_peak_hz",
]
_BEFORE, _AFTER = (-CONTEXT_S, -5), (5, CONTEXT_S)
# A term, and the seconds over which it is averaged. Those before and after show evolution and the post-ictal drop.
RELEASE_1_WINDOWS = (
    *((f"{name} over its floor", 0, 0) for name in ("rms", "line_length", "trough")),
    *((term, -1, 1) for term in _RISES),
    *((term, -4, 4) for term in _RISES | _FORMS),
    *((term, *around) for around in (_BEFORE, _AFTER) for term in _AROUND),
)
_DISTANCE = ("distance from the usual spectrum", -1, 1)
WINDOWS = (
    *RELEASE_1_WINDOWS,
    *((term, -1, 1) for term in (*list(_UNUSUAL)[: len(LEVELS)], *_HIGH, *_FIELDS)),
    *((term, -4, 4) for term in (*list(_UNUSUAL)[len(LEVELS) :], *_CHANGES)),
    *((term, *around) for term in _WANDER for around in ((-10, 0), (1, 11))),
    *((term, 0, 0) for term in _LIFTS),
    _DISTANCE,
)
LIFTS = [WINDOWS.index((term, 0, 0)) for term in _LIFTS]
# The seconds around may count for little more than a second's own, or a large seizure would spill into its neighbours.
CAPS = {
    **{(term, -4, 4): ((term, -1, 1), 0.4) for term in _RISES},
    **{
        (term, *around): ((term, -4, 4), 0.1 if term == "rhythm" else 0.3)
        for term in _AROUND
        for around in (_BEFORE, _AFTER)
        if term != "log_peak_hz"
    },
}
_TERM_TABLE = np.array(list(_TERMS.values()))
_WINDOW_TABLE = np.array(
    [
        (list(_TERMS).index(each[0]), *each[1:], WINDOWS.index(CAPS[each][0]) if each in CAPS else -1)
        for each in WINDOWS[:-1]
    ]
)
_SLACK = np.array([CAPS[each][1] if each in CAPS else 0 for each in WINDOWS], np.float32)
_PICKED = np.array([_measure(name) for name in (*_SPREADING, *_AGREEING, "rms")])


def input_names(windows: Sequence[tuple[str, int, int]]) -> list[str]:
    return [f"{term}, {start} to {stop} s" for term, start, stop in windows] + list(PLACES)


@dataclass(frozen=True)
class Stretch:
    """Consecutive seconds of features, with what they are compared to."""

    measures: np.ndarray  # second × measure × channel
    usable: np.ndarray  # second × channel
    references: np.ndarray  # row × REFERENCES × channel; with the baselines alone, it gives the RELEASE_1_WINDOWS
    rows: np.ndarray  # of the references, for each second
    names: Sequence[str]

    @classmethod
    def of(
        cls,
        measures: np.ndarray,
        usable: np.ndarray,
        summary: np.ndarray,
        at_s: int,
        names: Sequence[str],
        quietest: np.ndarray,
    ) -> "Stretch":
        """`measures` begin `at_s` into `summary`."""
        found = references(summary, at_s // SUMMARY_S, -(-(at_s + len(measures)) // SUMMARY_S), quietest)
        return cls.filled(measures, usable, found, names)

    @classmethod
    def filled(cls, measures: np.ndarray, usable: np.ndarray, found: np.ndarray, names: Sequence[str]) -> "Stretch":
        """A channel that is usable only in snatches, too short for a summary, is compared to those."""
        if (missing := np.isnan(found).any(axis=(0, 1)) & usable.any(axis=0)).any():
            snatches = np.where(usable[:, None, missing], measures[..., missing], np.nan)
            low, usual, high = quantiles(snatches, 0.2, 0.5, 0.7)
            instead = np.concatenate([low[: len(LEVELS)], usual, high[: len(LEVELS)], 0 * low])[: found.shape[1]]
            found[..., missing] = np.where(np.isnan(found[..., missing]), instead, found[..., missing])
        return cls(measures, usable, found, np.arange(len(measures)) // BASELINE_STEP_S, names)

    def given(self, in_context: bool = True) -> network.Given:
        """As the kernels take it. Out of context, each row stands for the seconds around it too."""
        is_whole, links = self.references.shape[1] == len(REFERENCES), _neighbours(tuple(self.names))
        terms = _TERM_TABLE if is_whole else _TERM_TABLE[: len(_RISES | _FORMS)]
        width, seconds = len(WINDOWS if is_whole else RELEASE_1_WINDOWS), PIECE_S + 2 * CONTEXT_S + 1
        return network.Given(
            measures=_spare(self.measures),
            usable=_spare(self.usable),
            references=_spare(np.nan_to_num(self.references)),
            rows=np.ascontiguousarray(self.rows),
            terms=terms,
            windows=_WINDOW_TABLE[:width] * [1, in_context, in_context, 1],
            slack=_SLACK,
            picked=_PICKED if is_whole else _PICKED[:0],
            links=links,
            distance=(len(RELEASE_1_WINDOWS), len(RELEASE_1_WINDOWS) + len(BANDS) * is_whole),
            field=bundles(seconds, len(_FIELD), links.shape[1]),
            running=bundles(seconds, len(terms) + 1),
            inputs=bundles(PIECE_S, width),
        )

    def inputs(self) -> Iterator[tuple[int, slice, np.ndarray]]:
        """A bundle, some seconds, and their windows as second × input × lane, which the next answer overwrites."""
        given = self.given()
        for first in range(0, len(self.rows), PIECE_S):
            for bundle in range(given.links.shape[1]):
                count = network.piece_inputs(given, first, bundle)
                yield bundle, slice(first, first + count), given.inputs[:count]


@cache
def places(names: tuple[str, ...]) -> np.ndarray:
    """Channel × PLACES."""
    pairs = [electrodes(name) or () for name in names]
    return np.array(
        [[any(e.startswith(starts) for e in pair) for starts in PLACES.values()] for pair in pairs], np.float32
    )


@cache
def _neighbours(names: tuple[str, ...]) -> np.ndarray:
    """Channel × bundle × lane: 1 where two share an electrode on the scalp. One with none stands in for them."""
    pairs = [{each for each in electrodes(name) or () if is_scalp(each)} for name in names]
    links = np.array([[1e-3 if a is b else bool(a & b) for a in pairs] for b in pairs], np.float32)
    return np.ascontiguousarray(to_bundles(links).swapaxes(0, 1))


def _spare(values: np.ndarray) -> np.ndarray:
    """As float32 that a kernel may read a whole run of lanes from, even at its last element."""
    out = np.empty(values.size + LANES, np.float32)
    out[values.size :], copy = 0, out[: values.size].reshape(values.shape)
    copy[:] = values
    return copy

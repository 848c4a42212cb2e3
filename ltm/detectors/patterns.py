"""Findings other than seizures, by rules written from the ACNS's definitions (2021). docs/findings.md has them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ltm import spans
from ltm.events import Event
from ltm.features.extractor import Features
from ltm.features.patterns import ALIKE, STEP_S, is_frontopolar
from ltm.features.spectral import MEASURES, SIDES, SUMMARY_S, TRENDS, SpectralFeatures
from ltm.io.electrodes import side
from ltm.kernels.patterns import DELTA_S
from ltm.signals.eeg import Eeg
from ltm.signals.quality import UNUSABLE, is_analysed
from ltm.spans import Span
from ltm.store.arrays import Rows
from ltm.store.layout import PATTERNS

_PIECE_S, _MARGIN_S = 7200, 240
_JOIN_S = 30  # a pattern that returns within this time is one finding
_CYCLES = 6
_LATERAL = 1.5  # how much larger one side is in a lateralised pattern
# Any long EEG has a doubtful run now and then. One counts if it is plain, or "frequent" in the minutes around it.
_FREQUENT, _AROUND_S = 0.1, 150
_REGULAR, _PLAINLY_REGULAR = 0.43, 0.65
_STEADY_S, _STEADY_SHARE, _ALPHA_HZ = 60, 0.005, (7.5, 13.0)
_SUPPRESSION_WINDOW_S = 120
_OVER_MUSCLE = 30  # in power
_DROWSY_HZ = 3.0  # the theta of drowsiness reaches down to here
_LEVELS = [MEASURES.index(name) for name in ("0.5-2Hz", "2-4Hz", "26-36Hz", "rms")]


@dataclass(frozen=True)
class _Sighting:
    """Some seconds of a pattern."""

    span: Span
    frequency_hz: float
    power: np.ndarray  # by channel
    is_plain: bool = True


@dataclass(frozen=True)
class _Piece:
    """Some hours of a recording's features."""

    features: Features
    names: Sequence[str]
    first: int
    last: int

    @cached_property
    def usable(self) -> np.ndarray:
        return self.features.spectral("quality").read(self.first, self.last) & UNUSABLE == 0

    @cached_property
    def behind_eyes(self) -> np.ndarray:
        return np.array([not is_frontopolar(name) for name in self.names])

    @cached_property
    def measures(self) -> Rows:
        return Rows(self.features.spectral("measures"))

    def rows(self, array: str, step_s: int = 1) -> np.ndarray:
        stored = (
            self.features.spectral(array) if array in ("summary", "trends") else self.features[f"{PATTERNS}/{array}"]
        )
        return stored.read(self.first // step_s, -(-self.last // step_s))


@dataclass(frozen=True)
class Sightings:
    steady: list[_Sighting]
    periodic: list[_Sighting]
    rhythmic: list[_Sighting]
    suppressed: list[Span]


def find_patterns(eeg: Eeg, features: Features, analysed: Sequence[Span], from_s: int = 0) -> list[Event]:
    """The search begins a little before `from_s`."""
    return patterns_from([look(eeg, features, first) for first in pieces(eeg, from_s)], eeg, analysed)


def pieces(eeg: Eeg, from_s: int = 0) -> list[int]:
    """The first second of each that can be looked at apart."""
    firsts = range(from_s // SUMMARY_S * SUMMARY_S, SpectralFeatures().grid(eeg).count, _PIECE_S)
    return [first for first in firsts if eeg.info.segments_within(first, first + _PIECE_S)]


def look(eeg: Eeg, features: Features, first: int) -> Sightings:
    last = min(features.spectral("quality").layout.length, first + _PIECE_S + _MARGIN_S)
    piece = _Piece(features, eeg.montage.names, max(0, first - _MARGIN_S), last)
    steady, periodic, rhythmic = (list(each(piece)) for each in (_interference, _periodic_discharges, _rhythmic_delta))
    suppressed = [] if eeg.scale_warning else _burst_suppression(piece)  # its rule is in µV
    return Sightings(steady, periodic, rhythmic, suppressed)


def patterns_from(seen: Sequence[Sightings], eeg: Eeg, analysed: Sequence[Span]) -> list[Event]:
    """In order of onset. None reaches into time that was not analysed."""
    names, suppressed = eeg.montage.names, [span for each in seen for span in each.suppressed]
    steady, periodic, rhythmic = (
        [one for each in seen for one in getattr(each, kind)] for kind in ("steady", "periodic", "rhythmic")
    )
    # A machine's line imitates both patterns, and periodic discharges have a rhythm of their own.
    periodic = _convincing([each for each in periodic if not _is_explained(each, steady, 0.1)], analysed)
    rhythmic = [each for each in rhythmic if not _is_explained(each, steady, 0.1)]
    rhythmic = _convincing([each for each in rhythmic if not _is_explained(each, periodic, np.inf)], analysed)
    found = [
        *_findings(steady, ("interference", "interference"), names, analysed),
        *_findings(periodic, ("lpd", "gpd"), names, analysed),
        *_findings(rhythmic, ("lrda", "grda"), names, analysed),
        *(Event(a, b - a, kind="burst_suppression") for a, b in spans.intersect(spans.union(suppressed), analysed)),
    ]
    return sorted(found, key=lambda event: (event.onset_s, event.kind))


def _interference(piece: _Piece) -> Iterator[_Sighting]:
    """No brain but a resting one's alpha keeps a frequency to half a per cent for a minute."""
    summary, rows = piece.rows("summary", SUMMARY_S), _STEADY_S // SUMMARY_S
    if len(summary) < rows:
        return
    log_hz, share = (
        np.lib.stride_tricks.sliding_window_view(summary[:, MEASURES.index(name)], rows, axis=0)
        for name in ("log_peak_hz", "peak_share")
    )
    hz, wander = np.exp(log_hz.mean(axis=2)), log_hz.std(axis=2)
    allowed = np.where((hz > _ALPHA_HZ[0]) & (hz < _ALPHA_HZ[1]), _STEADY_SHARE / 3, _STEADY_SHARE)
    steady = (wander < allowed) & (share.mean(axis=2) > 0.4)
    for row in np.flatnonzero(steady.sum(axis=1) >= min(2, len(piece.names))).tolist():
        start_s = piece.first + row * SUMMARY_S
        yield _Sighting((start_s, start_s + _STEADY_S), float(np.median(hz[row, steady[row]])), 1.0 * steady[row])


def _periodic_discharges(piece: _Piece) -> Iterator[_Sighting]:
    count, period_s, steadiness, likeness, prominence, first_s, last_s, width_s, on_beats = np.moveaxis(
        piece.rows("discharges", STEP_S), 2, 0
    )
    # Discharges that barely stand out must keep time the better.
    stark = (prominence >= 5) & (steadiness >= 0.39) & (likeness >= ALIKE)
    faint = (count >= _CYCLES + 3) & (steadiness >= 0.85) & (likeness >= 0.7)
    is_heart = (on_beats >= 0.8) | ((width_s < 0.1) & (steadiness >= 0.85) & (period_s < 1.25))
    steps, sides = np.nonzero((count > _CYCLES) & (stark | faint) & ~is_heart)
    fields = piece.rows("field", STEP_S) if len(steps) else np.empty(0)
    for at in zip(steps.tolist(), sides.tolist(), strict=True):
        begin, end = (at[0] * STEP_S + edge for edge in (first_s[at] - 0.25, last_s[at] + 0.5))
        usable = piece.usable[max(0, int(begin)) : int(end) + 1].all(axis=0)
        field = fields[at] * usable
        # A blink has no field behind the eyes, and a loose electrode shows in two channels alone.
        if (
            field[piece.behind_eyes].max() >= 0.7
            and (field[piece.behind_eyes] >= 0.4).sum() >= 2
            and (field >= 0.3).sum() >= 3
        ):
            is_plain = bool(stark[at] and steadiness[at] >= 0.85 and count[at] >= _CYCLES + 3)
            yield _Sighting((piece.first + begin, piece.first + end), 1 / period_s[at], field**2, is_plain)


def _rhythmic_delta(piece: _Piece) -> Iterator[_Sighting]:
    if piece.behind_eyes.sum() < 2 or len(piece.names) < 3:
        return
    regularity, period_s = piece.rows("delta").swapaxes(0, 1)
    regularity *= piece.usable
    reach = DELTA_S // 2
    for low, high in _lasting(_in_a_field(regularity, piece.behind_eyes, _REGULAR)):
        begin, end = max(0, low - reach), min(len(regularity), high + reach)
        levels = piece.measures.read(piece.first + begin, piece.first + end, _LEVELS)
        slower, faster, muscle, whole = np.fmax(np.exp(2 * levels), 0).mean(axis=0)
        delta = (slower + faster) * piece.usable[low:high].all(axis=0)
        # Chewing has a rhythm too, with bursts of muscle on it.
        leads = (delta > 0.5 * whole) & (delta > 0.15 * delta.max()) & (delta > _OVER_MUSCLE * muscle)
        regular = regularity[low:high] * leads
        if not len(_lasting(_in_a_field(regular, piece.behind_eyes, _REGULAR))):
            continue
        hz = 1 / float(np.median(period_s[low:high][regular > _REGULAR]))
        is_plain = len(_lasting(_in_a_field(regular, piece.behind_eyes, _PLAINLY_REGULAR))) > 0
        is_blinking = delta.max() > 1.25**2 * delta[piece.behind_eyes].max()
        if (end - begin) * hz >= _CYCLES and not is_blinking and (is_plain or hz <= _DROWSY_HZ):
            power = delta * np.maximum(regular.mean(axis=0), 0.1)
            yield _Sighting((piece.first + begin, piece.first + end), hz, power, is_plain)


def _in_a_field(regularity: np.ndarray, behind_eyes: np.ndarray, least: float) -> np.ndarray:
    """Three channels, since a loose electrode shows in two."""
    regular = regularity > least
    everywhere, behind = (regular @ np.array([np.ones(len(behind_eyes)), behind_eyes], np.float32).T).T
    return (everywhere >= 3) & (behind >= 2)


def _lasting(marked: np.ndarray) -> list[list[int]]:
    return [run for run in spans.runs(marked).tolist() if run[1] - run[0] >= 3]


def _burst_suppression(piece: _Piece) -> list[Span]:
    trends = piece.rows("trends")[:, SIDES.index("all")]
    amplitude_uv, share = (trends[:, TRENDS.index(name)] for name in ("amplitude_uv", "suppression"))
    analysed, width = is_analysed(piece.usable), min(_SUPPRESSION_WINDOW_S, len(share))
    quiet, burst = analysed & (share >= 0.9), analysed & (share <= 0.25) & (amplitude_uv >= 20)
    if width < 2 * DELTA_S or 2 * quiet.sum() < width:
        return []
    onsets = np.diff(burst, prepend=False) & burst
    quiet_s, bursts = (np.convolve(each, np.ones(width), "valid") for each in (quiet, onsets))
    # A single step from one state to the other is no alternation.
    changes = np.convolve(np.diff(quiet, prepend=quiet[0]), np.ones(width), "valid")
    alternates = (bursts >= 1) & (changes >= np.where(quiet_s >= 0.9 * width, 2, 3))
    windows = spans.runs((quiet_s >= width / 2) & alternates)
    found = []
    for first, last in spans.union(windows + np.array([0, width - 1])):
        seconds = int(first) + np.flatnonzero(quiet[int(first) : int(last)])
        found.append((float(piece.first + seconds[0]), float(piece.first + seconds[-1] + 1)))
    return found


def _is_explained(sighting: _Sighting, others: Sequence[_Sighting], within_share: float) -> bool:
    """Whether another overlaps it, at about the same frequency."""
    start, stop = sighting.span
    return any(
        other.span[0] < stop
        and other.span[1] > start
        and abs(other.frequency_hz / sighting.frequency_hz - 1) < within_share
        for other in others
    )


def _convincing(sightings: Sequence[_Sighting], analysed: Sequence[Span]) -> list[_Sighting]:
    middles = np.array([sum(each.span) / 2 for each in sightings])
    seen_s, analysed_s = (
        spans.covered_before(each, middles + _AROUND_S) - spans.covered_before(each, middles - _AROUND_S)
        for each in (spans.union(each.span for each in sightings), analysed)
    )
    return [
        each
        for each, frequent in zip(sightings, seen_s >= _FREQUENT * analysed_s, strict=True)
        if frequent or each.is_plain
    ]


def _findings(
    sightings: Sequence[_Sighting], kinds: tuple[str, str], names: Sequence[str], analysed: Sequence[Span]
) -> Iterator[Event]:
    """`kinds` are the lateralised and the generalised one."""
    sides, ordered = np.array([side(name) for name in names]), sorted(sightings, key=lambda each: each.span)
    starts = [each.span[0] for each in ordered]
    for whole in spans.union((each.span for each in ordered), _JOIN_S):
        inside = ordered[slice(*np.searchsorted(starts, whole))]
        power = sum(each.power / each.power.max() for each in inside) + np.zeros(len(names))
        left, right = (power[sides == each].mean() if each in sides else np.nan for each in ("left", "right"))
        where = "left" if left > _LATERAL**2 * right else "right" if right > _LATERAL**2 * left else "both"
        where = "" if np.isnan(left + right) else where
        is_lateral = where in ("left", "right")
        ranked = [at for at in np.argsort(-power, kind="stable") if not is_lateral or sides[at] == where]
        about = {
            "channels": tuple(names[at] for at in ranked[:4] if power[at] >= power[ranked[0]] / 4),
            "side": where,
            "frequency_hz": round(float(np.median([each.frequency_hz for each in inside])), 1),
            "kind": kinds[not is_lateral],
        }
        for start_s, stop_s in spans.intersect([whole], analysed):
            yield Event(round(start_s, 2), round(round(stop_s, 2) - round(start_s, 2), 2), **about)  # type: ignore[arg-type]

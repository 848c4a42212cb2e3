"""Rhythmic delta and periodic discharges, on channels at 32 Hz."""

from typing import Any

import numpy as np

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import LANES, absolute, if_greater, lane_sum, load, maximum, minimum, splat, store

RATE_HZ = 32
DELTA_S = 7
LAGS = 33  # at 16 Hz: periods up to 2 s
_SHORTEST_LAG = 4  # 4 Hz

COUNT, PERIOD, STEADY, LIKENESS, PROMINENCE, FIRST, LAST, WIDTH = range(8)
_BEFORE, _AFTER, _SHIFT, _APART = 6, 8, 3, 7  # samples
_STANDS_OUT, _ALIKE = 1.7, 0.55
_FEWEST, _FAINTEST = 6, 2.3  # discharges in a window, and how far that many must stand out


@kernel
def slowed(bundle: np.ndarray, out: np.ndarray) -> None:
    """From 128 Hz to 32 Hz, through a triangular low-pass."""
    last = len(bundle) - 1
    for at in range(len(out)):
        total = load(bundle, 4 * at) * (4 / 16)
        for away in range(1, 4):
            total += (load(bundle, max(4 * at - away, 0)) + load(bundle, min(4 * at + away, last))) * ((4 - away) / 16)
        store(out, at, total)


@kernel
def delta_rhythm(slow: np.ndarray, slopes: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """out[0 and 1, second]: how regular the delta is over the DELTA_S around, and its period in seconds.

    It works on the slope, in which a slow drift counts for little. Regularity is half the rise of the autocorrelation
    from its trough to its next peak: 1 for a sine, and near 0 for noise or for single transients.
    """
    count, seconds, per_second = len(slow) // 2, out.shape[1], RATE_HZ // 2
    for at in range(count):
        a, b = load(slow, max(2 * at - 2, 0)), load(slow, max(2 * at - 1, 0))
        c, d = load(slow, min(2 * at + 1, 2 * count - 1)), load(slow, min(2 * at + 2, 2 * count - 1))
        store(slopes, LAGS + at, c + d - a - b)
    for at in range(LAGS):  # so that no sum need look out for the ends
        store(slopes, at, 0.0)
        store(slopes, LAGS + count + at, 0.0)
    for second in range(seconds):
        for lag in range(LAGS):
            total, first = splat(0.0), LAGS + second * per_second - lag // 2
            for at in range(per_second):
                total += load(slopes, first + at) * load(slopes, first + at + lag)
            store(sums, second * LAGS + lag, total)
    for second in range(seconds):
        low = max(0, min(second - DELTA_S // 2, seconds - DELTA_S))
        high = min(seconds, low + DELTA_S)
        scale = before = now = best = period = trough = splat(0.0)
        for lag in range(LAGS):
            following = splat(1e-12)
            for near in range(low, high):
                following += load(sums, near * LAGS + lag)
            if lag == 0:
                scale = 1.0 / following
            following *= scale
            if lag > _SHORTEST_LAG:
                # The peak of the parabola through three lags.
                shift = (following - before) / (4.0 * now - 2.0 * (before + following) + 1e-9)
                peak = now + (following - before) * shift * 0.25
                rise = (peak + minimum(0.0 - trough, peak + 0.2)) * 0.5
                rise = if_greater(now, before, if_greater(following, now, 0.0, rise), 0.0)
                period = if_greater(rise, best + 0.1, (shift + (lag - 1)) * (1 / per_second), period)
                best = if_greater(rise, best + 0.1, rise, best)
            elif lag > 2:  # a rhythm that is faster than delta also repeats at its longer multiples
                best = if_greater(now, 0.2, if_greater(now, before, 9.0, best), best)
            trough = minimum(trough, following)
            before, now = now, following
        store(out, second, if_greater(best, 8.0, 0.0, best))
        store(out, seconds + second, period)


def periodic_discharges(
    slow: np.ndarray, members: np.ndarray, starts: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each window of some bundles: COUNT … WIDTH; the discharges' field by lane, 1 where largest; their samples.

    Discharges are the peaks of the summed slope of the lanes in which `members` is 1 that stand out, and that resemble
    one of the largest. All is zero, and the samples NaN, where there are too few.
    """
    height = _height(slow, members)
    peaks, times = _peaks(height), np.full((len(starts), length // _BEFORE), np.nan)
    out, field = np.zeros((len(starts), WIDTH + 1), np.float32), np.zeros((len(starts), members.size), np.float32)
    bounds = np.searchsorted(peaks, np.column_stack([starts, starts + length]))
    _search(slow, members, height, peaks, starts, bounds, length, out, field, times)
    return out, field, times


@kernel
def _search(
    slow: np.ndarray,
    members: np.ndarray,
    height: np.ndarray,
    peaks: np.ndarray,
    starts: np.ndarray,
    bounds: np.ndarray,
    length: int,
    out: np.ndarray,
    field: np.ndarray,
    times: np.ndarray,
) -> None:
    """In plain loops: NumPy's functions would take half a minute to compile."""
    values, candidates, alike = np.empty(length, np.float32), np.empty(length, np.int64), np.empty(length, np.int64)
    for window in range(len(starts)):
        for at in range(-(-length // 4)):
            values[at] = height[starts[window] + 4 * at]
        between, count, standing_out = _ranked(values, -(-length // 4), length // 12) + 1e-9, 0, 0
        for at in peaks[bounds[window, 0] : bounds[window, 1]]:
            candidates[count] = at
            count += height[at] > _STANDS_OUT * between
            standing_out += height[at] > _FAINTEST * between
        if standing_out < _FEWEST:
            continue
        count, likeness = _most_alike(slow, members, height, candidates[:count], values, alike)
        if count < _FEWEST:
            continue
        steady = 0
        for at in range(count - 1):
            values[at] = alike[at + 1] - alike[at]
            steady += at > 0 and max(values[at], values[at - 1]) < 1.5 * min(values[at], values[at - 1])
        out[window, COUNT], out[window, PERIOD] = count, _median(values, count - 1) / RATE_HZ
        out[window, STEADY], out[window, LIKENESS] = steady / (count - 2), likeness
        for at in range(count):
            values[at], times[window, at] = height[alike[at]], alike[at]
        out[window, PROMINENCE] = min(_median(values, count) / between, 100)
        out[window, WIDTH] = _field_and_width(slow, alike[:count], field[window], values)


@inlined
def _slope(slow: np.ndarray, members: np.ndarray, bundle: int, at: int) -> float:
    row = bundle * slow.shape[1] + at
    return (load(slow, row + 1) - load(slow, row - 1)) * load(members, bundle)


@kernel
def _height(slow: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The summed size of the slopes, smoothed."""
    sums, out = np.zeros(slow.shape[1], np.float32), np.zeros(slow.shape[1], np.float32)
    for at in range(1, len(sums) - 1):
        total = splat(0.0)
        for bundle in range(len(slow)):
            total += absolute(_slope(slow, members, bundle, at))
        sums[at] = lane_sum(total)
    for at in range(len(sums) - 4):
        out[at + 2] = sums[at] + np.float32(2) * (sums[at + 1] + sums[at + 2] + sums[at + 3]) + sums[at + 4]
    return out


@inlined
def _ranked(values: np.ndarray, count: int, rank: int) -> Any:
    """What sorting the first so many would put at this place."""
    low, high = np.float32(-np.inf), np.float32(np.inf)
    for place in range(count):
        if low < values[place] < high:
            below = 0
            for at in range(count):
                below += values[at] < values[place]
            low, high = (values[place], high) if below <= rank else (low, values[place])
    return low


@inlined
def _median(values: np.ndarray, count: int) -> float:
    return (_ranked(values, count, (count - 1) // 2) + _ranked(values, count, count // 2)) / 2


@kernel
def _peaks(height: np.ndarray) -> np.ndarray:
    peaks, count = np.empty(len(height), np.int64), 0
    for first in range(_SHIFT + 1, len(height) - _BEFORE - _AFTER - _SHIFT):
        highest, at = height[first], first + _BEFORE
        for step in range(1, _BEFORE + _APART):
            highest = max(highest, height[first + step])
        peaks[count] = at
        count += (height[at - 1] < height[at]) & (height[at] >= highest)
    return peaks[:count]


@inlined
def _most_alike(
    slow: np.ndarray, members: np.ndarray, height: np.ndarray, peaks: np.ndarray, work: np.ndarray, out: np.ndarray
) -> tuple[int, float]:
    """Put into `out` the peaks that resemble the second or the fourth largest, whichever are more.

    Returns their number and their median likeness.
    """
    most, how_alike, alike = 0, 0.0, np.empty(len(peaks), np.int64)
    for rank in range(len(peaks) - 2, len(peaks) - 5, -2):
        for place in range(len(peaks)):
            work[place] = height[peaks[place]]
        size, model, count = _ranked(work, len(peaks), rank), 0, 0
        for at in peaks:
            model = at if height[at] == size else model
        for at in peaks:
            work[count], alike[count] = _likeness(slow, members, model, at) if height[at] > 0.4 * size else 0, at
            count += work[count] > _ALIKE
        if count > most:
            most, how_alike = count, _median(work, count)
            for place in range(count):
                out[place] = alike[place]
    return most, how_alike


@inlined
def _field_and_width(slow: np.ndarray, peaks: np.ndarray, field: np.ndarray, work: np.ndarray) -> float:
    """Of the mean discharge. Its width is that of a rectangle with the same peak and area, in seconds."""
    length = _BEFORE + _AFTER
    mean = np.empty((len(slow), length, LANES), np.float32)
    for bundle in range(len(slow)):
        high, low = splat(-np.inf), splat(np.inf)
        for step in range(length):
            total = splat(0.0)
            for at in peaks:
                total += load(slow, bundle * slow.shape[1] + at - _BEFORE + step)
            store(mean, bundle * length + step, total)
            high, low = maximum(high, total), minimum(low, total)
        store(field, bundle, high - low)
    strongest = 0
    for lane in range(len(field)):
        strongest = lane if field[lane] > field[strongest] else strongest
    for step in range(length):
        work[step] = mean[strongest // LANES, step, strongest % LANES]
    middle, area, peak, scale = _median(work, length), 0.0, 0.0, 1 / (field[strongest] + 1e-9)
    for step in range(length):
        area, peak = area + abs(work[step] - middle), max(peak, abs(work[step] - middle))
    for bundle in range(len(slow)):
        store(field, bundle, load(field, bundle) * scale)
    return area / (peak + 1e-9) / RATE_HZ


@inlined
def _likeness(slow: np.ndarray, members: np.ndarray, model: int, other: int) -> float:
    """The cosine between the slopes of two discharges over all members, at the best of a few shifts."""
    best = 0.0
    for at in range(other - _SHIFT, other + _SHIFT + 1):
        both = first = second = splat(1e-13)
        for bundle in range(len(slow)):
            for step in range(-_BEFORE, _AFTER):
                ours, theirs = _slope(slow, members, bundle, model + step), _slope(slow, members, bundle, at + step)
                both, first, second = both + ours * theirs, first + ours * ours, second + theirs * theirs
        best = max(best, lane_sum(both) / np.sqrt(lane_sum(first) * lane_sum(second)))
    return best

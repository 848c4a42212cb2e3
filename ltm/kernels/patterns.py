"""Rhythmic delta and periodic discharges, on channels at 32 Hz."""

import numpy as np

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import if_greater, load, minimum, splat, store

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
        total = splat(0.0)
        for tap in range(-3, 4):
            total += load(bundle, min(max(4 * at + tap, 0), last)) * ((4 - abs(tap)) / 16)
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
        store(slopes, at, c + d - a - b)
    for lag in range(LAGS):
        store(sums, lag, 0.0)
    for second in range(seconds):
        for lag in range(LAGS):
            total, first = splat(0.0), second * per_second - lag // 2
            for at in range(max(first, 0), min(first + per_second, count - lag)):
                total += load(slopes, at) * load(slopes, at + lag)
            store(sums, second * LAGS + lag, total)
    for second in range(seconds):
        low = max(0, min(second - DELTA_S // 2, seconds - DELTA_S))
        high = min(seconds, low + DELTA_S)
        power = before = now = best = period = trough = splat(0.0)
        for lag in range(LAGS):
            following = splat(1e-12)
            for near in range(low, high):
                following += load(sums, near * LAGS + lag)
            if lag == 0:
                power = following
            following /= power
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


@kernel
def periodic_discharges(
    slow: np.ndarray, members: np.ndarray, starts: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each window of sample × channel: COUNT … WIDTH; the discharges' field, 1 where it is largest; their samples.

    Discharges are the peaks of the summed slope of the channels `members` that stand out, and that resemble one of the
    largest. All is zero, and the samples NaN, where there are too few.
    """
    slope, height = np.zeros((len(slow), len(members)), np.float32), np.zeros(len(slow), np.float32)
    for at in range(1, len(slow) - 1):
        for place, channel in enumerate(members):
            slope[at, place] = slow[at + 1, channel] - slow[at - 1, channel]
            height[at] += abs(slope[at, place])
    height = _smoothed(height)
    peaks = _peaks(height)
    out, field = np.zeros((len(starts), WIDTH + 1), np.float32), np.zeros((len(starts), slow.shape[1]), np.float32)
    times = np.full((len(starts), length // _BEFORE), np.nan)
    for window, start in enumerate(starts):
        between = np.sort(height[start : start + length : 4])[length // 12] + 1e-9
        inside = peaks[np.searchsorted(peaks, start) : np.searchsorted(peaks, start + length)]
        if (height[inside] > _FAINTEST * between).sum() < _FEWEST:
            continue
        alike, likeness = _most_alike(slope, height, inside[height[inside] > _STANDS_OUT * between])
        if len(alike) >= _FEWEST:
            periods = np.diff(alike)
            steady = np.maximum(periods[1:], periods[:-1]) < 1.5 * np.minimum(periods[1:], periods[:-1])
            out[window, COUNT], out[window, PERIOD] = len(alike), np.median(periods) / RATE_HZ
            out[window, STEADY], out[window, LIKENESS] = steady.mean(), likeness
            out[window, PROMINENCE] = min(np.median(height[alike]) / between, 100)
            out[window, WIDTH] = _field_and_width(slow, alike, field[window])
            times[window, : len(alike)] = alike
    return out, field, times


@kernel
def _smoothed(height: np.ndarray) -> np.ndarray:
    out = np.zeros_like(height)
    for at in range(2, len(height) - 2):
        out[at] = height[at - 2] + 2 * (height[at - 1] + height[at] + height[at + 1]) + height[at + 2]
    return out


@kernel
def _peaks(height: np.ndarray) -> np.ndarray:
    peaks, count = np.empty(len(height), np.int64), 0
    for at in range(_BEFORE + _SHIFT, len(height) - _AFTER - _SHIFT):
        if height[at - 1] < height[at] >= height[at + 1] and height[at] >= height[at - _BEFORE : at + _APART].max():
            peaks[count], count = at, count + 1
    return peaks[:count]


@kernel
def _most_alike(slope: np.ndarray, height: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, float]:
    """The peaks that resemble the second or the fourth largest, whichever are more, and their median likeness."""
    most, how_alike = peaks[:0], 0.0
    for model in peaks[np.argsort(height[peaks])[-2:-5:-2]]:
        likeness = np.array([_likeness(slope, model, at) if height[at] > 0.4 * height[model] else 0 for at in peaks])
        if (likeness > _ALIKE).sum() > len(most):
            most, how_alike = peaks[likeness > _ALIKE], np.median(likeness[likeness > _ALIKE])
    return most, how_alike


@kernel
def _field_and_width(slow: np.ndarray, peaks: np.ndarray, field: np.ndarray) -> float:
    """Of the mean discharge. Its width is that of a rectangle with the same peak and area, in seconds."""
    mean = np.zeros((_BEFORE + _AFTER, slow.shape[1]), np.float32)
    for at in peaks:
        mean += slow[at - _BEFORE : at + _AFTER]
    for channel in range(len(field)):
        field[channel] = mean[:, channel].max() - mean[:, channel].min()
    strongest = mean[:, field.argmax()]
    size = np.abs(strongest - np.median(strongest))
    field /= field.max() + 1e-9
    return size.sum() / (size.max() + 1e-9) / RATE_HZ


@kernel
def _likeness(slope: np.ndarray, model: int, other: int) -> float:
    """The cosine between two discharges over all channels, at the best of a few shifts."""
    best, ours = 0.0, slope[model - _BEFORE : model + _AFTER].ravel()
    for at in range(other - _SHIFT, other + _SHIFT + 1):
        theirs = slope[at - _BEFORE : at + _AFTER].ravel()
        both = first = second = np.float32(1e-12)
        for place in range(len(ours)):
            both += ours[place] * theirs[place]
            first += ours[place] ** 2
            second += theirs[place] ** 2
        best = max(best, both / np.sqrt(first * second))
    return best

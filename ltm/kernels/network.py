"""The inputs of `combined` and its small network, a bundle of channels at a time."""

from typing import NamedTuple

import numpy as np

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import (
    LANES,
    absolute,
    if_greater,
    lane_sum,
    load,
    load_one,
    load_run,
    maximum,
    minimum,
    splat,
    store,
    store_run,
)

MOST_RISE = 2.5  # twelvefold; more is no surer, and would sway the seconds around it
AS_IT_IS, LESS, OVER, REFERENCE, CHANGE, FIELD = range(6)
FIELD_TERMS = 13
CONTEXT_S = 20  # how far a window reaches
PIECE_S = 200  # of inputs at a time, which stay in cache
_LASTING_STEP_S = 4
_PLACES = np.arange(LANES, dtype=np.float32)


class Given(NamedTuple):
    """What the inputs are made from. The first three have LANES values to spare after their end."""

    measures: np.ndarray  # second × measure × channel
    usable: np.ndarray  # second × channel
    references: np.ndarray  # row × reference × channel
    rows: np.ndarray  # of the references, for each second
    terms: np.ndarray  # see _running_terms
    windows: np.ndarray  # see _window_means
    slack: np.ndarray
    picked: np.ndarray  # see _field_terms; there are none for weights of version 1
    links: np.ndarray  # channel × bundle × lane
    distance: tuple[int, int]  # the last input is the mean magnitude of those in this range, unless it is empty
    # Bundles to work in.
    field: np.ndarray  # second × FIELD_TERMS × bundle
    running: np.ndarray  # second × term
    inputs: np.ndarray  # second × input


@kernel
def weigh(given: Given, hidden: tuple, bias: tuple, output: tuple, out: np.ndarray) -> None:
    """out[bundle, network, own or shared, second]. Any network but the first is summed over minutes, so it can skip."""
    for first in range(0, len(given.rows), PIECE_S):
        for bundle in range(len(out)):
            inputs = given.inputs[: piece_inputs(given, first, bundle)]
            for at in range(len(hidden)):
                step = _LASTING_STEP_S if at else 1
                _two_layers(inputs, step, hidden[at], bias[at][bundle], output[at], out[bundle, at], first)


@kernel
def piece_inputs(given: Given, first: int, bundle: int) -> int:
    """Fill `given.inputs` from this second on, and say how many there are. A piece's bundles are asked for in order."""
    last = min(first + PIECE_S, len(given.rows))
    low, high = max(0, first - CONTEXT_S), min(len(given.rows), last + CONTEXT_S)
    measures, usable, rows = given.measures[low:high], given.usable[low:high], given.rows[low:high]
    if bundle == 0 and len(given.picked):
        _field_terms(measures, usable, given.references, rows, given.picked, given.links, given.field)
    _running_terms(measures, given.field, usable, given.references, rows, given.terms, bundle * LANES, given.running)
    inputs = given.inputs[: last - first]
    _window_means(given.running[: high - low + 1], given.windows, given.slack, first - low, inputs)
    if given.distance[1] > given.distance[0]:
        _mean_magnitude(inputs, given.distance[0], given.distance[1])
    return last - first


@inlined
def _field_terms(
    measures: np.ndarray,
    usable: np.ndarray,
    references: np.ndarray,
    rows: np.ndarray,
    picked: np.ndarray,
    links: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[second, term, bundle]: how each channel stands among its neighbours, and in the whole head.

    Of eight `picked` measures, five are taken as rises over their references. The terms are the neighbours' five
    means; the head's; how far the next two lie from the neighbours'; and the last less the head's.
    """
    (kinds, channels), count = measures.shape[1:], links.shape[1]
    values, head = np.empty((9, count * LANES), np.float32), np.empty(9, np.float32)
    for second in range(len(rows)):
        for place in range(9):  # the last is 1, and counts the usable channels
            total = splat(0.0)
            for at in range(0, channels, LANES):
                value = (
                    load_run(measures, (second * kinds + picked[place]) * channels + at) if place < 8 else splat(1.0)
                )
                if place < 5:
                    value -= load_run(references, (rows[second] * references.shape[1] + picked[place]) * channels + at)
                    value = maximum(minimum(value, MOST_RISE), -MOST_RISE)
                value = if_greater(load_run(usable, second * channels + at), 0.5, value, 0.0)
                total += if_greater(channels - at, load_run(_PLACES, 0), value, 0.0)
                store_run(values, place * count * LANES + at, value)
            head[place] = lane_sum(total)
        for bundle in range(count):
            a = b = c = d = e = f = g = weight = splat(0.0)
            for other in range(channels):
                link, step = load(links, other * count + bundle), count * LANES
                a, b = a + link * load_one(values, other), b + link * load_one(values, other + step)
                c, d = c + link * load_one(values, other + 2 * step), d + link * load_one(values, other + 3 * step)
                e, f = e + link * load_one(values, other + 4 * step), f + link * load_one(values, other + 5 * step)
                g += link * load_one(values, other + 6 * step)
                weight += link * load_one(values, other + 8 * step)
            first = second * FIELD_TERMS * count + bundle
            near, whole = 1.0 / maximum(weight, 1e-6), 1 / max(head[8], 1e-6)
            for place, total in enumerate((a, b, c, d, e)):
                store(out, first + place * count, total * near)
                store(out, first + (5 + place) * count, head[place] * whole)
            store(out, first + 10 * count, absolute(load(values, 5 * count + bundle) - f * near))
            store(out, first + 11 * count, absolute(load(values, 6 * count + bundle) - g * near))
            store(
                out, first + 12 * count, maximum(minimum(load(values, 7 * count + bundle) - head[7] * whole, 2.0), -2.0)
            )


@inlined
def _running_terms(
    measures: np.ndarray,
    field: np.ndarray,
    usable: np.ndarray,
    references: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    at: int,
    out: np.ndarray,
) -> None:
    """Running sums over the usable seconds, for channels at…at + LANES.

    A term (kind, a, b) is measure a AS_IT_IS, LESS measure b, or OVER references[rows[second], b]; that REFERENCE
    itself; term b of the FIELD; or the size of the measure's CHANGE since the second before, times b and at most 1.
    out[second + 1] holds the sums up to that second and, last, their count.
    """
    kinds, channels, width = measures.shape[1], measures.shape[2], len(terms) + 1
    for term in range(width):
        store(out, term, 0.0)
    for second in range(len(rows)):
        good, earlier = load_run(usable, second * channels + at), max(second - 1, 0)
        for term in range(len(terms)):
            kind, a, b = terms[term, 0], terms[term, 1], terms[term, 2]
            value = load_run(measures, (second * kinds + a) * channels + at)
            if kind == FIELD:
                value = load(field, (second * FIELD_TERMS + b) * field.shape[2] + at // LANES)
            elif kind == OVER:
                value -= load_run(references, (rows[second] * references.shape[1] + b) * channels + at)
                value = maximum(minimum(value, MOST_RISE), -MOST_RISE)
            elif kind == LESS:
                value -= load_run(measures, (second * kinds + b) * channels + at)
            elif kind == REFERENCE:
                value = load_run(references, (rows[second] * references.shape[1] + b) * channels + at)
            elif kind == CHANGE:
                value = absolute(value - load_run(measures, (earlier * kinds + a) * channels + at))
                value = if_greater(load_run(usable, earlier * channels + at), 0.5, minimum(value * b, 1.0), 0.5)
            store(
                out, (second + 1) * width + term, load(out, second * width + term) + if_greater(good, 0.5, value, 0.0)
            )
        store(out, (second + 2) * width - 1, load(out, (second + 1) * width - 1) + if_greater(good, 0.5, 1.0, 0.0))


@inlined
def _window_means(running: np.ndarray, windows: np.ndarray, slack: np.ndarray, first: int, out: np.ndarray) -> None:
    """out[second, input]: for each of `windows` (term, from, to, cap), the term's mean over the usable seconds there.

    Where there are none, as at the ends of a recording, the second stands in for them. If `cap` is an earlier input,
    the mean is held to at most that plus `slack`.
    """
    seconds, width = len(running) - 1, running.shape[1]
    for row in range(len(out)):
        here = first + row
        low = high = 0
        scale = own = splat(0.0)
        for index in range(len(windows)):
            term, start, stop = windows[index, 0], windows[index, 1], windows[index, 2]
            if index == 0 or start != windows[index - 1, 1] or stop != windows[index - 1, 2]:
                low, high = min(max(here + start, 0), seconds) * width, min(max(here + stop + 1, 0), seconds) * width
                count = load(running, high + width - 1) - load(running, low + width - 1)
                scale, own = 1.0 / maximum(count, 1.0), if_greater(count, 0.5, 0.0, 1.0)
            itself = load(running, (here + 1) * width + term) - load(running, here * width + term)
            mean = (load(running, high + term) - load(running, low + term)) * scale + itself * own
            if windows[index, 3] >= 0:
                mean = minimum(mean, load(out, row * out.shape[1] + windows[index, 3]) + slack[index])
            store(out, row * out.shape[1] + index, mean)


@inlined
def _mean_magnitude(inputs: np.ndarray, first: int, last: int) -> None:
    for row in range(0, inputs.shape[0] * inputs.shape[1], inputs.shape[1]):
        total = splat(0.0)
        for index in range(first, last):
            total += absolute(load(inputs, row + index))
        store(inputs, row + inputs.shape[1] - 1, total * (1 / (last - first)))


@inlined
def _two_layers(
    inputs: np.ndarray, step: int, hidden: np.ndarray, bias: np.ndarray, output: np.ndarray, out: np.ndarray, to: int
) -> None:
    """out[0 or 1, to + second] = max(inputs · hidden + bias, 0) · output, of every `step`th second, and held.

    `bias` has lanes; units come in fours.
    """
    seconds, width = inputs.shape[:2]
    # Two seconds by four units: eight sums that do not wait for each other.
    for even in range(0, seconds, 2 * step):
        odd = min(even + step, seconds - 1)
        own = shared = own_odd = shared_odd = splat(0.0)
        for unit in range(0, len(bias), 4):
            a = e = load(bias, unit)
            b = f = load(bias, unit + 1)
            c = g = load(bias, unit + 2)
            d = h = load(bias, unit + 3)
            for index in range(width):
                x, y = load(inputs, even * width + index), load(inputs, odd * width + index)
                p, q = hidden[index, unit], hidden[index, unit + 1]
                r, s = hidden[index, unit + 2], hidden[index, unit + 3]
                a, b, c, d = a + x * p, b + x * q, c + x * r, d + x * s
                e, f, g, h = e + y * p, f + y * q, g + y * r, h + y * s
            for place, (x, y) in enumerate(((a, e), (b, f), (c, g), (d, h))):
                x, y, p, q = maximum(x, 0.0), maximum(y, 0.0), output[unit + place, 0], output[unit + place, 1]
                own, shared, own_odd, shared_odd = own + x * p, shared + x * q, own_odd + y * p, shared_odd + y * q
        for second in range(even, min(even + 2 * step, seconds)):
            store(out, to + second, own if second < even + step else own_odd)
            store(out, out.shape[1] + to + second, shared if second < even + step else shared_odd)

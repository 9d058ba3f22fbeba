"""The bound R on each terminal during one burst, and the audit of a burst that has been sent.

A burst with the weights W brings a terminal at most |P^H W|^2 + Tr(W^H E W), over its power p. The
path P is its predicted channel, and E covers the error of that. Both are as the transmit chains
see them, in units of our noise.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import routine, subroutine
from .algebra import (
    add,
    cholesky,
    columns,
    compose,
    dots,
    eigen,
    inner,
    mean,
    power,
    product,
    scaled,
    zeros,
)
from .detection import noise_edge
from .kalman import BANK, expected_basis, expected_error

MARGIN = 0.25
"""Of a terminal's width, what it is taken to receive on each side. 802.11a's guards are 0.12."""

_IN_BAND = 0.15  # of its typical power, from which a bin is part of a terminal's band
# Of the error at the next window, what a burst is taken to meet. A channel that wanders at random
# has gone half the way by the middle of the burst; the upper end leaves room beyond that.
_LEAST_SHARE, _MOST_SHARE = 0.15, 0.7
_SPLASH = 3e-3  # of its typical power. With 802.11a in multipath, up to 1.3e-3 was measured.
_LOST = 6.0  # times its mean, which a flat Rayleigh channel exceeds once in 400
_MEMORY = 0.98  # of the clutter, from one window to the next
_FLOOR_DOUBT = 0.1  # of the floor: an excess in all directions that may be only the floor's error
_ONE_IN_A_THOUSAND = 1.3  # Tracy and Widom's quantile


@subroutine
def received(spectrum: Array, bandwidth: float, selectivity: float) -> Array:
    """[bin] the power with which a terminal would be heard wherever it receives.

    Args:
        spectrum: [bin] that with which it was heard.
        bandwidth: its channel, as a share of the band. What it sent may lie anywhere in that.
        selectivity: its gain beyond the channel and the `MARGIN`.
    """
    bins, typical, total, width = len(spectrum), 0.0, 1e-300, 0
    for f in range(bins):
        typical, total = typical + spectrum[f] ** 2, total + spectrum[f]
    typical /= total
    apart, out = np.zeros(bins), np.zeros(bins)
    for f in range(bins):
        width += spectrum[f] >= _IN_BAND * typical
        apart[f] = 0 if spectrum[f] >= _IN_BAND * typical else bins
    for at in range(2 * bins):
        apart[at % bins] = min(apart[at % bins], apart[(at - 1) % bins] + 1)
    for at in range(2 * bins, 0, -1):
        apart[at % bins] = min(apart[at % bins], apart[(at + 1) % bins] + 1)
    reach = max(MARGIN * width, bandwidth * bins - width)
    for f in range(bins):
        edge = apart[f] + apart[(f - 2) % bins] + apart[(f + 2) % bins] > 0
        out[f] = max(spectrum[f], typical * (edge if apart[f] <= reach else selectivity))
    return out


@subroutine
def _untrusted(spectrum: Array, reach: float, f: int) -> float:
    """The error of a direction outside a terminal's band, which no averaging removes.

    What is heard there is partly the splash of its packets' edges, and has the direction of the
    band. A narrow hole in the band takes its direction from both sides.
    """
    bins = len(spectrum)
    below = max(spectrum[(f - 1) % bins], spectrum[(f - 2) % bins])
    above = max(spectrum[(f + 1) % bins], spectrum[(f + 2) % bins])
    heard = max(spectrum[f], min(below, above) / 3, 1e-3 * _SPLASH * reach, 1e-100)
    return 0.0 if heard >= _IN_BAND * reach else 2 * (_SPLASH * reach / heard) ** 2


@routine(
    f"UniTuple(f8, 2)({BANK}, c16[:, :, ::1], f8[::1], c16[:, ::1], f8[::1], f8[::1], c16[:, ::1], "
    "c16[:, :, :, ::1], i8, c16[:, :, ::1], f8[:, ::1])"
)
def bound_track(
    states: Array,
    spreads: Array,
    weights: Array,
    powers: Array,
    spectrum: Array,
    shape: Array,
    times: Array,
    terms: Array,
    ratio: Array,
    paths: Array,
    column: int,
    error: Array,
    heard: Array,
) -> tuple[float, float]:
    """Write one track's part of the `Bounds`: its `paths` from `column` on, `error` and `heard`.

    Args:
        shape: [antenna, antenna] how an error of 1 is spread over the antennas.
        times: the three knots and the burst's end, counted from the last update.
        terms: the factor on its power, the margin on its error, the bias, and the `bandwidth`
            and `selectivity` of `received`.
        ratio: [antenna, bin] each receive chain over its transmit chain.

    Returns:
        The error during the burst, and that at the last knot, as means over its spectrum.
    """
    (antennas, bins), rank = ratio.shape, len(powers)
    gain, margin, bias = terms[0], terms[1], terms[2]
    reach = received(spectrum, terms[3], terms[4])
    first = expected_error(spreads, weights, times[0], 0.5)
    middle = expected_error(spreads, weights, (times[0] + times[3]) / 2, 0.5)
    last = expected_error(spreads, weights, times[3], 0.5)
    whole = expected_error(spreads, weights, times[2], 1.0)
    during, after, total, root = 0.0, 0.0, 1e-300, zeros(rank, rank, bins)
    for f in range(bins):
        expected = (first[f] + 4 * middle[f] + last[f]) / 6
        expected = min(max(expected, _LEAST_SHARE * whole[f]), _MOST_SHARE * whole[f]) + bias
        during, after = during + spectrum[f] * expected, after + spectrum[f] * (whole[f] + bias)
        total += spectrum[f]
        expected = margin * expected + _untrusted(spectrum, reach[f], f)
        first[f] = gain * reach[f] * min(expected, _LOST if bins == 1 else _LOST / 3)
        for i in range(rank):
            for j in range(rank):
                root[i, j, f] = powers[i, j, f] * (1 / spectrum[f]) if spectrum[f] > 0 else 0
            root[i, i, f] += 1e-9 if spectrum[f] > 0 else 1 / rank
        # Channel and error add in amplitude, and doubling the channel covers their product; over
        # many bins most of it cancels. Directions that always come together may be terminals that
        # take short turns, each `rank` times as loud as their mean.
        middle[f] = math.sqrt((2.0 if bins == 1 else 1.5) * rank * gain * reach[f])
    root = cholesky(root)
    for i in range(rank):
        for f in range(bins):
            root[i, i, f] = 1 / root[i, i, f].real
            for j in range(i + 1, rank):
                root[i, j, f] = 0
    root, turn = scaled(root, middle), np.zeros((antennas, bins), np.complex128)
    for a in range(antennas):
        for f in range(bins):
            # The air reverses a channel by transposing it, so we send along the conjugate.
            turn[a, f] = ratio[a, f] * (1 / (ratio[a, f].real ** 2 + ratio[a, f].imag ** 2))
    for knot in range(3):
        path = product(expected_basis(states, weights, times[knot], antennas), root)
        for a in range(antennas):
            for f in range(bins):
                entry = first[f] / antennas / max(margin, 1.0)
                for k in range(rank):
                    paths[knot, a, column + k, f] = path[a, k, f].conjugate() * turn[a, f]
                    entry += (path[a, k, f].real ** 2 + path[a, k, f].imag ** 2) / (
                        2.0 if bins == 1 else 1.5
                    )
                heard[a, f] = max(heard[a, f], entry)
    for a in range(antennas):
        for b in range(antennas):
            for f in range(bins):
                error[a, b, f] = (
                    (shape[a, b] * first[f]).conjugate() * turn[a, f] * turn[b, f].conjugate()
                )
    return during / total, after / total


@routine("UniTuple(f8, 4)(c16[:, :, :, ::1], f8, c16[:, :, ::1], c16[:, :, ::1], c16[:, ::1])")
def couple(
    beams: Array, place: float, channel: Array, missed: Array, shape: Array
) -> tuple[float, float, float, float]:
    """What [knot, antenna, stream, bin] `beams`, as heard, bring at a `place` among their knots.

    Returns:
        To a `channel`; to the `missed` part of it; to an error of this `shape`, spread like the
        channel; and to one that is the same in all directions.
    """
    now = columns(beams[len(beams) // 2], beams.shape[2])
    if len(beams) > 1:
        x = 2 * place - 1
        add(now, beams[1], -x * x)
        add(now, beams[0], x * (x - 1) / 2)
        add(now, beams[2], x * (x + 1) / 2)
    sizes, sent, shaped, even = dots(channel, channel), dots(now, now), 0.0, 0.0
    for f in range(len(sizes)):
        even += sizes[f] * sent[f]
    for a in range(len(shape)):
        for b in range(len(shape)):
            both = 0j
            for k in range(now.shape[1]):
                for f in range(len(sizes)):
                    both += now[a, k, f].conjugate() * now[b, k, f] * sizes[f]
            shaped += (shape[a, b] * both).real
    return (
        power(inner(now, channel)),
        power(inner(now, missed)),
        shaped / len(sizes),
        even / len(sizes),
    )


@subroutine
def _significant(excess: Array, edges: Array, known: int, factor: float, out: Array) -> float:
    """Add to `out` the directions of `excess` beyond the [bin] `edges`, raised by `factor` edges.

    Returns:
        The mean of its least eigenvalue beside the `known` directions, where there are any.
    """
    antennas, _, bins = excess.shape
    sizes, count, chosen = dots(excess, excess), 0, np.zeros(bins, np.int64)
    for f in range(bins):
        if sizes[f] > edges[f] ** 2:
            chosen[count], count = f, count + 1
    part = zeros(antennas, antennas, count)
    for a in range(antennas):
        for b in range(antennas):
            for at in range(count):
                part[a, b, at] = excess[a, b, chosen[at]]
    (values, vectors), lowest = eigen(part), 0.0
    for at in range(count):
        least, edge = max(values[max(antennas - known - 1, 0), at], 0.0), edges[chosen[at]]
        lowest += least / bins
        for a in range(antennas):
            value = values[a, at] - min(least, _FLOOR_DOUBT) * (known > 0)
            values[a, at] = value + factor * edge if value > edge else 0.0
    part = compose(vectors, values)
    for a in range(antennas):
        for b in range(antennas):
            for at in range(count):
                out[a, b, chosen[at]] += part[a, b, at]
    return lowest


@routine(
    "Tuple((c16[:, :, ::1], c16[:, :, ::1], f8, f8))"
    "(c16[:, :, ::1], f8[::1], f8[::1], c16[:, :, ::1], f8[::1], f8, i8, f8, f8[:, ::1])"
)
def clutter(
    average: Array,
    smears: Array,
    counts: Array,
    excess: Array,
    smear: Array,
    samples: float,
    known: int,
    floor_error: float,
    scale: Array,
) -> tuple[Array, Array, float, float]:
    """What the windows hold beside the packets: terminals too faint for any one window to show.

    Args:
        average, smears: the running means of `excess` and `smear`, which `detect` gives, and
        counts: the sums of their weights and squared weights. All three are updated.
        known: the directions that the packets and the dead antennas take.

    Returns:
        [antenna, antenna, bin] what stands out in this window, and a bound from all windows, both
        as heard; the mean power of that bound; and by what share the floor seems to have risen.
    """
    antennas, _, bins = excess.shape
    counts[0], counts[1] = _MEMORY * counts[0] + samples, _MEMORY**2 * counts[1] + samples
    share, edges = samples / counts[0], np.zeros(bins)
    add(average, average, -share)
    add(average, excess, share)
    # Taking out the smear raises the variance by half, and every bin is one more chance.
    quantile, worth = _ONE_IN_A_THOUSAND + 1.4 * (bins > 1), 1.0 if bins == 1 else 1 / 1.5
    edge = noise_edge(antennas, worth * samples, quantile) - 1 + 3 * floor_error
    for f in range(bins):
        smears[f] += share * (smear[f] - smears[f])
        edges[f] = edge + smear[f]
    now = zeros(antennas, antennas, bins)
    risen = _significant(excess, edges, known, 0.0, now)
    edge = noise_edge(antennas, worth * counts[0] ** 2 / counts[1], quantile) - 1 + 3 * floor_error
    for f in range(bins):
        edges[f] = edge + smears[f] / 2
    bound = columns(now, antennas)
    risen = max(risen, _significant(average, edges, known, 1.0, bound))
    for f in range(bins):
        edges[f] = 0
        for a in range(antennas):
            for b in range(antennas):
                both = scale[a, f] * scale[b, f]
                now[a, b, f] *= 1 / both if both else 0.0
                bound[a, b, f] *= 1 / both if both else 0.0
            edges[f] += bound[a, a, f].real
    return now, bound, mean(edges), risen

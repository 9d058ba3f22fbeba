"""Designs a burst's filters under the bounds of all tracks, and judges the filters as fitted.

The power limit and the leakage limits are weighted into one constraint, Tr(W^H A W), with
A = I + w P sum(R) / (L p). The beams A^-1 H^H with water-filled powers are the best under it.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import routine, subroutine
from .algebra import (
    add,
    adjoint,
    cholesky,
    columns,
    compose,
    dots,
    eigen,
    fourier,
    inner,
    mean,
    orthonormal,
    power,
    product,
    scaled,
    solve,
    squared,
    zeros,
)

_HARD = 1e3  # the weight on a predicted channel, against its error, that makes a null a hard one
_WORTH_SOFTENING = 1.05  # the gain in rate for which a hard null is given up
_DEAR = 1e3  # times the limit at full power: a soft null then adds under 7% to the own signal
_EDGE = 6  # bins, which is 3 sub-bands
_FITS = 6  # rounds in which a filter's nulls are restored, at most


@subroutine
def _metric(signal: Array, error: Array, hardness: float, weight: float, alive: Array) -> Array:
    """The `cholesky` factor of A."""
    matrix = zeros(signal.shape[0], signal.shape[1], signal.shape[2])
    add(matrix, signal, weight * hardness)
    add(matrix, error, weight)
    for a in range(len(alive)):
        for f in range(signal.shape[2]):
            # A little of the diagonal keeps rounding from deciding, whatever the weight.
            matrix[a, a, f] = matrix[a, a, f].real * (1 + 1e-12) + (1.0 if alive[a] else 1e60)
    return cholesky(matrix)


@subroutine
def _allocate(
    factor: Array,
    channel: Array,
    streams: int,
    paths: Array,
    owners: Array,
    errors: Array,
    mask: Array,
    most: float,
) -> tuple[Array, Array, Array, float, float, float]:
    """Water-fill the modes of a `channel` under A, as far as every limit allows.

    Returns:
        The modes at the receiver; their [mode, bin] gains and powers; the rate in nats; and the
        shares of the power limit and of the tightest leakage limit that they take.
    """
    beams = solve(factor, adjoint(channel))
    gains, modes = eigen(product(channel, beams))
    beams, bins = product(beams, columns(modes, streams)), len(mask)
    costs = np.zeros((1 + len(errors), streams, bins))
    for j in range(len(costs)):
        met = product(errors[j - 1], beams) if j else beams
        for a in range(beams.shape[0]):
            for k in range(streams):
                for f in range(bins):
                    costs[j, k, f] += (beams[a, k, f].conjugate() * met[a, k, f]).real
    for knot in range(len(paths)):
        met = inner(paths[knot], beams)
        for column in range(len(owners)):
            for k in range(streams):
                for f in range(bins):
                    costs[1 + owners[column], k, f] += squared(met[column, k, f]) / len(paths)
    floors, powers, lowest = np.zeros((streams, bins)), np.zeros((len(gains), bins)), math.inf
    for k in range(streams):
        for f in range(bins):
            real = gains[k, f] > 1e-12 * gains[0, f] + 1e-200
            floors[k, f] = 1 / gains[k, f] if real else 1e250
            lowest = min(lowest, floors[k, f] if mask[f] > 0 else math.inf)
            for j in range(len(costs)):
                costs[j, k, f] *= mask[f] ** 2 * floors[k, f] / bins if real else 0.0
    budget, spent, leaked, excess = most, 0.0, 0.0, 1.0
    for _ in range(3):
        # Heights above the lowest floor keep a tiny power from drowning in rounding.
        budget, level, before = budget / excess, 1e240, -1.0
        while True:
            total, width = budget * bins, 1e-30
            for k in range(streams):
                for f in range(bins):
                    under = mask[f] ** 2 * (floors[k, f] - lowest < level)
                    total, width = total + under * (floors[k, f] - lowest), width + under
            if not width < before and before >= 0:
                break
            level, before = total / width, width
        spent = leaked = 0.0
        for j in range(len(costs)):
            total = 0.0
            for k in range(streams):
                for f in range(bins):
                    powers[k, f] = max(level - (floors[k, f] - lowest), 0.0)
                    total += powers[k, f] * costs[j, k, f]
            spent, leaked = (spent, max(leaked, total)) if j else (total / most, 0.0)
        excess = max(spent, leaked, 1e-100)
        if abs(excess - 1) < 0.02:
            break
    rate = 0.0
    for f in range(bins):
        part = 1.0
        for k in range(streams):
            powers[k, f] /= excess
            part *= 1 + powers[k, f] * mask[f] ** 2 / floors[k, f]
        rate += math.log(part) / bins
    return modes, gains, powers, rate, spent / excess, leaked / excess


@subroutine
def _averaged(a: Array, weights: Array) -> Array:
    """The weighted mean over the bins, as an array of one bin."""
    out, total = zeros(a.shape[0], a.shape[1], 1), mean(weights) * len(weights) + 1e-300
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(len(weights)):
                out[i, j, 0] += a[i, j, f] * (weights[f] / total)
    return out


@subroutine
def _repeated(a: Array, bins: int) -> Array:
    out = zeros(a.shape[0], a.shape[1], bins)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(bins):
                out[i, j, f] = a[i, j, 0]
    return out


@subroutine
def _windowed(spectrum: Array, window: Array, twiddles: Array) -> Array:
    """`spectrum` with its impulse response multiplied by a `window`."""
    return fourier(scaled(fourier(spectrum, twiddles[1]), window), twiddles[0])


@subroutine
def _narrowed(mask: Array, free: Array) -> Array:
    """`mask`, falling smoothly to zero towards bins that have far less `free` than most.

    No filter has the sharp edge that the bounds would ask for beside a terminal's guard band.
    """
    bins, out, typical, width = len(mask), np.zeros(len(mask)), 0.0, mean(mask) * len(mask)
    for f in range(bins):
        typical += free[f] * mask[f] / (width + 1e-30)
    for f in range(bins):
        apart = _EDGE
        for shift in range(-_EDGE, _EDGE + 1):
            if free[(f + shift) % bins] < typical / 10 and mask[(f + shift) % bins] > 0:
                apart = min(apart, abs(shift))
        out[f] = min(mask[f], math.sin(math.pi / 2 * apart / _EDGE) ** 2 if apart < _EDGE else 1.0)
    return out if mean(out) > mean(mask) / 10 else mask


@routine(
    "Tuple((c16[:, :, :, ::1], f8))(c16[:, :, :, ::1], i8[::1], c16[:, :, :, ::1], c16[:, :, ::1], "
    "c16[:, :, ::1], f8[::1], b1[::1], f8[:, ::1], c16[:, ::1], f8, f8, i8, b1, b1)"
)
def design(
    paths: Array,
    owners: Array,
    errors: Array,
    avoided: Array,
    channel: Array,
    mask: Array,
    alive: Array,
    windows: Array,
    twiddles: Array,
    most: float,
    full: float,
    streams: int,
    hard: bool,
    follows: bool,
) -> tuple[Array, float]:
    """The weights at about the right power.

    Args:
        paths, owners, errors: those of the `Bounds`, scaled so that each limit is 1.
        avoided: [antenna, antenna, bin] what else counts as nulled.
        channel: [receiver antenna, antenna, bin] in units of the receiver's noise. With no rows,
            the power is spread evenly.
        mask: [bin] amplitudes.
        windows: [2, delay] that keep a filter's taps, and that smooth the steering, over the bins.
        twiddles: for `fourier`, forward and inverse.
        most, full: the power limit, and what it is after the quiet start.
        hard: never soften a null.
        follows: the weights may change within the burst.

    Returns:
        [knot, antenna, stream, bin] the response of the filters, with one knot unless the
        terminals move enough; and the directions that are nulled, as a mean over the bins.
    """
    antennas, bins = len(alive), len(mask)
    signal, error = product(paths[1], adjoint(paths[1])), zeros(antennas, antennas, bins)
    for j in range(len(errors)):
        add(error, errors[j], 1.0)
    moved = columns(paths[2], len(owners))
    add(moved, paths[0], -1.0)
    moves = power(moved) * most > 0.1
    if moves and not follows:
        add(error, product(moved, adjoint(moved)), 0.25)
    tried = paths if moves and not follows else paths[1:2]

    # A direction is nulled if half of the full power would break a limit there.
    unit = zeros(antennas, antennas, bins)
    for a in range(antennas):
        for f in range(bins):
            unit[a, a, f] = 1
    free = solve(_metric(signal, avoided, 1.0, 2 * full, alive), unit)
    counts = dots(free, unit)
    for f in range(bins):
        counts[f] = antennas - math.floor(counts[f] + 0.5)
    nulled, steered = mean(counts), len(channel) > 0
    if hard:
        add(signal, avoided, 1.0)
    hardness, weight = _HARD, 1.0
    factor = _metric(signal, error, hardness, most, alive)
    if bins > 1:
        mask = _narrowed(mask, dots(solve(factor, unit), unit))
    if hard or not steered:
        taken, width = 0.0, mean(mask) * bins + 1e-30
        for f in range(bins):
            taken += counts[f] * mask[f] / width
        streams = max(min(streams, antennas - int(taken + 0.5)), 1)
    if not steered:
        # Subspace iteration from a fixed start, so that rounding does not choose among equals.
        free, channel = _averaged(solve(factor, unit), mask), zeros(antennas, streams, 1)
        for a in range(antennas):
            for k in range(streams):
                phase = 2.4 * (a + 1) * (a + 2 * k + 1) + 0.7 * k * a * a
                channel[a, k, 0] = complex(math.cos(phase), math.sin(phase))
        for _ in range(6):
            channel = orthonormal(product(free, channel))
        loud = zeros(streams, antennas, 1)
        add(loud, adjoint(channel), 1e8 / math.sqrt(most))
        channel, hard = _repeated(loud, bins), True
    streams = min(streams, len(channel))

    best = _allocate(factor, channel, streams, tried, owners, errors, mask, most)
    limited = best[4] < 0.9
    cheap = power(paths[1]) * most * best[4] < _DEAR * len(owners) or nulled > antennas - 1
    low, high, needed = -7.0, 7.0, best[3]
    for step in range(6 if bins == 1 else 4):
        if not (limited if step == 0 else not hard and (cheap or bins == 1)):
            continue
        firm, middle = (1.0, (low + high) / 2) if step else (_HARD, 3.0)
        other = _metric(signal, error, firm, most * math.exp(middle), alive)
        found = _allocate(other, channel, streams, tried, owners, errors, mask, most)
        if step:
            low, high = (middle, high) if found[5] > found[4] else (low, middle)
        if found[3] > max(best[3], needed * (_WORTH_SOFTENING if step else 1.0)):
            best, factor, hardness, weight = found, other, firm, math.exp(middle)
            needed = needed if step else found[3]

    # A stream is kept if it has a quarter of the first one's bins.
    modes, gains, powers = best[0], best[1], best[2]
    used = np.zeros(streams)
    for k in range(streams):
        for f in range(bins):
            used[k] += mask[f] * (powers[k, f] > 0)
    while streams > 1 and 4 * used[streams - 1] <= used[0]:
        streams -= 1
    if steered and (streams < len(channel) or bins == 1):
        # The receiver's side of each stream must be smooth over frequency, as eigenvectors are not.
        shares = compose(modes, powers)
        combiner = _repeated(columns(eigen(_averaged(shares, mask))[1], streams), bins)
        if bins == 1:
            combiner = columns(modes, streams)
        for _ in range(2 * (bins > 1)):
            turned = orthonormal(product(shares, combiner))
            combiner = orthonormal(_windowed(turned, windows[1], twiddles))
        channel = inner(combiner, channel)
        best = _allocate(factor, channel, streams, tried, owners, errors, mask, most)
        modes, gains, powers = best[0], best[1], best[2]
    for k in range(len(gains)):
        for f in range(bins):
            powers[k, f] = math.sqrt(powers[k, f] / gains[k, f]) if powers[k, f] > 0 else 0.0
    steering = inner(channel, compose(modes, powers))
    if bins > 1:
        steering = _windowed(steering, windows[1], twiddles)
    steering = scaled(steering, mask)

    out = np.zeros((3 if moves and follows else 1, antennas, streams, bins), np.complex128)
    passed = np.zeros(bins)
    for f in range(bins):
        passed[f] = mask[f] > 0
    for knot in range(len(out)):
        path, own = paths[knot if len(out) > 1 else 1], factor
        if len(out) > 1 and knot != 1:
            moved = product(path, adjoint(path))
            add(moved, avoided, 1.0 * (hard and steered))
            own = _metric(moved, error, hardness, most * weight, alive)
        target = solve(own, steering)
        fitted = _windowed(target, windows[0], twiddles) if bins > 1 else target
        # Alternating projections between the short filters and those that keep the nulls. Steps of
        # nearly twice the way converge the fastest.
        for _ in range(_FITS * (bins > 1)):
            wrong = columns(fitted, streams)
            add(wrong, target, -1.0)
            if power(inner(path, wrong)) + mean(dots(wrong, product(error, wrong))) < 0.1:
                break
            change = scaled(solve(own, wrong), passed)
            add(change, wrong, -1.0)
            add(fitted, _windowed(change, windows[0], twiddles), 1.8)
        add(out[knot], fitted, 1.0)
    return out, nulled


@routine(
    "Tuple((c16[:, :, :, ::1], f8[:, ::1], f8[::1], f8))"
    "(c16[:, :, :, ::1], c16[:, :, :, ::1], i8[::1], c16[:, :, :, ::1], f8[::1])"
)
def judge(
    responses: Array, paths: Array, owners: Array, errors: Array, band: Array
) -> tuple[Array, Array, Array, float]:
    """What filters with the `responses` of `design` cost, each at its worst knot.

    Args:
        band: [bin] 1 where the data is, and else 0.

    Returns:
        [1 + limit, subband, stream, stream] W^H W and each W^H R W; [limit, 2] the means of the
        latter's traces, and their parts from the paths; [antenna] the powers; and the total power
        with the data.
    """
    knots, antennas, streams, bins = responses.shape
    subbands, count = max(bins // 2, 1), len(errors)
    costs = np.zeros((1 + count, subbands, streams, streams), np.complex128)
    loads, each, total = np.zeros((1 + count, 2)), np.zeros(antennas), 0.0
    for knot in range(3):
        weights = responses[knot if knots > 1 else 0]
        met, sizes, inside = inner(paths[knot], weights), dots(weights, weights), 0.0
        for f in range(bins):
            inside += sizes[f] * band[f]
        total = max(total, inside / (mean(band) * bins))
        for a in range(antennas):
            each[a] = max(each[a], power(weights[a : a + 1]))
        for j in range(1 + count):
            cost = inner(weights, product(errors[j - 1], weights) if j else weights)
            along = load = 0.0
            for column in range(len(owners)):
                if owners[column] == j - 1:
                    add(cost, inner(met[column : column + 1], met[column : column + 1]), 1.0)
                    along += power(met[column : column + 1])
            for k in range(streams):
                for f in range(bins):
                    load += cost[k, k, f].real / bins
            if not load <= loads[j, 0]:
                loads[j, 0], loads[j, 1] = load, along
                for at in range(subbands):
                    f, g = 2 * at, (2 * at + 1) % bins
                    for k in range(streams):
                        for i in range(streams):
                            beside = cost[k, i, f - 1] + cost[k, i, g]
                            costs[j, at, k, i] = cost[k, i, f] * 0.5 + beside * 0.25
    return costs, loads[1:], each, total


@routine(
    "Tuple((c8[:, :, :, ::1], c16[:, :, :, ::1], f8))"
    "(c16[:, :, :, ::1], f8, c16[:, ::1], b1[::1], c16[:, :, ::1], c16[:, ::1], i8)"
)
def finish(
    responses: Array,
    scale: float,
    ratio: Array,
    alive: Array,
    channel: Array,
    twiddles: Array,
    ports: int,
) -> tuple[Array, Array, float]:
    """Multiply the power of the `responses` by `scale`.

    Returns:
        [knot, tap, antenna, port] the filters, centred on their middle tap; the beams b such that
        a channel heard as h gets b^H h; and the rate in nats on the `channel`.
    """
    knots, antennas, streams, bins = responses.shape
    count, amplitude = max(bins // 2, 1), math.sqrt(scale)
    taps = np.zeros((knots, count, antennas, ports), np.complex64)
    beams = np.zeros((knots, antennas, streams, bins), np.complex128)
    for knot in range(knots):
        delays = fourier(responses[knot], twiddles[1])
        for a in range(antennas):
            for k in range(streams if alive[a] else 0):
                for tap in range(count):
                    taps[knot, tap, a, k] = delays[a, k, tap - count // 2] * (amplitude / bins)
                for f in range(bins):
                    size = amplitude / squared(ratio[a, f])
                    beams[knot, a, k, f] = responses[knot, a, k, f].conjugate() * ratio[a, f] * size
    seen, gram, rate = product(channel, responses[knots // 2]), zeros(streams, streams, bins), 0.0
    add(gram, inner(seen, seen), scale)
    for k in range(streams):
        for f in range(bins):
            gram[k, k, f] += 1
    gram = cholesky(gram)
    for k in range(streams):
        for f in range(bins):
            rate -= 2 * math.log(gram[k, k, f].real) / bins
    return taps, beams, rate

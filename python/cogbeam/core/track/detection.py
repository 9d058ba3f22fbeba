"""Detection: which pieces of a window are packets, and which of those came from one direction.

Covariances here are in units of each antenna's noise. The *distance* of a channel from a subspace
is the share of its power that lies outside, over all bins. A *variance* is the distance that noise
alone would give.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import routine, subroutine
from .algebra import (
    add,
    adjoint,
    columns,
    dots,
    eigen,
    inner,
    mean,
    orthonormal,
    outside,
    power,
    product,
    scaled,
    zeros,
)

MOST_DETECTIONS = 12
RANK, SAMPLES, TIME, LENGTH, PEAK, FRAGMENT, LEVEL, VARIANCE, PACKETS, _FACTS = range(10)
"""The columns of a detection's facts. Its `PEAK` is the least that its loudest packet can have."""

WEAKEST = 1.0
"""The power in its own beam, over the noise, from which a packet can be followed."""

# Quantiles of Tracy and Widom's law (beta = 2), which the largest eigenvalue of noise follows.
_ONE_IN_A_MILLION, _ONE_IN_TEN_THOUSAND, _ONE_IN_A_HUNDRED = 3.3, 2.0, 0.5
# What is this much fainter than a packet is left to the clutter. It may be an image from the
# receive chains, or several faint terminals, and has no direction that would recur.
_STRAY = 0.02
_MODEL_ERROR = 1e-3  # the distance between two packets of one terminal that sub-bands may add
_MOST_RISE = 10.0  # of the noise over its floor, beyond which it is taken for terminals
_ROUGHEST = 0.1  # distance between neighbouring bins, beyond which they do not resolve a channel
UNHEARD = 1.0
"""The variance in a bin that a terminal was not heard in."""


@subroutine
def noise_edge(antennas: int, samples: float, quantile: float) -> float:
    """The largest eigenvalue of white noise's sample covariance (Johnstone, 2001)."""
    a, b = math.sqrt(samples), math.sqrt(antennas)
    return (a + b) * (a + b + quantile * (1 / a + 1 / b) ** (1 / 3)) / samples


@subroutine
def threshold(antennas: int, samples: float, bins: int) -> float:
    """The eigenvalue from which a bin shows a packet."""
    quantile = _ONE_IN_A_MILLION if bins == 1 else _ONE_IN_TEN_THOUSAND
    return max(noise_edge(antennas, samples, quantile), 1 + WEAKEST)


@subroutine
def gate(freedom: int, bins: int) -> float:
    """The factor on its mean that a distance of so many degrees exceeds once in a million.

    Over many bins chance plays no part, and the factor is for the model's own errors.
    """
    return 1 + 4.75 / math.sqrt(max(freedom, 1)) + 7 / max(freedom, 1) if bins == 1 else 3.0


@subroutine
def roughness(basis: Array, variances: Array) -> Array:
    """[bin] the distance of an orthonormal `basis` from its neighbours, beyond the noise."""
    antennas, rank, bins = basis.shape
    out, moved = np.zeros(bins), zeros(antennas, rank, bins)
    for a in range(antennas):
        for k in range(rank):
            for f in range(bins):
                moved[a, k, f] = basis[a, k, f + 1 if f + 1 < bins else 0]
    along = inner(basis, moved)
    kept = dots(along, along)
    for f in range(bins if bins > 1 else 0):
        g = f + 1 if f + 1 < bins else 0
        if variances[f] < UNHEARD and variances[g] < UNHEARD:
            # Under Hann's window, neighbours share 4/9 of their noise.
            step = 1 - kept[f] / rank - 5 / 9 * (variances[f] + variances[g])
            out[f] += min(max(step, 0.0), _ROUGHEST) / 2
            out[g] += min(max(step, 0.0), _ROUGHEST) / 2
    return out


@subroutine
def _unpack(pieces: Array, piece: int, scale: Array) -> Array:
    """The whitened covariance of a piece, at the bins of the [antenna, bin] `scale`."""
    antennas, bins = scale.shape
    out, subbands = zeros(antennas, antennas, bins), pieces.shape[1]
    for band in range(subbands):
        for a in range(antennas):
            for b in range(a + 1):
                x, y = pieces[piece, band, a, b], pieces[piece, band, b, a]
                f = band * (bins // subbands)
                size = scale[a, f] * scale[b, f] / 2
                out[a, b, f] = complex((x.real + y.real) * size, (x.imag - y.imag) * size)
                out[b, a, f] = out[a, b, f].conjugate()
                if bins > subbands:
                    size = scale[a, f + 1] * scale[b, f + 1] / 2
                    out[a, b, f + 1] = complex((x.imag + y.imag) * size, (y.real - x.real) * size)
                    out[b, a, f + 1] = out[a, b, f + 1].conjugate()
    return out


@subroutine
def _factor(
    covariance: Array, samples: float, live: int, rank: int, rise: float
) -> tuple[Array, Array]:
    """C, such that C C^H is the signal in a `covariance`; and its [bin] variances.

    Each column comes from power iteration on what the others leave (Wedderburn's reduction).

    Args:
        live: the antennas that hear.
        rank: the columns, or 0 for as many as stand out.
        rise: a factor on the threshold.
    """
    antennas, _, bins = covariance.shape
    left, channel = columns(covariance, antennas), zeros(antennas, antennas, bins)
    variances, stray, found = np.zeros(bins), np.zeros(bins), 0
    needed = 1 if bins == 1 else 3  # bins, which even a tone fills
    while found < (rank if rank else min(live, int(samples + 0.5))):
        edge, sizes, count = rise * threshold(live - found, samples, bins), dots(left, left), 0
        vector = zeros(antennas, 1, bins)
        for f in range(bins):
            trace, best = 0.0, 0
            for a in range(antennas):
                trace += left[a, a, f].real
                best = a if left[a, a, f].real > left[best, best, f].real else best
            # No eigenvalue is further from 1 than the whole matrix is from the identity.
            count += sizes[f] - 2 * trace + live - found > (edge + stray[f] - 1) ** 2
            for a in range(antennas):
                vector[a, 0, f] = left[a, best, f]
        if count < needed and not rank:
            break
        for _ in range(8 if bins == 1 else 2):
            vector = orthonormal(product(left, vector))
        column = product(left, vector)
        values, count = dots(vector, column), 0
        for f in range(bins):
            count += values[f] > edge + stray[f]
            sizes[f] = 1 / math.sqrt(max(values[f], 1e-30))
        if count < needed + found * (bins // 8) and not rank:
            break
        column = scaled(column, sizes)
        add(left, product(column, adjoint(column)), -1.0)
        for a in range(antennas):
            for f in range(bins):
                channel[a, found, f] = column[a, 0, f]
        found += 1
        if found == 1 and not rank:
            # A bin is 1/3 of a step wide, in variance, and so smears a direction that turns.
            sizes = roughness(vector, variances)
            for f in range(bins):
                stray[f] = values[f] * (_STRAY + sizes[f])
    channel = columns(channel, found)
    if not found:
        return channel, variances
    sizes, heard, rest = dots(channel, channel), 1e-30, 0.0
    edge = noise_edge(live, samples, _ONE_IN_A_HUNDRED) + found - 1
    for f in range(bins):
        if sizes[f] > edge or bins == 1:
            heard += 1
            for a in range(antennas):
                rest += left[a, a, f].real
    # What is left beside a packet disturbs its direction as the noise does.
    free = max(live - found, 0.1)
    rest = max(rest / heard / free * samples / max(samples - found, 0.5), 1.0)
    for f in range(bins):
        signal = max(sizes[f] - found * (1 + free / samples), 1e-3)
        variance = found * free * rest * (1 + found / signal) / (samples * signal)
        variances[f] = min(variance, 0.5) if sizes[f] > edge or bins == 1 else UNHEARD
        sizes[f] = math.sqrt(signal / sizes[f]) if variances[f] < UNHEARD else 0.0
    return scaled(channel, sizes), variances


@subroutine
def _rise(pieces: Array, spans: Array, scale: Array, live: int) -> float:
    """The factor by which the quietest long piece exceeds the floor in every direction, or 1."""
    antennas, bins = scale.shape
    quietest, least = -1, math.inf
    for piece in range(len(spans)):
        total = 0.0
        for band in range(pieces.shape[1]):
            for a in range(antennas):
                total += pieces[piece, band, a, a].real
        if spans[piece, 2] >= (16 if bins == 1 else 4) * antennas and total < least:
            quietest, least = piece, total
    if quietest < 0:
        return 1.0
    covariance, some = _unpack(pieces, quietest, scale), zeros(antennas, antennas, min(bins, 4))
    for a in range(antennas):
        for b in range(antennas):
            for at in range(some.shape[2]):
                some[a, b, at] = covariance[a, b, (2 * at + 1) * bins // 8]
    # On average the least eigenvalue of noise lies about this far below the true one.
    rise = mean(eigen(some)[0][live - 1]) / (1 - 1.2 * math.sqrt(live / spans[quietest, 2]))
    return rise if 1.25 < rise < _MOST_RISE else 1.0


@subroutine
def distance(
    channel: Array, variances: Array, basis: Array, known: Array
) -> tuple[float, float, float]:
    """Set a `channel` against an orthonormal `basis`, in the bins where both are known.

    Returns:
        The distance, and the means there of the [bin] `variances` and of the basis' own, `known`.
        The distance is 1 if those bins hold less than a third of the channel's power.
    """
    along = inner(basis, channel)
    sizes, kept = dots(channel, channel), dots(along, along)
    whole, shared, missed, own, other = 0.0, 1e-300, 0.0, 0.0, 0.0
    for f in range(len(sizes)):
        whole += sizes[f]
        if known[f] < UNHEARD:
            shared, missed = shared + sizes[f], missed + sizes[f] - kept[f]
            own, other = own + sizes[f] * variances[f], other + sizes[f] * known[f]
    return (max(missed, 0.0) / shared if 3 * shared > whole else 1.0), own / shared, other / shared


@subroutine
def unexplained(channel: Array, bases: list[Array], most: int) -> float:
    """The share of a `channel` that is left by the best `most` directions of some `bases`.

    They are chosen one after the other (orthogonal matching pursuit).
    """
    antennas, _, bins = channel.shape
    span, left, used = zeros(antennas, 0, bins), power(channel), 0
    whole = left + 1e-300
    while used < most:
        best, least = span, 0.999 * left
        for basis in bases:
            if used + basis.shape[1] <= most:
                both = zeros(antennas, used + basis.shape[1], bins)
                add(both, span, 1.0)
                for a in range(antennas):
                    for k in range(basis.shape[1]):
                        for f in range(bins):
                            both[a, used + k, f] = basis[a, k, f]
                both = orthonormal(both)
                remains = whole - power(inner(both, channel))
                if remains < least:
                    best, least = both, remains
        if best.shape[1] == used:
            break
        span, left, used = best, least, best.shape[1]
    return max(left, 0.0) / whole


@routine("f8(c16[:, :, ::1], c16[:, :, ::1], i8[::1], i8)")
def mixture(channel: Array, stacked: Array, ranks: Array, most: int) -> float:
    """What is `unexplained` by bases of these `ranks` that are `stacked` side by side."""
    antennas, _, bins = channel.shape
    bases, first = [channel][:0], 0
    for rank in ranks:
        basis = zeros(antennas, rank, bins)
        for a in range(antennas):
            for k in range(rank):
                for f in range(bins):
                    basis[a, k, f] = stacked[a, first + k, f]
        bases.append(orthonormal(basis))
        first += rank
    return unexplained(channel, bases, most)


@routine(
    "Tuple((c16[:, :, :, ::1], f8[:, ::1], f8[:, ::1], c16[:, :, ::1], f8[::1], f8[::1], f8))"
    "(Array(c8, 4, 'C', True), f8[:, ::1], f8[:, ::1], f8, f8)"
)
def detect(
    pieces: Array, spans: Array, scale: Array, turning: float, shortest: float
) -> tuple[Array, Array, Array, Array, Array, Array, float]:
    """Find the packets among a window's pieces, and pool those that pass each other's gate.

    So a packet that differs from a busy terminal's by more than chance is never averaged away.

    Args:
        pieces: [piece, subband, antenna, antenna], as `ShortTimeCovariances` has them.
        spans: [piece, 3] the length and the middle of each, in frames, and its independent samples.
        scale: [antenna, bin] the inverse of the noise's amplitude, or 0 for a dead antenna.
        turning: the distance by which the fastest terminal moves in a frame.
        shortest: a piece of fewer samples is a fragment, which may be two packets' ends.

    Returns:
        [detection, antenna, column, bin] the channels as heard, not whitened; [detection, bin]
        their variances; [detection, fact] their facts; [antenna, antenna, bin] the whitened
        excess over the noise that they leave; [bin] how much of that their own smear may be; the
        sums of weight, of weighted turn in a frame, and of its squared weighted error; and the
        factor by which the noise has clearly risen.
    """
    antennas, bins = scale.shape
    count, live, heard = len(spans), 0, 1e-30
    for a in range(antennas):
        live += scale[a, 0] > 0
    facts, rotation = np.zeros((MOST_DETECTIONS, _FACTS)), np.zeros(3)
    rise = _rise(pieces, spans, scale, live)
    whole, taken = zeros(antennas, antennas, bins), np.zeros(count, np.bool_)
    bases, sums, leads, known = [whole][:0], [whole][:0], [whole][:0], [rotation][:0]
    first = np.zeros((MOST_DETECTIONS, 2))  # the time and the samples of each one's longest packet
    for _ in range(count):
        piece = -1
        for other in range(count):
            if not taken[other] and (piece < 0 or spans[other, 2] > spans[piece, 2]):
                piece = other
        taken[piece] = True
        length, time, samples = spans[piece, 0], spans[piece, 1], spans[piece, 2]
        covariance = _unpack(pieces, piece, scale)
        add(whole, covariance, samples)
        heard += samples
        channel, variances = _factor(covariance, samples, live, count * 0, rise)
        rank, fragment = channel.shape[1], samples < shortest
        if not rank:
            continue
        best, least, nearest, noise, apart = -1, math.inf, 0.25, 0.0, 0.0
        for at in range(len(bases)):
            if bases[at].shape[1] == rank:
                away, own, theirs = distance(channel, variances, bases[at], known[at])
                moved = (time - first[at, 0]) ** 2
                allowed = gate(rank * (live - rank), bins) * (own + theirs) + 10 * turning * moved
                if away < min(allowed + (bins > 1) * _MODEL_ERROR, 0.5) and away < least:
                    best, least = at, away
                if away < nearest:
                    nearest, noise, apart = away, own + theirs, moved
        if apart > 0 and not fragment:
            weight = (noise / apart + 0.02) ** -2
            rotation[0] += weight
            rotation[1] += weight * min((nearest - noise) / apart, 1 + 3 * noise / apart)
            rotation[2] += (weight * noise / apart) ** 2
        level = power(channel)
        if best < 0:
            if len(bases) == MOST_DETECTIONS:
                continue
            if fragment and len(bases):
                noise = distance(channel, variances, channel, variances)[1]
                if unexplained(channel, bases, min(max(rank, 2), live)) < 3 * noise + 0.02 + 0.1 * (
                    bins > 1
                ):
                    continue
            best = len(bases)
            bases.append(orthonormal(channel))
            leads.append(channel)
            known.append(variances)
            sums.append(zeros(antennas, antennas, bins))
            first[best, 0], first[best, 1] = time, samples
            facts[best, RANK], facts[best, FRAGMENT] = rank, fragment
        facts[best, LENGTH] += length
        facts[best, PACKETS] += 1
        if not (fragment and bins > 1 and facts[best, SAMPLES]):
            add(sums[best], covariance, samples)
            facts[best, SAMPLES] += samples
            facts[best, TIME] += samples * time
            sure = level / (1 + 4 / math.sqrt(samples * max(bins / 4, 1)))
            facts[best, PEAK] = max(facts[best, PEAK], sure)

    found, total = len(bases), 0
    channels = np.zeros((found, antennas, antennas, bins), np.complex128)
    errors, smear = np.zeros((found, bins)), np.zeros(bins)
    span = zeros(antennas, antennas, bins)
    for at in range(found):
        channel, variances, samples = leads[at], known[at], facts[at, SAMPLES]
        rank = channel.shape[1]
        facts[at, TIME] /= samples
        if samples > first[at, 1]:
            pooled = zeros(antennas, antennas, bins)
            add(pooled, sums[at], 1 / samples)
            channel, variances = _factor(pooled, samples, live, rank, rise)
        else:  # A packet that turned would have been cut.
            noise = (
                36 * distance(channel, variances, channel, variances)[1] / facts[at, LENGTH] ** 2
            )
            rotation[0] += (noise + 0.02) ** -2
            rotation[2] += (noise / (noise + 0.02) ** 2) ** 2
        sizes, rough = dots(channel, channel), roughness(orthonormal(channel), variances)
        for f in range(bins):
            errors[at, f] = variances[f]
            smear[f] += sizes[f] * rough[f] / 3 * samples / heard
        for k in range(rank):
            for a in range(antennas):
                for f in range(bins):
                    if total < antennas:
                        span[a, total, f] = channel[a, k, f]
                    if scale[a, f] > 0:
                        channels[at, a, k, f] = channel[a, k, f] * (1 / scale[a, f])
            total += 1
        facts[at, LEVEL] = power(channels[at])
        facts[at, PEAK] *= facts[at, LEVEL] / (power(channel) + 1e-300)
        facts[at, VARIANCE] = distance(channel, variances, channel, variances)[1]

    # Less a sixth of its second difference, the spectrum has none of the smear of Hann's window.
    excess = zeros(antennas, antennas, bins)
    for a in range(antennas if total < live else 0):
        for b in range(antennas):
            for f in range(bins):
                beside = whole[a, b, f - 1] + whole[a, b, f + 1 if f + 1 < bins else 0]
                excess[a, b, f] = (8 * whole[a, b, f] - beside) * (1 / (6 * heard))
        for f in range(bins):
            excess[a, a, f] -= (scale[a, f] > 0) * (1 - total / heard)
    span = orthonormal(columns(span, min(total, antennas)))
    excess = outside(adjoint(outside(excess, span)), span)
    return channels, errors, facts[:found], excess, smear, rotation, rise

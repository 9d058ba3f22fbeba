"""Predicts a terminal's direction in each bin, and its error, with a bank of Kalman filters.

Nobody says how fast a channel moves. So each filter assumes one Doppler and one size of jitter
from window to window, and counts by its posterior probability (Magill's multiple-model
estimator). The state is an orthonormal basis with its first two derivatives. All of its entries
obey one law, so a bin needs only one 3 x 3 error covariance for each filter.

Time is in frames. Errors are distances, as in `detection`.
"""

import math

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..compiled import routine, subroutine
from .algebra import (
    adjoint,
    columns,
    dots,
    inner,
    mean,
    orthonormal,
    outside,
    power,
    product,
    scaled,
    zeros,
)
from .detection import UNHEARD, distance, roughness

_SMOOTH = np.r_[0, np.geomspace(1e-4, 0.02, 7), np.geomspace(0.035, 1.6, 13)]
_JERKY = np.meshgrid([0.003, 0.015, 0.06], np.geomspace(1.5e-4, 0.05, 5))
SPEEDS = np.r_[_SMOOTH, _JERKY[0].ravel()]
"""[filter] 2 pi times its Doppler, in cycles a frame."""
JITTERS = np.r_[0 * _SMOOTH, _JERKY[1].ravel()]
FILTERS = len(SPEEDS)

# White noise through these poles, in units of the speed, has about the spectrum of Jakes' fading:
# unit power, a mean square velocity near 1/2, and little beyond the Doppler frequency.
_REAL, _PAIR = -0.5, -0.25 + 0.9j
_POLES = np.array([_REAL, _PAIR, _PAIR.conjugate()])
_SHAPES = _POLES ** np.arange(3)[:, None]
_MODES = np.einsum("ip,pj->pij", _SHAPES, np.linalg.inv(_SHAPES))
_STEADY = linalg.solve_continuous_lyapunov(
    np.tensordot(_POLES, _MODES, 1).real, -np.diag([0, 0, 1.0])
)
_STEADY = np.ascontiguousarray(_STEADY / _STEADY[0, 0])
_MODES = np.ascontiguousarray([_MODES[0].real, 2 * _MODES[1].real, -2 * _MODES[1].imag])

_SWITCH = 1e-6  # the chance at each window that any one filter becomes the true one
_NEGLIGIBLE = 1e-4  # a filter's weight in the mean


def new_bank(antennas: int, rank: int, bins: int) -> tuple[Array, Array]:
    """The states and the error covariances of filters that have heard nothing.

    Returns:
        [filter, derivative, entry and its I or Q, bin], and [filter, 3, 3, bin].
    """
    states = np.zeros((FILTERS, 3, 2 * antennas * rank, bins), np.float32)
    return states, np.ascontiguousarray(np.broadcast_to(_STEADY[..., None], (FILTERS, 3, 3, bins)))


@subroutine
def _transition(angle: float, step: Array) -> None:
    """Write the matrix exponential for `angle`, a speed times a time, into `step`."""
    slow, fading = math.exp(_REAL * abs(angle)), math.exp(_PAIR.real * abs(angle))
    cosine, sine = math.cos(_PAIR.imag * abs(angle)), math.sin(_PAIR.imag * abs(angle))
    for i in range(3):
        for j in range(3):
            entry = slow * _MODES[0, i, j] + fading * (
                cosine * _MODES[1, i, j] + sine * _MODES[2, i, j]
            )
            # The past is the future with the velocity turned round.
            step[i, j] = -entry if angle < 0 and (i + j) % 2 else entry


@subroutine
def expected_basis(states: Array, weights: Array, ahead: float, antennas: int) -> Array:
    """The posterior mean of the basis, `ahead` of the last update. It fades as it grows stale."""
    rank, bins = states.shape[2] // (2 * antennas), states.shape[3]
    out, step = zeros(antennas, rank, bins), np.zeros((3, 3))
    total = np.zeros((states.shape[2], bins), np.float32)
    for k in range(FILTERS):
        if weights[k] > _NEGLIGIBLE:
            _transition(SPEEDS[k] * ahead, step)
            for j in range(3):
                share = np.float32(weights[k] * step[0, j])
                for entry in range(len(total)):
                    for f in range(bins):
                        total[entry, f] += share * states[k, j, entry, f]
    for a in range(antennas):
        for column in range(rank):
            entry = 2 * (a * rank + column)
            for f in range(bins):
                out[a, column, f] = complex(total[entry, f], total[entry + 1, f])
    return out


@subroutine
def expected_error(spreads: Array, weights: Array, ahead: float, jitter: float) -> Array:
    """[bin] the posterior mean of its error, with this share of the `jitter`."""
    out, step = np.zeros(spreads.shape[3]), np.zeros((3, 3))
    for k in range(FILTERS):
        if weights[k] > 1e-9:
            _transition(SPEEDS[k] * ahead, step)
            new = 1 + jitter * JITTERS[k]
            for i in range(3):
                for j in range(3):
                    new -= step[0, i] * step[0, j] * _STEADY[i, j]
                    share = weights[k] * step[0, i] * step[0, j]
                    for f in range(len(out)):
                        out[f] += share * spreads[k, i, j, f]
            for f in range(len(out)):
                out[f] += weights[k] * new
    return out


@subroutine
def _masked(basis: Array, alive: Array) -> Array:
    """`basis` as antennas of which only some are `alive` hear it."""
    out = columns(basis, basis.shape[1])
    for a in range(len(alive)):
        for k in range(0 if alive[a] else basis.shape[1]):
            for f in range(basis.shape[2]):
                out[a, k, f] = 0
    return orthonormal(out)


BANK = "f4[:, :, :, ::1], f8[:, :, :, ::1], f8[::1]"


@routine(f"Tuple((c16[:, :, ::1], f8[::1]))({BANK}, f8[::1], f8, b1[::1])")
def predict(
    states: Array, spreads: Array, weights: Array, spectrum: Array, ahead: float, alive: Array
) -> tuple[Array, Array]:
    """The orthonormal basis to expect, and its [bin] error: `UNHEARD` where the `spectrum` is 0."""
    errors = expected_error(spreads, weights, ahead, 1.0)
    for f in range(len(errors)):
        errors[f] = min(max(errors[f], 0.0), 0.99) if spectrum[f] > 0 else UNHEARD
    return _masked(expected_basis(states, weights, ahead, len(alive)), alive), errors


@routine("UniTuple(f8, 3)(c16[:, :, ::1], f8[::1], c16[:, :, ::1], f8[::1])")
def innovation(
    channel: Array, variances: Array, basis: Array, errors: Array
) -> tuple[float, float, float]:
    """The `distance` of a detection from a prediction, with the variances of both."""
    return distance(channel, variances, basis, errors)


@subroutine
def _smoothed(basis: Array, variances: Array, reach: int) -> tuple[Array, Array]:
    """Fit a parabola to the projectors of `reach` bins on each side, by weighted least squares.

    Unlike a basis, a projector has no arbitrary phase. A bin that was not heard gets a direction
    too, if one within two bins was.
    """
    antennas, rank, bins = basis.shape
    wrapped, weights = zeros(antennas, rank, bins + 2 * reach), np.zeros(bins + 2 * reach)
    anchor, known = zeros(antennas, rank, bins), np.zeros(bins, np.bool_)
    for at in range(len(weights)):
        f = (at - reach) % bins
        weights[at] = 1 / variances[f] if variances[f] < UNHEARD else 0.0
        for a in range(antennas):
            for k in range(rank):
                wrapped[a, k, at] = basis[a, k, f]
    fit, errors = np.zeros((3, bins)), np.zeros(bins)
    for f in range(bins):
        for shift in (0, 1, -1, 2, -2):
            if not known[f] and weights[f + reach + shift] > 0:
                known[f] = True
                for a in range(antennas):
                    for k in range(rank):
                        anchor[a, k, f] = wrapped[a, k, f + reach + shift]
        m0 = m1 = m2 = m3 = m4 = 0.0
        for at in range(2 * reach + 1):
            x, w = float(at - reach), weights[f + at]
            m0, m1, m2, m3, m4 = m0 + w, m1 + w * x, m2 + w * x * x, m3 + w * x**3, m4 + w * x**4
        slope, bend = m2 + 0.01 * m0, m4 + 0.01 * m0  # a ridge, so that one bin is enough
        c0, c1, c2 = slope * bend - m3 * m3, m2 * m3 - m1 * bend, m1 * m3 - m2 * slope
        size = 1 / (m0 * c0 + m1 * c1 + m2 * c2) if m0 > 0 else 0.0
        fit[0, f], fit[1, f], fit[2, f] = c0 * size, c1 * size, c2 * size
        # Hann's window makes 1.94 bins into one independent one.
        errors[f] = min(1.94 * fit[0, f], variances[f]) if known[f] and fit[0, f] > 0 else UNHEARD
    out, along = zeros(antennas, rank, bins), np.zeros(bins, np.complex128)
    for at in range(2 * reach + 1):
        x = float(at - reach)
        for j in range(rank):
            for k in range(rank):
                for f in range(bins):
                    along[f] = 0
                for a in range(antennas):
                    for f in range(bins):
                        along[f] += wrapped[a, k, f + at].conjugate() * anchor[a, j, f]
                for f in range(bins):
                    along[f] *= weights[f + at] * (fit[0, f] + x * (fit[1, f] + x * fit[2, f]))
                for a in range(antennas):
                    for f in range(bins):
                        out[a, j, f] += wrapped[a, k, f + at] * along[f]
    return orthonormal(out), errors


@subroutine
def _denoised(channel: Array, variances: Array) -> tuple[Array, Array]:
    """The basis of a detection and its variances, smoothed over as many bins as leave no bias."""
    basis, reach = orthonormal(channel), len(variances) // 16
    while reach >= 4:
        smooth, errors = _smoothed(basis, variances, reach)
        residual, raw, left = distance(channel, variances, smooth, errors)
        if residual - (raw - left) < left:
            return smooth, errors
        reach //= 2
    return basis, variances


@routine(
    "Tuple((c16[:, :, ::1], f8, f8, f8))"
    f"({BANK}, c16[:, :, ::1], f8[::1], f8, c16[:, :, ::1], f8[::1], f8, f8[::1])"
)
def correct(
    states: Array,
    spreads: Array,
    weights: Array,
    powers: Array,
    spectrum: Array,
    ahead: float,
    channel: Array,
    variances: Array,
    news: float,
    law: Array,
) -> tuple[Array, float, float, float]:
    """Move every filter `ahead`, and correct it by a detection, in place.

    Args:
        powers: [rank, rank, bin] the terminal's covariance in its basis, and
        spectrum: [bin] the trace of that. Both move towards the detection's by the share `news`,
            which is 1 for a new track.
        law: of the innovations. Its degrees of freedom and its tails (Student's), and the share
            of the evidence that is kept from one update to the next.

    Returns:
        The part of the channel that was not predicted; the variance of the measurement; the
        distance that the terminal moves in a frame; and the bias that the bins' width leaves.
    """
    antennas, rank, bins = channel.shape
    basis, noise = _denoised(channel, variances)
    # A detection has a basis only up to a rotation, so it is turned towards the last one.
    last = expected_basis(states, weights, 0.0, antennas)
    guess = expected_basis(states, weights, ahead, antennas)
    turn = inner(basis, last)
    for k in range(rank):
        for f in range(bins):
            turn[k, k, f] += 1e-9
    basis = product(basis, orthonormal(turn))
    root = inner(basis, channel)
    heard = product(root, adjoint(root))
    sizes, shared = dots(root, root), np.zeros(bins)
    for f in range(bins):
        if variances[f] < UNHEARD:
            share = news if spectrum[f] > 0 else 1.0
            shared[f] = sizes[f] * (spectrum[f] > 0)
            spectrum[f] += share * (sizes[f] - spectrum[f])
            for i in range(rank):
                for j in range(rank):
                    powers[i, j, f] += share * (heard[i, j, f] - powers[i, j, f])
    missed = outside(product(basis, root), orthonormal(guess))
    for f in range(bins):
        sizes[f] = shared[f] > 0
    missed = scaled(missed, sizes)
    variance = distance(channel, noise, basis, noise)[1]

    measured = np.zeros((2 * antennas * rank, bins), np.float32)
    for a in range(antennas):
        for k in range(rank):
            for f in range(bins):
                entry = basis[a, k, f]
                measured[2 * (a * rank + k), f] = entry.real
                measured[2 * (a * rank + k) + 1, f] = entry.imag
    freedom, tails, memory = law[0], law[1], law[2]
    total, scores = mean(shared) * bins + 1e-300, np.zeros(FILTERS)
    for f in range(bins):
        sizes[f] = 1 / math.sqrt(shared[f] + 1e-300) if shared[f] > 0 else 0.0
    shares, single = scaled(root, sizes), np.zeros((3, 3), np.float32)
    step, half = np.zeros((3, 3)), np.zeros((3, 3, bins))
    gains, errors = np.zeros((3, bins), np.float32), np.zeros((len(measured), bins), np.float32)
    away, along = np.zeros(bins, np.float32), np.zeros((2, bins), np.float32)
    for k in range(FILTERS):
        _transition(SPEEDS[k] * ahead, step)
        _advance(spreads[k], step, half)
        predicted = 0.0
        for f in range(bins):
            spread = spreads[k, 0, 0, f] + JITTERS[k] + noise[f]
            predicted += shared[f] * spread
            # The first direction in a bin is taken as it is, and says nothing of the movement.
            inverse = (noise[f] < UNHEARD) / spread
            p0, p1, p2 = spreads[k, 0, 0, f], spreads[k, 0, 1, f], spreads[k, 0, 2, f]
            gains[0, f], gains[1, f], gains[2, f] = p0 * inverse, p1 * inverse, p2 * inverse
            half[0, 0, f], half[0, 1, f], half[0, 2, f], half[1, 0, f] = p0, p1, p2, inverse
        for i in range(3):
            for j in range(3):
                for f in range(bins):
                    spreads[k, i, j, f] -= half[0, i, f] * half[0, j, f] * half[1, 0, f]
        for i in range(3):
            for j in range(3):
                single[i, j] = step[i, j]
        _update(states[k], single, gains, measured, errors)
        _leaving(_weighted(errors, shares) if rank > 1 else errors, measured, rank, away, along)
        made = 0.0
        for f in range(bins):
            made += shared[f] * away[f]
        predicted, made = predicted / total + 1e-12, made / total
        scores[k] = -freedom * math.log(predicted)
        scores[k] -= (freedom + tails) * math.log1p(freedom * made / (predicted * tails))
    if total > 1e-200:
        best = -math.inf
        for k in range(FILTERS):
            scores[k] += memory * math.log(weights[k] + _SWITCH)
            best = max(best, scores[k])
        for k in range(FILTERS):
            weights[k] = math.exp(scores[k] - best)
        whole = mean(weights) * FILTERS
        for k in range(FILTERS):
            weights[k] /= whole

    now = orthonormal(expected_basis(states, weights, 0.0, antennas))
    soon = product(expected_basis(states, weights, 0.1, antennas), root)
    speed = 100 * power(outside(soon, now)) / (power(root) + 1e-300)
    # A bin's mean direction is off by a sixth of the second difference, whose power in Rayleigh
    # multipath is up to 9 times the square of the first's.
    rough, sizes, bias = roughness(basis, noise), dots(root, root), 0.0
    for f in range(bins):
        bias += sizes[f] * rough[f]
    return missed, variance, speed, (bias / (mean(sizes) * bins + 1e-300)) ** 2 / 4


@subroutine
def _advance(spread: Array, step: Array, half: Array) -> None:
    """P = S + F (P - S) F^T, for a process whose steady covariance is S."""
    for i in range(3):
        for j in range(3):
            a, b, c = step[i, 0], step[i, 1], step[i, 2]
            steady = a * _STEADY[0, j] + b * _STEADY[1, j] + c * _STEADY[2, j]
            for f in range(spread.shape[2]):
                half[i, j, f] = (
                    a * spread[0, j, f] + b * spread[1, j, f] + c * spread[2, j, f] - steady
                )
    for i in range(3):
        for j in range(3):
            a, b, c, steady = step[j, 0], step[j, 1], step[j, 2], _STEADY[i, j]
            for f in range(spread.shape[2]):
                spread[i, j, f] = steady + a * half[i, 0, f] + b * half[i, 1, f] + c * half[i, 2, f]


@subroutine
def _update(state: Array, step: Array, gains: Array, measured: Array, errors: Array) -> None:
    """x = F x + K (z - F x), which leaves z - F x in `errors`."""
    a, b, c = step[0, 0], step[0, 1], step[0, 2]
    d, e, g = step[1, 0], step[1, 1], step[1, 2]
    h, i, j = step[2, 0], step[2, 1], step[2, 2]
    for entry in range(len(measured)):
        for f in range(measured.shape[1]):
            x, v, w = state[0, entry, f], state[1, entry, f], state[2, entry, f]
            place = a * x + b * v + c * w
            error = errors[entry, f] = measured[entry, f] - place
            state[0, entry, f] = place + gains[0, f] * error
            state[1, entry, f] = d * x + e * v + g * w + gains[1, f] * error
            state[2, entry, f] = h * x + i * v + j * w + gains[2, f] * error


@subroutine
def _weighted(errors: Array, root: Array) -> Array:
    """`errors` times the `root` of the covariance in their basis: faint directions count less."""
    out, rank = np.zeros(errors.shape, np.float32), len(root)
    for row in range(0, len(errors), 2 * rank):
        for j in range(rank):
            for k in range(rank):
                for f in range(errors.shape[1]):
                    entry = (
                        complex(errors[row + 2 * k, f], errors[row + 2 * k + 1, f]) * root[k, j, f]
                    )
                    out[row + 2 * j, f] += entry.real
                    out[row + 2 * j + 1, f] += entry.imag
    return out


@subroutine
def _leaving(errors: Array, measured: Array, rank: int, away: Array, along: Array) -> None:
    """Write the [bin] power of `errors` outside the `measured` basis: only that part can leak."""
    bins = len(away)
    for f in range(bins):
        away[f] = 0
    for entry in range(len(errors)):
        for f in range(bins):
            away[f] += errors[entry, f] * errors[entry, f]
    for j in range(rank):
        for k in range(rank):
            for f in range(bins):
                along[0, f] = along[1, f] = 0
            for row in range(0, len(errors), 2 * rank):
                x, y = measured[row + 2 * j], measured[row + 2 * j + 1]
                i, q = errors[row + 2 * k], errors[row + 2 * k + 1]
                for f in range(bins):
                    along[0, f] += x[f] * i[f] + y[f] * q[f]
                    along[1, f] += x[f] * q[f] - y[f] * i[f]
            for f in range(bins):
                away[f] = max(away[f] - along[0, f] ** 2 - along[1, f] ** 2, np.float32(0))

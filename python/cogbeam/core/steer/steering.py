"""Chooses each frame's beams: even over the free directions, or towards our own receiver."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, hermitian, taken
from .beams import Beams, fill, modes, rate_nats, soft_null, spent
from .problem import Problem

_WORTH_SOFTENING = 1.05  # the gain in rate for which a hard null at full power is given up


def even_beams(problem: Problem, streams: int) -> Beams:
    """Unit beams in the first `streams` free directions."""
    beams = problem.basis * problem.free[..., None, :]
    return Beams(beams @ hermitian(beams), beams[..., :streams])


def steered_beams(
    problem: Problem, channel: Array, streams: int, allowance: float | None, in_band: Array
) -> Beams:
    """Water-filled beams behind a hard null, or behind a soft one where that carries more.

    Args:
        channel: [frame, subband, receiver antenna, antenna] in units of the receiver's noise.
        allowance: the most that Tr(S R) may be, if there is such a limit.
        in_band: [frame or 1, subband] those that the mask leaves open.
    """
    free = problem.basis * problem.free[..., None, :]
    shape = free @ hermitian(free)
    gains, directions = modes(channel @ shape, streams)
    beams = Beams(shape, fill(gains, directions, problem.power))
    if allowance is None:
        return beams
    load = spent(beams.inner, problem.bound)
    fits = load <= allowance
    if not fits.all():
        less = problem.power * allowance / np.maximum(load, allowance)
        beams = Beams(shape, fill(gains, directions, less))
    # A hard null that takes the full power is kept, unless the allowance that it leaves could
    # put a useful share of that power into the nulled directions.
    costs = (problem.basis.conj() * (problem.bound @ problem.basis)).real.sum(axis=-2)
    cheapest = np.where(problem.free | ~in_band[..., None], np.inf, costs).min(axis=-1)
    room = allowance - load > 0.01 * problem.power * np.sort(cheapest)[:, in_band.shape[1] // 2]
    idle = ~(gains > 0).any(axis=(1, 2))
    frames = (problem.may_soften & (~fits | room | idle)).nonzero()[0]
    if not len(frames):
        return beams
    part = replace(problem, bound=problem.bound[frames], power=problem.power[frames])
    channel = channel[frames]
    soft = soft_null(channel, part.bound, part.power, allowance, beams.inner.shape[-1])
    needed = _rate_within(taken(beams, frames), part, channel, allowance)
    needed *= np.where(fits[frames], _WORTH_SOFTENING, 1)
    better = _rate_within(soft, part, channel, allowance) > needed
    beams.shape[frames[better]] = soft.shape[better]
    beams.inner[frames[better]] = soft.inner[better]
    return beams


def _rate_within(beams: Beams, problem: Problem, channel: Array, allowance: float) -> Array:
    """[frame] the rate of `beams` at the most power that keeps both constraints."""
    weights = beams.weights
    excess = np.maximum(spent(weights) / problem.power, spent(weights, problem.bound) / allowance)
    return rate_nats(weights / np.sqrt(np.maximum(excess, 1e-100))[:, None, None, None], channel)

"""Poses each frame's problem as the transmit chains see it: conjugated, and calibrated."""

from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from .. import bound as bounds
from ..arrays import Array, diagonal, from_db, hermitian
from ..eigen import eigh
from ..estimate.rank import neighbours
from ..estimate.record import Estimate
from ..reasons import Limit, Reason, silence
from ..track.outlook import Outlook

_QUIET = 1e-3  # of the full power, at the start of `audited`


@dataclass(frozen=True)
class Chains:
    """What is known of the array's radios.

    Attributes:
        ratio: [subband, antenna] each receive chain over its transmit chain.
        error: the relative RMS error of that.
        allowance: L p, the most that Tr(S R) may be.
    """

    ratio: Array
    error: float
    allowance: float


@dataclass(frozen=True)
class Problem:
    """A batch of frames, for which beams are to be chosen.

    Attributes:
        reason: [frame] why the frame is silent, or 0.
        basis: [frame, subband, antenna, antenna] orthonormal columns, the free directions first.
        free: [frame, subband, antenna] which of those may be used.
        bound: [frame, subband, antenna, antenna] the sum of the `limits`, to design for.
        limits: [frame, limit, knot, subband, antenna, antenna] each R. The leakage is at most the
            largest Tr(S R) / p, plus the `floors`.
        distortion: [frame, limit, antenna] the part of each R's diagonal that is the chains' EVM.
        floors: [frame, limit, 2] the loads of their carriers and their noise.
        alive: [frame, 1, antenna] the antennas that may send.
        power: [frame] the most that Tr(S) may be.
        capped_by: [frame] the `Limit` that sets `power`.
        may_soften: [frame] whether the null may be a soft one.
        strict: [frame] whether the window's bound is the strict one.
    """

    reason: Array
    basis: Array
    free: Array
    bound: Array
    limits: Array
    distortion: Array
    floors: Array
    alive: Array
    power: Array
    capped_by: Array
    may_soften: Array
    strict: Array


def pose(
    estimate: Estimate,
    outlook: Outlook | None,
    settings: Settings,
    chains: Chains,
    frame: Array,
    burst: Array,
) -> Problem:
    """The problem of bursts of `burst` samples in frames of `frame`."""
    policy = settings.policy if outlook is None else outlook.policy
    strict = bounds.needs_strict(estimate, policy)
    reason = silence(estimate.reason, burst < settings.subbands, Reason.NO_TIME)
    missing = bounds.floor_is_missing(estimate, settings.policy, strict)
    reason = silence(reason, missing, Reason.UNKNOWN_NOISE_FLOOR)
    power, capped_by = _most_power(estimate, outlook, settings, chains, frame, burst)

    found = [] if outlook is None else _followed(outlook)
    if policy:
        duty = settings.primary_duty if outlook is None else outlook.duty
        found.append(_of_the_window(estimate, settings, strict, duty))
    age_s = (frame - estimate.learn / 2) / (settings.sample_rate_hz or np.inf)
    charged = [_charged(each, settings, chains, age_s) for each in found]
    knots = max(each[0].shape[1] for each in charged)
    limits = [np.broadcast_to(m, (len(m), knots, *m.shape[2:])) for m, _, _ in charged]
    distortion, floors = (np.stack([each[at] for each in charged], axis=1) for at in (1, 2))
    reason = silence(reason, floors.sum(axis=2).max(axis=1) >= chains.allowance, Reason.TX_FLAWS)
    bound = np.sum([each[:, knots // 2] for each in limits], axis=0)
    if outlook is not None and (outlook.paths or outlook.rest.any()):
        basis, rank = _free_of_all(estimate, outlook, bound, chains.allowance / power[0])
    else:
        basis, rank = _free_of_the_window(estimate, chains), estimate.rank
    return Problem(
        reason=reason,
        basis=basis,
        free=np.arange(settings.antennas) < settings.antennas - rank[..., None],
        bound=bound,
        limits=np.stack(limits, axis=1),
        distortion=distortion,
        floors=floors,
        alive=~estimate.dead[:, None, :],
        power=power,
        capped_by=capped_by,
        may_soften=~estimate.firm & (reason == 0),
        strict=strict,
    )


def _most_power(
    estimate: Estimate,
    outlook: Outlook | None,
    settings: Settings,
    chains: Chains,
    frame: Array,
    burst: Array,
) -> tuple[Array, Array]:
    power = np.full(len(frame), from_db(settings.tx_power_db))
    if settings.constraint == "average":
        power *= frame / np.maximum(burst, 1)
    cap, why = power, Limit.LEAKAGE
    if settings.policy == "paper" and (settings.gamma or settings.primary_power_db is not None):
        cap = (settings.gamma or chains.allowance * settings.primary_duty) * estimate.samples
    elif outlook is not None and outlook.caution:
        quiet = np.minimum(_QUIET * power, chains.allowance / max(outlook.unheard, 1e-30))
        cap, why = quiet / outlook.caution, Limit.WARMING_UP
    return np.minimum(power, cap), np.where(cap < power, int(why), int(Limit.POWER))


def _of_the_window(
    estimate: Estimate, settings: Settings, strict: Array, duty: float
) -> bounds.Bound:
    if settings.policy != "paper":
        return bounds.window_bound(estimate, settings, strict, duty)
    matrix = np.eye(settings.antennas) / (duty * estimate.samples[:, None, None, None])
    return bounds.Bound(np.broadcast_to(matrix, estimate.vectors.shape)[None], 0 * estimate.noise)


def _followed(outlook: Outlook) -> list[bounds.Bound]:
    found = list(map(bounds.terminal_bound, outlook.paths, outlook.errors))
    if outlook.rest.any():
        found.append(bounds.Bound(outlook.rest[None, None], diagonal(outlook.rest)[None]))
    return found


def _charged(
    bound: bounds.Bound, settings: Settings, chains: Chains, age_s: Array
) -> tuple[Array, Array, Array]:
    """One of a `Problem`'s `limits`, with its `distortion` and its `floors`."""
    # The air reverses a channel by transposing it, so we send along the conjugate of what we hear.
    matrix, power = bound.matrix.swapaxes(0, 1).conj(), bound.power
    distortion, floors = np.zeros((len(power), power.shape[2])), np.zeros((len(power), 2))
    if settings.policy == "paper":
        return matrix, distortion, floors
    unit = np.eye(settings.antennas)
    if chains.error or settings.doppler_hz:
        matrix += bounds.drift(power, settings, age_s, chains.error)[:, None, :, :, None] * unit
    matrix /= chains.ratio.conj()[:, :, None] * chains.ratio[:, None, :]
    if {settings.tx_evm_db, settings.tx_carrier_db, settings.tx_noise_db} != {None}:
        distortion, *each = bounds.flaws(power * bound.rise / np.abs(chains.ratio) ** 2, settings)
        matrix += distortion[:, None, None, :, None] * unit
        floors = np.stack(each, axis=1)
    return matrix, distortion, floors


def _free_of_the_window(estimate: Estimate, chains: Chains) -> Array:
    gain = estimate.gain / chains.ratio
    basis = estimate.vectors.conj()[..., ::-1]
    return np.linalg.qr(basis / gain[..., None])[0] if (gain != gain[..., :1]).any() else basis


def _free_of_all(
    estimate: Estimate, outlook: Outlook, bound: Array, affordable: float
) -> tuple[Array, Array]:
    """The cheapest directions first, and how many are too dear for a hard null to use."""
    antennas, dead = bound.shape[-1], estimate.dead[0]
    costs, basis = eigh(bound + np.diag(dead) * 2 * diagonal(bound).sum(axis=-1).max())
    signal = outlook.rest + sum(path[1] @ hermitian(path[1]) for path in outlook.paths)
    dear = eigh(signal)[0] > np.maximum(costs[0, :, :1], affordable / 2)
    rank = neighbours(dear.sum(axis=-1), 1).max(axis=-1) + dead.sum()
    if outlook.policy:
        rank = np.maximum(rank, estimate.detected[0])
    rank = rank + estimate.firm[0] * (estimate.rank[0] - estimate.detected[0])
    # Where the terminals fill every direction, the bound sets the power of the cheapest.
    return basis, np.clip(rank, dead.sum(), antennas - 1)[None]

"""Poses each frame's problem as the transmit chains see it: conjugated, and calibrated."""

from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from .. import bound as bounds
from ..arrays import Array, diagonal, from_db
from ..eigen import eigh
from ..estimate.rank import neighbours
from ..estimate.record import Estimate, Floor
from ..reasons import Limit, Reason, silence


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
class Protection:
    """What a policy asks of a batch of bursts.

    Attributes:
        bounds: on the terminals' covariances. The leakage must keep the limit under each.
        strict: [frame] whether the window's bound is the strict one.
        no_floor: [frame] whether it needs more knowledge of the noise than there is.
        duty: the least share of the window in which a terminal sent.
        cap: [frame] the most power, whatever the bounds allow.
        enforced: the power is turned down until the bounds hold. Otherwise they only estimate.
        known: whether the primaries' power is, without which a bound gives no INR.
        waived: the weights go out as they are, so that a method can be studied alone.
        capped_by: the `Limit` that `cap` stands for.
        signal: [subband, antenna, antenna] the channels that a tracker predicts, for one frame.
    """

    bounds: list[bounds.Bound]
    strict: Array
    no_floor: Array
    duty: float
    cap: Array | float = np.inf
    enforced: bool = True
    known: bool = True
    waived: bool = False
    capped_by: Limit = Limit.LEAKAGE
    signal: Array | None = None


def window_protection(
    estimate: Estimate, settings: Settings, strict: Array, duty: float | None = None
) -> Protection:
    """The bound on all that each window held: the `strict` one, or else that of `guarded`."""
    duty = settings.primary_duty if duty is None else duty
    no_floor = estimate.floor < np.where(strict, int(Floor.KNOWN), int(Floor.INFERRED))
    return Protection(
        [bounds.window_bound(estimate, settings, strict, duty)], strict, no_floor, duty
    )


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
        protection: what the policy asked for.
        channel: [frame, subband, receiver antenna, antenna] in units of the receiver's noise.
        mask: [frame or 1, subband] amplitudes, which fall to zero outside the band.
        nulled: [frame] directions that are not free, as a mean over the sub-bands.
        streams: the most to use.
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
    protection: Protection
    mask: Array
    nulled: Array
    streams: int
    channel: Array | None = None


def pose(
    estimate: Estimate,
    protection: Protection,
    settings: Settings,
    chains: Chains,
    mask: Array,
    age: Array,
    burst: Array,
) -> Problem:
    """The problem of bursts of `burst` samples, which end `age` after their windows began."""
    reason = silence(estimate.reason, burst < settings.subbands, Reason.NO_TIME)
    reason = silence(reason, protection.no_floor, Reason.UNKNOWN_NOISE_FLOOR)
    power, capped_by = _most_power(protection, settings, age, burst)
    age_s = (age - estimate.learn / 2) / (settings.sample_rate_hz or np.inf)
    impaired = [
        _impaired(each, settings, chains, age_s, protection.enforced) for each in protection.bounds
    ]
    knots = max(each[0].shape[1] for each in impaired)
    limits = [np.broadcast_to(m, (len(m), knots, *m.shape[2:])) for m, _, _ in impaired]
    distortion, floors = (np.stack([each[at] for each in impaired], axis=1) for at in (1, 2))
    if not protection.waived:
        spent = floors.sum(axis=2).max(axis=1) >= chains.allowance
        reason = silence(reason, spent, Reason.TX_FLAWS)
    bound = np.sum([each[:, knots // 2] for each in limits], axis=0)
    if protection.signal is not None:
        basis, rank = _free_of_all(estimate, protection.signal, bound, chains.allowance / power[0])
    else:
        basis, rank = _free_of_the_window(estimate, chains), estimate.rank
    free = np.arange(settings.antennas) < settings.antennas - rank[..., None]
    if settings.subbands > 1 and protection.enforced:
        mask = mask * bounds.audible(estimate)
    return Problem(
        reason=reason,
        basis=basis,
        free=free & (mask > 0)[..., None],
        bound=bound,
        limits=np.stack(limits, axis=1),
        distortion=distortion,
        floors=floors,
        alive=~estimate.dead[:, None, :],
        power=power,
        capped_by=capped_by,
        may_soften=~estimate.firm & (reason == 0),
        protection=protection,
        mask=mask,
        nulled=settings.antennas - free.sum(axis=(1, 2)) / settings.subbands,
        streams=settings.streams,
    )


def _most_power(
    protection: Protection, settings: Settings, frame: Array, burst: Array
) -> tuple[Array, Array]:
    power = np.full(len(frame), from_db(settings.tx_power_db))
    if settings.constraint == "average":
        power *= frame / np.maximum(burst, 1)
    cap, why = power if protection.waived else protection.cap, protection.capped_by
    return np.minimum(power, cap), np.where(cap < power, int(why), int(Limit.POWER))


def _impaired(
    bound: bounds.Bound, settings: Settings, chains: Chains, age_s: Array, counted: bool
) -> tuple[Array, Array, Array]:
    """One of a `Problem`'s `limits`, with its `distortion` and its `floors`."""
    # The air reverses a channel by transposing it, so we send along the conjugate of what we hear.
    matrix, power = bound.matrix.swapaxes(0, 1).conj(), bound.power
    distortion, floors = np.zeros((len(power), power.shape[2])), np.zeros((len(power), 2))
    if not counted:
        return matrix, distortion, floors
    unit = np.eye(settings.antennas)
    if chains.error or settings.doppler_hz:
        matrix += bounds.drift(power, settings, age_s, chains.error)[:, None, :, :, None] * unit
    matrix /= chains.ratio.conj()[:, :, None] * chains.ratio[:, None, :]
    if {settings.tx_evm_db, settings.tx_carrier_db, settings.tx_noise_db} != {None}:
        distortion, *each = bounds.impairments(
            power * bound.rise / np.abs(chains.ratio) ** 2, settings
        )
        matrix += distortion[:, None, None, :, None] * unit
        floors = np.stack(each, axis=1)
    return matrix, distortion, floors


def _free_of_the_window(estimate: Estimate, chains: Chains) -> Array:
    gain = estimate.gain / chains.ratio
    basis = estimate.vectors.conj()[..., ::-1]
    return np.linalg.qr(basis / gain[..., None])[0] if (gain != gain[..., :1]).any() else basis


def _free_of_all(
    estimate: Estimate, signal: Array, bound: Array, affordable: float
) -> tuple[Array, Array]:
    """The cheapest directions first, and how many are too costly for a hard null to use."""
    antennas, dead = bound.shape[-1], estimate.dead[0]
    costs, basis = eigh(bound + np.diag(dead) * 2 * diagonal(bound).sum(axis=-1).max())
    costly = eigh(signal)[0] > np.maximum(costs[0, :, :1], affordable / 2)
    rank = neighbours(costly.sum(axis=-1), 1).max(axis=-1) + dead.sum()
    rank = np.maximum(rank, estimate.detected[0])
    rank = rank + estimate.firm[0] * (estimate.rank[0] - estimate.detected[0])
    # Where the terminals fill every direction, the bound sets the power of the cheapest.
    return basis, np.clip(rank, dead.sum(), antennas - 1)[None]

"""Stage 5: bounds on the primaries' covariance, from which a blind transmitter bounds its leakage.

With S our transmit covariance (conjugated), Qs the primaries' covariance in units of the noise,
p their least power and a their least duty, the leakage is at most Tr(S Qs) / (a p). A policy puts
a bound R in the place of Qs, which is not known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..settings import Settings
from .arrays import Array, from_db
from .estimate.rank import neighbours
from .estimate.record import Estimate, Floor
from .estimate.subspace import ROUNDING
from .quantiles import deviations, least_eigenvalue, mean_power_quantile, noise_edge

_FIRST_BESSEL_ZERO = 2.404
_CLEARLY_HEARD = 20  # times the strength at which a source leaves the noise
_BURST_MARGIN = 1.05  # for the power of a finite burst, which strays around its mean


@dataclass(frozen=True)
class Bound:
    """R for one terminal, or for all of one window, while they send: leakage is Tr(S R) / p.

    Attributes:
        matrix: [knot, frame, subband, antenna, antenna], with one knot unless it moves.
        power: [frame, subband, antenna] what each antenna hears of them.
        rise: the factor by which `power` may truly be higher.
    """

    matrix: Array
    power: Array
    rise: Any = 1.0


def lemma_bound(power: Any, samples: Any, duty: Any, gain_ratio: Any) -> Any:
    """The paper's Lemma 1: the mean leakage behind a hard null, to first order.

    Args:
        power: Tr(C), our transmit power.
        samples: N, the samples learnt.
        duty: the share of them in which the primary sent.
        gain_ratio: lambda_max(G G^H) / lambda_min(A^H G G^H A), for its channel G to us and its
            transmit beamformer A. For one antenna that is 1 / its power.
    """
    return power * gain_ratio / (duty * samples)


def primary_power(settings: Settings, assumed_db: float) -> float:
    """p, against our noise as a primary's is against its own. `assumed_db` stands in for None."""
    power_db = assumed_db if settings.primary_power_db is None else settings.primary_power_db
    return from_db(power_db + settings.primary_noise_db)


def needs_strict(estimate: Estimate) -> Array:
    """[frame] whether the bound cannot rest on a split into sources and noise."""
    antennas, dead = estimate.dead.shape[1], estimate.dead.sum(axis=1)
    strongest = (estimate.signal * (np.arange(antennas) >= dead[:, None, None])).max(axis=(1, 2))
    # Where even the loudest primary is barely heard, its peer may well have been missed.
    faint = _CLEARLY_HEARD * (noise_edge(antennas, estimate.samples, 1e-3) - 1)
    faint = np.where(estimate.floor == Floor.KNOWN, faint, 0)
    return (strongest <= faint) | (estimate.detected.min(axis=1) == antennas)


def audible(estimate: Estimate) -> Array:
    """[frame, subband] amplitudes that fall to zero where the receive filter would hide a primary.

    A filter shows in the noise: behind it, the floor lies far below its mean over the band.
    """
    level = estimate.noise.min(axis=-1) / estimate.reference_noise[:, None]
    # An inferred floor is too rough to show less than a deep stop band.
    stop = np.where(estimate.floor == Floor.KNOWN, 1 / 4, 1 / 50)[:, None]
    passed = np.clip(level / stop - 1, 0, 1)
    return neighbours(neighbours(passed, 1).min(axis=-1), 1).mean(axis=-1)


def _shortfall(estimate: Estimate, settings: Settings, duty: float) -> Array:
    """A primary that sends in few of the samples may happen to be this quiet in them."""
    active = np.maximum(duty * estimate.samples, 1)
    return mean_power_quantile(active, 1 - settings.risk)[:, None, None]


def bound_values(estimate: Estimate, settings: Settings, strict: Array, duty: float) -> Array:
    """The eigenvalues of R along the estimate's vectors, as [frame, subband, antenna]."""
    shortfall = _shortfall(estimate, settings, duty)
    if strict.all():
        values = _strict(estimate, settings.risk, shortfall)
    else:
        values = _guarded(estimate, settings.risk, shortfall)
        if strict.any():
            values = np.where(
                strict[:, None, None], _strict(estimate, settings.risk, shortfall), values
            )
    return values


def _strict(estimate: Estimate, risk: float, shortfall: Array) -> Array:
    """Qhat / e - I, which holds however weak the sources are, and however many."""
    values = estimate.eigenvalues
    least = least_eigenvalue(values.shape[-1], estimate.samples, risk)[:, None, None]
    floor = np.maximum(1 - deviations(risk) * estimate.floor_error, 0)[:, None, None]
    bound = (values + ROUNDING * values[..., :1]) / least - floor
    # A frame that falls under the quantile has shown nothing; it must not lift the limit.
    return np.maximum(bound, (1 - least) / 4) * np.maximum(least / shortfall, 1)


def _guarded(estimate: Estimate, risk: float, shortfall: Array) -> Array:
    """Each source at its upper bound, and in every direction what its error may leave there.

    A source of strength l leaves an exponential residual of mean (1 + 1/l) / N in a direction
    that is orthogonal to its estimate. The sum over sources is close to a chi-square law.
    """
    signal = estimate.signal
    means = np.where(signal > 0, 1 + 1 / np.maximum(signal, 0.01), 0)
    total = np.maximum(means.sum(axis=-1, keepdims=True), 1)
    count = total**2 / np.maximum((means**2).sum(axis=-1, keepdims=True), 1)
    samples = estimate.samples[:, None, None] - estimate.detected[..., None]
    residual = total * mean_power_quantile(count, risk) / samples
    # Signal and residual add in amplitude; doubling the signal covers their product.
    return 2 * signal / shortfall + residual


def window_bound(estimate: Estimate, settings: Settings, strict: Array, duty: float) -> Bound:
    """The bound on all that one listen window held, if each sender had at least `duty` of it."""
    unit = estimate.reference_noise[:, None, None] * duty
    matrix = estimate.covariance(bound_values(estimate, settings, strict, duty)) / unit[..., None]
    power = estimate.antenna_power(estimate.signal) / unit
    return Bound(matrix[None], power, 1 / _shortfall(estimate, settings, duty))


def marginal(estimate: Estimate) -> bool:
    """Whether one frame has a source that was only just detected, in most sub-bands."""
    edge = noise_edge(estimate.dead.shape[1], float(estimate.samples[0]), 1e-3) - 1
    signal = estimate.signal[0]
    return bool(((signal > 0) & (signal < 2.5 * edge)).any(axis=1).mean() > 0.5)


def drift(power: Array, settings: Settings, age_s: Array, error: float) -> Array:
    """What declared Doppler and a calibration's relative RMS `error` add to the diagonal of R.

    After `age_s` [frame] of Jakes fading, a share 1 - J0^2 of each channel is new. Its mean power
    is judged from the present channel, which may be in a fade; the factor is the quantile of that
    ratio.

    Args:
        power: [frame, subband, antenna] of a `Bound`.
    """
    antennas = np.maximum(power.any(axis=1).sum(axis=1), 1)
    angle = np.minimum(2 * np.pi * settings.doppler_hz * age_s, _FIRST_BESSEL_ZERO)
    share = (1 - special.j0(angle) ** 2) * (settings.risk ** (-1 / antennas) - 1)
    aged = share[:, None, None] * power.sum(axis=-1, keepdims=True)
    return aged - np.log(settings.risk) * error**2 * power


def impairments(power: Array, settings: Settings) -> tuple[Array, Array, Array]:
    """What the transmit chains add themselves, which no null removes.

    Args:
        power: [frame, subband, antenna] the most that a terminal is heard with.

    Returns:
        [frame, antenna] what distortion adds to the diagonal of R; and [frame] the load of the
        carriers, whose phases may be the worst, and that of the noise.
    """
    evm, carrier, noise = (
        0.0 if level_db is None else _BURST_MARGIN * from_db(level_db)
        for level_db in (settings.tx_evm_db, settings.tx_carrier_db, settings.tx_noise_db)
    )
    even = power.mean(axis=1)
    centre = np.maximum(even, power[:, 0])
    return evm * even, carrier * np.sqrt(centre).sum(axis=1) ** 2, noise * even.sum(axis=1)

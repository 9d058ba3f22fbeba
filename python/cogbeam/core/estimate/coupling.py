"""Noise that closely coupled antennas share, and how it differs from a primary."""

import numpy as np

from ...errors import CogbeamError
from ..arrays import Array, diagonal, energy, hermitian, to_db
from ..hear.covariance import lag_covariance, subband_covariance, subband_share
from ..quantiles import least_eigenvalue, noise_edge

_MOST_LAGS, _SUBBANDS = 64, 32
_WIDEST = 30.0  # the ratio of the noisiest direction to the quietest that coupling may explain
_TELLING = 64  # samples for each antenna, from which the shape of one source can be told


def shared_noise(samples: Array, efficiency: float, name: str) -> Array | None:
    """[lag, antenna, antenna] what noise of unit power has between its antennas, if anything.

    Args:
        samples: [antenna, time]. They are refused if they show a sign of a primary.
    """
    antennas, length = samples.shape
    lags = lag_covariance(samples, int(np.clip(length // (8 * antennas), 1, _MOST_LAGS)))
    alive = diagonal(lags[0]) > 0.5
    live, found = lags[:, alive][:, :, alive], False
    # Antennas that lie a sample apart in time share nothing at lag 0, so sub-bands are tried too.
    for subbands in (1, min(len(lags), _SUBBANDS)):
        count = max(length * min(efficiency, subband_share(subbands)), antennas + 1)
        covariances = subband_covariance(live[:subbands])
        root = np.sqrt(np.maximum(diagonal(covariances), 0.01))
        correlations = covariances / (root[:, :, None] * root[:, None, :])
        most = np.linalg.eigvalsh(correlations)[:, -1]
        if most.max() > noise_edge(antennas, count, 1e-4):
            found = True
            _refuse(name, _sign_of_a_source(correlations[most.argmax()], count))
    if not found:
        return None
    values, vectors = np.linalg.eigh(live[0])
    if _unsteady(hermitian(vectors / np.sqrt(values)) @ samples[alive], efficiency):
        _refuse(name, "comes and goes")
    return lags * (1 - np.eye(antennas))


def _refuse(name: str, sign: str | None) -> None:
    if sign:
        raise CogbeamError(f"{name} holds a signal that {sign}; it must hold noise alone")


def _sign_of_a_source(correlation: Array, count: float) -> str | None:
    antennas, values = len(correlation), np.linalg.eigvalsh(correlation)
    spread = values[-1] / max(values[0], 1e-12)
    if spread > _WIDEST * noise_edge(antennas, count, 0.5) / least_eigenvalue(antennas, count, 0.5):
        return f"is {to_db(spread):.0f} dB over the quietest direction"
    if count >= _TELLING * antennas and _one_source(correlation, count):
        return "comes from one direction"
    return None


def _unsteady(white: Array, efficiency: float) -> bool:
    """Whether the covariances of short stretches, or of long ones, stray more than by chance."""
    antennas, length = white.shape
    span = 16
    while (count := length // span) >= 4:
        parts = white[:, : count * span].reshape(antennas, count, span).swapaxes(0, 1)
        stray = energy(parts @ hermitian(parts) / span - np.eye(antennas)).sum(axis=(1, 2)).mean()
        chance = antennas**2 / (span * efficiency) * (1.05 + 8 / (antennas * count**0.5))
        if stray > chance + 0.01 * antennas:  # which allows the gains to drift
            return True
        span *= 8
    return False


def _one_source(correlation: Array, count: float) -> bool:
    """Whether one source over independent noises explains it. Any two antennas fit that."""
    antennas, own = len(correlation), 1 / diagonal(np.linalg.inv(correlation))
    for _ in range(100):
        values, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(own, own)))
        source = own * energy(vectors[:, -1]) * (values[-1] - 1)
        own = np.maximum(1 - source, 1e-3)
    alone = values[-2] < 1.02 * noise_edge(antennas - 1, count, 1e-3)
    return bool(alone and (source > 0.02).sum() > 2)

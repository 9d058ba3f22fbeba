"""Splits covariances into sources and noise, with or without a known floor."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..eigen import eigh
from ..hear.covariance import SMEAR
from ..quantiles import least_eigenvalue, noise_edge
from .rank import edge_rank, mdl_rank, neighbours, steadied

ROUNDING = 3e-7
"""Of the largest eigenvalue: what single-precision sums leave in the others."""

_SECOND_ORDER = 16  # fitted to exponential delay profiles, on the safe side


@dataclass(frozen=True)
class Subspaces:
    """The eigenvalues and vectors of [frame, subband] covariances, strongest first.

    Within a sub-band the channel turns a little, which smears a strong source into directions
    that the filter will not see it in. `smear` is that part of each eigenvalue.
    """

    values: Array
    vectors: Array
    smear: Array

    def cleaned(self, margin: float = 1.0) -> Array:
        """The eigenvalues less `margin` times their smear."""
        if self.values.shape[1] == 1:
            return self.values
        return np.maximum(self.values - margin * self.smear, 0.01 * self.values[..., -1:])

    def scaled(self, noise: Array) -> "Subspaces":
        """The same in units of a [frame, subband] noise."""
        unit = noise[..., None]
        return Subspaces(self.values / unit, self.vectors, self.smear / unit)

    def for_detection(self, level: Array | float) -> Array:
        """Falling eigenvalues in which what may be smear is brought down to `level`."""
        if self.values.shape[1] == 1:
            return self.values
        values = np.maximum(self.cleaned(1.5), np.minimum(level, self.values))
        return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def decompose(covariance: Array, samples: Array | float) -> Subspaces:
    """Decompose [frame, subband, antenna, antenna] covariances of [frame] independent samples."""
    values, vectors = eigh(covariance)
    values = np.maximum(values[..., ::-1], ROUNDING * values[..., -1:] + 1e-100)
    vectors = vectors[..., ::-1]
    if covariance.shape[1] == 1:
        return Subspaces(values, vectors, np.zeros(values.shape))
    # Smear grows with the square of the distance from a sub-band's centre; a source does not.
    ring = np.concatenate([covariance[:, -1:], covariance, covariance[:, :1]], axis=1)
    beside = (ring[:, :-2] + ring[:, 2:]) @ vectors
    rise = (vectors.conj() * beside).real.sum(axis=-2) / 2 - values
    edge = np.reshape(noise_edge(values.shape[-1], samples, 0.1), (-1, 1, 1))
    chance = (edge - 1) * values[..., -1:]
    return Subspaces(values, vectors, SMEAR * np.maximum(rise - chance, 0))


def count_sources(found: Subspaces, samples: Array, error: Array, false_alarm: float) -> Array:
    """The noise-edge rank, [frame, subband], against a unit floor with this relative error."""
    rounding = ROUNDING * found.values[..., :1]
    values = found.for_detection(1.0) / (1 + 3 * error[:, None, None] + rounding)
    rank = edge_rank(values, samples[:, None], false_alarm)
    if rank.shape[1] == 1:
        return rank
    return steadied(rank, edge_rank(values / 2, samples[:, None], false_alarm))


def correct_floor(found: Subspaces, samples: Array, error: Array) -> Array:
    """[frame, subband] 1, or less where the frame is too quiet for its floor to be true.

    A floor that is set too high would hide sources, and so raise the power.
    """
    antennas, least = found.values.shape[-1], found.values[..., -1]
    lowest = least_eigenvalue(antennas, samples, 1e-5) / (1 + 3 * error)
    wrong = least < lowest[:, None]
    if not wrong.any():
        return np.ones(least.shape)
    return np.where(wrong, least / least_eigenvalue(antennas, samples, 0.5)[:, None], 1)


def dependent_inputs(covariance: Array, found: Subspaces, samples: Array, known: bool) -> Array:
    """[frame, antenna] the inputs that take part in a direction with less than the noise in it.

    Each receive chain adds noise of its own, so no direction can hold less. One that does is the
    difference of inputs that carry the same samples. It looks free, and is not. A floor that was
    set too high lowers all the noise's eigenvalues alike, and is left to `correct_floor`.

    Args:
        covariance: [frame, subband, antenna, antenna], of which `found` is the decomposition.
        known: whether it is in units of a known floor.
    """
    values, antennas = found.values, found.values.shape[-1]
    rounding = 2 * ROUNDING * values[..., :1]
    empty = values <= rounding
    if known:
        lowest = least_eigenvalue(antennas, samples, 1e-5)[:, None, None]
        low = values + rounding < lowest / 2
        if low.any():
            spread = 4 * noise_edge(antennas, samples, 1e-5)[:, None, None] / lowest
            others = np.where(low, values, 0).max(axis=-1, keepdims=True)
            alike = (low.sum(axis=-1, keepdims=True) > 1) & (others < spread * values[..., -1:])
            # One low direction is the floor's fault only if nothing else is near the stated floor.
            near = (~low & (values < spread * lowest)).any(axis=-1, keepdims=True)
            low &= empty | ~alike & (near | (values < lowest / 10))
        if (empty & ~low).any():
            # Rounding hides the noise beside so loud a primary, but an exact copy still shows.
            exact = np.linalg.eigvalsh(covariance)[..., ::-1]
            low |= np.abs(exact) < 1e-13 * values[..., :1]
        empty = low
    # A receive filter's stop band is empty too, but only at the edges of the band.
    empty = empty & (empty.any(axis=-1).mean(axis=-1) > 0.5)[:, None, None]
    if not empty.any():
        return np.zeros((len(values), antennas), bool)
    return (np.abs(found.vectors) ** 2 @ empty[..., None])[..., 0].mean(axis=1) > 0.01


def mdl_sources(found: Subspaces, samples: Array) -> Array:
    """The MDL rank, [frame, subband]."""
    values = found.for_detection(found.values[..., -1:])
    rank = mdl_rank(values, samples[:, None])
    if rank.shape[1] == 1:
        return rank
    clear = (values > 4 * values[..., -1:]).sum(axis=-1)
    return steadied(rank, np.minimum(rank, clear))


def infer_floor(found: Subspaces, rank: Array) -> Array:
    """The noise, [frame, subband], as the mean of the eigenvalues after the first `rank`."""
    antennas = found.values.shape[-1]
    quiet = np.arange(antennas) >= np.minimum(rank, antennas - 1)[..., None]

    def quiet_mean(values: Array) -> Array:
        return (values * quiet).sum(axis=-1) / quiet.sum(axis=-1)

    # Erring low is the safe side: a lower floor makes the primaries look closer.
    noise = quiet_mean(found.cleaned(1.1))
    if noise.shape[1] == 1:
        return noise
    # What is left of a large smear is mostly error, so the least eigenvalue has a say of its own.
    least = found.values[..., -1]
    likely = np.minimum(quiet_mean(found.cleaned()), 1.5 * (least - found.smear[..., -1]))
    # What the filter will let through must not pass for noise. It is of second order in the smear.
    passed = _SECOND_ORDER * quiet_mean(found.smear) ** 2 / found.values.mean(axis=-1)
    likely = np.maximum(_local(likely) - _local(passed), 1e-3 * _local(least))
    noise = np.minimum(_local(noise), likely)
    return np.minimum(noise, 2 * np.median(noise, axis=-1, keepdims=True))


def _local(values: Array) -> Array:
    """[frame, subband] medians over nine sub-bands."""
    return np.sort(neighbours(values, 4), axis=-1)[..., 4]

"""Rules for how many directions the primaries fill. Eigenvalues come strongest first."""

import functools
from typing import Any

import numpy as np

from ..arrays import Array, from_db
from ..quantiles import noise_edge


def literal_rank(eigenvalues: Array) -> Array:
    """The paper's rule for known noise: count [..., antenna] eigenvalues over the unit noise.

    Noise alone puts about half of its eigenvalues there, so this counts too many.
    """
    return (eigenvalues > 1).sum(axis=-1)


def edge_rank(eigenvalues: Array, samples: Any, false_alarm: float) -> Array:
    """Count the eigenvalues that unit noise would reach only with the chance `false_alarm`.

    Args:
        eigenvalues: [..., antenna] in units of the noise.
        samples: [...] independent samples.
    """
    # Each source found leaves one dimension fewer for the noise to spread over.
    left = np.arange(eigenvalues.shape[-1], 0, -1)
    above = eigenvalues > noise_edge(left, np.asarray(samples)[..., None], false_alarm)
    return np.logical_and.accumulate(above, axis=-1).sum(axis=-1)


def mdl_rank(eigenvalues: Array, samples: Any) -> Array:
    """The paper's rule for unknown noise: minimum description length. It never answers "full".

    Minimises (M - k) N log(arithmetic / geometric mean of the M - k least) + k (2M - k) log(N) / 2.

    Args:
        eigenvalues: [..., antenna], positive.
        samples: [...] independent samples.
    """
    antennas = eigenvalues.shape[-1]
    rank = np.arange(antennas)
    count = np.asarray(samples, float)[..., None]
    spread = np.log(tail_means(eigenvalues)) - tail_means(np.log(eigenvalues))
    penalty = rank * (2 * antennas - rank) * np.log(count) / 2
    return ((antennas - rank) * count * spread + penalty).argmin(axis=-1)


def depth_rank(eigenvalues: Array, samples: Any, depth_db: Any) -> Array:
    """The fewest directions to give up so that even power in the rest is `depth_db` down.

    One threshold serves all sub-bands, which frees the most dimensions for the depth.

    Args:
        eigenvalues: [..., subband, antenna].
        samples: [...] independent samples in a sub-band.

    Returns:
        [..., subband].
    """
    antennas = eigenvalues.shape[-1]
    rising = np.sort(eigenvalues.reshape(*eigenvalues.shape[:-2], -1), axis=-1)
    means = rising.cumsum(axis=-1) / np.arange(1, rising.shape[-1] + 1)
    # Directions chosen for being quiet are less quiet on samples that did not choose them.
    flattery = (1 - antennas / np.asarray(samples, float)[..., None]) ** 2
    deep = means <= means[..., -1:] * flattery / from_db(np.asarray(depth_db))[..., None]
    threshold = np.where(deep, rising, -np.inf).max(axis=-1)
    return (eigenvalues > threshold[..., None, None]).sum(axis=-1)


def tail_means(values: Array) -> Array:
    """Element k of the last axis is the mean of values[..., k:]."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1] / np.arange(values.shape[-1], 0, -1)


def neighbours(values: Array, reach: int) -> Array:
    """[..., subband] values and those up to `reach` away, as [..., subband, neighbour]."""
    return values.take(_around(values.shape[-1], reach), axis=-1)


@functools.lru_cache(maxsize=64)
def _around(count: int, reach: int) -> Array:
    return (np.arange(count)[:, None] + np.arange(-reach, reach + 1)) % count


def steadied(rank: Array, certain: Array) -> Array:
    """[..., subband] ranks without lone jumps, which would make the filter ring.

    The result is never under `certain`, and a source is also avoided in the next sub-band, into
    which the filter's response spills.
    """
    median = np.sort(neighbours(rank, 2), axis=-1)[..., 2]
    return neighbours(np.maximum(median, certain), 1).max(axis=-1)

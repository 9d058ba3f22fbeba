"""Helpers for looking at a few stretches of a recording, which may hold anything."""

import numpy as np

from ...core.arrays import Array
from ...core.hear.covariance import lag_covariance


def lags_of(samples: Array, lags: int) -> Array | None:
    """`lag_covariance` without DC; None if the samples are constant or not finite."""
    with np.errstate(all="ignore"):
        result = lag_covariance(without_dc(samples), lags)
    return result if np.isfinite(result).all() and result.any() else None


def without_dc(samples: Array) -> Array:
    """[antenna, time] samples less each antenna's mean."""
    return samples - samples.mean(axis=1, keepdims=True, dtype=complex).astype(samples.dtype)


def spread_evenly(count: int, most: int, *, geometric: bool = False) -> list[int]:
    """At most `most` of the indices under `count`, from first to last."""
    if count <= most:
        return list(range(count))
    spaced = (np.geomspace if geometric else np.linspace)(1, count, most)
    return (np.unique(spaced.round().astype(int)) - 1).tolist()


def eigenvalues(covariance: Array) -> Array:
    """The eigenvalues of [..., subband, antenna, antenna], strongest first, and all positive."""
    values = np.linalg.eigvalsh(covariance)[..., ::-1]
    return np.maximum(values, 1e-8 * values.max(axis=(-2, -1), keepdims=True))

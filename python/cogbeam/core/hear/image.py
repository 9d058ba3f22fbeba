"""Finds and removes the IQ image of each receive chain, from the listen window alone.

A chain whose I and Q differ in gain or phase gives y = x + k conj(x). With R the covariance and
P the mean of y(f) y(-f)^T, circular signals have P = K conj(R(-f)) + R(f) K, which is linear in k.
Only the equations that pair a loud direction with a quiet one are used. They hold all of the image
that could pass for a primary, and they are the exact ones.
"""

import functools

import numpy as np

from ..arrays import Array, diagonal, energy, hermitian, mean
from ..eigen import eigh
from .covariance import in_lanes
from .snapshots import paired_moments, paired_powers, transformed

_BINS = 64  # the most that a wideband channel is cut into, to open quiet directions
_SAMPLES, _IN_A_BIN = 4096, 256  # that are looked at, or a quarter of the window if that is more
_STRETCH = 32  # samples in a row, on a flat channel
_APART = 10.0  # the least ratio of a loud direction to a quiet one
_LOUD = 30.0  # times the quietest direction: a source that a wrong k could turn
_USUAL, _WORST = 0.03, 0.1  # |k|: images of -30 and -20 dB
_CIRCULAR = 0.02  # the most of |mean of s^2|^2, for a source s of unit power


def find_image(window: Array, subbands: int, compiled: bool = False) -> Array:
    """Each chain's k, as [antenna], or zeros where the window is best left as it is.

    That is so without a clear image, and beside a source that is not circular. Such a source is
    partly its own conjugate, so an error in k would turn its direction, and the null with it.
    """
    nothing = np.zeros(len(window), complex)
    antennas, learn = window.shape
    bins = max(min(subbands, _BINS, learn // (4 * antennas)), 1)
    if learn < 4 * antennas:
        return nothing
    firsts, span = _places(learn, bins)
    fast = compiled and in_lanes(bins)
    heard = (transformed if fast else transformed.plain)(window, firsts, span, bins)
    covariance, pseudo = (paired_moments if compiled else paired_moments.plain)(heard)
    if not 0 < diagonal(covariance).sum() < np.inf:
        return nothing
    mirror, count = -np.arange(bins) % bins, len(firsts) * span // bins
    image, evidence = _fit(*_directions(covariance, pseudo, mirror), mirror, count)
    if evidence < 2 * antennas + 12:
        return nothing
    values, vectors, pseudo = _directions(*_corrected(covariance, pseudo, image, mirror), mirror)
    scale = (values > _LOUD * values[:, :1]) / np.sqrt(values)
    sources = np.ascontiguousarray(hermitian(vectors * scale[:, None, :]))
    chance = (paired_powers if compiled else paired_powers.plain)(heard, sources, image) / count
    found = energy(pseudo * scale[:, :, None] * scale[mirror, None, :])
    image += _fit(values, vectors, pseudo, mirror, count)[0]
    return image if np.abs(image).max() <= _WORST and _circular(found, chance) else nothing


@functools.lru_cache(maxsize=16)
def _places(learn: int, bins: int) -> tuple[Array, int]:
    """Where the stretches that are looked at begin, all over the window, and their length."""
    span = min(_STRETCH if bins == 1 else bins, learn)
    count = min(learn, max(_SAMPLES, _IN_A_BIN * bins, learn // 4)) // span
    # Even steps could keep missing one slot of the primaries' cycle.
    slack = learn // count - span
    return np.arange(count) * learn // count + np.arange(count) ** 2 * 7919 % (slack + 1), span


def _corrected(
    covariance: Array, pseudo: Array, image: Array, mirror: Array
) -> tuple[Array, Array]:
    """What R and P become once `image` is taken out."""
    rows, turned = image[:, None], covariance[mirror].conj()
    crossed, back = pseudo * image.conj(), rows * hermitian(pseudo)
    return (
        covariance - crossed - back + rows * turned * image.conj(),
        pseudo - (covariance - back) * image - rows * turned,
    )


def _directions(covariance: Array, pseudo: Array, mirror: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues of each bin, quietest first, the eigenvectors, and P along those."""
    values, vectors = eigh(covariance)
    along = hermitian(vectors) @ pseudo @ vectors[mirror].conj()
    return np.maximum(values, 1e-10 * values.max()), vectors, along


def _fit(
    values: Array, vectors: Array, pseudo: Array, mirror: Array, count: int
) -> tuple[Array, float]:
    """The weighted least-squares k, and its chi-square: about `antennas` without an image."""
    antennas = values.shape[1]
    at, loud, quiet = np.nonzero(values[:, :, None] > _APART * values[mirror, None, :])
    high, low = values[at, loud], values[mirror[at], quiet]
    spread = np.sqrt(count * high * low)
    slopes = (vectors[at, :, loud] * vectors[mirror[at], :, quiet]).conj()
    slopes *= (count * (high + low) / spread)[:, None]
    pull = hermitian(slopes) @ (count * pseudo[at, loud, quiet] / spread)
    image = np.linalg.solve(hermitian(slopes) @ slopes + np.eye(antennas) / _USUAL**2, pull)
    return image, float(np.vdot(pull, image).real)


def _circular(found: Array, chance: Array) -> bool:
    """Whether the loud sources are, in each bin and over the band, but for chance.

    Args:
        found: [bin, source, source] |P|^2 between sources of unit power.
        chance: what chance gives of that. It is measured, as sources that pause stray further.
    """
    overall = mean(found, 0) - (1 + 11 / len(found) ** 0.75) * mean(chance, 0)
    return bool(max((found - 12 * chance).max(), overall.max()) < _CIRCULAR)

"""Finds and removes the IQ image of each receive chain, from the listen window alone.

A chain whose I and Q differ in gain or phase gives y = x + k conj(x). With R the covariance and
P the mean of y(f) y(-f)^T, circular signals have P = K conj(R(-f)) + R(f) K, which is linear in k.
Only the equations that pair a loud direction with a quiet one are used. They hold all of the image
that could pass for a primary, and they are the exact ones.
"""

import numpy as np
from scipy import fft

from ..arrays import Array, energy, hermitian, mean

_BINS = 64  # the most that a wideband channel is cut into, to open quiet directions
_SAMPLES, _IN_A_BIN = 4096, 256  # that are looked at, or a quarter of the window if that is more
_STRETCH = 32  # samples in a row, on a flat channel
_APART = 10.0  # the least ratio of a loud direction to a quiet one
_LOUD = 30.0  # times the quietest direction: a source that a wrong k could turn
_USUAL, _WORST = 0.03, 0.1  # |k|: images of -30 and -20 dB
_CIRCULAR = 0.02  # the most of |mean of s^2|^2, for a source s of unit power


def remove_image(window: Array, subbands: int) -> None:
    """Take the image that `find_image` finds out of an [antenna, time] `window`, in place."""
    image = find_image(window, subbands)
    if image.any():
        for row, factor in zip(window, image.astype(np.complex64), strict=True):
            row -= factor * row.conj()


def find_image(window: Array, subbands: int) -> Array:
    """Each chain's k, as [antenna], or zeros where the window is best left as it is.

    That is so without a clear image, and beside a source that is not circular. Such a source is
    partly its own conjugate, so an error in k would turn its direction, and the null with it.
    """
    nothing = np.zeros(len(window), complex)
    antennas, learn = window.shape
    bins = max(min(subbands, _BINS, learn // (4 * antennas)), 1)
    heard = _snapshots(window, bins)
    if learn < 4 * antennas or not 0 < energy(heard).sum() < np.inf:
        return nothing
    mirror = -np.arange(bins) % bins
    image, evidence = _fit(*_directions(heard), mirror, heard)
    if evidence < 2 * antennas + 12:
        return nothing
    heard = heard - image[:, None] * heard[mirror].conj()
    values, vectors = _directions(heard)
    image += _fit(values, vectors, mirror, heard)[0]
    sound = np.abs(image).max() <= _WORST and _circular(values, vectors, mirror, heard)
    return image if sound else nothing


def _snapshots(window: Array, bins: int) -> Array:
    """[bin, antenna, snapshot] from all over the window, without DC."""
    antennas, learn = window.shape
    span = min(_STRETCH if bins == 1 else bins, learn)
    count = min(learn, max(_SAMPLES, _IN_A_BIN * bins, learn // 4)) // span
    # Even steps could keep missing one slot of the primaries' cycle.
    slack = learn // count - span
    firsts = np.arange(count) * learn // count + np.arange(count) ** 2 * 7919 % (slack + 1)
    blocks = window.take(firsts[:, None] + np.arange(span), axis=1).astype(complex)
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    if bins == 1:
        return blocks.reshape(1, antennas, -1)
    blocks *= np.sin(np.pi * (np.arange(span) + 0.5) / span) ** 2
    return np.ascontiguousarray(fft.fft(blocks, overwrite_x=True).transpose(2, 0, 1))


def _directions(heard: Array) -> tuple[Array, Array]:
    """The eigenvalues, quietest first, and the eigenvectors of each bin."""
    values, vectors = np.linalg.eigh(heard @ hermitian(heard) / heard.shape[-1])
    return np.maximum(values, 1e-10 * values.max()), vectors


def _fit(values: Array, vectors: Array, mirror: Array, heard: Array) -> tuple[Array, float]:
    """The weighted least-squares k, and its chi-square: about `antennas` without an image."""
    antennas, count = heard.shape[1:]
    pseudo = hermitian(vectors) @ (heard @ heard[mirror].swapaxes(1, 2)) @ vectors[mirror].conj()
    at, loud, quiet = np.nonzero(values[:, :, None] > _APART * values[mirror, None, :])
    high, low = values[at, loud], values[mirror[at], quiet]
    spread = np.sqrt(count * high * low)
    slopes = (vectors[at, :, loud] * vectors[mirror[at], :, quiet]).conj()
    slopes *= (count * (high + low) / spread)[:, None]
    pull = hermitian(slopes) @ (pseudo[at, loud, quiet] / spread)
    image = np.linalg.solve(hermitian(slopes) @ slopes + np.eye(antennas) / _USUAL**2, pull)
    return image, float(np.vdot(pull, image).real)


def _circular(values: Array, vectors: Array, mirror: Array, heard: Array) -> bool:
    """Whether the loud sources are, in each bin and over the band, but for chance."""
    count = heard.shape[-1]
    scale = (values > _LOUD * values[:, :1]) / np.sqrt(values)
    sources = hermitian(vectors * scale[:, None, :]) @ heard
    found = energy(sources @ sources[mirror].swapaxes(1, 2) / count)
    # Sources that pause stray further than steady ones, so the chance is measured too.
    power = energy(sources)
    chance = power @ power[mirror].swapaxes(1, 2) / count**2
    overall = mean(found, 0) - (1 + 11 / len(heard) ** 0.75) * mean(chance, 0)
    return bool(max((found - 12 * chance).max(), overall.max()) < _CIRCULAR)

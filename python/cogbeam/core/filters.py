"""Turns weights for each sub-band into a filter, and applies it by fast convolution."""

import functools

import numpy as np
from scipy import fft

from .arrays import Array, energy, hermitian
from .beams import Beams

_ALIGNMENTS = 3


def band_mask(subbands: int, occupied: float) -> Array:
    """[subband] amplitudes in FFT order, which fall to zero inside the centred `occupied` band."""
    if occupied >= 1 or subbands == 1:
        return np.ones(subbands)
    inside = (occupied / 2 - np.abs(fft.fftfreq(subbands))) * subbands
    return np.sin(np.pi / 2 * np.clip(inside / 3, 0, 1)) ** 2


def smooth_filter(beams: Beams, mask: Array, streams: int) -> Array:
    """One frame's filter, [tap, antenna, stream], with as many taps as sub-bands.

    The null comes from `beams.shape` alone. The inner weights may be mixed by any unitary matrix
    in each sub-band without a change to what is sent, so they are turned to match a smooth
    curve, and then smoothed themselves.
    """
    shape, inner = beams.shape[0], beams.inner[0]
    mean = (inner @ hermitian(inner)).mean(axis=0)
    curve = np.linalg.eigh(mean)[1][:, : -streams - 1 : -1]
    for _ in range(_ALIGNMENTS):
        curve = _smoothed(inner @ _nearest_unitary(hermitian(inner) @ curve))
    taps = fft.ifft(shape @ curve * mask[:, None, None], axis=0)
    return fft.fftshift(taps * _taper(len(taps))[:, None, None], axes=0)


def response(taps: Array, points: int) -> Array:
    """The frequency response of [..., tap, antenna, stream] taps at `points` frequencies.

    With fewer points than taps, the taps wrap around, which samples the same response.
    """
    count = taps.shape[-3]
    if count > points:
        spare = [(0, 0)] * (taps.ndim - 3) + [(0, -count % points), (0, 0), (0, 0)]
        taps = np.pad(taps, spare).reshape(*taps.shape[:-3], -1, points, *taps.shape[-2:]).sum(-4)
    return taps if points == 1 else fft.fft(taps, points, axis=-3)


def _nearest_unitary(matrix: Array) -> Array:
    """The polar factor; a direction that the matrix all but lacks is left out."""
    if matrix.shape[-1] == 1:
        return matrix / np.sqrt(energy(matrix).sum(axis=-2, keepdims=True) + 1e-100)
    values, vectors = np.linalg.eigh(hermitian(matrix) @ matrix)
    scale = (np.maximum(values, 0) + 1e-8 * values[..., -1:] + 1e-100) ** -0.5
    return matrix @ (vectors * scale[..., None, :]) @ hermitian(vectors)


def _smoothed(weights: Array) -> Array:
    return fft.fft(fft.ifft(weights, axis=0) * _short_lags(len(weights)), axis=0)


@functools.lru_cache(maxsize=16)
def _short_lags(taps: int) -> Array:
    return np.cos(np.pi / 2 * np.clip(np.abs(fft.fftfreq(taps)) * 8 - 1, 0, 1))[:, None, None] ** 2


@functools.lru_cache(maxsize=16)
def _taper(taps: int) -> Array:
    """Flat in the middle, so that it leaves the null alone; in FFT order."""
    return np.cos(np.pi / 2 * np.clip(np.abs(fft.fftfreq(taps)) * 8 - 3, 0, 1) * 0.9) ** 2

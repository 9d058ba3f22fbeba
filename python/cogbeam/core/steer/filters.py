"""Turns weights for each sub-band into a filter."""

import functools

import numpy as np
from scipy import fft

from ..arrays import Array, compose, energy, hermitian
from ..eigen import nearest_unitary
from .beams import Beams

_ALIGNMENTS = 3


def band_mask(subbands: int, occupied: float, edge: int = 3) -> Array:
    """[subband] amplitudes in FFT order, falling to zero in the `edge` of the `occupied` band."""
    if occupied >= 1 or subbands == 1:
        return np.ones(subbands)
    inside = (occupied / 2 - np.abs(fft.fftfreq(subbands))) * subbands
    return np.sin(np.pi / 2 * np.clip(inside / edge, 0, 1)) ** 2


def as_beams(weights: Array) -> Beams:
    """[frame, subband, antenna, stream] weights in the two factors of their polar decomposition.

    W = (W W^H)^(1/2) U. The first factor holds the nulls, and none of the arbitrary phases.
    """
    left, values, right = np.linalg.svd(weights, full_matrices=False)
    used = values > 1e-9 * values.max()
    return Beams(compose(left, values), (left * used[..., None, :]) @ right)


def smooth_filters(beams: Beams, mask: Array, streams: int) -> Array:
    """Filters with as many taps as sub-bands, for the streams that much of the band can carry.

    Args:
        mask: [frame or 1, subband] amplitudes.

    Returns:
        [frame, tap, antenna, stream].
    """
    used = (energy(beams.inner).sum(axis=-2) > 0).sum(axis=1)
    counts = np.minimum((4 * used > used[:, :1]).sum(axis=1), streams)
    weights = np.zeros((*beams.inner.shape[:-1], max(counts.max(), 1)), complex)
    for count in set(counts.tolist()) - {0}:
        frames = counts == count
        weights[frames, ..., :count] = beams.shape[frames] @ _curve(beams.inner[frames], count)
    taps = fft.ifft(weights * mask[..., None, None], axis=1)
    return fft.fftshift(taps * _taper(taps.shape[1])[:, None, None], axes=1)


def _curve(inner: Array, streams: int) -> Array:
    """Smooth weights close to `inner`. The null does not depend on them.

    Weights may be mixed by any unitary matrix in each sub-band without a change to what is sent,
    so they are turned to match a smooth curve, and then smoothed themselves.
    """
    typical = (inner @ hermitian(inner)).mean(axis=1, keepdims=True)
    curve = np.linalg.eigh(typical)[1][..., : -streams - 1 : -1]
    for _ in range(_ALIGNMENTS):
        turned = inner @ nearest_unitary(hermitian(inner) @ curve)
        curve = fft.fft(fft.ifft(turned, axis=1) * _short_lags(inner.shape[1]), axis=1)
    return curve


def response(taps: Array, points: int) -> Array:
    """The frequency response of [..., tap, antenna, stream] taps at `points` frequencies.

    With fewer points than taps, the taps wrap around, which samples the same response.
    """
    count = taps.shape[-3]
    if count > points:
        spare = [(0, 0)] * (taps.ndim - 3) + [(0, -count % points), (0, 0), (0, 0)]
        taps = np.pad(taps, spare).reshape(*taps.shape[:-3], -1, points, *taps.shape[-2:]).sum(-4)
    return taps if points == 1 else fft.fft(taps, points, axis=-3)


@functools.lru_cache(maxsize=16)
def _short_lags(taps: int) -> Array:
    return np.cos(np.pi / 2 * np.clip(np.abs(fft.fftfreq(taps)) * 8 - 1, 0, 1))[:, None, None] ** 2


@functools.lru_cache(maxsize=16)
def _taper(taps: int) -> Array:
    """Flat in the middle, so that it leaves the null alone; in FFT order."""
    return np.cos(np.pi / 2 * np.clip(np.abs(fft.fftfreq(taps)) * 8 - 3, 0, 1) * 0.9) ** 2

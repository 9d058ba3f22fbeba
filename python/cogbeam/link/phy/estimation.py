"""The OFDM receiver's arithmetic: timing, the channel estimate and its SINR.

All of it works on whitened samples, whose interference plus noise has unit power.
"""

import functools

import numpy as np
import scipy.fft

from ...core.arrays import Array, diagonal
from .waveform import MAX_STREAMS, TRAINING, OfdmFormat

_UNTRAIN = (TRAINING.T / MAX_STREAMS).astype(np.complex64)


def raw_channel(form: OfdmFormat, grid: Array) -> Array:
    """[data carrier, antenna, stream] least-squares channel from the training symbols."""
    training = grid.take(form.data, 0)[..., :MAX_STREAMS]
    channel = training.reshape(-1, MAX_STREAMS) @ _UNTRAIN
    return channel.reshape(training.shape) * form.training.conj()[:, None, None]


def timing_error(form: OfdmFormat, channel: Array) -> int:
    """Samples by which to delay the symbols so that the prefix covers most of `channel`."""
    size = form.subcarriers
    taper, harm = _timing_tables(form)
    bins = np.zeros((size, channel[0].size), np.complex64)
    bins[form.carriers[form.data]] = channel.reshape(len(channel), -1) * taper
    paths = scipy.fft.ifft(bins, axis=0, overwrite_x=True).view(np.float32)
    profile = np.einsum("ij,ij->i", paths, paths).astype(float)
    profile = np.maximum(profile - np.sort(profile)[size // 2 - 1 : size // 2 + 1].sum(), 0)
    return int(np.argmin(np.fft.irfft(np.fft.rfft(profile) * harm))) - size // 2


@functools.lru_cache(maxsize=8)
def _timing_tables(form: OfdmFormat) -> tuple[Array, Array]:
    """A taper over the data carriers, and the conjugate spectrum of a path's harm by its delay."""
    size = form.subcarriers
    # A path's interference grows with its distance outside the prefix. The small bowl inside
    # centres a short channel, which leaves room for the clocks to drift.
    off_centre = np.abs(np.arange(-size // 2, size // 2) - form.prefix / 2)
    harm = np.clip(off_centre - form.prefix / 2, 0, form.prefix) + 1e-5 * off_centre**2
    return np.hanning(len(form.data) + 2)[1:-1, None].astype(np.float32), np.fft.rfft(harm).conj()


def smooth(form: OfdmFormat, channel: Array) -> Array:
    """`channel` without the noise at delays where no path can be."""
    flat = channel.reshape(len(channel), -1)
    return (form.smoother @ (form.smoother.T @ flat.conj()).conj()).reshape(channel.shape)


def successive_sinr(gram: Array) -> Array:
    """[..., stream] SINR behind `mmse`, each stream with those before it taken out, for H^H H."""
    backwards = gram[..., ::-1, ::-1].astype(np.complex128)
    # Rounding may leave a huge matrix of low rank slightly indefinite.
    load = 1 + 1e-6 * diagonal(backwards).sum(axis=-1)[..., None, None]
    factor = np.linalg.cholesky(backwards + load * np.eye(gram.shape[-1]))
    return np.maximum(diagonal(factor) ** 2 / load[..., 0] - 1, 1e-9)[..., ::-1]

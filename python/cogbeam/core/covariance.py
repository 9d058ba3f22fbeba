"""Sample covariances: flat, by lag, and by sub-band."""

import functools

import numpy as np
from scipy import fft

from .arrays import Array, hermitian

_CHUNK = 2048  # samples summed in single precision, before the sum goes on in double
_BLOCKS = 1 << 16  # samples on each antenna that are transformed at a time

SMEAR = 1 / 3
"""The variance of a sub-band's frequency response, in sub-bands squared."""


def moments(samples: Array) -> tuple[Array, Array]:
    """The sums of x x^H and of x over time, in double precision.

    Args:
        samples: [..., antenna, time].

    Returns:
        [..., antenna, antenna] and [..., antenna].
    """
    length = samples.shape[-1]
    if length <= _CHUNK:
        products = samples @ hermitian(samples)
        return products.astype(complex), (samples @ np.ones(length, samples.dtype)).astype(complex)
    whole = length - length % _CHUNK
    chunks = samples[..., :whole].reshape(*samples.shape[:-1], -1, _CHUNK).swapaxes(-2, -3)
    products, totals = moments(chunks)
    rest = moments(samples[..., whole:])
    return products.sum(axis=-3) + rest[0], totals.sum(axis=-2) + rest[1]


def covariance_of(products: Array, totals: Array, count: int | Array, remove_dc: bool) -> Array:
    """The covariance of `count` samples from their `moments`."""
    if remove_dc:
        products = products - totals[..., :, None] * totals[..., None, :].conj() / count
        count = np.maximum(count - 1, 1)
    return products / count


def sample_covariance(samples: Array, *, remove_dc: bool = False) -> Array:
    """The mean of x x^H over time: [..., antenna, time] to [..., antenna, antenna]."""
    return covariance_of(*moments(samples), samples.shape[-1], remove_dc)


def lag_covariance(samples: Array, lags: int) -> Array:
    """The mean of x(t + lag) x(t)^H, for lags from 0 to `lags` - 1.

    The ends of the window are tapered: cut off sharply, they would splash a strong source into
    every direction.

    Args:
        samples: [antenna, time].

    Returns:
        [lag, antenna, antenna].
    """
    antennas, length = samples.shape
    step = fft.next_fast_len(lags)
    blocks = -(-length // step)
    padded = np.zeros((antennas, (blocks + 1) * step), np.complex64)
    padded[:, :length] = samples
    rise = ramp(min(lags, length // 8))
    padded[:, : len(rise)] *= rise
    padded[:, length - len(rise) : length] *= rise[::-1]
    pieces = padded.reshape(antennas, blocks + 1, step).transpose(2, 0, 1)
    delay = np.resize(np.float32([1, -1]), 2 * step)[:, None, None]
    total = np.zeros((2 * step, antennas, antennas), complex)
    stride = max(_BLOCKS // step, 1)
    for first in range(0, blocks, stride):
        spectra = fft.fft(pieces[..., first : first + stride + 1], 2 * step, axis=0)
        # A block and the next one together hold all that follows the block within `lags`.
        ahead = spectra[..., 1:] * delay
        ahead += spectra[..., :-1]
        total += ahead @ hermitian(spectra[..., :-1])
    weight = length - 2 * len(rise) + 2 * float(rise @ rise)
    return fft.ifft(total, axis=0)[:lags] / weight


def lag_spectrum(lags: Array, points: int) -> Array:
    """The spectrum of [..., lag, antenna, antenna] covariances at `points` frequencies."""
    half = fft.fft(lags, points, axis=-3)
    return half + hermitian(half) - lags[..., :1, :, :]


def subband_covariance(lags: Array) -> Array:
    """The covariance in each sub-band, in FFT order, scaled so that white noise keeps its power.

    This is what a Hann-windowed FFT gives when its blocks overlap completely.

    Args:
        lags: [..., lag, antenna, antenna], with as many lags as sub-bands.
    """
    subbands = lags.shape[-3]
    if subbands == 1:
        return lags
    return lag_spectrum(lags * _lag_window(subbands)[:, None, None], subbands)


def subband_share(subbands: int) -> float:
    """Independent samples in one sub-band for each sample heard: about 2 / subbands."""
    window = _lag_window(subbands)
    return 1 / float(2 * window @ window - 1)


@functools.lru_cache(maxsize=16)
def _lag_window(subbands: int) -> Array:
    hann = np.sin(np.pi * (np.arange(subbands) + 0.5) / subbands) ** 2
    return np.correlate(hann, hann, "full")[subbands - 1 :] / (hann @ hann)


@functools.lru_cache(maxsize=16)
def ramp(length: int) -> Array:
    """A raised-cosine rise from 0 to 1 over `length` samples."""
    return np.float32(np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2)

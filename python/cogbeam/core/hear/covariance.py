"""Sample covariances: flat, by lag, and by sub-band."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft
from scipy.linalg import blas

from ..arrays import Array, energy, hermitian, mean, scratch

_FEW = 12  # antennas for which dot products beat a matrix product
SHORT = 2048  # samples that a matrix product sums in single precision
_LONG = 1 << 13  # the same for a dot product, which keeps many partial sums side by side
_ONES = np.ones(_LONG, np.complex64)
PROBES = 16  # samples whose mean stands for a run's offset
_BLOCKS = 1 << 16  # samples of all antennas that are transformed at a time

SMEAR = 1 / 3
"""The variance of a sub-band's frequency response, in sub-bands squared."""


def run_length(antennas: int) -> int:
    """Samples that are summed in single precision, before the sum goes on in double."""
    return _LONG if antennas <= _FEW else SHORT


def in_lanes(points: int) -> bool:
    """Whether the kernels can transform so many points."""
    return points >= 8 and points.bit_count() == 1


def moments(samples: Array) -> tuple[Array, Array]:
    """The sums of x x^H and of x over time, in double precision.

    Each run is summed about a rough mean of its own, so an offset costs no precision.

    Args:
        samples: [..., antenna, time].

    Returns:
        [..., antenna, antenna] and [..., antenna].
    """
    *batch, antennas, length = samples.shape
    if length <= SHORT:
        return _product_moments(samples)
    products = np.zeros((*batch, antennas, antennas), complex)
    totals = np.zeros((*batch, antennas), complex)
    step = run_length(antennas)
    for at, start in itertools.product(np.ndindex(*batch), range(0, length, step)):
        run = run_moments(samples[at][:, start : start + step])
        products[at] += run[0]
        totals[at] += run[1]
    return products, totals


def run_moments(streams: Sequence[Array] | Array) -> tuple[Array, Array]:
    """The `moments` of at most `run_length` samples."""
    antennas, length = len(streams), len(streams[0])
    if length <= SHORT or streams[0].dtype != np.complex64:
        return _product_moments(np.asarray(streams))
    pairs, rows, columns = _upper_triangle(antennas)
    pivot = _pivot(np.array([_probes(stream) for stream in streams]))
    runs = [*streams, _ONES[:length]]
    for at in np.flatnonzero(pivot):
        runs[at] = np.subtract(runs[at], pivot[at], out=scratch("centred", antennas, length)[at])
    sums = np.zeros((antennas, antennas + 1), complex)
    # These keep the GIL: each is over sooner than another thread would wake.
    sums[rows, columns] = [blas.cdotc(runs[column], runs[row]) for row, column in pairs]
    products = sums[:, :-1] + hermitian(sums[:, :-1])
    products.flat[:: antennas + 1] /= 2
    return _about_zero(products, sums[:, -1], pivot, length)


def _product_moments(samples: Array) -> tuple[Array, Array]:
    length, pivot = samples.shape[-1], _pivot(_probes(samples))
    centred = samples - pivot[..., None] if pivot.any() else samples
    return _about_zero(centred @ hermitian(centred), centred @ _ONES[:length], pivot, length)


def _probes(samples: Array) -> Array:
    return samples[..., :: -(-samples.shape[-1] // PROBES)]


def _pivot(probes: Array) -> Array:
    """[..., antenna] the mean, where it has most of the power. A smaller one does no harm."""
    exact = probes.astype(complex)
    offset = mean(exact)
    offset[2 * energy(offset) <= mean(energy(exact))] = 0
    return offset.astype(np.result_type(probes, np.complex64))


def _about_zero(products: Array, totals: Array, pivot: Array, count: int) -> tuple[Array, Array]:
    """The moments of `count` samples, from those of the samples less `pivot`."""
    products, totals, pivot = (np.asarray(each, complex) for each in (products, totals, pivot))
    if not pivot.any():
        return products, totals
    cross = (totals + count / 2 * pivot)[..., :, None] * pivot[..., None, :].conj()
    return products + (cross + hermitian(cross)), totals + count * pivot


@functools.lru_cache(maxsize=_FEW)
def _upper_triangle(antennas: int) -> tuple[list[tuple[int, int]], Array, Array]:
    rows, columns = np.triu_indices(antennas, m=antennas + 1)
    return list(zip(rows.tolist(), columns.tolist(), strict=True)), rows, columns


def covariance_of(products: Array, totals: Array, count: int | Array, remove_dc: bool) -> Array:
    """The covariance of `count` samples from their `moments`."""
    if remove_dc:
        products = products - totals[..., :, None] * totals[..., None, :].conj() / count
        count = np.maximum(count - 1, 1)
    return products / count


def sample_covariance(samples: Array, *, remove_dc: bool = False) -> Array:
    """The mean of x x^H over time: [..., antenna, time] to [..., antenna, antenna]."""
    return covariance_of(*moments(samples), samples.shape[-1], remove_dc)


def lag_covariance(
    samples: Array,
    lags: int,
    offset: Array | None = None,
    products: Callable[..., Array] | None = None,
) -> Array:
    """The mean of x(t + lag) x(t)^H, for lags from 0 to `lags` - 1.

    The ends of the window are tapered: cut off sharply, they would splash a strong source into
    every direction.

    Args:
        samples: [antenna, time].
        offset: [antenna] to take off the samples first.
        products: stands in for `lag_products` where the blocks' length is `in_lanes`.

    Returns:
        [lag, antenna, antenna].
    """
    antennas, length = samples.shape
    step = fft.next_fast_len(lags)
    blocks = -(-length // step)
    padded = scratch("padded", antennas, (blocks + 1) * step)
    level = np.zeros(antennas) if offset is None else offset
    np.subtract(samples, level.astype(np.complex64)[:, None], out=padded[:, :length])
    padded[:, length:] = 0
    rise = ramp(min(lags, length // 8))
    padded[:, : len(rise)] *= rise
    padded[:, length - len(rise) : length] *= rise[::-1]
    total = (products if products and in_lanes(step) else lag_products)(padded, step)
    weight = length - 2 * len(rise) + 2 * float(rise @ rise)
    return fft.ifft(total, axis=0)[:lags] / weight


def lag_products(padded: Array, step: int) -> Array:
    """[2 step, antenna, antenna] the transform of the sums of x(t + lag) x(t)^H.

    Args:
        padded: [antenna, time] in blocks of `step` samples, the last of which is zeros.
    """
    antennas, blocks = len(padded), padded.shape[1] // step - 1
    pieces = padded.reshape(antennas, blocks + 1, step).transpose(2, 0, 1)
    total = np.zeros((2 * step, antennas, antennas), complex)
    stride = max(_BLOCKS // (antennas * step), 32)
    for first in range(0, blocks, stride):
        part = pieces[..., first : first + stride + 1]
        spectra = scratch("spectra", 2 * step, *part.shape[1:])
        spectra[:step], spectra[step:] = part, 0
        spectra = fft.fft(spectra, axis=0, overwrite_x=True)
        own, following = spectra[..., :-1], spectra[..., 1:]
        # A block and the next one together hold all that follows the block within `lags`. A delay
        # of half the transform turns the sign of every other frequency.
        ahead, conjugate = scratch("mixed", 2, *own.shape)
        np.add(own[::2], following[::2], out=ahead[::2])
        np.subtract(own[1::2], following[1::2], out=ahead[1::2])
        total += ahead @ np.conjugate(own, out=conjugate).swapaxes(1, 2)
    return total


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
    return (np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2).astype(np.float32)

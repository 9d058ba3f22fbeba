"""Cancels the primaries blindly, with a filter that whitens them in space and time.

A primary does not share our symbol timing, so in a multipath channel it does not keep to one
direction on each of our subcarriers, and a covariance for each subcarrier cancels only about
20 dB of it. A filter before the FFT has no such limit. It is the error filter of the best linear
prediction of each sample vector from those before it. Behind it, interference plus noise has
the identity as its covariance, so the plain MMSE equaliser is the one that rejects interference.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Array


def space_time_covariance(samples: Array, order: int) -> Array:
    """Covariance of `order` + 1 consecutive rows of [time, antenna] samples, oldest first.

    Summing over lags is `order` times cheaper than over windows. It counts the windows that hang
    over either end too, and their steps would fill the nulls, so those are taken out again.
    """
    samples = np.ascontiguousarray(samples, np.complex128)
    length, antennas = samples.shape
    size = (order + 1) * antennas
    # BLAS is several times faster on matrices this narrow if they are real.
    parts = samples.view(np.float64)
    sums = np.stack([parts[lag:].T @ parts[: length - lag] for lag in range(order + 1)])
    lags = sums[:, ::2, ::2] + sums[:, 1::2, 1::2] + 1j * (sums[:, 1::2, ::2] - sums[:, ::2, 1::2])
    both = np.concatenate([lags[:0:-1].conj().swapaxes(1, 2), lags])
    place = np.arange(order + 1)
    total = both[order + place[:, None] - place].swapaxes(1, 2).reshape(size, size)
    ends = np.concatenate([samples[-order:], np.zeros((order, antennas)), samples[:order]])
    overhang = sliding_window_view(ends.ravel(), size)[::antennas]
    return (total - overhang.T @ overhang.conj()) / (length - order)


@dataclass(frozen=True)
class Whitener:
    """A causal filter from antennas to as many outputs.

    Attributes:
        taps: [tap, antenna, output], for the oldest sample first.
        offset: [antenna] the receiver's DC offset, which is removed first.
    """

    taps: Array
    offset: Array

    @classmethod
    def learn(cls, samples: Array, order: int, floor: float) -> "Whitener":
        """Fit to [time, antenna] `samples`, as if they held white noise of power `floor` too."""
        antennas = samples.shape[1]
        offset = np.ones(len(samples), np.float32) @ samples / np.float32(len(samples))
        covariance = space_time_covariance(samples - offset, order)
        size = len(covariance)
        lower = np.linalg.cholesky(covariance + floor * np.eye(size))
        # The last rows of the inverse factor give the newest sample's innovation, at unit power.
        newest = np.eye(size)[:, -antennas:]
        taps = scipy.linalg.solve_triangular(lower, newest, trans="T", lower=True)
        # A fit looks better on its own samples than on later ones, by this much.
        taps *= 1 - size / (len(samples) - order)
        return cls(taps.reshape(order + 1, antennas, antennas).astype(np.complex64), offset)

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    def __call__(self, samples: Array) -> Array:
        """Filter [time, antenna]. The first `order` samples only fill the filter."""
        order, antennas = self.order, len(self.offset)
        length = len(samples) - order
        # With `order` samples to a row, the convolution is two large matrix products.
        width = order * antennas
        rows = np.empty((-(-len(samples) // order), width), np.complex64)
        rows[-1] = 0
        rows.ravel()[: samples.size] = samples.ravel()
        rows -= np.tile(self.offset, order)
        band = np.zeros((2 * order, antennas, order, antennas), np.complex64)
        for shift in range(order):
            band[shift : shift + order + 1, :, shift] = self.taps
        older, newer = band.reshape(2, width, width)
        result = rows[:-1] @ older
        result += rows[1:] @ newer
        return result.reshape(-1, antennas)[:length]

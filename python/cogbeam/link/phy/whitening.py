"""Cancels the primaries blindly, with a filter that whitens them in space and time.

A primary does not share our symbol timing, so in a multipath channel it does not keep to one
direction on each of our subcarriers, and a covariance for each subcarrier cancels only about
20 dB of it. A filter before the FFT has no such limit. It is the error filter of the best linear
prediction of each sample vector from those before it. Behind it, interference plus noise has
the identity as its covariance, so the plain MMSE equaliser is the one that rejects interference.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...core.arrays import Array
from ...core.compiled import kernel, lanes

_FLOOR = 1e-7
"""Noise that is assumed at least, relative to the power heard: single precision has no more."""

_STILL_WHITE = 1.5
"""Behind a filter that leaves this power, a preamble needs at most 1.8 dB more to be found."""

_LARGEST = 1e12
_LARGEST_WHITE = 1e6
_CHUNK = 480
"""Samples that a kernel takes at a time, to stay in the first cache."""


def erase_absurd(samples: Array, largest: float = _LARGEST) -> None:
    """Zero NaN, infinity and absurd values in place, so that they cost only their own burst."""
    with np.errstate(invalid="ignore", over="ignore"):
        for row in samples:
            if not np.vdot(row, row).real < largest**2:
                parts = row.view(np.float32)
                parts[~(np.abs(parts) < largest)] = 0


def noise_floor(samples: Array) -> float:
    """The least noise that a fit to these [antenna, time] samples should assume."""
    return _FLOOR * sum(_powers(samples)) / len(samples) + 1e-30


def _powers(samples: Array) -> list[float]:
    return [float(np.vdot(row, row).real) / len(row) for row in samples]


def _window_covariance(samples: Array, offset: Array, order: int) -> Array:
    rows = np.ascontiguousarray(samples.T, np.complex128) - offset
    length, antennas = rows.shape
    size = (order + 1) * antennas
    # BLAS is several times faster on matrices this narrow if they are real.
    parts = rows.view(np.float64)
    sums = np.stack([parts[lag:].T @ parts[: length - lag] for lag in range(order + 1)])
    lags = sums[:, ::2, ::2] + sums[:, 1::2, 1::2] + 1j * (sums[:, 1::2, ::2] - sums[:, ::2, 1::2])
    both = np.concatenate([lags[:0:-1].conj().swapaxes(1, 2), lags])
    place = np.arange(order + 1)
    total = both[order + place[:, None] - place].swapaxes(1, 2).reshape(size, size)
    # Sums over lags count the windows that hang over either end too, whose steps would fill the
    # nulls, so those are taken out again.
    ends = np.concatenate([rows[length - order :], np.zeros((order, antennas)), rows[:order]])
    overhang = ends[np.arange(2 * order)[:, None] + place].reshape(-1, size)
    return (total - overhang.T @ overhang.conj()) / (length - order)


@kernel("c16[:, ::1](c8[:, :], c8[::1], i8)", instead_of=_window_covariance)
def window_covariance(samples: Array, offset: Array, order: int) -> Array:
    """Covariance of `order` + 1 consecutive columns of `samples` less `offset`, oldest first."""
    antennas, windows = samples.shape[0], samples.shape[1] - order
    size = (order + 1) * antennas
    total = np.zeros((size + 2 * antennas, size), np.complex128)
    parts = np.zeros((antennas, 2, _CHUNK + order + 8))
    oldest = np.zeros((2, _CHUNK))
    for start in range(0, windows, _CHUNK):
        count = min(_CHUNK, windows - start)
        for a in range(antennas):
            row, level = samples[a, start:], np.complex128(offset[a])
            for time in range(count + order):
                parts[a, 0, time] = row[time].real - level.real
                parts[a, 1, time] = row[time].imag - level.imag
        for b in range(antennas):
            for time in range(_CHUNK):
                oldest[0, time] = parts[b, 0, time] if time < count else 0.0
                oldest[1, time] = parts[b, 1, time] if time < count else 0.0
            for a in range(antennas):
                for lag in range(0, order + 1, 3):
                    re0 = re1 = re2 = im0 = im1 = im2 = lanes.fill(0.0, 8)
                    for time in range(0, count, 8):
                        x, y = lanes.load(oldest, (0, time), 8), lanes.load(oldest, (1, time), 8)
                        at = time + lag
                        u, v = lanes.load(parts, (a, 0, at), 8), lanes.load(parts, (a, 1, at), 8)
                        re0, im0 = re0 + u * x + v * y, im0 + v * x - u * y
                        at += 1
                        u, v = lanes.load(parts, (a, 0, at), 8), lanes.load(parts, (a, 1, at), 8)
                        re1, im1 = re1 + u * x + v * y, im1 + v * x - u * y
                        at += 1
                        u, v = lanes.load(parts, (a, 0, at), 8), lanes.load(parts, (a, 1, at), 8)
                        re2, im2 = re2 + u * x + v * y, im2 + v * x - u * y
                    for step, (re, im) in enumerate(((re0, im0), (re1, im1), (re2, im2))):
                        summed = 0j
                        for place in range(8):
                            summed += complex(lanes.lane(re, place), lanes.lane(im, place))
                        total[(lag + step) * antennas + a, b] += summed / windows
    # Those were the sums against the oldest column. Each later one gains a window and loses one.
    first, last = np.empty((2, size), np.complex128)
    for i in range(size - antennas):
        time, a = divmod(i, antennas)
        first[i] = np.complex128(samples[a, time]) - offset[a]
        last[i] = np.complex128(samples[a, windows + time]) - offset[a]
    for i in range(size):
        for j in range(i + 1):
            if j >= antennas:
                k, m = i - antennas, j - antennas
                change = last[k] * last[m].conjugate() - first[k] * first[m].conjugate()
                total[i, j] = total[k, m] + change * (1 / windows)
            total[j, i] = total[i, j].conjugate()
    return total[:size]


def _filter(samples: Array, taps: Array, offset: Array, out: Array) -> None:
    order, antennas, outputs = len(taps) - 1, *taps.shape[1:]
    # With at least `order` samples to a row, the convolution is two large matrix products.
    span = max(order, 8)
    rows = np.zeros((-(-samples.shape[1] // span) + 1, span * antennas), np.complex64)
    rows.reshape(-1, antennas).T[:, : samples.shape[1]] = samples
    rows -= np.tile(offset, span)
    band = np.zeros((2 * span, antennas, span, outputs), np.complex64)
    for shift in range(span):
        band[shift : shift + order + 1, :, shift] = taps
    older, newer = band.reshape(2, span * antennas, -1)
    result = rows[:-1] @ older
    result += rows[1:] @ newer
    out[:] = result.reshape(-1, outputs)[: out.shape[1]].T
    erase_absurd(out, _LARGEST_WHITE)


@kernel("void(c8[:, :], c8[:, :, ::1], c8[::1], c8[:, ::1])", instead_of=_filter)
def filter_samples(samples: Array, taps: Array, offset: Array, out: Array) -> None:
    """Put [antenna, time] `samples` less `offset` through [tap, antenna, output] `taps`."""
    order, antennas = len(taps) - 1, len(offset)
    parts = np.zeros((antennas, 2, _CHUNK + order), np.float32)
    done = np.empty(_CHUNK, np.complex64)
    zero = lanes.fill(np.float32(0), 32)
    for start in range(0, out.shape[1], _CHUNK):
        count = min(_CHUNK, out.shape[1] - start)
        for a in range(antennas):
            row, level, whole = samples[a, start:], offset[a], (count + order) // 8 * 8
            for time in range(0, whole, 8):
                x, y = lanes.deinterleave(
                    lanes.load(row, (time,), 8), lanes.load(row, (time + 4,), 8)
                )
                lanes.store(parts, (a, 0, time), x - level.real)
                lanes.store(parts, (a, 1, time), y - level.imag)
            for time in range(whole, count + order):
                parts[a, 0, time] = row[time].real - level.real
                parts[a, 1, time] = row[time].imag - level.imag
        for output in range(len(out)):
            target = out[output, start:] if count == _CHUNK else done
            for time in range(0, count, 32):
                re = im = zero
                for a in range(antennas):
                    for tap in range(order + 1):
                        x = lanes.load(parts, (a, 0, time + tap), 32)
                        y = lanes.load(parts, (a, 1, time + tap), 32)
                        weight = taps[tap, a, output]
                        re = re + x * weight.real - y * weight.imag
                        im = im + x * weight.imag + y * weight.real
                early, late = lanes.interleave(
                    lanes.where(abs(re) < _LARGEST_WHITE, re, zero),
                    lanes.where(abs(im) < _LARGEST_WHITE, im, zero),
                )
                lanes.store(target, (time,), early)
                lanes.store(target, (time + 16,), late)
            if count < _CHUNK:
                for time in range(count):
                    out[output, start + time] = done[time]


KERNELS = (window_covariance, filter_samples)


@dataclass(frozen=True)
class Whitener:
    """A causal filter from the antennas to outputs in which what it learnt has unit power.

    Attributes:
        taps: [tap, antenna, output], for the oldest sample first.
        offset: [antenna] the receiver's DC offset, which is removed first.
        power: of the samples that it was fitted to, summed over the antennas.
    """

    taps: Array
    offset: Array
    power: float = 0.0

    @classmethod
    def learn(cls, samples: Array, order: int, floor: float, shorten: bool = False) -> "Whitener":
        """Fit to [antenna, time] `samples`, as if they held white noise of power `floor` too.

        Args:
            shorten: take the order up to `order` that Akaike's criterion prefers. Needless taps
                cost time, and their errors spread a strong signal's distortion over all outputs.
        """
        antennas, length = samples.shape
        offset = np.add.reduce(samples, 1) / np.float32(length)
        covariance = window_covariance(samples, offset, order)
        size = len(covariance)
        lower = np.linalg.cholesky(covariance + floor * np.eye(size))
        if shorten:
            # Each block of the diagonal has the prediction error of one order.
            errors = 2 * np.log(lower.diagonal().real).reshape(-1, antennas).sum(axis=1)
            order = int(np.argmin(length * errors + 2 * antennas**2 * np.arange(order + 1)))
            size = (order + 1) * antennas
            lower = lower[:size, :size]
        # The last rows of the inverse factor give the newest sample's innovation, at unit power.
        newest = np.eye(size, antennas, antennas - size, complex)
        taps = lapack.ztrtrs(lower.T, newest)[0]
        # A fit looks better on its own samples than on later ones, by this much.
        taps *= 1 - size / (length - order)
        taps = np.ascontiguousarray(taps, np.complex64).reshape(-1, antennas, antennas)
        return cls(taps, offset, sum(_powers(samples)))

    def fits(self, samples: Array, white: Array) -> bool:
        """Whether `samples`, which it turned into `white`, are still like those that it learnt."""
        return max(_powers(white)) < _STILL_WHITE and sum(_powers(samples)) > 0.1 * self.power

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    def __call__(self, samples: Array, out: Array | None = None) -> Array:
        """Filter [antenna, time]. The first `order` samples only fill the filter."""
        if samples.dtype != np.complex64 or samples.strides[1] != samples.itemsize:
            samples = np.ascontiguousarray(samples, np.complex64)
        if out is None:
            out = np.empty((self.taps.shape[2], samples.shape[1] - self.order), np.complex64)
        filter_samples(samples, self.taps, self.offset, out)
        return out

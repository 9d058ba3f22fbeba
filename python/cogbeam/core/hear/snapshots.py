"""The sums over mirrored frequencies from which `image` works, in NumPy and compiled."""

import numpy as np
from scipy import fft

from ..arrays import Array, energy
from ..compiled import kernel, lanes, transforms


def _transformed(window: Array, firsts: Array, span: int, bins: int) -> Array:
    """[bin, antenna, I or Q, snapshot] of the stretches that begin at `firsts`, without DC."""
    blocks = window.take(firsts[:, None] + np.arange(span), axis=1).astype(complex)
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    if bins == 1:
        blocks = blocks.reshape(len(window), -1, 1)
    else:
        blocks *= np.sin(np.pi * (np.arange(span) + 0.5) / span) ** 2
        blocks = fft.fft(blocks, overwrite_x=True)
    parts = blocks[..., None].view(float).transpose(2, 0, 3, 1)
    return np.ascontiguousarray(parts, np.float32)


@kernel("f4[:, :, :, ::1](c8[:, ::1], i8[::1], i8, i8)", instead_of=_transformed)
def transformed(window: Array, firsts: Array, span: int, bins: int) -> Array:
    """The same, if the bins are `in_lanes`."""
    antennas, count = len(window), len(firsts)
    twiddles, order = transforms.tables(bins)
    taper = np.empty(span, np.float32)
    for at in range(span):
        taper[at] = np.sin(np.pi * (at + 0.5) / span) ** 2
    planes, own = transforms.new_planes(1, bins)[0], np.empty(16, np.int64)
    heard = np.empty((bins, antennas, 2, count), np.float32)
    for a in range(antennas):
        offset = np.complex64(transforms.mean_of_runs(window[a], firsts, span))
        for start in range(0, count, 16):
            first = max(min(start, count - 16), 0)
            for lane in range(16):
                own[lane] = firsts[min(first + lane, count - 1)]
            transforms.gather(window[a], own, 0, planes)
            transforms.taper(planes, offset, taper)
            transforms.forward(planes, twiddles)
            for at in range(bins):
                for side in range(2):
                    if count >= 16:
                        vector = lanes.load(planes, (at, side, 0), 16)
                        lanes.store(heard, (order[at], a, side, first), vector)
                    for lane in range(count if count < 16 else 0):
                        heard[order[at], a, side, lane] = planes[at, side, lane]
    return heard


def _paired_moments(heard: Array) -> tuple[Array, Array]:
    """R and P, each [bin, antenna, antenna]."""
    rows = heard.reshape(len(heard), -1, heard.shape[-1]).astype(float)
    own = rows @ rows.swapaxes(1, 2) / rows.shape[-1]
    crossed = rows @ rows[-np.arange(len(rows))].swapaxes(1, 2) / rows.shape[-1]
    (ii, iq), (qi, qq) = own.reshape(-1, *heard.shape[1:3] * 2).transpose(2, 4, 0, 1, 3)
    covariance = ii + qq + 1j * (qi - iq)
    (ii, iq), (qi, qq) = crossed.reshape(-1, *heard.shape[1:3] * 2).transpose(2, 4, 0, 1, 3)
    return covariance, ii - qq + 1j * (qi + iq)


@kernel("UniTuple(c16[:, :, ::1], 2)(f4[:, :, :, ::1])", instead_of=_paired_moments, brief=True)
def paired_moments(heard: Array) -> tuple[Array, Array]:
    """The same."""
    bins, antennas, _, count = heard.shape
    covariance = np.empty((bins, antennas, antennas), np.complex128)
    pseudo = np.empty_like(covariance)
    for at in range(bins):
        mirror = (bins - at) % bins
        for a in range(antennas):
            for b in range(a, antennas):
                r_real = r_imaginary = p_real = p_imaginary = 0.0
                for time in range(count):
                    i, q = np.float64(heard[at, a, 0, time]), np.float64(heard[at, a, 1, time])
                    r_real += i * heard[at, b, 0, time] + q * heard[at, b, 1, time]
                    r_imaginary += q * heard[at, b, 0, time] - i * heard[at, b, 1, time]
                    p_real += i * heard[mirror, b, 0, time] - q * heard[mirror, b, 1, time]
                    p_imaginary += q * heard[mirror, b, 0, time] + i * heard[mirror, b, 1, time]
                covariance[at, a, b] = complex(r_real / count, r_imaginary / count * (a < b))
                covariance[at, b, a] = covariance[at, a, b].conjugate()
                pseudo[at, a, b] = pseudo[mirror, b, a] = complex(p_real, p_imaginary) / count
    return covariance, pseudo


def _paired_powers(heard: Array, sources: Array, image: Array) -> Array:
    """The mean of |s_i(f)|^2 |s_j(-f)|^2, where s is `sources` @ the snapshots less `image`."""
    mirror, heard = -np.arange(len(heard)), heard[:, :, 0] + np.complex64(1j) * heard[:, :, 1]
    heard -= image.astype(np.complex64)[:, None] * heard[mirror].conj()
    power = energy(sources.astype(np.complex64) @ heard)
    return power @ power[mirror].swapaxes(1, 2) / heard.shape[-1]


@kernel("f8[:, :, ::1](f4[:, :, :, ::1], c16[:, :, ::1], c16[::1])", _paired_powers, brief=True)
def paired_powers(heard: Array, sources: Array, image: Array) -> Array:
    """The same."""
    bins, antennas, _, count = heard.shape
    power, found = np.zeros((bins, antennas, count), np.float32), np.zeros(sources.shape)
    real, imaginary = np.empty(count, np.float32), np.empty(count, np.float32)
    for at in range(bins):
        mirror = (bins - at) % bins
        for source in range(antennas):
            real[:] = imaginary[:] = 0
            for a in range(antennas):
                w = np.complex64(sources[at, source, a])
                v = np.complex64(-sources[at, source, a] * image[a])
                for time in range(count if w else 0):
                    i, q = heard[at, a, 0, time], heard[at, a, 1, time]
                    i2, q2 = heard[mirror, a, 0, time], heard[mirror, a, 1, time]
                    real[time] += w.real * i - w.imag * q + v.real * i2 + v.imag * q2
                    imaginary[time] += w.real * q + w.imag * i + v.imag * i2 - v.real * q2
            for time in range(count):
                power[at, source, time] = real[time] ** 2 + imaginary[time] ** 2
    for at in range(bins):
        mirror = (bins - at) % bins
        for a in range(antennas):
            for b in range(antennas):
                total = np.float32(0)
                for time in range(count):
                    total += power[at, a, time] * power[mirror, b, time]
                found[at, a, b] = total / count
    return found

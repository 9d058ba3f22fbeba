"""Gray-coded BPSK and square QAM of unit power: bits to points, and points to soft bits."""

import functools

import numpy as np

from ..core.arrays import Array


def _half_step(bits: int) -> float:
    """Half the distance between neighbouring points."""
    return 1.0 if bits == 1 else (1.5 / (2**bits - 1)) ** 0.5


@functools.cache
def _points(bits: int) -> Array:
    if bits == 1:
        return np.array([-1, 1], np.complex64)
    side = 1 << bits // 2
    place = np.arange(side)
    levels = np.empty(side)
    levels[place ^ place >> 1] = (2 * place + 1 - side) * _half_step(bits)
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def to_points(planes: Array) -> Array:
    """Map [bit of a point, point] to [point]. The first half of the bits choose the real part."""
    index = planes[0]
    for plane in planes[1:]:
        index = index + index + plane
    return _points(len(planes)).take(index)


def soft_bits(points: Array, sinr: Array, bits: int) -> tuple[Array, Array]:
    """Max-log likelihood ratios in their usual piecewise-linear form.

    Args:
        points: [point] equalised without bias.
        sinr: [point] of each.

    Returns:
        [bit of a point, point] ratios, positive for a one, and [point] squared distances to the
        nearest point of the constellation.
    """
    step = _half_step(bits)
    if bits == 1:
        return (4 * points.real * sinr)[None], (np.abs(points.real) - 1) ** 2 + points.imag**2
    depth = bits // 2
    soft = np.empty((2, depth, len(points)), np.float32)
    soft[0, 0], soft[1, 0] = points.real, points.imag
    for level in range(1, depth):
        np.subtract(step * 2 ** (depth - level), np.abs(soft[:, level - 1]), out=soft[:, level])
    miss = (np.abs(soft[:, -1]) - step) ** 2
    soft *= 4 * step * sinr
    return soft.reshape(bits, -1), miss[0] + miss[1]

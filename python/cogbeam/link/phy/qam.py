"""Gray-coded BPSK and square QAM of unit power."""

import functools

import numpy as np

from ...core.arrays import Array


def half_step(bits: int) -> float:
    """Half the distance between neighbouring points."""
    return 1.0 if bits == 1 else (1.5 / (2**bits - 1)) ** 0.5


@functools.cache
def alphabet(bits: int) -> Array:
    """The point for each number of so many bits, whose higher half choose the real part."""
    if bits == 1:
        return np.array([-1, 1], np.complex64)
    side = 1 << bits // 2
    place = np.arange(side)
    levels = np.empty(side)
    levels[place ^ place >> 1] = (2 * place + 1 - side) * half_step(bits)
    return (levels[:, None] + 1j * levels).ravel().astype(np.complex64)


def soft_bits(points: Array, bits: int) -> tuple[Array, Array]:
    """Max-log likelihood ratios in their usual piecewise-linear form, for unbiased `points`.

    Returns:
        [bit of a point, ...] ratios over 4 `half_step` SINR, positive for a one; and [...] squared
        distances to the nearest point of the constellation.
    """
    if bits == 1:
        return points.real[None].copy(), (np.abs(points.real) - 1) ** 2 + points.imag**2
    step, depth = half_step(bits), bits // 2
    soft = np.empty((2, depth, *points.shape), np.float32)
    soft[0, 0], soft[1, 0] = points.real, points.imag
    for level in range(1, depth):
        np.subtract(step * 2 ** (depth - level), np.abs(soft[:, level - 1]), out=soft[:, level])
    miss = (np.abs(soft[:, -1]) - step) ** 2
    return soft.reshape(bits, *points.shape), miss[0] + miss[1]

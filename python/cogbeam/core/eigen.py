"""Eigenvectors of one small matrix for each sub-band, where LAPACK's cost is all overhead."""

import numpy as np

from .arrays import Array, energy, hermitian
from .compiled import kernel, lanes

_FEWEST, _LARGEST = 8, 8  # sub-bands and antennas for which the kernel is the faster
_SWEEPS = 16


def eigh(matrices: Array) -> tuple[Array, Array]:
    """As NumPy's, for [..., subband, n, n]. Nothing may depend on the phase of a vector."""
    shape = matrices.shape
    if len(shape) < 3 or shape[-3] < _FEWEST or shape[-1] > _LARGEST or not matrices.size:
        return _lapack(matrices)
    values, vectors = jacobi(np.ascontiguousarray(matrices, complex).reshape(-1, *shape[-2:]))
    return values.reshape(shape[:-1]), vectors.reshape(shape)


def nearest_unitary(matrix: Array) -> Array:
    """The polar factor; a direction that the matrix all but lacks is left out."""
    if matrix.shape[-1] == 1:
        return matrix / np.sqrt(energy(matrix).sum(axis=-2, keepdims=True) + 1e-100)
    values, vectors = eigh(hermitian(matrix) @ matrix)
    scale = (np.maximum(values, 0) + 1e-8 * values[..., -1:] + 1e-100) ** -0.5
    return matrix @ (vectors * scale[..., None, :]) @ hermitian(vectors)


def _lapack(matrices: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrices)
    return values, vectors


@kernel("Tuple((f8[:, ::1], c16[:, :, ::1]))(Array(c16, 3, 'C', True))", _lapack, brief=True)
def jacobi(matrices: Array) -> tuple[Array, Array]:
    """Jacobi's rotations, on eight matrices at a time."""
    count, size = matrices.shape[:2]
    values, vectors = np.empty((count, size)), np.empty((count, size, size), np.complex128)
    # The matrix stands above its vectors, since a rotation treats the columns of both alike.
    work = np.empty((2 * size, size, 2, 8))
    zero, one = lanes.fill(0.0, 8), lanes.fill(1.0, 8)
    order = np.empty(size, np.int64)
    for first in range(0, count, 8):
        work[:] = 0
        for row in range(size):
            work[size + row, row, 0] = 1
            for column in range(row + 1):
                for lane in range(min(8, count - first)):
                    entry = matrices[first + lane, row, column]
                    work[row, column, 0, lane] = work[column, row, 0, lane] = entry.real
                    work[row, column, 1, lane] = entry.imag
                    work[column, row, 1, lane] = -entry.imag
        for _ in range(_SWEEPS):
            turning = 0
            for p in range(size - 1):
                for q in range(p + 1, size):
                    re, im = lanes.load(work, (p, q, 0, 0), 8), lanes.load(work, (p, q, 1, 0), 8)
                    low, high = lanes.load(work, (p, p, 0, 0), 8), lanes.load(work, (q, q, 0, 0), 8)
                    off, half = re * re + im * im, (high - low) * 0.5
                    large = lanes.bits((abs(low * high) + half * half * 1e-6) * 1e-30 < off)
                    if not large:
                        continue
                    turning |= large
                    slope = one / (abs(half) + lanes.root(half * half + off) + 1e-150)
                    slope = lanes.where(half < zero, zero - slope, slope)
                    cosine = one / lanes.root(slope * off * slope + 1.0)
                    re, im = re * slope * cosine, im * slope * cosine
                    for row in range(2 * size):
                        if row in (p, q):
                            continue
                        a = lanes.load(work, (row, p, 0, 0), 8)
                        b = lanes.load(work, (row, p, 1, 0), 8)
                        c = lanes.load(work, (row, q, 0, 0), 8)
                        d = lanes.load(work, (row, q, 1, 0), 8)
                        for column, real, imaginary in (
                            (p, a * cosine - c * re - d * im, b * cosine - d * re + c * im),
                            (q, c * cosine + a * re - b * im, d * cosine + b * re + a * im),
                        ):
                            lanes.store(work, (row, column, 0, 0), real)
                            lanes.store(work, (row, column, 1, 0), imaginary)
                            if row < size:
                                lanes.store(work, (column, row, 0, 0), real)
                                lanes.store(work, (column, row, 1, 0), zero - imaginary)
                    lanes.store(work, (p, p, 0, 0), low - slope * off)
                    lanes.store(work, (q, q, 0, 0), high + slope * off)
                    for side in range(2):
                        lanes.store(work, (p, q, side, 0), zero)
                        lanes.store(work, (q, p, side, 0), zero)
            if not turning:
                break
        for lane in range(min(8, count - first)):
            found = values[first + lane]
            for column in range(size):
                value, place = work[column, column, 0, lane], column
                while place and found[place - 1] > value:
                    found[place], order[place] = found[place - 1], order[place - 1]
                    place -= 1
                found[place], order[place] = value, column
            for row in range(size):
                for column in range(size):
                    at = size + row, order[column]
                    entry = complex(work[at[0], at[1], 0, lane], work[at[0], at[1], 1, lane])
                    vectors[first + lane, row, column] = entry
    return values, vectors

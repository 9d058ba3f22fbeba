"""Linear algebra on one small matrix for each frequency bin, for routines.

Arrays are complex128 [row, column, bin]. The bin comes last, so that the innermost loop is long
and the compiler can use vector instructions in it.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import subroutine

TINY = 1e-150


@subroutine
def zeros(rows: int, columns: int, bins: int) -> Array:
    """A new array."""
    return np.zeros((rows, columns, bins), np.complex128)


@subroutine
def squared(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@subroutine
def product(a: Array, b: Array) -> Array:
    """A B."""
    out = zeros(a.shape[0], b.shape[1], a.shape[2])
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for k in range(a.shape[1]):
                for f in range(a.shape[2]):
                    out[i, j, f] += a[i, k, f] * b[k, j, f]
    return out


@subroutine
def adjoint(a: Array) -> Array:
    """A^H."""
    out = zeros(a.shape[1], a.shape[0], a.shape[2])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[j, i, f] = a[i, j, f].conjugate()
    return out


@subroutine
def inner(a: Array, b: Array) -> Array:
    """A^H B."""
    return product(adjoint(a), b)


@subroutine
def add(out: Array, a: Array, factor: float) -> None:
    """Add `factor` A to the first columns of `out`."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[i, j, f] += complex(factor * a[i, j, f].real, factor * a[i, j, f].imag)


@subroutine
def scaled(a: Array, factors: Array) -> Array:
    """A times the real [bin] `factors`."""
    out = zeros(a.shape[0], a.shape[1], a.shape[2])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[i, j, f] = complex(factors[f] * a[i, j, f].real, factors[f] * a[i, j, f].imag)
    return out


@subroutine
def columns(a: Array, count: int) -> Array:
    """A copy of the first `count`."""
    out = zeros(a.shape[0], count, a.shape[2])
    for i in range(a.shape[0]):
        for j in range(count):
            for f in range(a.shape[2]):
                out[i, j, f] = a[i, j, f]
    return out


@subroutine
def dots(a: Array, b: Array) -> Array:
    """[bin] the real part of Tr(A^H B)."""
    out = np.zeros(a.shape[2])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[f] += a[i, j, f].real * b[i, j, f].real + a[i, j, f].imag * b[i, j, f].imag
    return out


@subroutine
def mean(values: Array) -> float:
    """Of real [bin] `values`."""
    total = 0.0
    for f in range(len(values)):
        total += values[f]
    return total / len(values)


@subroutine
def power(a: Array) -> float:
    """Tr(A^H A), as a mean over the bins."""
    return mean(dots(a, a))


@subroutine
def orthonormal(a: Array) -> Array:
    """Gram and Schmidt's basis of the columns. One that depends on those before it is zero."""
    rows, count, bins = a.shape
    out, along, size = columns(a, count), np.zeros(bins, np.complex128), np.zeros(bins)
    for j in range(count):
        for k in range(j):
            for f in range(bins):
                along[f] = 0
            for i in range(rows):
                for f in range(bins):
                    along[f] += out[i, k, f].conjugate() * out[i, j, f]
            for i in range(rows):
                for f in range(bins):
                    out[i, j, f] -= out[i, k, f] * along[f]
        for f in range(bins):
            size[f] = TINY
        for i in range(rows):
            for f in range(bins):
                size[f] += squared(out[i, j, f]) + 1e-20 * squared(a[i, j, f])
        for f in range(bins):
            size[f] = 1 / math.sqrt(size[f])
        for i in range(rows):
            for f in range(bins):
                out[i, j, f] = complex(out[i, j, f].real * size[f], out[i, j, f].imag * size[f])
    return out


@subroutine
def outside(a: Array, basis: Array) -> Array:
    """(I - U U^H) A: the part of A that the orthonormal `basis` U leaves."""
    out = columns(a, a.shape[1])
    add(out, product(basis, inner(basis, a)), -1.0)
    return out


@subroutine
def cholesky(a: Array) -> Array:
    """L in A = L L^H, with the reciprocals of its diagonal in their place."""
    size, _, bins = a.shape
    out = columns(a, size)
    for j in range(size):
        for i in range(j, size):
            for k in range(j):
                for f in range(bins):
                    out[i, j, f] -= out[i, k, f] * out[j, k, f].conjugate()
        for f in range(bins):
            out[j, j, f] = 1 / math.sqrt(max(out[j, j, f].real, 1e-15 * a[j, j, f].real + TINY))
        for i in range(j + 1, size):
            for f in range(bins):
                out[i, j, f] *= out[j, j, f]
    return out


@subroutine
def solve(factor: Array, b: Array) -> Array:
    """A^-1 B, from the `cholesky` factor of A."""
    size, count, bins = b.shape
    out = columns(b, count)
    for j in range(count):
        for i in range(size):
            for k in range(i):
                for f in range(bins):
                    out[i, j, f] -= factor[i, k, f] * out[k, j, f]
            for f in range(bins):
                out[i, j, f] *= factor[i, i, f]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                for f in range(bins):
                    out[i, j, f] -= factor[k, i, f].conjugate() * out[k, j, f]
            for f in range(bins):
                out[i, j, f] *= factor[i, i, f]
    return out


@subroutine
def eigen(a: Array) -> tuple[Array, Array]:
    """The [value, bin] eigenvalues of Hermitian A, largest first, and its vectors (Jacobi)."""
    size, _, bins = a.shape
    work, vectors, values = columns(a, size), zeros(size, size, bins), np.zeros((size, bins))
    for f in range(bins):
        for i in range(size):
            vectors[i, i, f], values[i, f] = 1, a[i, i, f].real
        for _ in range(16):
            turned = False
            for p in range(size - 1):
                for q in range(p + 1, size):
                    off, half = squared(work[p, q, f]), (values[q, f] - values[p, f]) / 2
                    if not off > 1e-20 * (abs(values[p, f] * values[q, f]) + half * half) + TINY:
                        continue
                    turned = True
                    slope = math.copysign(1 / (abs(half) + math.sqrt(half * half + off)), half)
                    cosine = 1 / math.sqrt(1 + slope * slope * off)
                    sine = work[p, q, f] * (slope * cosine)
                    for i in range(size):
                        x, y = vectors[i, p, f], vectors[i, q, f]
                        vectors[i, p, f] = x * cosine - y * sine.conjugate()
                        vectors[i, q, f] = y * cosine + x * sine
                        if i != p and i != q:
                            x, y = work[i, p, f], work[i, q, f]
                            x, y = x * cosine - y * sine.conjugate(), y * cosine + x * sine
                            work[i, p, f], work[p, i, f] = x, x.conjugate()
                            work[i, q, f], work[q, i, f] = y, y.conjugate()
                    values[p, f] -= slope * off
                    values[q, f] += slope * off
                    work[p, q, f] = work[q, p, f] = 0
            if not turned:
                break
        for p in range(size - 1):
            for q in range(p + 1, size):
                if values[q, f] > values[p, f]:
                    values[p, f], values[q, f] = values[q, f], values[p, f]
                    for i in range(size):
                        vectors[i, p, f], vectors[i, q, f] = vectors[i, q, f], vectors[i, p, f]
    return values, vectors


@subroutine
def compose(vectors: Array, values: Array) -> Array:
    """V diag(values) V^H."""
    right = adjoint(vectors)
    for i in range(right.shape[0]):
        for j in range(right.shape[1]):
            for f in range(right.shape[2]):
                right[i, j, f] *= values[i, f]
    return product(vectors, right)


@subroutine
def fourier(a: Array, twiddles: Array) -> Array:
    """The discrete Fourier transform over the bins, for any number of them (Stockham).

    Args:
        twiddles: [bin] exp(-2 pi i k / bins), or their conjugates for the unscaled inverse.
    """
    rows, count, bins = a.shape
    stride = rows * count
    now, then = np.zeros(bins * stride, np.complex128), np.zeros(bins * stride, np.complex128)
    for i in range(rows):
        for j in range(count):
            for f in range(bins):
                now[f * stride + i * count + j] = a[i, j, f]
    left, radix = bins, 2
    while left > 1:
        while left % radix:
            radix += 1
        step = bins // left
        left //= radix
        for p in range(left if radix == 2 else 0):
            x, y, turn = now[p * stride :], now[(p + left) * stride :], twiddles[p * step]
            plus, minus = then[2 * p * stride :], then[(2 * p + 1) * stride :]
            for at in range(stride):
                plus[at], minus[at] = x[at] + y[at], (x[at] - y[at]) * turn
        for p in range(left if radix > 2 else 0):
            for u in range(radix):
                for at in range(stride):
                    total = 0j
                    for v in range(p, left * radix, left):
                        total += now[v * stride + at] * twiddles[v * u * step % bins]
                    then[(radix * p + u) * stride + at] = total
        now, then, stride = then, now, stride * radix
    out = zeros(rows, count, bins)
    for i in range(rows):
        for j in range(count):
            for f in range(bins):
                out[i, j, f] = now[(f * rows + i) * count + j]
    return out

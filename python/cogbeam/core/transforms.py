"""Fourier transforms of 16 signals at once, one in each lane, for kernels.

The signals lie in `planes`, float32 [point, I or Q, lane], with a power of two for the points. So
every operation is a whole vector's, and no lane waits for another. Kernels reach this module as
`compiled.transforms`.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from .arrays import Array
from .compiled import lanes

_helper = register_jitable(_nrt=False, error_model="numpy", forceinline=True)


@register_jitable
def tables(points: int) -> tuple[Array, Array]:
    """The twiddle factors of a transform, and the frequency that `forward` leaves at each point."""
    twiddles, order = np.empty(points, np.complex64), np.zeros(points, np.int64)
    for at in range(points):
        twiddles[at] = np.exp(-2j * np.pi * at / points)
        order[at] = order[at // 2] // 2 + at % 2 * (points // 2)
    return twiddles, order


@register_jitable
def new_planes(count: int, points: int) -> Array:
    """`count` planes of zeros, placed so that no vector straddles two lines of the cache."""
    memory = np.zeros(count * points * 32 + 16, np.float32)
    skip = (64 - np.int64(memory.ctypes.data) % 64) % 64 // 4
    return memory[skip : skip + count * points * 32].reshape(count, points, 2, 16)


@_helper
def get(planes: Array, at: int) -> Any:
    """I and Q at one point."""
    return lanes.load(planes, (at, 0, 0), 16), lanes.load(planes, (at, 1, 0), 16)


@_helper
def put(planes: Array, at: int, value: Any) -> None:
    """The reverse of `get`."""
    lanes.store(planes, (at, 0, 0), value[0])
    lanes.store(planes, (at, 1, 0), value[1])


@_helper
def plus(x: Any, y: Any) -> Any:
    """x + y, for pairs of I and Q."""
    return x[0] + y[0], x[1] + y[1]


@_helper
def minus(x: Any, y: Any) -> Any:
    """x - y."""
    return x[0] - y[0], x[1] - y[1]


@_helper
def times(x: Any, factor: Any) -> Any:
    """x times a complex number."""
    return x[0] * factor.real - x[1] * factor.imag, x[0] * factor.imag + x[1] * factor.real


@_helper
def against(x: Any, y: Any) -> Any:
    """x conj(y)."""
    return x[0] * y[0] + x[1] * y[1], x[1] * y[0] - x[0] * y[1]


@_helper
def gather(samples: Array, firsts: Array, shift: int, planes: Array) -> None:
    """Fill each lane from the complex `samples` that follow its one of `firsts`, plus `shift`."""
    for at in range(0, len(planes), 8):
        lanes.from_rows(samples, firsts, shift + at, planes, at)


@_helper
def scatter(planes: Array, samples: Array, firsts: Array, shift: int) -> None:
    """The reverse of `gather`."""
    for at in range(0, len(planes), 8):
        lanes.to_rows(samples, firsts, shift + at, planes, at)


@register_jitable(_nrt=False, error_model="numpy")
def forward(planes: Array, twiddles: Array) -> None:
    """Transform in place. The frequencies come out in the order that `tables` gives."""
    points = span = len(planes)
    while span >= 4:
        part, stride = span // 4, points // span
        for place in range(part):
            one, two = twiddles[place * stride], twiddles[2 * place * stride]
            three = twiddles[3 * place * stride]
            for at in range(place, points, span):
                a, b = get(planes, at), get(planes, at + part)
                c, d = get(planes, at + 2 * part), get(planes, at + 3 * part)
                a, b, c, d = plus(a, c), plus(b, d), minus(a, c), minus(b, d)
                put(planes, at, plus(a, b))
                put(planes, at + part, times(minus(a, b), two))
                put(planes, at + 2 * part, times((c[0] + d[1], c[1] - d[0]), one))
                put(planes, at + 3 * part, times((c[0] - d[1], c[1] + d[0]), three))
        span = part
    if span == 2:
        _pairs(planes)


@register_jitable(_nrt=False, error_model="numpy")
def inverse(planes: Array, twiddles: Array) -> None:
    """Undo `forward`, but for a factor of the number of points."""
    points, span = len(planes), 4
    if points & 0x2AAAAAAA:
        _pairs(planes)
        span = 8
    while span <= points:
        part, stride = span // 4, points // span
        for place in range(part):
            one, two = (
                twiddles[place * stride].conjugate(),
                twiddles[2 * place * stride].conjugate(),
            )
            three = twiddles[3 * place * stride].conjugate()
            for at in range(place, points, span):
                a, b = get(planes, at), times(get(planes, at + part), two)
                c = times(get(planes, at + 2 * part), one)
                d = times(get(planes, at + 3 * part), three)
                a, b, c, d = plus(a, b), minus(a, b), plus(c, d), minus(c, d)
                put(planes, at, plus(a, c))
                put(planes, at + part, (b[0] - d[1], b[1] + d[0]))
                put(planes, at + 2 * part, minus(a, c))
                put(planes, at + 3 * part, (b[0] + d[1], b[1] - d[0]))
        span *= 4


@register_jitable(_nrt=False, error_model="numpy")
def taper(planes: Array, offset: Any, window: Array) -> None:
    """Take an `offset` off each point, and multiply it by its place in `window`."""
    for at in range(len(planes)):
        i, q = get(planes, at)
        put(planes, at, ((i - offset.real) * window[at], (q - offset.imag) * window[at]))


@register_jitable(_nrt=False, error_model="numpy")
def add_products(rows: Array, columns: Array, sums: Array) -> None:
    """Add x_a conj(y_b) of two sets of planes to `sums`, [point, a * len(columns) + b, ...]."""
    for at in range(len(sums)):
        for a in range(len(rows)):
            x = lanes.load(rows, (a, at, 0, 0), 16), lanes.load(rows, (a, at, 1, 0), 16)
            for b in range(len(columns)):
                i, q = (
                    lanes.load(columns, (b, at, 0, 0), 16),
                    lanes.load(columns, (b, at, 1, 0), 16),
                )
                real, imaginary = (at, a * len(columns) + b, 0, 0), (at, a * len(columns) + b, 1, 0)
                lanes.store(sums, real, lanes.load(sums, real, 16) + x[0] * i + x[1] * q)
                lanes.store(sums, imaginary, lanes.load(sums, imaginary, 16) + x[1] * i - x[0] * q)


@register_jitable(error_model="numpy", fastmath={"reassoc"})
def mean_of_runs(samples: Array, firsts: Array, length: int) -> Any:
    """The mean, in double precision, of the `length` samples that follow each of `firsts`."""
    real = imaginary = 0.0
    for first in firsts:
        for sample in samples[first : first + length]:
            real, imaginary = real + sample.real, imaginary + sample.imag
    return complex(real, imaginary) / (len(firsts) * length)


@_helper
def _pairs(planes: Array) -> None:
    for at in range(0, len(planes), 2):
        a, b = get(planes, at), get(planes, at + 1)
        put(planes, at, plus(a, b))
        put(planes, at + 1, minus(a, b))

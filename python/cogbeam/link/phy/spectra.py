"""From whitened samples to subcarriers, with the frequency offset taken out."""

import functools
from typing import Any

import numpy as np
import scipy.fft

from ...core.arrays import Array, scratch
from ...core.compiled import kernel, lanes
from .waveform import OfdmFormat


def phasor(cycles: Array | float) -> Array:
    """exp(2 pi j cycles) in single precision, whose sine and cosine are far faster."""
    angle = np.asarray(2 * np.pi * (cycles - np.rint(cycles)), np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def spectra(form: OfdmFormat, white: Array, symbols: int, frequency: float) -> Array:
    """[carrier, antenna, symbol] from [antenna, time] samples that start with a prefix.

    The result lasts until this thread's next call. A kernel may read 7 symbols past its end.
    """
    if white.shape[1] < symbols * form.symbol:
        raise ValueError(f"{white.shape[1]} samples do not hold {symbols} symbols")
    grid = scratch("link grid", len(form.carriers) + 1, len(white), -(-symbols // 8) * 8)[:-1]
    roots, places = _plan(form.subcarriers)
    transform(white, form.prefix, symbols, frequency, form.carriers, roots, places, grid)
    return grid[..., :symbols]


@functools.cache
def _plan(size: int) -> tuple[Array, Array]:
    """The FFT's roots of unity, and each index with its bits reversed."""
    places = np.arange(size).reshape([2] * (size.bit_length() - 1)).T.flatten()
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64), places


def _transform(
    white: Array,
    prefix: int,
    symbols: int,
    frequency: float,
    carriers: Array,
    roots: Array,
    places: Array,
    grid: Array,
) -> None:
    size = len(roots)
    bodies = white[:, : symbols * (size + prefix)].reshape(len(white), symbols, -1)[..., prefix:]
    bodies = bodies * phasor(-frequency * np.arange(size))
    bodies *= phasor(-frequency * (size + prefix) * np.arange(symbols))[:, None]
    bins = scipy.fft.fft(bodies, norm="ortho", overwrite_x=True)
    grid[..., :symbols] = bins.transpose(2, 0, 1)[carriers]


@kernel("void(c8[:, :], i8, i8, f8, i8[::1], c8[::1], i8[::1], c8[:, :, ::1])", _transform)
def transform(
    white: Array,
    prefix: int,
    symbols: int,
    frequency: float,
    carriers: Array,
    roots: Array,
    places: Array,
    grid: Array,
) -> None:
    """An FFT with a symbol in each lane, which leaves them in the order that the grid has."""
    size = len(roots)
    # A row is filled with eight complex items, and then holds their real and imaginary parts.
    work = np.zeros((size, 8), np.complex64)
    ramp, starts = np.empty(size, np.complex64), np.empty((2, 8), np.float32)

    def get(row: int) -> Any:
        return lanes.load(work, (row, 0), 8), lanes.load(work, (row, 4), 8)

    def put(row: int, x: Any, y: Any, factor: complex) -> None:
        lanes.store(work, (row, 0), x * factor.real - y * factor.imag)
        lanes.store(work, (row, 4), x * factor.imag + y * factor.real)

    phase, step = size**-0.5 + 0j, np.exp(-2j * np.pi * frequency)
    for time in range(size):
        ramp[time] = phase
        phase *= step
    for first in range(0, symbols, 8):
        for place in range(8):
            angle = -2 * np.pi * frequency * (size + prefix) * (first + place)
            starts[0, place], starts[1, place] = np.cos(angle), np.sin(angle)
        start_re, start_im = lanes.load(starts, (0, 0), 8), lanes.load(starts, (1, 0), 8)
        for antenna in range(len(white)):
            for place in range(min(8, symbols - first)):
                body = white[antenna, (first + place) * (size + prefix) + prefix :]
                for time in range(size):
                    work[time, place] = body[time]
            for time in range(size):
                x, y = get(time)
                x, y = lanes.unweave(x, y)
                put(time, x, y, ramp[time])
            gap, blocks = size // 4, 1
            while gap:
                for block in range(blocks):
                    for index in range(gap):
                        at, root = 4 * gap * block + index, np.uint64(index * blocks)
                        (a, b), (c, d) = get(at), get(at + 2 * gap)
                        (e, f), (g, h) = get(at + gap), get(at + 3 * gap)
                        a, b, c, d = a + c, b + d, a - c, b - d
                        e, f, g, h = e + g, f + h, e - g, f - h
                        lanes.store(work, (at, 0), a + e)
                        lanes.store(work, (at, 4), b + f)
                        put(at + gap, a - e, b - f, roots[root + root])
                        put(at + 2 * gap, c + h, d - g, roots[root])
                        put(at + 3 * gap, c - h, d + g, roots[root + root + root])
                gap, blocks = gap // 4, blocks * 4
            for carrier in range(len(carriers)):
                at = places[carriers[carrier]]
                x, y = get(at)
                if blocks < size:  # An odd power of two leaves pairs.
                    u, v = get(at ^ 1)
                    x, y = (u - x, v - y) if at & 1 else (x + u, y + v)
                early, late = lanes.weave(x * start_re - y * start_im, x * start_im + y * start_re)
                lanes.store(grid, (carrier, antenna, first), early)
                lanes.store(grid, (carrier, antenna, first + 4), late)

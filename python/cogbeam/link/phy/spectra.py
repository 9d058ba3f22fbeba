"""OFDM's two transforms: from samples to subcarriers, and back.

A grid is [carrier, antenna or stream, symbol]. The kernels take 16 symbols at once, so its last
axis is padded to a multiple of that.
"""

import numpy as np
import scipy.fft

from ...core.arrays import Array, scratch
from ...core.compiled import kernel, lanes, transforms
from .waveform import OfdmFormat


def phasor(cycles: Array | float) -> Array:
    """exp(2 pi j cycles) in single precision, whose sine and cosine are far faster."""
    angle = np.asarray(2 * np.pi * (cycles - np.rint(cycles)), np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def padded(symbols: int) -> int:
    """The length of the last axis of a grid for so many symbols."""
    return -(-symbols // 16) * 16


def spectra(form: OfdmFormat, white: Array, symbols: int, frequency: float) -> Array:
    """The grid of [antenna, time] samples that start with a prefix, less a `frequency` offset.

    The result lasts until this thread's next call. A kernel may read 7 symbols past its end.
    """
    if white.shape[1] < symbols * form.symbol:
        raise ValueError(f"{white.shape[1]} samples do not hold {symbols} symbols")
    grid = scratch("link grid", len(form.carriers) + 1, len(white), padded(symbols))[:-1]
    demodulate(white, form.fft_tables, form.prefix, symbols, frequency, form.carriers, grid)
    return grid[..., :symbols]


Tables = tuple[Array, Array]
_TABLES = "Tuple((c8[::1], i8[::1]))"


def _demodulate(
    white: Array, tables: Tables, prefix: int, symbols: int, offset: float, bins: Array, grid: Array
) -> None:
    size = len(tables[0])
    bodies = white[:, : symbols * (size + prefix)].reshape(len(white), symbols, -1)[..., prefix:]
    bodies = bodies * phasor(-offset * np.arange(size))
    bodies *= phasor(-offset * (size + prefix) * np.arange(symbols))[:, None]
    spectrum = scipy.fft.fft(bodies, norm="ortho", overwrite_x=True)
    grid[..., :symbols] = spectrum.transpose(2, 0, 1)[bins]


@kernel(f"void(c8[:, :], {_TABLES}, i8, i8, f8, i8[::1], c8[:, :, ::1])", _demodulate)
def demodulate(
    white: Array, tables: Tables, prefix: int, symbols: int, offset: float, bins: Array, grid: Array
) -> None:
    """See `spectra`."""
    (twiddles, order), size = tables, len(tables[0])
    planes, firsts = transforms.new_planes(1, size)[0], np.empty(16, np.int64)
    ramp, starts = np.empty(size, np.complex64), np.empty((1, 2, 16), np.float32)
    phase, step = size**-0.5 + 0j, np.exp(-2j * np.pi * offset)
    for time in range(size):
        ramp[time] = phase
        phase *= step
    for first in range(0, symbols, 16):
        for lane in range(16):
            firsts[lane] = min(first + lane, symbols - 1) * (size + prefix)
            angle = 2 * np.pi * offset * firsts[lane]
            starts[0, 0, lane], starts[0, 1, lane] = np.cos(angle), np.sin(angle)
        start = transforms.get(starts, 0)
        for antenna in range(len(white)):
            transforms.gather(white[antenna], firsts, prefix, planes)
            for time in range(size):
                value = transforms.times(transforms.get(planes, time), ramp[time])
                transforms.put(planes, time, value)
            transforms.forward(planes, twiddles)
            for carrier in range(len(bins)):
                x, y = transforms.against(transforms.get(planes, order[bins[carrier]]), start)
                early, late = lanes.interleave(x, y)
                lanes.store(grid, (carrier, antenna, first), early)
                lanes.store(grid, (carrier, antenna, first + 8), late)


def _modulate(grid: Array, tables: Tables, prefix: int, bins: Array, out: Array) -> None:
    size, (_, streams, symbols) = len(tables[0]), grid.shape
    spectrum = np.zeros((streams, symbols, size), np.complex64)
    spectrum[..., bins] = grid.transpose(1, 2, 0) * np.float32(len(bins) ** -0.5)
    body = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)
    out[:] = np.concatenate([body[..., -prefix:], body], axis=-1).reshape(streams, -1)


@kernel(f"void(c8[:, :, ::1], {_TABLES}, i8, i8[::1], c8[:, :])", _modulate)
def modulate(grid: Array, tables: Tables, prefix: int, bins: Array, out: Array) -> None:
    """Fill [stream, time] `out` with the symbols of a padded grid on `bins`, at unit power."""
    (twiddles, order), size = tables, len(tables[0])
    planes, firsts = transforms.new_planes(1, size)[0], np.arange(16) * (size + prefix)
    scale, zero = np.float32(len(bins) ** -0.5), lanes.fill(np.float32(0), 16)
    for stream in range(len(out)):
        for first in range(0, grid.shape[2], 16):
            for point in range(size):
                transforms.put(planes, point, (zero, zero))
            for carrier in range(len(bins)):
                early = lanes.load(grid, (carrier, stream, first), 16)
                x, y = lanes.deinterleave(early, lanes.load(grid, (carrier, stream, first + 8), 16))
                transforms.put(planes, order[bins[carrier]], (x * scale, y * scale))
            transforms.inverse(planes, twiddles)
            samples = out[stream, first * (size + prefix) :]
            transforms.scatter(planes, samples, firsts, prefix)
            for start in firsts:
                for time in range(start, start + prefix):
                    samples[time] = samples[time + size]

"""Where the coded bits of one stream lie in a burst: bits to points, and points to soft bits."""

import functools
import math

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel, lanes, subroutine
from . import qam
from .header import Header
from .rates import Rate

_GOLDEN = 0.382

Layout = tuple[Array, Array, Array, Array]
"""The `interleaver`'s two arrays, the scrambler's [bit of a point, point], and the `_walk`."""

_LAYOUT = "Tuple((u2[::1], u2[::1], u1[:, ::1], u4[:, ::1]))"


@functools.cache
def interleaver(rate: Rate, carriers: int) -> tuple[Array, Array]:
    """A block interleaver that puts neighbours in the code far apart in frequency.

    A cell's bits fill a block of `rate.bits` rows, row by row. Each column becomes one point,
    rotated by its number, so that neighbours alternate on the well and the poorly protected bits.

    Returns:
        The coded bits that puncturing leaves; and [point] the column of each.
    """
    places = np.arange(rate.points) * _stride(carriers, rate.points) % rate.points
    return rate.kept.astype(np.uint16), np.argsort(places).astype(np.uint16)


def _block_places(columns: Array, bits: int) -> Array:
    """[bit of a point, point] where each is in the interleaver's block."""
    return (np.arange(bits)[:, None] - columns) % bits * len(columns) + columns


def _stride(carriers: int, period: int) -> int:
    stride = round(_GOLDEN * carriers)
    while math.gcd(stride, period) > 1:
        stride += 1
    return stride


@functools.lru_cache(maxsize=64)
def _walk(carriers: int, symbols: int, scattered: bool) -> Array:
    """[2, carrier] the carrier of each of a lap of points, and its symbol in the first lap.

    Each is at a different time, so that a primary's slot touches a few bits of every cell and not
    all the bits of a few. `scattered` carriers give a short cell its fair share of the weak ones.
    """
    order = np.arange(carriers) * (_stride(carriers, carriers) if scattered else 1) % carriers
    return np.array([order, np.arange(carriers) * 0.7549 % 1 * symbols], np.uint32)


def _places(walk: Array, symbols: int) -> tuple[Array, Array]:
    """[lap, carrier] the carrier and symbol of every point."""
    return walk[0], (np.arange(symbols)[:, None] + walk[1]) % symbols


class Mapping:
    """The layout of one stream that carries data, on so many data `carriers`."""

    def __init__(self, header: Header, stream: int, carriers: int) -> None:
        rate = header.rates[stream]
        assert rate is not None
        self.rate = rate
        self._cells = header.cells(carriers)[stream]
        walk = _walk(carriers, header.symbols, rate.ldpc)
        scrambler = header.scrambler(stream, rate.bits * carriers * header.symbols)
        self._layout = (*interleaver(rate, carriers), scrambler.reshape(rate.bits, -1), walk)

    def add(self, coded: Array, gains: Array, grids: Array) -> None:
        """Add [cell, coded bit] to [grid, carrier, symbol] `grids`, by [grid, carrier] `gains`."""
        alphabet = qam.alphabet(self.rate.bits)
        add_points(coded, self._layout, alphabet, gains, grids)

    def levels(self, points: Array, sinr: Array, scale: float) -> tuple[Array, float]:
        """[cell, coded bit] soft bits, and the points' scatter over what `sinr` foretold.

        A level is `scale` times the log-likelihood ratio, and positive for a one.
        """
        bits = self.rate.bits
        scatter = scatter_by_symbol(points, sinr, bits, qam.half_step(bits))
        mean = float(scatter.sum()) / len(scatter)
        if self.rate.ldpc:
            # It works where the nearest point is often the wrong one, and the scatter too small.
            scale *= min(mean, 1)
        # What is left of a primary comes and goes with its slots: trust the quiet symbols more.
        trust = np.float32(scale) / np.maximum(scatter, np.float32(0.1 * mean + 1e-20))
        levels = np.zeros((self._cells, self.rate.coder.coded_bits), np.int8)
        soft_levels(points, sinr, trust, qam.half_step(bits), self._layout, levels)
        return levels, mean


def _add_points(coded: Array, layout: Layout, alphabet: Array, gains: Array, grids: Array) -> None:
    kept, columns, scrambler, walk = layout
    planes = scrambler.copy()
    sources = np.pad(kept, (0, len(planes)))[_block_places(columns, len(planes))]
    bits = coded.take(sources, axis=1).swapaxes(0, 1).reshape(len(planes), -1)
    planes[:, : bits.shape[1]] ^= bits
    index = planes[0]
    for plane in planes[1:]:
        index = index + index + plane
    sent = np.empty(grids.shape[1:], np.complex64)
    sent[_places(walk, sent.shape[1])] = alphabet.take(index).reshape(sent.shape[::-1])
    grids += gains[..., None] * sent


@subroutine
def _pack_rows(rows: Array) -> Array:
    """[column] the numbers whose bits are those of [row, column], the highest first."""
    numbers = np.zeros(rows.shape[1], np.uint8)
    for row in range(len(rows)):
        for column in range(len(numbers)):
            numbers[column] = 2 * numbers[column] + rows[row, column]
    return numbers


@kernel(f"void(u1[:, ::1], {_LAYOUT}, c8[::1], c8[:, :], c8[:, :, :])", _add_points)
def add_points(coded: Array, layout: Layout, alphabet: Array, gains: Array, grids: Array) -> None:
    """See `Mapping.add`. The first half of a point's bits choose its real part."""
    kept, columns, scrambler, walk = layout
    bits, size, (_, carriers, symbols) = len(scrambler), len(columns), grids.shape
    index, block = _pack_rows(scrambler), np.empty(bits * size, np.uint8)
    shifts = (np.arange(size) % bits).astype(np.uint8)
    for cell in range(len(coded)):
        if len(kept) == coded.shape[1]:
            for bit in range(len(kept)):
                block[bit] = coded[cell, bit]
        else:
            for bit in range(len(kept)):
                block[bit] = coded[cell, kept[bit]]
        block[len(kept) :] = coded[cell, 0]
        numbers, own = _pack_rows(block.reshape(bits, size)), index[cell * size :]
        for column in range(size):
            twice = np.uint32(numbers[column] * ((1 << bits) + 1))
            numbers[column] = np.uint32(twice >> shifts[column]) & (1 << bits) - 1
        for point in range(size):
            own[point] ^= numbers[columns[point]]
    for grid in range(len(grids)):
        for place in range(carriers):
            k, s = walk[0, place], walk[1, place]
            row, gain = grids[grid, k], gains[grid, k]
            for lap in range(symbols):
                row[np.uint64(s)] += gain * alphabet[index[np.uint64(lap * carriers + place)]]
                s = s + 1 if s + 1 < symbols else 0


def _scatter_by_symbol(points: Array, sinr: Array, bits: int, step: float) -> Array:
    return sinr @ qam.soft_bits(points, bits)[1] / np.float32(len(sinr))


@kernel("f4[::1](c8[:, :], f4[::1], i8, f4)", instead_of=_scatter_by_symbol)
def scatter_by_symbol(points: Array, sinr: Array, bits: int, step: float) -> Array:
    """[symbol] the mean of SINR times the squared distance to the nearest point."""
    carriers, symbols = points.shape
    sums = np.zeros(symbols + 8, np.float32)
    for k in range(carriers):
        for s in range(0, symbols, 8):
            x, y = lanes.deinterleave(
                lanes.load(points, (k, s), 8), lanes.load(points, (k, s + 4), 8)
            )
            if bits == 1:
                x = abs(x) - step
            for level in range(bits // 2 - 1, -1, -1):
                edge = step * np.float32(1 << level)
                x, y = abs(x) - edge, abs(y) - edge
            miss = (x * x + y * y) * (sinr[k] / np.float32(carriers))
            lanes.store(sums, (s,), lanes.load(sums, (s,), 8) + miss)
    return sums[:symbols]


def _soft_levels(
    points: Array, sinr: Array, trust: Array, step: float, layout: Layout, levels: Array
) -> None:
    kept, columns, scrambler, walk = layout
    bits, size, cells = len(scrambler), len(columns), len(levels)
    carrier, symbol = _places(walk, len(trust))
    soft = qam.soft_bits(points[carrier, symbol].ravel(), bits)[0]
    soft *= (np.float32(4 * step) * sinr[carrier] * trust[symbol]).ravel()
    planes = np.rint(np.clip(soft, -127, 127, out=soft), out=soft).astype(np.int8)
    planes *= 1 - 2 * scrambler.view(np.int8)
    by_cell = planes[:, : cells * size].reshape(bits, cells, size).swapaxes(0, 1)
    sources = np.argsort(_block_places(columns, bits).ravel())[: len(kept)]
    levels[:, kept] = by_cell.reshape(cells, -1).take(sources, axis=1)


@kernel(f"void(c8[:, :], f4[::1], f4[::1], f4, {_LAYOUT}, i1[:, ::1])", _soft_levels)
def soft_levels(
    points: Array, sinr: Array, trust: Array, step: float, layout: Layout, levels: Array
) -> None:
    """See `Mapping.levels`. Those of punctured bits are left as they are."""
    kept, columns, scrambler, walk = layout
    bits, size, (carriers, symbols) = len(scrambler), len(columns), points.shape
    depth, room, zero = max(bits // 2, 1), size + 64, lanes.fill(np.int8(0), 64)
    own, weights = np.zeros(room, np.complex64), np.zeros(room, np.float32)
    planes, block = np.zeros((bits, room), np.int8), np.empty(bits * size + 64, np.int8)
    flips, own_flips = _pack_rows(scrambler), np.zeros(room, np.int8)
    shifts = (np.arange(room) % bits).astype(np.int8)
    lap = place = 0
    for cell in range(len(levels)):
        for point in range(size):
            k, s = walk[0, np.uint64(place)], walk[1, np.uint64(place)] + lap
            at, column = np.uint64(s if s < symbols else s - symbols), columns[point]
            own[column], weights[column] = points[k, at], sinr[k] * trust[at]
            own_flips[column] = flips[np.uint64(cell * size + point)]
            place += 1
            if place == carriers:
                lap, place = lap + 1, 0
        for first in range(0, size, 16):
            x, y = lanes.deinterleave(
                lanes.load(own, (first,), 16), lanes.load(own, (first + 8,), 16)
            )
            weight = lanes.load(weights, (first,), 16) * (4 * step)
            for level in range(depth):
                lanes.store(planes, (level, first), min(max(x * weight, -127), 127))
                if bits > 1:
                    lanes.store(planes, (depth + level, first), min(max(y * weight, -127), 127))
                edge = lanes.fill(step * np.float32(1 << depth - 1 - level), 16)
                x, y = edge - abs(x), edge - abs(y)
        for bit in range(bits):
            for first in range(0, size, 64):
                soft = lanes.load(planes, (bit, first), 64)
                plain = lanes.load(own_flips, (first,), 64) & 1 << bits - 1 - bit == 0
                lanes.store(planes, (bit, first), lanes.where(plain, soft, zero - soft))
        for row in range(bits):
            for first in range(0, size, 64):
                soft, shift = zero, lanes.load(shifts, (first,), 64)
                for bit in range(bits):
                    here = shift == (bit - row if bit >= row else bit - row + bits)
                    soft = lanes.where(here, lanes.load(planes, (bit, first), 64), soft)
                lanes.store(block, (row * size + first,), soft)
        if len(kept) == levels.shape[1]:
            for bit in range(len(kept)):
                levels[cell, bit] = block[bit]
        else:
            for bit in range(len(kept)):
                levels[cell, kept[bit]] = block[bit]


KERNELS = (add_points, scatter_by_symbol, soft_levels)

"""Where the coded bits of one stream lie in a burst: bits to points, and points to soft bits."""

import functools
import math

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel, lanes
from . import qam
from .header import Header
from .rates import Rate

_GOLDEN = 0.382


@functools.cache
def interleaver(rate: Rate, carriers: int) -> tuple[Array, Array]:
    """Where a cell's bits go, so that neighbours in the code are far apart in frequency.

    Returns:
        [bit of a point, point] the coded bit at each place; and [coded bit] the place of each,
        flattened, or one past the last place for a punctured bit.
    """
    points = rate.points
    lap, step = np.divmod(np.arange(len(rate.kept)), points)
    # Neighbours also take turns on the well and the poorly protected bits of a point.
    places = (lap + step) % rate.bits * points + step * _stride(carriers, points) % points
    forward = np.zeros(rate.bits * points, np.uint16)
    forward[places] = rate.kept
    back = np.full(rate.coder.coded_bits, len(forward), np.uint16)
    back[rate.kept] = places
    return forward.reshape(rate.bits, points), back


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
        self.rate, self._shape = rate, (carriers, header.symbols)
        self._cells = header.cells(carriers)[stream]
        self._forward, self._back = interleaver(rate, carriers)
        self._walk = _walk(*self._shape, rate.ldpc)
        self._mask = header.scrambler(stream, rate.bits * math.prod(self._shape))
        self._mask = self._mask.reshape(rate.bits, -1)

    def add(self, coded: Array, gains: Array, grids: Array) -> None:
        """Add [cell, coded bit] to [grid, carrier, symbol] `grids`, by [grid, carrier] `gains`."""
        alphabet = qam.alphabet(self.rate.bits)
        add_points(coded, self._forward, self._mask, self._walk, alphabet, gains, grids)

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
        levels = np.empty((self._cells, len(self._back)), np.int8)
        layout = self._walk, self._mask, self._back, self.rate.points
        soft_levels(points, sinr, trust, qam.half_step(bits), *layout, levels)
        return levels, mean


def _add_points(
    coded: Array,
    forward: Array,
    mask: Array,
    walk: Array,
    alphabet: Array,
    gains: Array,
    grids: Array,
) -> None:
    planes = mask.copy()
    bits = coded.take(forward, axis=1).swapaxes(0, 1).reshape(len(planes), -1)
    planes[:, : bits.shape[1]] ^= bits
    index = planes[0]
    for plane in planes[1:]:
        index = index + index + plane
    sent = np.empty(grids.shape[1:], np.complex64)
    sent[_places(walk, sent.shape[1])] = alphabet.take(index).reshape(sent.shape[::-1])
    grids += gains[..., None] * sent


@kernel(
    "void(u1[:, ::1], u2[:, ::1], u1[:, ::1], u4[:, ::1], c8[::1], c8[:, :], c8[:, :, :])",
    instead_of=_add_points,
)
def add_points(
    coded: Array,
    forward: Array,
    mask: Array,
    walk: Array,
    alphabet: Array,
    gains: Array,
    grids: Array,
) -> None:
    """See `Mapping.add`. The first half of a point's bits choose its real part."""
    (bits, size), (_, carriers, symbols) = forward.shape, grids.shape
    index, plane = np.zeros((2, carriers * symbols), np.uint8)
    for bit in range(bits):
        for cell in range(len(coded)):
            own = plane[cell * size :]
            for point in range(size):
                own[point] = coded[cell, forward[bit, point]]
        for point in range(len(index)):
            index[point] = 2 * index[point] + (plane[point] ^ mask[bit, point])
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
            x, y = lanes.unweave(lanes.load(points, (k, s), 8), lanes.load(points, (k, s + 4), 8))
            if bits == 1:
                x = abs(x) - step
            for level in range(bits // 2 - 1, -1, -1):
                edge = step * np.float32(1 << level)
                x, y = abs(x) - edge, abs(y) - edge
            miss = (x * x + y * y) * (sinr[k] / np.float32(carriers))
            lanes.store(sums, (s,), lanes.load(sums, (s,), 8) + miss)
    return sums[:symbols]


def _soft_levels(
    points: Array,
    sinr: Array,
    trust: Array,
    step: float,
    walk: Array,
    mask: Array,
    back: Array,
    size: int,
    levels: Array,
) -> None:
    bits, cells = len(mask), len(levels)
    carrier, symbol = _places(walk, len(trust))
    soft = qam.soft_bits(points[carrier, symbol].ravel(), bits)[0]
    soft *= (np.float32(4 * step) * sinr[carrier] * trust[symbol]).ravel()
    planes = np.rint(np.clip(soft, -127, 127, out=soft), out=soft).astype(np.int8)
    planes *= 1 - 2 * mask.view(np.int8)
    places = np.zeros((cells, bits * size + 1), np.int8)
    by_cell = planes[:, : cells * size].reshape(bits, cells, size)
    places[:, :-1] = by_cell.swapaxes(0, 1).reshape(cells, -1)
    levels[:] = places.take(back, axis=1)


@kernel(
    "void(c8[:, :], f4[::1], f4[::1], f4, u4[:, ::1], u1[:, ::1], u2[::1], i8, i1[:, ::1])",
    instead_of=_soft_levels,
)
def soft_levels(
    points: Array,
    sinr: Array,
    trust: Array,
    step: float,
    walk: Array,
    mask: Array,
    back: Array,
    size: int,
    levels: Array,
) -> None:
    """See `Mapping.levels`. A cell has `size` points."""
    (carriers, symbols), bits = points.shape, len(mask)
    depth = max(bits // 2, 1)
    own, weights = np.zeros(size + 16, np.complex64), np.zeros(size + 16, np.float32)
    planes, places = np.empty((bits, size + 16), np.int8), np.zeros(bits * size + 1, np.int8)
    lap = place = 0
    for cell in range(len(levels)):
        for point in range(size):
            k, s = walk[0, np.uint64(place)], walk[1, np.uint64(place)] + lap
            at = np.uint64(s if s < symbols else s - symbols)
            own[point], weights[point] = points[k, at], sinr[k] * trust[at]
            place += 1
            if place == carriers:
                lap, place = lap + 1, 0
        for point in range(0, size, 16):
            x, y = lanes.unweave(lanes.load(own, (point,), 16), lanes.load(own, (point + 8,), 16))
            weight = lanes.load(weights, (point,), 16) * (4 * step)
            for level in range(depth):
                lanes.store(planes, (level, point), min(max(x * weight, -127), 127))
                if bits > 1:
                    lanes.store(planes, (depth + level, point), min(max(y * weight, -127), 127))
                edge = lanes.fill(step * np.float32(1 << depth - 1 - level), 16)
                x, y = edge - abs(x), edge - abs(y)
        for bit in range(bits):
            flips, plane = mask[bit, cell * size :], places[bit * size :]
            for point in range(size):
                plane[point] = -planes[bit, point] if flips[point] else planes[bit, point]
        for bit in range(len(back)):
            levels[cell, bit] = places[back[bit]]


KERNELS = (add_points, scatter_by_symbol, soft_levels)

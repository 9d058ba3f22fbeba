"""Quasi-cyclic LDPC codes for cells, with a layered min-sum decoder in 8 bits.

A codeword is 48 columns of data and then one of parity for each layer; a column is 64 bits. Check z
of a layer sums bit (z + shift) mod 64 of each of the layer's columns. Parity columns form a
staircase, so that encoding is a running sum.
"""

import functools

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel, lanes
from .ldpc_tables import TABLES

LIFT = 64
DATA_COLUMNS = 48
_MOST_PASSES = 30
_OFFSET = 2
"""Min-sum is too sure of itself by about this many levels."""

_SUREST = 40
"""The most that one check may say."""


def staircase(layers: int) -> list[list[tuple[int, int]]]:
    """The (column, shift) of the parity in each layer. All layers sum to the first column alone."""
    parity = [[(DATA_COLUMNS + step, 0) for step in (layer, layer + 1)] for layer in range(layers)]
    parity[-1][1] = (DATA_COLUMNS, 0)
    parity[layers // 2].append((DATA_COLUMNS, 1))
    return parity


class Ldpc:
    """The code of one `rate`, such as "3/4".

    Attributes:
        edges: [edge, 3] column, shift, and the shift less that of the column's edge before.
        bounds: where each layer starts in `edges`, and where the last ends.
    """

    levels_per_nat = 4

    def __init__(self, rate: str) -> None:
        rows = [row.split() for row in TABLES[rate].split(",")]
        data = [[divmod(int(entry), 100) for entry in row] for row in rows]
        layers = [own + parity for own, parity in zip(data, staircase(len(data)), strict=True)]
        self.coded_bits = (DATA_COLUMNS + len(layers)) * LIFT
        self.bounds = np.cumsum([0, *map(len, layers)])
        edges, turned = [], dict[int, int]()
        for column, shift in (edge for layer in layers for edge in layer):
            edges.append((column, shift, (shift - turned.get(column, 0)) % LIFT))
            turned[column] = shift
        assert not any(turned.values()), "a pass must leave each column as it found it"
        self.edges = np.array(edges, np.int64)

    def encode(self, words: list[bytes]) -> Array:
        """[word, coded bit], the data first."""
        columns = np.zeros((len(words), self.coded_bits // LIFT), np.uint64)
        columns[:, :DATA_COLUMNS] = np.frombuffer(b"".join(words), ">u8").reshape(-1, DATA_COLUMNS)
        add_parity(columns, self.edges, self.bounds)
        return np.unpackbits(columns.astype(">u8").view(np.uint8), axis=1)

    def decode(self, levels: Array) -> list[bytes]:
        """Words with their parity for int8 `levels`, positive for a one; or else guesses."""
        bits = np.empty((len(levels), self.coded_bits), np.uint8)
        min_sum(levels.reshape(bits.shape), self.edges, self.bounds, bits.view(np.int8))
        return [word.tobytes() for word in np.packbits(bits, axis=1)]

    def codewords(self, decoded: list[bytes]) -> Array:
        """[word, coded bit] for what `decode` gave."""
        return np.unpackbits(np.frombuffer(b"".join(decoded), np.uint8)).reshape(len(decoded), -1)


ldpc = functools.cache(Ldpc)


def _rotated(columns: Array, shifts: Array) -> Array:
    left, right = ((sign * shifts % LIFT).astype(np.uint64) for sign in (1, -1))
    return columns << left | columns >> right


def _add_parity(columns: Array, edges: Array, bounds: Array) -> None:
    sums = np.bitwise_xor.reduceat(_rotated(columns[:, edges[:, 0]], edges[:, 1]), bounds[:-1], 1)
    total = np.bitwise_xor.reduce(sums, axis=1)
    columns[:, DATA_COLUMNS] = first = _rotated(total, np.array([-1]))
    sums[:, 0] ^= first
    sums[:, sums.shape[1] // 2] ^= total
    columns[:, DATA_COLUMNS + 1 :] = np.bitwise_xor.accumulate(sums[:, :-1], axis=1)


@kernel("void(u8[:, ::1], i8[:, ::1], i8[::1])", instead_of=_add_parity, brief=True)
def add_parity(columns: Array, edges: Array, bounds: Array) -> None:
    """Fill the parity of [word, column], which must be zero."""
    layers = len(bounds) - 1
    sums = np.empty(layers, np.uint64)
    for word in columns:
        total = np.uint64(0)
        for layer in range(layers):
            own = np.uint64(0)
            for edge in range(np.uint64(bounds[layer]), np.uint64(bounds[layer + 1])):
                value, shift = word[np.uint64(edges[edge, 0])], edges[edge, 1]
                own ^= value << np.uint64(shift) | value >> np.uint64(-shift & LIFT - 1)
            sums[layer], total = own, total ^ own
        word[DATA_COLUMNS] = total >> np.uint64(1) | total << np.uint64(LIFT - 1)
        sums[layers // 2] ^= total
        for layer in range(layers - 1):
            word[DATA_COLUMNS + layer + 1] = word[DATA_COLUMNS + layer] ^ sums[layer]


def _min_sum(levels: Array, edges: Array, bounds: Array, bits: Array) -> None:
    places = edges[:, :1] * LIFT + (edges[:, 1:2] + np.arange(LIFT)) % LIFT
    layers = [slice(*bounds[layer : layer + 2]) for layer in range(len(bounds) - 1)]
    beliefs = -np.ascontiguousarray(levels.T, np.int16)
    said = np.zeros((*places.shape, len(levels)), np.int16)
    words = np.arange(len(levels))
    for passes in range(_MOST_PASSES + 1):
        ones = beliefs < 0
        bits[words] = ones.T
        failed = [np.bitwise_xor.reduce(ones.take(places[layer], 0)) for layer in layers]
        wrong = np.any(failed, axis=(0, 1))
        if passes == _MOST_PASSES or not wrong.any():
            return
        if not wrong.all():
            words, beliefs, said = words[wrong], beliefs.compress(wrong, 1), said.compress(wrong, 2)
        for layer in layers:
            others = np.clip(beliefs.take(places[layer], 0) - said[layer], -127, 127)
            sizes = np.abs(others)
            least = sizes.min(axis=0)
            weakest = sizes == least
            second = (sizes | weakest * np.int16(127)).min(axis=0)
            second = np.where(weakest.sum(axis=0, dtype=np.int8) > 1, least, second)
            least, second = (np.clip(size - _OFFSET, 0, _SUREST) for size in (least, second))
            signs = (np.bitwise_xor.reduce(others) ^ others) >> 15 | 1
            summed = np.clip(others + (least + weakest * (second - least)) * signs, -128, 127)
            beliefs[places[layer]], said[layer] = summed, summed - others


@kernel("void(i1[:, ::1], i8[:, ::1], i8[::1], i1[:, ::1])", instead_of=_min_sum)
def min_sum(levels: Array, edges: Array, bounds: Array, bits: Array) -> None:
    """A layer's 64 checks at once. A column is kept twice in a row, so a shift is an offset."""
    columns = levels.shape[1] // LIFT
    beliefs = np.empty((columns, 2 * LIFT), np.int8)
    said = np.empty((len(edges), LIFT), np.int8)
    zero = lanes.fill(np.int8(0), LIFT)
    for word in range(len(levels)):
        for column in range(columns):
            belief = zero - lanes.load(levels, (word, column * LIFT), LIFT)
            lanes.store(beliefs, (column, 0), belief)
            lanes.store(beliefs, (column, LIFT), belief)
        for edge in range(len(edges)):
            lanes.store(said, (edge, 0), zero)
        for _ in range(_MOST_PASSES):
            wrong = 0
            for layer in range(len(bounds) - 1):
                signs = zero
                for edge in range(np.uint64(bounds[layer]), np.uint64(bounds[layer + 1])):
                    signs ^= lanes.load(beliefs, (edges[edge, 0], edges[edge, 1]), LIFT)
                wrong = lanes.bits(signs < 0)
                if wrong:
                    break
            if not wrong:
                break
            for layer in range(len(bounds) - 1):
                first, end = np.uint64(bounds[layer]), np.uint64(bounds[layer + 1])
                signs, least, second = zero, zero + 127, zero + 127
                for edge in range(first, end):
                    belief = lanes.load(beliefs, (edges[edge, 0], edges[edge, 2]), LIFT)
                    other = lanes.subtract_saturated(belief, lanes.load(said, (edge, 0), LIFT))
                    other = max(other, -127)
                    lanes.store(said, (edge, 0), other)
                    signs ^= other
                    least, second = min(least, abs(other)), min(second, max(least, abs(other)))
                to_most = min(max(least - _OFFSET, 0), _SUREST)
                to_weakest = min(max(second - _OFFSET, 0), _SUREST)
                for edge in range(first, end):
                    other, column = lanes.load(said, (edge, 0), LIFT), edges[edge, 0]
                    size = lanes.where(abs(other) == least, to_weakest, to_most)
                    message = lanes.where((signs ^ other) < 0, zero - size, size)
                    belief = lanes.add_saturated(other, message)
                    # What saturation has cut off must not be taken out again in the next pass.
                    lanes.store(said, (edge, 0), belief - other)
                    lanes.store(beliefs, (column, 0), belief)
                    lanes.store(beliefs, (column, LIFT), belief)
        for column in range(columns):
            ones = lanes.load(beliefs, (column, 0), LIFT) < 0
            lanes.store(bits, (word, column * LIFT), lanes.where(ones, zero + 1, zero))

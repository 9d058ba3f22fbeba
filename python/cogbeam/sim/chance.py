"""Random numbers addressed by seed, purpose and position, so that order of use cannot matter."""

import enum
import functools
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array

_TILE = 1 << 14


class Purpose(enum.IntEnum):
    """Keeps the draws for each part of the world apart."""

    SECONDARY_CHANNEL = enum.auto()
    ARRAY_CHANNEL = enum.auto()
    OWN_CHANNEL = enum.auto()
    RECEIVER_CHANNEL = enum.auto()
    TIMING = enum.auto()
    SYMBOLS = enum.auto()
    DATA = enum.auto()
    ARRAY_NOISE = enum.auto()
    RECEIVER_NOISE = enum.auto()
    PRIMARY_NOISE = enum.auto()
    DC = enum.auto()
    SCRAMBLING = enum.auto()
    PACKETS = enum.auto()
    WIFI = enum.auto()
    CHANNEL_ACCESS = enum.auto()


def generator(seed: int, *key: int) -> np.random.Generator:
    """The generator at one address. Negative indices are addresses too."""
    sequence = np.random.SeedSequence(seed, spawn_key=[part % (1 << 32) for part in key])
    return np.random.Generator(np.random.SFC64(sequence))


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Circular complex Gaussian values of unit power, as complex64."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


class Tape:
    """An endless random signal of `rows` rows, which can be read from any position."""

    def __init__(
        self,
        rows: int,
        seed: int,
        *key: int,
        draw: Callable[[np.random.Generator, tuple[int, ...]], Array] = gaussian,
    ) -> None:
        self._rows = rows
        self._tile = functools.lru_cache(4)(
            lambda index: draw(generator(seed, *key, index), (rows, _TILE))
        )

    def read(self, start: int, count: int) -> Array:
        """[row, count] values from position `start`, which may be negative."""
        values = np.empty((self._rows, count), np.complex64)
        for index, offset, span in pieces(start, count, _TILE):
            values[:, span] = self._tile(index)[:, offset : offset + span.stop - span.start]
        return values


def pieces(start: int, count: int, period: int) -> list[tuple[int, int, slice]]:
    """Cut `count` samples from `start` at each multiple of `period`.

    Returns:
        For each piece: the index of its period, its offset in that, and its span in the samples.
    """
    cuts = []
    for index in range(start // period, (start + count - 1) // period + 1 if count else 0):
        first, last = max(start, index * period), min(start + count, (index + 1) * period)
        cuts.append((index, first - index * period, slice(first - start, last - start)))
    return cuts

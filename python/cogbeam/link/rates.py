"""The modulations and code rates, and where each puts a cell's coded bits."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, from_db, to_db
from .convolutional import coded_bits

CELL_BYTES = 384
"""A cell is one codeword: the unit that is checked, acknowledged and sent again."""

_PUNCTURES = {
    "1/2": (1, 1),
    "3/5": (1, 1, 1, 0, 1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}
_MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam"}


@dataclass(frozen=True)
class Rate:
    """A modulation with a code rate.

    Attributes:
        bits: coded bits in a point.
        code: the code rate.
        needs_db: the SINR at which a flat channel loses one cell in 1000.
        spread: how far strong subcarriers make up for weak ones, in `margin_db`.
    """

    bits: int
    code: str
    needs_db: float
    spread: float

    @property
    def name(self) -> str:
        return f"{_MODULATIONS[self.bits]}-{self.code}"

    @functools.cached_property
    def kept(self) -> Array:
        """The coded bits of a cell that puncturing leaves."""
        return np.flatnonzero(np.resize(_PUNCTURES[self.code], coded_bits(CELL_BYTES)))

    @property
    def points(self) -> int:
        """Constellation points that one cell takes."""
        return -(-len(self.kept) // self.bits)

    def margin_db(self, sinr: Array) -> Array:
        """How far [..., subcarrier] SINRs are above this rate's need, by their exponential mean."""
        least = sinr.min(axis=-1)
        rest = np.exp((least[..., None] - sinr) / self.spread).mean(axis=-1)
        return to_db((least - self.spread * np.log(rest)) / from_db(self.needs_db))


RATES = (
    Rate(1, "1/2", 2.0, 1.1),
    Rate(2, "1/2", 5.1, 2.8),
    Rate(2, "2/3", 6.5, 2.3),
    Rate(2, "3/4", 7.2, 2.2),
    Rate(2, "5/6", 8.2, 2.1),
    Rate(4, "1/2", 11.1, 8.8),
    Rate(4, "3/5", 12.4, 9.4),
    Rate(4, "2/3", 12.8, 10.5),
    Rate(4, "3/4", 14.2, 10.5),
    Rate(4, "5/6", 15.2, 9.9),
    Rate(6, "3/5", 17.9, 34.2),
    Rate(6, "2/3", 18.6, 34.5),
    Rate(6, "3/4", 20.2, 45.1),
    Rate(6, "5/6", 21.1, 40.2),
)
"""In rising order of speed. A header names a rate by its place here."""


@functools.cache
def interleaver(rate: Rate, carriers: int) -> tuple[Array, Array]:
    """Where a cell's bits go, so that neighbours in the code are far apart in frequency.

    Returns:
        [bit of a point, point] the coded bit at each place; and [coded bit] the place of each,
        flattened, or one past the last place for a punctured bit.
    """
    points = rate.points
    stride = round(0.382 * carriers)
    while math.gcd(stride, points) > 1:
        stride += 1
    lap, step = np.divmod(np.arange(len(rate.kept)), points)
    # Neighbours also take turns on the well and the poorly protected bits of a point.
    places = (lap + step) % rate.bits * points + step * stride % points
    forward = np.zeros(rate.bits * points, np.intp)
    forward[places] = rate.kept
    back = np.full(coded_bits(CELL_BYTES), len(forward))
    back[rate.kept] = places
    return forward.reshape(rate.bits, points), back


@functools.lru_cache(maxsize=8)
def time_spread(carriers: int, symbols: int) -> Array:
    """The place in a flattened [carrier, symbol] grid of each point of a stream.

    Consecutive points take consecutive carriers, each at a different time, so that a primary's
    slot touches a few bits of every cell and not all the bits of a few.
    """
    row, carrier = np.divmod(np.arange(carriers * symbols), carriers)
    shift = (carrier * 0.7549 % 1 * symbols).astype(np.intp)
    return carrier * symbols + (row + shift) % symbols

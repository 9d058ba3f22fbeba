"""The modulations and code rates."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, mean, to_db
from .convolutional import Code
from .ldpc import Ldpc, ldpc

CELL_BYTES = 384
"""A cell is one codeword: the unit that is checked, acknowledged and sent again."""

_PUNCTURES = {
    "1/2": (1, 1),
    "3/5": (1, 1, 1, 0, 1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}
_MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}


@dataclass(frozen=True)
class Rate:
    """A modulation with a code rate.

    Attributes:
        bits: coded bits in a point.
        code: the code rate.
        needs_db: the SINR at which a flat channel loses one cell in 1000.
        spread: how far strong subcarriers make up for weak ones, in `margins_db`.
        ldpc: whether the code is LDPC, and not the convolutional one.
    """

    bits: int
    code: str
    needs_db: float
    spread: float
    ldpc: bool = False

    @property
    def name(self) -> str:
        return f"{_MODULATIONS[self.bits]}-{self.code}"

    @property
    def coder(self) -> Code | Ldpc:
        return ldpc(self.code) if self.ldpc else Code(CELL_BYTES)

    @functools.cached_property
    def kept(self) -> Array:
        """The coded bits of a cell that puncturing leaves."""
        pattern = (1,) if self.ldpc else _PUNCTURES[self.code]
        return np.flatnonzero(np.resize(pattern, self.coder.coded_bits))

    @functools.cached_property
    def points(self) -> int:
        """Constellation points that one cell takes."""
        return -(-len(self.kept) // self.bits)


def margins_db(rates: Sequence[Rate], sinr: Array) -> Array:
    """[rate, ...] how far [..., subcarrier] SINRs are above each rate's need.

    The effective SINR is -b ln(mean(exp(-SINR / b))), with b the rate's `spread`: this is the
    exponential effective SINR mapping (EESM).
    """
    table = np.array([(rate.spread, rate.needs_db) for rate in rates], np.float32)
    spread, needs_db = table.T.reshape(2, -1, *[1] * (sinr.ndim - 1))
    least = sinr.min(axis=-1)
    below = (least[..., None] - sinr).astype(np.float32) / spread[..., None]
    # Smaller terms add nothing, and subnormal numbers are slow.
    rest = mean(np.exp(np.maximum(below, np.float32(-50), out=below), out=below))
    return to_db(least - spread * np.log(rest)) - needs_db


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

LDPC_RATES = (
    Rate(1, "1/2", -0.6, 0.8, True),
    Rate(2, "1/2", 2.2, 1.6, True),
    Rate(2, "3/5", 3.2, 1.6, True),
    Rate(2, "2/3", 4.1, 1.7, True),
    Rate(2, "3/4", 5.0, 1.7, True),
    Rate(2, "6/7", 6.5, 1.8, True),
    Rate(4, "1/2", 7.3, 5.3, True),
    Rate(4, "3/5", 8.8, 6.0, True),
    Rate(4, "2/3", 9.8, 6.7, True),
    Rate(4, "12/17", 10.3, 7.0, True),
    Rate(4, "3/4", 11.0, 7.3, True),
    Rate(4, "4/5", 11.8, 7.8, True),
    Rate(4, "6/7", 12.8, 8.3, True),
    Rate(6, "3/5", 13.7, 17.7, True),
    Rate(6, "2/3", 14.7, 21.5, True),
    Rate(6, "12/17", 15.5, 23.6, True),
    Rate(6, "3/4", 16.3, 24.9, True),
    Rate(6, "24/31", 16.8, 27.0, True),
    Rate(6, "4/5", 17.3, 30.4, True),
    Rate(6, "24/29", 17.9, 32.0, True),
    Rate(6, "6/7", 18.5, 34.9, True),
    Rate(8, "2/3", 19.5, 61.5, True),
    Rate(8, "12/17", 20.5, 77.9, True),
    Rate(8, "3/4", 21.5, 85.6, True),
    Rate(8, "24/31", 22.0, 95.0, True),
    Rate(8, "4/5", 22.6, 104.7, True),
    Rate(8, "24/29", 23.3, 110.0, True),
    Rate(8, "6/7", 24.0, 115.6, True),
    Rate(8, "8/9", 24.9, 128.0, True),
    Rate(8, "12/13", 25.8, 140.5, True),
)

CODES = {"convolutional": RATES, "ldpc": LDPC_RATES}
"""The rates of each code, in rising order of speed. A header names a rate by its place here."""

"""Measures what a radio hears while nothing of ours sends."""

from collections import deque

import numpy as np

from ..blocks.base import Block
from ..core.arrays import Array, to_db
from ..core.send.limiter import peak
from .host import Host

_PIECE = 4096  # samples in one reading, from which the DC offset is taken out

KEPT = 32 * _PIECE
"""The samples that a meter keeps, for the noise floor."""


class level_meter(Block):
    """Takes the power of each input in short pieces, so that a busy band shows.

    Args:
        skip: samples at the start, in which a radio settles.
    """

    def __init__(self, antennas: int, host: Host, skip: int = 0) -> None:
        super().__init__("level_meter", ["complex64"] * antennas, [])
        self.samples = 0
        self._host, self._skip = host, skip
        self._rest: Array = np.zeros((antennas, 0), np.complex64)
        self._pieces = 0
        self._kept: deque[Array] = deque(maxlen=KEPT // _PIECE)
        self._total, self._loudest, self._peak = np.zeros((3, antennas))
        host.join(self)

    @property
    def measured(self) -> int:
        """The samples that the levels rest on."""
        return self._pieces * _PIECE

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        first = max(self._skip - self.samples, 0)
        heard = np.concatenate([self._rest, [stream[first:count] for stream in inputs]], axis=1)
        pieces = heard.shape[1] // _PIECE
        heard, self._rest = np.split(heard, [pieces * _PIECE], axis=1)
        if pieces:
            power = heard.reshape(len(heard), pieces, _PIECE).var(axis=2, ddof=1)
            self._total = self._total + power.sum(axis=1)
            self._loudest = np.maximum(self._loudest, power.max(axis=1))
            self._peak = np.maximum(self._peak, [peak([row]) for row in heard])
            self._pieces += pieces
            self._kept.extend(np.split(heard, pieces, axis=1))
        self.samples += count
        heard_so_far = self.nitems_read(0) + count
        self.consume_each(count)
        self._host.caught_up(self, heard_so_far)
        return 0

    def latest(self) -> Array:
        """The last [antenna, time] samples, as many as a noise floor needs."""
        return np.concatenate([*self._kept, self._rest[:, :0]], axis=1)

    def levels(self) -> dict[str, Array]:
        """For each antenna: the mean power, that of the loudest piece, and the largest I or Q."""
        return {
            "mean_db": to_db(self._total / max(self._pieces, 1)),
            "loudest_db": to_db(self._loudest),
            "peak_db": to_db(self._peak**2),
        }

"""Measures what a radio hears while nothing of ours sends."""

import math
from collections import deque

import numpy as np

from ..blocks.base import Block
from ..core.arrays import Array, to_db
from ..core.send.limiter import peak
from .host import Host

_PIECE = 4096  # samples in one reading, from which the DC offset is taken out
_SHORT = 32  # samples in a piece that may lie between two packets
_QUIET = 3  # times the quietest of those, up to which one may hold only noise

KEPT = 32 * _PIECE
"""The samples that a meter keeps, for the noise floor."""


class level_meter(Block):
    """Takes the power of each input in short pieces, so that a busy band shows.

    Args:
        skip: samples at the start, in which a radio settles.
        pauses: also keep the samples between a primary's packets.
    """

    def __init__(self, antennas: int, host: Host, skip: int = 0, pauses: bool = False) -> None:
        super().__init__("level_meter", ["complex64"] * antennas, [])
        self.samples = 0
        self._host, self._skip, self._finds_pauses = host, skip, pauses
        self._rest: Array = np.zeros((antennas, 0), np.complex64)
        self._pieces = 0
        self._kept: deque[Array] = deque(maxlen=KEPT // _PIECE)
        self._pauses: deque[Array] = deque(maxlen=KEPT // _SHORT)
        self._least = math.inf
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
            if self._finds_pauses:
                self._keep_pauses(heard)
            self._kept.extend(np.split(heard, pieces, axis=1))
        self.samples += count
        heard_so_far = self.nitems_read(0) + count
        self.consume_each(count)
        self._host.caught_up(self, heard_so_far)
        return 0

    @property
    def paused(self) -> int:
        """The samples in `pauses`."""
        return len(self._pauses) * _SHORT

    def pauses(self) -> Array:
        """[antenna, time] the last samples in which nothing was heard but noise."""
        return np.concatenate([*self._pauses, self._rest[:, :0]], axis=1)

    def _keep_pauses(self, heard: Array) -> None:
        """A short piece counts if its neighbours are quiet too, and so holds no packet's edge."""
        pieces = heard.reshape(len(heard), -1, _SHORT)
        power = pieces.var(axis=2).mean(axis=0)
        if (least := float(np.partition(power, 2)[2])) < self._least / _QUIET:
            self._pauses.clear()  # What was taken for pauses so far was a long packet.
        self._least = min(self._least, least)
        quiet = np.convolve(power < _QUIET * self._least, np.ones(3), "same") == 3
        self._pauses.extend(pieces[:, quiet].swapaxes(0, 1))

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

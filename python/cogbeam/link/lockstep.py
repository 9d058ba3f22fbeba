"""Keeps a simulated link's transmitter from running ahead of its receiver.

On the air, time does this. In a simulation the transmitter would fill every buffer with bursts
before the first was answered, and what it sent would depend on the scheduler. So the receiver
follows its feedback with a count of the samples it has dealt with, and the transmitter hears a
frame only once that count has reached the frame's start.
"""

import struct
import threading
import time
from collections.abc import Callable

import numpy as np

from ..blocks.base import DONE, Block, buffer_items
from ..core.arrays import Array
from ..errors import CogbeamError
from .phy.header import seal, unseal

_PREFIX = b"CBLS\x01"
"""The format's name and version."""

_COUNT = struct.Struct(">Q")
_PATIENCE_S = 120.0
_HELD_BACK = 16
"""A stock block on the way may keep fewer samples than this, until it has a whole vector."""


def pack_progress(samples: int) -> bytes:
    """The receiver's word that it has answered all that its first `samples` held."""
    return seal(_PREFIX + _COUNT.pack(samples))


def unpack_progress(message: bytes) -> int | None:
    """The count in a message of `pack_progress`, or None if it is another message."""
    body = unseal(message) if message.startswith(_PREFIX) else None
    if body is None or len(body) != len(_PREFIX) + _COUNT.size:
        return None
    return int(_COUNT.unpack_from(body, len(_PREFIX))[0])


class Lockstep(Block):
    """Passes on what the antennas hear, one frame at a time.

    Attributes:
        until: is given the frames finished so far, while all else waits. True ends the streams.
    """

    def __init__(self, antennas: int, frame: int) -> None:
        super().__init__("lockstep", [np.complex64] * antennas, [np.complex64] * antennas)
        self.buffer_outputs(buffer_items(antennas))
        self.until: Callable[[int], bool] = lambda frames: False
        self._frame, self._answered, self._allowed = frame, 0, 0
        self._moved = threading.Condition()
        self._waiting_since = time.monotonic()

    def advance(self, samples: int) -> None:
        """Learn that the feedback on the first `samples` has been used."""
        with self._moved:
            self._answered = samples
            self._moved.notify()

    def restarted(self) -> None:
        self._answered = self._allowed = 0
        self._waiting_since = time.monotonic()

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        position = self.nitems_read(0)
        if position == self._allowed:
            if not self._wait_for(position):
                return 0
            if self.until(position // self._frame):
                return DONE
            self._allowed += self._frame
        count = min(self._allowed - position, len(outputs[0]), *map(len, inputs))
        for output, heard in zip(outputs, inputs, strict=True):
            output[:count] = heard[:count]
        self.consume_each(count)
        self._waiting_since = time.monotonic()
        return count

    def _wait_for(self, position: int) -> bool:
        # The wait is short, so that the scheduler can stop this block.
        with self._moved:
            self._moved.wait_for(lambda: self._answered >= position, 0.05)
            if self._answered > position - _HELD_BACK:
                return True
        if time.monotonic() > self._waiting_since + _PATIENCE_S:
            raise CogbeamError(
                f"the receiver has not answered for {_PATIENCE_S:g} s: lockstep needs a "
                "link_receiver in lockstep too, with its feedback connected"
            )
        return False

"""Holds a burst's data back in the untimed gate until all of it has been judged."""

import time
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.send.guard import DataGuard

_MOST = 1 << 22  # samples that are judged at once, which bounds the memory for a very long burst
_PATIENCE_S = 0.5
_SHORTEST_POLL_S, _LONGEST_POLL_S = 5e-5, 5e-3


class Lookahead:
    """Gives out the data of one burst after another, at a scale that makes it safe.

    Data is judged where it lies if the inputs hold all of it, and is gathered otherwise.

    GNU Radio does not tell a block that its input has ended; it ends the block as soon as that
    asks for more. So this polls while it holds anything, and once nothing has come for
    `_PATIENCE_S` it judges what it has. Within a burst, the scale can then only fall.

    Attributes:
        decided: whether the item shows the verdict on the burst, or none is to be waited for.
    """

    def __init__(self, guard: DataGuard) -> None:
        self._guard = guard
        self._item: Any = None
        self._unjudged = self._in_place = self._held = 0
        self._parts: list[Array] = []
        self._ready: Array = np.zeros((0, 0), np.complex64)
        self._scale, self._since = 1.0, 0.0
        self._stalled = False
        self.decided = True

    def begin(self, item: Any, length: int, supply: int) -> None:
        """Start on a burst of `length` samples, with `supply` of them on the inputs."""
        self._item, self._unjudged, self._scale, self._since = item, length, 1.0, 0.0
        # A source that had nothing for the last burst may be waiting for this one's status.
        self._stalled = self._stalled and not supply
        self.decided = self._stalled

    def hold(self, data: Array) -> None:
        """Start on a burst whose [stream, time] `data` is safe already."""
        self._ready = data

    @property
    def wants(self) -> int:
        """The least samples on each input with which there is something to do."""
        return int(self.decided and not (self._held or self._ready.size))

    def read(self, inputs: list[Array], most: int) -> tuple[list[Array], int]:
        """Up to `most` samples of each stream, and how many of `inputs` are used up."""
        used = 0 if self._in_place or self._ready.size else self._look(inputs)
        if self._in_place:
            count = min(most, self._in_place, len(inputs[0]))
            self._in_place -= count
            return [stream[:count] for stream in inputs], count
        data, self._ready = self._ready[:, :most], self._ready[:, most:]
        return list(data) if data.size else [], used

    def wait(self) -> None:
        """Rest a little, since there was nothing to read."""
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        if waited < _PATIENCE_S:
            time.sleep(min(max(waited / 4, _SHORTEST_POLL_S), _LONGEST_POLL_S))
            return
        self._stalled = not self._held
        if self._held:
            self._judge_held()
        self.decided = True

    def _look(self, inputs: list[Array]) -> int:
        wanted = min(self._unjudged, _MOST)
        count = min(len(inputs[0]), wanted - self._held)
        if not count:
            return 0
        data, self._since = [stream[:count] for stream in inputs], 0.0
        if count < wanted:
            self._parts.append(np.array(data))
            self._held += count
            if self._held == wanted:
                self._judge_held()
        elif self._judge(data) == 1:
            self._in_place = count
            return 0
        else:
            self._ready = self._scaled(np.array(data))
        return count

    def _judge_held(self) -> None:
        data = np.concatenate(self._parts, axis=1)
        self._parts, self._held = [], 0
        self._judge(data)
        self._ready = self._scaled(data)

    def _judge(self, data: Any) -> float:
        self._unjudged -= len(data[0])
        self.decided |= not self._unjudged
        if self._scale:
            self._scale = min(self._scale, self._guard.scale(self._item, data))
        return self._scale

    def _scaled(self, data: Array) -> Array:
        if not self._scale:
            data.fill(0)
        elif self._scale < 1:
            data *= np.float32(self._scale)
        return data

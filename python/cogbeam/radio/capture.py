"""Keeps the latest samples of a radio, so that a pilot can be looked for after the event."""

import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.calibration import sounding
from ..core.send.limiter import peak
from ..errors import CogbeamError
from .radio_clock import SampleRun

CLIPPED = 0.99
"""The I or Q from which on a sample counts as clipped."""


class PilotCapture:
    """The last `length` samples that came without a gap, at the radio that errors call `who`.

    Args:
        stop: the position from which on it takes no more.
    """

    def __init__(self, who: str, length: int, stop: int = sys.maxsize) -> None:
        self.length, self._who, self._stop = length, who, stop
        self._pieces: deque[Array] = deque()
        self._held = self._end = 0
        self._broken = False

    @property
    def full(self) -> bool:
        """Whether `length` samples are there."""
        return self._held >= self.length and (self._stop == sys.maxsize or self._end == self._stop)

    def add(self, streams: Sequence[Array], stretch: SampleRun) -> None:
        """Take in `stretch` of each antenna's stream."""
        if (count := min(stretch.count, self._stop - stretch.start)) <= 0:
            return
        if stretch.lost or stretch.retuned:
            self._pieces.clear()
            self._held, self._broken = 0, True
        self._pieces.append(np.array([stream[:count] for stream in streams]))
        self._held, self._end = self._held + count, stretch.start + count
        while self._held - self._pieces[0].shape[1] >= self.length:
            self._held -= self._pieces.popleft().shape[1]

    def samples(self, may_clip: bool = False) -> Array:
        """[antenna, time], if they are not clipped."""
        samples = np.concatenate(self._pieces, axis=1)[:, -self.length :]
        if not may_clip and not peak(samples) < CLIPPED:
            raise CogbeamError(f"the {self._who}'s receiver clips: lower its rx_gain_db")
        return samples

    def find(self, period: int, senders: int, repeats: int, faint: bool) -> sounding.Sounding:
        """Measure the pilots in the capture and their position, or say why that cannot be done."""
        found = sounding.measure(self.samples(), period, senders, repeats, faint)
        if found is None and self._broken:
            raise CogbeamError(f"the {self._who} lost samples while the pilots were on the air")
        if found is None:
            raise CogbeamError(
                f"the {self._who} did not hear the pilots: check the TX/RX ports, or bring the "
                "reference closer to the array"
            )
        return replace(found, start=found.start + self._end - min(self._held, self.length))

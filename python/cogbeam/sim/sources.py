"""The blocks that feed a simulation: the primaries, the secondary's data, and its own channel."""

import math
import mmap
from collections.abc import Callable

import numpy as np

from ..blocks.base import DONE, Block, buffer_items
from ..core.arrays import Array
from ..errors import whole
from .chance import Purpose, Tape
from .scenario import Scenario
from .world import world_of

CHUNK = 1 << 16
"""Most samples to a call: enough to hide Python's overhead, and few enough to stay in cache."""


class _SampleSource(Block):
    """Plays `read(start, count)`, which gives [port, count], for `length` samples or for ever."""

    def __init__(
        self, name: str, ports: int, read: Callable[[int, int], Array], length: int | None
    ) -> None:
        super().__init__(name, [], [np.complex64] * ports)
        self._read, self._length, self._position = read, length, 0
        self.buffer_outputs(buffer_items(ports, 2 * CHUNK))

    def restarted(self) -> None:
        # The blocks of a simulation agree on the time only by their counts, so all start over.
        self._position = 0

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = len(outputs[0])
        if self._length is not None:
            count = min(count, self._length - self._position)
        if count == 0:
            return DONE
        for output, row in zip(outputs, self._read(self._position, count), strict=True):
            output[:count] = row
        self._position += count
        return count


class primary_links(_SampleSource):
    """What the scenario's primaries send: one output for each of their antennas.

    Args:
        endless: go on after the scenario's `frames`.
    """

    def __init__(self, scenario: Scenario, endless: bool = False) -> None:
        length = None if endless else scenario.frames * scenario.frame
        read = world_of(scenario).primary_samples
        super().__init__("primary_links", scenario.primary_antennas, read, length)


class data_source(_SampleSource):
    """Endless Gaussian data of unit power on `streams` outputs, the same for the same `seed`."""

    def __init__(self, streams: int, seed: int = 0) -> None:
        streams = whole("streams", streams, 1, 64)
        tape = Tape(streams, whole("seed", seed), Purpose.DATA)
        super().__init__("data_source", streams, tape.read, None)


class channel_feedback(Block):
    """The true secondary channel at the start of each frame, for the transmitter's channel input.

    An item is complex64 [tap, receive antenna, antenna].
    """

    def __init__(self, scenario: Scenario) -> None:
        self._world, self._frame = world_of(scenario), 0
        size = self._world.taps * scenario.receiver.antennas * scenario.antennas
        super().__init__("channel_feedback", [], [(np.complex64, (size,))])
        self._length = scenario.frame
        # GNU Radio warns about a buffer that is not a whole number of pages.
        step = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, 8 * size)
        self.buffer_outputs(step * math.ceil(max(4, CHUNK / (8 * size)) / step))

    def restarted(self) -> None:
        self._frame = 0

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(outputs[0]), 1 + CHUNK // self._length)
        for index in range(count):
            outputs[0][index] = self._world.truth(self._frame + index).to_receiver[0].ravel()
        self._frame += count
        return count

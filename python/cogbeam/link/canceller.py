"""The receiving block for other people's modems."""

from collections import deque

import numpy as np
import pmt

from ..blocks.base import Block, buffer_items
from ..blocks.status import STATUS
from ..core.arrays import Array, to_db
from .phy.cancellation import InterferenceCanceller


class canceller(Block):
    """Puts out one stream without the primaries, which it learns while our transmitter listens.

    The output has a sample for each input sample, and interference plus noise of unit power. It
    comes a frame at a time, each with a `status` dict of `start` and `sinr_db`.

    Args:
        frame: the transmitter's.
        quiet: samples of silence before each burst: the transmitter's guard, learn and gap.
        taps: of the filter on each antenna. They must span the primaries' echoes. 1 adds no
            echoes of its own, but cancels only in a flat channel.
        start: the sample at which a quiet time starts. None finds it, and follows it.
    """

    def __init__(
        self, antennas: int, frame: int, quiet: int, *, taps: int = 7, start: int | None = None
    ) -> None:
        self._arguments = antennas, frame, quiet, taps, start
        self._cancelling = InterferenceCanceller(*self._arguments)
        super().__init__("canceller", [np.complex64] * int(antennas), [np.complex64])
        self.buffer_inputs(buffer_items(int(antennas)) // 4)
        self.buffer_outputs(buffer_items(int(antennas)) // 4)
        self.message_port_register_out(STATUS)
        self._ready: deque[Array] = deque()

    def restarted(self) -> None:
        self._cancelling = InterferenceCanceller(*self._arguments)
        self._ready.clear()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._ready)] * ninputs

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._ready:
            count = min(map(len, inputs))
            for stretch in self._cancelling.feed([stream[:count] for stream in inputs]):
                self._ready.append(stretch.samples)
                status = {"start": stretch.start, "sinr_db": float(to_db(stretch.sinr))}
                self.message_port_pub(STATUS, pmt.to_pmt(status))
            self.consume_each(count)
        if not self._ready:
            return 0
        samples = self._ready.popleft()
        count = min(len(samples), len(outputs[0]))
        outputs[0][:count] = samples[:count]
        if count < len(samples):
            self._ready.appendleft(samples[count:])
        return count

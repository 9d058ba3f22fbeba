"""The link's sending engine: it builds each burst once its weights are known."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..blocks.adapter import Timing
from ..blocks.base import guarded
from ..blocks.packets import least_packet_power
from ..blocks.pdus import read_pdu
from ..blocks.whole import WholeTransmitter
from ..core.arrays import scratch
from ..core.reasons import Limit
from ..engine.burst import Burst
from ..engine.engine import Engine
from ..engine.records import ChannelFeedback
from ..engine.supply import Data, Supply
from .lockstep import unpack_progress
from .mac.sending import MacTransmitter


class Framer(Supply):
    """Gives each burst the link's waveform, and then zeros.

    Attributes:
        backlog: packets to take whenever the queue has room.
    """

    def __init__(self, mac: MacTransmitter, least_power: float) -> None:
        self.mac, self._least_power, self._built = mac, least_power, False
        self.backlog: Iterator[bytes] = iter(())

    def take(self, burst: Burst, count: int) -> Data:
        mac, warming_up = self.mac, burst.limited_by == Limit.WARMING_UP
        if burst.reason:
            return ()
        while not mac.queue.full and (packet := next(self.backlog, None)) is not None:
            mac.send(packet)
        hold = burst.power < self._least_power
        built = mac.burst(burst.frame.index, burst.weights, count, warming_up, hold)
        data, length = scratch("link", burst.streams, count), 0
        if built:
            self._built, length = True, built[1].shape[1]
            data[:, :length] = built[1]
        data[:, length:] = 0
        return data

    def finished(self, burst: Burst, offset: int) -> None:
        if self._built and burst.reason:
            self.mac.withdraw()
        self._built = False


class LinkEngine(WholeTransmitter):
    """A whole transmitter with a `Framer` for its data. Messages: `pdus` and `feedback` in.

    Attributes:
        on_progress: is given the receiver's count of samples, in lockstep.
    """

    def __init__(self, engine: Engine, timing: Timing | None, mac: MacTransmitter) -> None:
        self.framer, self.mac = Framer(mac, least_packet_power(engine.settings)), mac
        super().__init__(engine, timing, self.framer)
        self.on_message("pdus", self._on_pdu)
        self.on_message("feedback", self._on_feedback)
        self.on_progress: Callable[[int], object] = lambda samples: None

    @guarded
    def _on_pdu(self, message: Any) -> None:
        self.mac.send(read_pdu(message))

    @guarded
    def _on_feedback(self, message: Any) -> None:
        answer = read_pdu(message) or b""
        if (samples := unpack_progress(answer)) is not None:
            self.on_progress(samples)
        elif self.mac.on_feedback(answer):
            channel, streams = self.mac.steering(self.subbands)
            if np.isfinite(channel).all() and channel.any():
                channel = channel.reshape(-1, *channel.shape[-2:])
                self.engine.feed_back(ChannelFeedback(channel, self.mac.measured_frame, streams))

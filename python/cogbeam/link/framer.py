"""The link's sending engine: it builds each burst once its weights are known."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..blocks.adapter import Timing
from ..blocks.base import guarded
from ..blocks.pdus import read_pdu
from ..blocks.whole import WholeTransmitter
from ..core.arrays import scratch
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

    def __init__(self, mac: MacTransmitter) -> None:
        self.mac = mac
        self.backlog: Iterator[bytes] = iter(())

    def take(self, burst: Burst, count: int) -> Data:
        if burst.reason:
            return ()
        while not self.mac.queue.full and (packet := next(self.backlog, None)) is not None:
            self.mac.send(packet)
        built = self.mac.burst(burst.frame.index, burst.weights, count)
        data = scratch("link", burst.streams, count)
        data.view(np.uint8).fill(0)
        for row, stream in zip(data, built[1] if built else (), strict=False):
            row[: len(stream)] = stream
        return data


class LinkEngine(WholeTransmitter):
    """A whole transmitter with a `Framer` for its data. Messages: `pdus` and `feedback` in.

    Attributes:
        on_progress: is given the receiver's count of samples, in lockstep.
    """

    def __init__(self, engine: Engine, timing: Timing | None, mac: MacTransmitter) -> None:
        self.framer, self._mac = Framer(mac), mac
        super().__init__(engine, timing, self.framer)
        self.on_message("pdus", self._on_pdu)
        self.on_message("feedback", self._on_feedback)
        self.on_progress: Callable[[int], object] = lambda samples: None

    @guarded
    def _on_pdu(self, message: Any) -> None:
        packet = read_pdu(message)
        if packet is None:
            self._mac.counts["packets_malformed"] += 1
        else:
            self._mac.send(packet)

    @guarded
    def _on_feedback(self, message: Any) -> None:
        answer = read_pdu(message) or b""
        if (samples := unpack_progress(answer)) is not None:
            self.on_progress(samples)
        elif self._mac.on_feedback(answer):
            channel, streams = self._mac.steering(self.subbands)
            if np.isfinite(channel).all() and channel.any():
                channel = channel.reshape(-1, *channel.shape[-2:])
                self.engine.feed_back(ChannelFeedback(channel, self._mac.measured_frame, streams))

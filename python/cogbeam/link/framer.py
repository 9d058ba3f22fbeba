"""The block that builds a burst for each of the precoder's items."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from ..blocks.base import Block, guarded
from ..blocks.pdus import read_pdu
from ..blocks.secondary import channel_message
from ..core.arrays import Array
from ..core.items import data_length, item_type
from .lockstep import unpack_progress
from .mac.sending import MacTransmitter

_CHANNEL = pmt.intern("channel")


class Framer(Block):
    """Puts out exactly the data that the gate takes in each frame: a burst, and then zeros.

    Messages: `pdus` and `feedback` in; `channel` out, for the precoder.

    Attributes:
        backlog: packets to take whenever the queue has room.
        on_progress: is given the receiver's count of samples, in lockstep.
    """

    def __init__(self, sender: MacTransmitter, antennas: int, subbands: int, streams: int) -> None:
        super().__init__(
            "link_framer", [item_type("precoder", antennas, subbands)], [np.complex64] * streams
        )
        self.on_message("pdus", self._on_pdu)
        self.on_message("feedback", self._on_feedback)
        self.message_port_register_out(_CHANNEL)
        self.backlog: Iterator[bytes] = iter(())
        self.on_progress: Callable[[int], object] = lambda samples: None
        self._sender, self._subbands = sender, subbands
        self._burst = np.zeros((0, 0), np.complex64)
        self._owed = 0

    @guarded
    def _on_pdu(self, message: Any) -> None:
        packet = read_pdu(message)
        if packet is None:
            self._sender.counts["packets_malformed"] += 1
        else:
            self._sender.send(packet)

    @guarded
    def _on_feedback(self, message: Any) -> None:
        answer = read_pdu(message) or b""
        if (samples := unpack_progress(answer)) is not None:
            self.on_progress(samples)
        elif self._sender.on_feedback(answer):
            channel, streams = self._sender.steering(self._subbands)
            frame = self._sender.measured_frame
            self.message_port_pub(_CHANNEL, channel_message(channel, frame, streams))

    def restarted(self) -> None:
        self._burst, self._owed = self._burst[:, :0], 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._owed)]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._owed:
            self._begin(inputs[0][0])
            self.consume(0, 1)
        count = min(self._owed, len(outputs[0]))
        part, self._burst = self._burst[:, :count], self._burst[:, count:]
        for output in outputs:
            output[:count] = 0
        for output, row in zip(outputs, part, strict=False):
            output[: len(row)] = row
        self._owed -= count
        return count

    def _begin(self, item: Any) -> None:
        if item["reason"]:
            return
        while not self._sender.queue.full and (packet := next(self.backlog, None)) is not None:
            self._sender.send(packet)
        self._owed = int(data_length(item["frame"], self._subbands))
        weights = item["weights"][:, :, : item["streams"]]
        if built := self._sender.burst(int(item["frame"]["index"]), weights, self._owed):
            self._burst = built[1]

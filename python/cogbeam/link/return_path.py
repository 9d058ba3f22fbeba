"""The way back from the link's receiver to its transmitter, over a testbed's control connection.

A message is `_PREFIX` and any number of records. The calibration's messages share the connection,
and each side passes over the other's.
"""

import struct
import warnings
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any

import pmt

from ..blocks.base import Block, guarded
from ..blocks.pdus import make_pdu, read_pdu
from ..radio.host import Host
from .lockstep import unpack_progress
from .mac.warning import WarnOnce

_PREFIX = b"CBRP\x01"
"""The format's name and version."""

_RECORD = struct.Struct(">BI")
"""The kind and the length of the bytes that follow."""

_CONTROL, _FEEDBACK, _PDUS = map(pmt.intern, ("control", "feedback", "pdus"))
_APART_S = 1 / 150  # `control_link` passes 200 messages a second, the calibration's included.
_MOST_HELD = 1 << 18


class _Kind(IntEnum):
    FEEDBACK = 0
    PACKET = 1
    QUESTION = 2
    ANSWER = 3


def _record(kind: _Kind, body: bytes) -> bytes:
    return _RECORD.pack(kind, len(body)) + body


def _records(message: Any) -> Iterator[tuple[int, bytes]]:
    data = read_pdu(message) or b""
    if not data.startswith(_PREFIX):
        if data.startswith(_PREFIX[:-1]):
            warnings.warn("the link's other end is of another version: upgrade both", stacklevel=1)
        return
    place = len(_PREFIX)
    while place + _RECORD.size <= len(data):
        kind, length = _RECORD.unpack_from(data, place)
        place += _RECORD.size + length
        if place <= len(data):
            yield kind, data[place - length : place]


class TransmitterEnd(Block):
    """Messages: `control` both ways; the transmitter's `status` in; `feedback` and `pdus` out.

    Args:
        ask: gives a question for the other end, once in `frames`; `on_answer` gets each answer.
    """

    def __init__(self, frames: int, ask: Callable[[], bytes], on_answer: Callable[[bytes], None]):
        super().__init__("link_return", [], [])
        self._frames, self._seen, self._ask, self._on_answer = frames, 0, ask, on_answer
        self.on_message("control", self._on_control)
        self.on_message("status", self._on_status)
        for port in (_CONTROL, _FEEDBACK, _PDUS):
            self.message_port_register_out(port)

    @guarded
    def _on_status(self, message: Any) -> None:
        if self._seen % self._frames == 0:
            question = _record(_Kind.QUESTION, self._ask())
            self.message_port_pub(_CONTROL, make_pdu(_PREFIX + question))
        self._seen += 1

    @guarded
    def _on_control(self, message: Any) -> None:
        for kind, body in _records(message):
            if kind == _Kind.ANSWER:
                self._on_answer(body)
            elif kind in (_Kind.FEEDBACK, _Kind.PACKET):
                port = _PDUS if kind == _Kind.PACKET else _FEEDBACK
                self.message_port_pub(port, make_pdu(body))


class ReceiverEnd(Block):
    """Messages: `control` both ways; the receiver's `feedback`, and `pdus` to send back, in.

    A simulated `host` waits for the receiver, which must then be in lockstep.

    Args:
        answer: gives the answer to a question.
    """

    def __init__(self, host: Host, answer: Callable[[bytes], bytes]) -> None:
        super().__init__("link_return", [], [])
        self._host, self._answer, self._warn = host, answer, WarnOnce()
        self._held, self._said_s = bytearray(), -_APART_S
        self.on_message("control", self._on_control)
        self.on_message("feedback", self._on_feedback)
        self.on_message("pdus", self._on_pdu)
        self.message_port_register_out(_CONTROL)
        host.join(self)

    @guarded
    def _on_control(self, message: Any) -> None:
        for kind, body in _records(message):
            if kind == _Kind.QUESTION:
                self._say(_Kind.ANSWER, self._answer(body))

    @guarded
    def _on_feedback(self, message: Any) -> None:
        body = read_pdu(message) or b""
        if (samples := unpack_progress(body)) is None:
            self._say(_Kind.FEEDBACK, body)
        else:
            self._host.caught_up(self, samples)

    @guarded
    def _on_pdu(self, message: Any) -> None:
        if len(self._held) < _MOST_HELD:
            self._held += _record(_Kind.PACKET, read_pdu(message) or b"")
        else:
            self._warn("replies are dropped, since the control connection cannot keep up")

    def _say(self, kind: _Kind, body: bytes) -> None:
        """Packets ride along with these, which come with every burst."""
        self._held += _record(kind, body)
        if (now := self._host.now()) >= self._said_s + _APART_S:
            self.message_port_pub(_CONTROL, make_pdu(_PREFIX + self._held))
            self._held, self._said_s = bytearray(), now

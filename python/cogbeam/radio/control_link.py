"""Carries the messages of a calibration between two computers."""

import threading
import time
import weakref
from typing import Any

import pmt

from ..blocks.base import Block, guarded
from ..blocks.pdus import make_pdu
from ..errors import CogbeamError, choice
from ..files import PathLike
from .keys import Keys, check_keyless, load_keys
from .protocol import LARGEST

_CONTROL = pmt.intern("control")
_HEADER = len(pmt.serialize_str(make_pdu(b"")))
_LARGEST_REQUEST = 4096
_QUEUE = 16  # messages that ZeroMQ holds for each peer
_MOST_A_SECOND = 200
_BYTES_A_MESSAGE = 1 << 16  # A longer message counts as several.
_POLL_MS = 50
_HEARTBEAT_MS = 500  # Without them a SUB socket waits for ever on a computer that has lost power.


def _close(context: Any, sockets: list[Any]) -> None:
    for socket in sockets:
        socket.close()
    context.term()


class control_link(Block):
    """Joins the `control` ports of a `calibrator` and its reference, through ZeroMQ.

    It passes on at most 200 messages a second, and no request of over 4 kB. Without keys, the other
    end may be GNU Radio's ZMQ PUB and SUB message blocks.

    Args:
        end: "array" or "reference", whichever is on this computer.
        requests, replies: two addresses on the reference's computer, which binds them.
        keys: a file from `cogbeam keys`, the same on both computers.
        require_keys: without keys, refuse addresses off loopback; False only warns of them.

    Attributes:
        dropped: messages that were malformed, or came too fast.
    """

    def __init__(
        self,
        end: str,
        requests: str = "tcp://127.0.0.1:50701",
        replies: str = "tcp://127.0.0.1:50702",
        *,
        keys: PathLike | None = None,
        require_keys: bool = True,
    ) -> None:
        super().__init__("control_link", [], [])
        self._serving = choice("end", end, ("array", "reference")) == "reference"
        self._addresses = {"requests": requests, "replies": replies}
        self._keys = load_keys(keys) if keys else None
        if self._keys is None:
            check_keyless(self._addresses.values(), require_keys)
        self.dropped = 0
        self._credit, self._credit_s = float(_MOST_A_SECOND), time.monotonic()
        self._stopping, self._sending = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._open()
        self.on_message("control", self.handle_control)
        self.message_port_register_out(_CONTROL)

    def _open(self) -> None:
        import zmq

        sockets: list[Any] = []
        self._context: Any = zmq.Context()
        self._context.linger = 0
        # The garbage collector would wait for ever on the sockets of a link that never ran.
        weakref.finalize(self, _close, self._context, sockets)
        self._warden = self._context.socket(zmq.REP)
        self._warden.bind("inproc://zeromq.zap.01")  # where ZeroMQ asks whom to let in
        inward, outward = ("requests", "replies") if self._serving else ("replies", "requests")
        # Unlike PUSH, PUB never blocks on a peer that has gone, which would hang `stop`.
        self._out, self._in = self._socket(zmq.PUB, outward), self._socket(zmq.SUB, inward)
        self._in.subscribe(b"")
        sockets += [self._warden, self._out, self._in]

    def _socket(self, kind: int, name: str) -> Any:
        import zmq

        socket, address = self._context.socket(kind), self._addresses[name]
        socket.hwm = _QUEUE
        socket.maxmsgsize = _LARGEST_REQUEST if self._serving else LARGEST + _HEADER
        socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, 4 * _HEARTBEAT_MS
        socket.ipv6 = address.startswith("tcp://[")
        # ZeroMQ binds to addresses and interfaces, and not to the names of hosts.
        numeric = address.replace("tcp://localhost:", "tcp://127.0.0.1:")
        try:
            if self._keys:
                self._secure(socket, self._keys)
            (socket.bind if self._serving else socket.connect)(numeric)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise CogbeamError(f"control.{name} ({address}) cannot be used: {error}") from None
        return socket

    def _secure(self, socket: Any, keys: Keys) -> None:
        from zmq import curve_public

        socket.curve_secretkey = secret = keys.reference if self._serving else keys.array
        socket.curve_publickey = curve_public(secret)
        if self._serving:
            socket.zap_domain, socket.curve_server = b"cogbeam", True
        else:
            socket.curve_serverkey = curve_public(keys.reference)

    @guarded
    def start(self) -> bool:
        if self._context.closed:
            self._open()
        self._stopping.clear()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread:
            self._thread.join()
        with self._sending:
            self._context.destroy()
        return True

    @guarded
    def handle_control(self, message: Any) -> None:
        with self._sending:
            if not self._context.closed:
                self._out.send(pmt.serialize_str(message))

    @guarded
    def _listen(self) -> None:
        import zmq

        poller = zmq.Poller()
        for socket in (self._in, self._warden):
            poller.register(socket, zmq.POLLIN)
        while not self._stopping.is_set():
            ready = dict(poller.poll(_POLL_MS))
            if self._warden in ready:
                self._admit(self._warden.recv_multipart())
            if self._in in ready:
                self._receive()

    def _receive(self) -> None:
        data = self._in.recv()
        # The limit on size holds for each part, so a message of several is dropped whole.
        while self._in.rcvmore:
            data = self._in.recv()[:0]
        self._take(data)

    def _admit(self, request: list[bytes]) -> None:
        from zmq import curve_public
        from zmq.utils import z85

        known = self._keys and request[-1] == z85.decode(curve_public(self._keys.array))
        self._warden.send_multipart([*request[:2], b"200" if known else b"400", b"", b"", b""])

    def _take(self, data: bytes) -> None:
        now = time.monotonic()
        earned, self._credit_s = (now - self._credit_s) * _MOST_A_SECOND, now
        self._credit = min(self._credit + earned, _MOST_A_SECOND)
        if self._credit >= (cost := 1 + len(data) // _BYTES_A_MESSAGE):
            self._credit -= cost
            # PMT's own reader trusts the lengths that it is told, so it never sees these bytes.
            message = make_pdu(data[_HEADER:])
            if pmt.serialize_str(message) == data:
                self.message_port_pub(_CONTROL, message)
                return
        else:
            self._stopping.wait(1 / _MOST_A_SECOND)  # A flood must not take the processor.
        self.dropped += 1

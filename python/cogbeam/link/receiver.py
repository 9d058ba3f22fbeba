"""The link's receiving block."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import pmt

from ..blocks.base import Block
from ..blocks.pdus import make_pdu
from ..blocks.status import STATUS
from ..core.arrays import Array
from .lockstep import pack_progress
from .mac.receiving import MacReceiver
from .phy.decoder import Reception
from .phy.demodulator import MOST_WAITING
from .phy.waveform import OfdmFormat

_PDUS, _FEEDBACK = pmt.intern("pdus"), pmt.intern("feedback")
_GLANCE_S = 3e-4
"""How long to wait for a burst's decoding before looking for new samples again."""


class link_receiver(Block):
    """Finds the link's bursts in its antennas' samples, cancels the primaries, and decodes.

    Messages out: each packet on `pdus`; and for each burst, `feedback` for the transmitter and a
    `status` dict. A second thread decodes each burst while the next is sought.

    Args:
        quiet: samples of silence before each burst: the transmitter's guard, learn and gap.
        link_id, subcarriers, prefix, bandwidth, lockstep: as in the `link_transmitter`.
        skip: samples at the end of the quiet time that may hold the transmitter's calibration
            pilots, and must not be taken for a primary.

    Attributes:
        listeners: functions that get each packet's bytes, in this block's thread.
    """

    def __init__(
        self,
        antennas: int,
        quiet: int,
        *,
        link_id: int = 0,
        subcarriers: int = OfdmFormat.subcarriers,
        prefix: int = OfdmFormat.prefix,
        bandwidth: float = OfdmFormat.bandwidth,
        lockstep: bool = False,
        skip: int = 0,
    ) -> None:
        form = OfdmFormat(subcarriers, prefix, bandwidth)
        self._recipient = MacReceiver(form, antennas, quiet, link_id, skip)
        super().__init__("link_receiver", [np.complex64] * int(antennas), [])
        for port in (_PDUS, _FEEDBACK, STATUS):
            self.message_port_register_out(port)
        self.listeners: list[Callable[[bytes], object]] = []
        self._lockstep = bool(lockstep)
        self._worker = ThreadPoolExecutor(1, "link_decoder")
        self._waiting: deque[Future[Reception]] = deque()
        self._kept = 0

    @property
    def counts(self) -> dict[str, int]:
        """What has become of bursts, cells and packets so far."""
        return dict(self._recipient.counts)

    def restarted(self) -> None:
        self._kept = 0

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count, waiting = min(map(len, inputs)), self._waiting
        if waiting and count == self._kept:
            wait([waiting[0]], _GLANCE_S)
        for decode in self._recipient.find([stream[self._kept : count] for stream in inputs]):
            if self._lockstep:
                self._publish(decode())
                continue
            waiting.append(self._worker.submit(decode))
            if len(waiting) > MOST_WAITING:
                self._publish(waiting.popleft().result())
        while waiting and waiting[0].done():
            self._publish(waiting.popleft().result())
        if self._lockstep:
            self.message_port_pub(_FEEDBACK, make_pdu(pack_progress(self.nitems_read(0) + count)))
        # A sample that is left unread brings the scheduler back, even after the stream has ended.
        self._kept = int(bool(waiting))
        self.consume_each(count - self._kept)
        return 0

    def _publish(self, reception: Reception) -> None:
        arrival = self._recipient.answer(reception)
        if arrival is None:
            return
        if self._connected(_FEEDBACK):
            self.message_port_pub(_FEEDBACK, make_pdu(arrival.feedback))
        if self._connected(STATUS):
            self.message_port_pub(STATUS, pmt.to_pmt(arrival.status))
        for number, packet in arrival.packets:
            for listener in self.listeners:
                listener(packet)
            if self._connected(_PDUS):
                self.message_port_pub(_PDUS, make_pdu(packet, packet=number))

    def _connected(self, port: Any) -> bool:
        return not pmt.is_null(self.message_subscribers(port))

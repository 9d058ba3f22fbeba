"""A Linux TUN interface as a block.

GNU Radio's own aborts the whole process when its interface is deleted, with the radio still on.
"""

import errno
import fcntl
import os
import select
import struct
import threading
import weakref
from typing import Any

import pmt

from ..blocks.base import Block, guarded
from ..blocks.pdus import make_pdu, read_pdu
from ..errors import CogbeamError
from .mac.arq import MAX_PACKET_BYTES
from .mac.warning import WarnOnce

_TUNSETIFF = 0x400454CA
_IP_PACKETS = 0x0001 | 0x1000  # IFF_TUN and IFF_NO_PI, of linux/if_tun.h
_POLL_MS = 100
_PDUS = pmt.intern("pdus")


class TunInterface(Block):
    """Messages: IP packets on `pdus`, both ways. Losing the interface ends the flowgraph."""

    def __init__(self, name: str) -> None:
        super().__init__("tun_interface", [], [])
        try:
            self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            weakref.finalize(self, os.close, self._file)
            fcntl.ioctl(self._file, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IP_PACKETS))
        except OSError as error:
            raise CogbeamError(
                f"--tun cannot open the interface {name} ({error.strerror}). It needs Linux, and "
                f"root or an interface of your own: sudo ip tuntap add {name} mode tun user $USER"
            ) from None
        self._name, self._warn = name, WarnOnce()
        self._stopping = threading.Event()
        self._reader: threading.Thread | None = None
        self.on_message("pdus", self._on_pdu)
        self.message_port_register_out(_PDUS)

    def start(self) -> bool:
        self._stopping.clear()
        self._reader = threading.Thread(target=self._read, name="link_tun", daemon=True)
        self._reader.start()
        return bool(super().start())

    def stop(self) -> bool:
        self._stopping.set()
        if self._reader:
            self._reader.join()
        return True

    @guarded
    def _read(self) -> None:
        poll = select.poll()
        poll.register(self._file, select.POLLIN)
        while not self._stopping.is_set():
            poll.poll(_POLL_MS)
            try:
                self.message_port_pub(_PDUS, make_pdu(os.read(self._file, MAX_PACKET_BYTES)))
            except BlockingIOError:
                continue
            except OSError:
                raise CogbeamError(f"the network interface {self._name} was deleted") from None

    @guarded
    def _on_pdu(self, message: Any) -> None:
        try:
            os.write(self._file, read_pdu(message) or b"")
        except OSError as error:
            cause = "it is down" if error.errno == errno.EIO else error.strerror
            if error.errno != errno.EBADFD:  # The reader tells of a deleted interface.
                self._warn(f"packets for the network interface {self._name} are dropped: {cause}")

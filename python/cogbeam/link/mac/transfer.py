"""Carries a file as packets that may arrive in any order, and proves that it came whole."""

import hashlib
import struct
from collections.abc import Iterator
from typing import BinaryIO

from .arq import PIECE_BYTES

VERSION = 1
_LABEL = struct.Struct(">BI")
"""Starts each packet: the format's version, and the number of its chunk."""

_CLOSING = 2**32 - 1
_SUMMARY = struct.Struct(">Q32s")
"""Follows the label of the closing packet: the file's size and SHA-256."""

_MOST_EARLY = 1 << 16
"""Chunks that are held while an earlier one is missing. A sender's window is far smaller."""

PACKET_BYTES = 4 * PIECE_BYTES
CHUNK_BYTES = PACKET_BYTES - _LABEL.size


def file_packets(source: BinaryIO) -> Iterator[bytes]:
    """The packets of all that `source` holds, read as they are asked for."""
    digest, size = hashlib.sha256(), 0
    for number, chunk in enumerate(iter(lambda: source.read(CHUNK_BYTES), b"")):
        digest.update(chunk)
        size += len(chunk)
        yield _LABEL.pack(VERSION, number) + chunk
    yield _LABEL.pack(VERSION, _CLOSING) + _SUMMARY.pack(size, digest.digest())


class FileAssembler:
    """Writes the packets of `file_packets` to `target` in order, holding those that come early.

    Attributes:
        size: bytes that have arrived.
        written: those of them that follow the start without a gap.
    """

    def __init__(self, target: BinaryIO) -> None:
        self._target = target
        self._early: dict[int, bytes] = {}
        self._next = 0
        self._digest = hashlib.sha256()
        self._announced: bytes | None = None
        self.written = self.size = 0

    def put(self, packet: bytes) -> None:
        """Take a packet. One that is not of this format, or has come before, is ignored."""
        if len(packet) <= _LABEL.size:
            return
        version, number = _LABEL.unpack_from(packet)
        chunk = packet[_LABEL.size :]
        if version != VERSION or number < self._next or number in self._early:
            return
        if number == _CLOSING:
            self._announced = chunk
            return
        if number >= self._next + _MOST_EARLY:
            return
        self._early[number] = chunk
        self.size += len(chunk)
        while self._next in self._early:
            chunk = self._early.pop(self._next)
            self._target.write(chunk)
            self._digest.update(chunk)
            self.written += len(chunk)
            self._next += 1

    @property
    def summary(self) -> bytes:
        """The size and SHA-256 of what has been written."""
        return _SUMMARY.pack(self.written, self._digest.digest())

    @property
    def complete(self) -> bool:
        """Whether what has been written has the size and SHA-256 that the sender announced."""
        return self._announced == self.summary

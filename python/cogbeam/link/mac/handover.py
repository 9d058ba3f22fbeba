"""Hands a file over the link so that either end may be restarted.

The link's own feedback says only that a packet reached some receiver, which may since have gone.
So the sender keeps offering its file over the control connection, and the receiver answers with how
much of that file it holds. Whenever the answer is of a new attempt, the sender goes on from there.
"""

import contextlib
import hashlib
import itertools
import os
import secrets
import struct
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import CogbeamError
from ...files import PathLike, atomic_output, check_output, naming
from .transfer import CHUNK_BYTES, FileAssembler, file_packets

_OFFER = struct.Struct(">Q32s")
"""The file's size and SHA-256."""

_ANSWER = struct.Struct(f">{_OFFER.size}sIQ?")
"""The offer, the attempt's number, the bytes held from the start on, and whether it is stored."""


class FileSender:
    """The sending end.

    Attributes:
        arrived: bytes that the receiver holds.
        done: whether it has stored the whole file.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._stamp = self._stamped()
        if not self.path.is_file():
            raise CogbeamError(f"{path} is not a regular file, so it could not be sent again")
        digest, self.size = hashlib.sha256(), 0
        with open(path, "rb") as source:
            while block := source.read(1 << 20):
                digest.update(block)
                self.size += len(block)
        self._offer = _OFFER.pack(self.size, digest.digest())
        self._attempt: int | None = None
        self.arrived, self.done = 0, False

    def offer(self) -> bytes:
        """What to tell the receiver, again and again."""
        if not self.done and self._stamped() != self._stamp:
            raise CogbeamError(f"{self.path} changed while it was being sent")
        return self._offer

    def on_answer(self, answer: bytes) -> Iterator[bytes] | None:
        """Take an answer. If it is of a new attempt, return the packets that must now be sent."""
        if len(answer) != _ANSWER.size or not answer.startswith(self._offer):
            return None
        _, attempt, self.arrived, stored = _ANSWER.unpack(answer)
        self.done |= stored
        known, self._attempt = attempt == self._attempt, attempt
        return None if known else self._packets(min(self.arrived, self.size) // CHUNK_BYTES)

    def _packets(self, first: int) -> Iterator[bytes]:
        with open(self.path, "rb") as source:
            yield from itertools.islice(file_packets(source), first, None)

    def _stamped(self) -> tuple[int, int]:
        found = self.path.stat()
        return found.st_size, found.st_mtime_ns


class _Dropped(Exception):
    """Ends an attempt, so that its draft does not become the file."""


class FileReceiver:
    """The receiving end. `path` is written once the file is whole; None only checks it.

    Attributes:
        size: that of the file on offer, or None.
        done: whether the file has been stored.
    """

    def __init__(self, path: PathLike | None, inputs: Iterable[PathLike] = ()) -> None:
        self.path = path and check_output(path, inputs)
        self.size: int | None = None
        self.done = False
        self._offer, self._attempt = b"", 0
        self._assembler: FileAssembler | None = None
        self._open, self._lock = contextlib.ExitStack(), threading.RLock()

    @property
    def arrived(self) -> int:
        """Bytes held, from the start on."""
        return self._assembler.written if self._assembler else 0

    @property
    def held(self) -> int:
        """Bytes held, with those behind a gap."""
        return self._assembler.size if self._assembler else 0

    def answer(self, offer: bytes) -> bytes:
        """Take an offer. One of another file starts a new attempt."""
        with self._lock:
            if len(offer) == _OFFER.size and offer != self._offer and not self.done:
                self._offer, self.size = offer, _OFFER.unpack(offer)[0]
                self._begin()
            return _ANSWER.pack(self._offer, self._attempt, self.arrived, self.done)

    def put(self, packet: bytes) -> None:
        """Take a packet from the link."""
        with self._lock, naming(self.path or os.devnull):
            if self.done or self._assembler is None:
                return
            self._assembler.put(packet)
            if self._assembler.summary == self._offer:
                self._open.close()
                self.done = True
            elif self.arrived >= (self.size or 0):
                self._begin()  # A late packet of an earlier file has slipped in.

    def close(self) -> None:
        """Drop what is held of an unfinished file."""
        with self._lock, contextlib.suppress(_Dropped), self._open:
            raise _Dropped

    def _begin(self) -> None:
        self.close()
        draft = self._open.enter_context(atomic_output(self.path)) if self.path else os.devnull
        target = self._open.enter_context(open(draft, "wb"))  # noqa: SIM115
        self._assembler = FileAssembler(target)
        self._attempt = secrets.randbits(32)

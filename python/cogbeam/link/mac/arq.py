"""Cuts packets into cells, sends lost cells again, and puts packets together at the far end."""

import struct
from collections import Counter, OrderedDict, deque
from collections.abc import Sequence
from dataclasses import dataclass

from ..phy.header import CHECK_BYTES, seal
from ..phy.rates import CELL_BYTES
from .warning import WarnOnce

_LABEL = struct.Struct(">IHB")
"""Starts each cell: the packet's number and length, and which of its pieces this is."""

PIECE_BYTES = CELL_BYTES - CHECK_BYTES - _LABEL.size
MAX_PACKET_BYTES = 65535
_FILLER = seal(_LABEL.pack(0, 0, 255) + bytes(PIECE_BYTES))

_REMEMBERED_PACKETS = 1 << 16
_HELD_PIECES = 1 << 15


def pieces(length: int) -> int:
    """Cells that a packet of `length` bytes takes."""
    return max(1, -(-length // PIECE_BYTES))


@dataclass(slots=True)
class _Delivery:
    unconfirmed: int
    damaged: bool = False
    abandoned: bool = False


@dataclass(slots=True)
class Cell:
    """One piece of a packet, ready to be coded, and how often it has been sent."""

    word: bytes
    packet: _Delivery | None = None
    first: bool = False
    attempts: int = 0


class ArqQueue:
    """The packets that are waiting to be sent or confirmed.

    Args:
        capacity: most packets that wait for their first burst; more are refused.
        retries: how often a cell is sent again before its packet is abandoned.
        counts: where to count what happens.
    """

    def __init__(self, capacity: int, retries: int, counts: Counter[str]) -> None:
        self.capacity, self._retries, self._counts = capacity, retries, counts
        self._cells: deque[Cell] = deque()
        self._number = self._unsent = 0

    @property
    def full(self) -> bool:
        """Whether a packet would be refused."""
        return self._unsent >= self.capacity

    @property
    def waiting(self) -> int:
        """Cells that are ready to go."""
        return len(self._cells)

    def put(self, data: bytes) -> bool:
        """Queue a packet, unless there is no room."""
        if self.full:
            return False
        packet = _Delivery(pieces(len(data)))
        for index in range(packet.unconfirmed):
            piece = data[index * PIECE_BYTES : (index + 1) * PIECE_BYTES].ljust(PIECE_BYTES, b"\0")
            word = seal(_LABEL.pack(self._number, len(data), index) + piece)
            self._cells.append(Cell(word, packet, index == 0))
        self._number = (self._number + 1) % 2**32
        self._unsent += 1
        self._counts["packets_accepted"] += 1
        return True

    def take(self, count: int) -> list[Cell]:
        """The next `count` cells to send; fillers make up the number."""
        cells = [self._cells.popleft() for _ in range(min(count, len(self._cells)))]
        for cell in cells:
            self._count(cell, 1)
            cell.attempts += 1
        return cells + [Cell(_FILLER)] * (count - len(cells))

    def put_back(self, cells: Sequence[Cell]) -> None:
        """Undo the `take` of cells that did not go out after all."""
        for cell in reversed(cells):
            if cell.packet is not None:
                cell.attempts -= 1
                self._count(cell, -1)
                self._cells.appendleft(cell)

    def settle(self, cells: Sequence[Cell], arrived: Sequence[bool]) -> None:
        """Learn the fate of cells from `take`. Lost ones go to the front of the queue."""
        again = []
        for cell, good in zip(cells, arrived, strict=True):
            packet = cell.packet
            if packet is None:
                continue
            if not good and not packet.damaged:
                packet.damaged = True
                self._counts["packets_damaged"] += 1
            if not good and cell.attempts <= self._retries:
                again.append(cell)
                continue
            packet.abandoned |= not good
            packet.unconfirmed -= 1
            if not packet.unconfirmed:
                self._counts["packets_abandoned" if packet.abandoned else "packets_confirmed"] += 1
        self._cells.extendleft(reversed(again))

    def _count(self, cell: Cell, step: int) -> None:
        self._counts["cells_sent"] += step
        if cell.attempts:
            self._counts["cells_resent"] += step
        elif cell.first:
            self._unsent -= step
            self._counts["packets_sent"] += step


class Reassembler:
    """Joins cells into packets, and delivers each packet once, as soon as it is whole."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._partial: OrderedDict[tuple[int, int, int], dict[int, bytes]] = OrderedDict()
        self._delivered: OrderedDict[tuple[int, int, int], None] = OrderedDict()
        self._held, self._warn = 0, WarnOnce()

    def put(self, session: int, body: bytes) -> tuple[int, bytes] | None:
        """Take a sound cell, and return the number and bytes of the packet that it completes."""
        number, length, index = _LABEL.unpack_from(body)
        if index >= pieces(length):
            return None
        key = (session, number, length)
        if key in self._delivered or index in self._partial.get(key, ()):
            self._counts["cells_repeated"] += 1
            return None
        parts = self._partial.setdefault(key, {})
        parts[index] = body[_LABEL.size :]
        self._held += 1
        if len(parts) < pieces(length):
            if self._held > _HELD_PIECES:
                self._held -= len(self._partial.popitem(last=False)[1])
                self._counts["packets_incomplete"] += 1
                self._warn("a packet that lacks a cell is dropped; packets_incomplete counts them")
            return None
        self._held -= len(self._partial.pop(key))
        self._delivered[key] = None
        if len(self._delivered) > _REMEMBERED_PACKETS:
            self._delivered.popitem(last=False)
        self._counts["packets_delivered"] += 1
        self._counts["bytes_delivered"] += length
        return number, b"".join(parts[index] for index in range(len(parts)))[:length]

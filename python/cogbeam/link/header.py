"""A burst's header, and the check sum that guards headers, cells and feedback."""

import struct
import zlib
from dataclasses import dataclass

from ..core.arrays import Array
from .rates import RATES, Rate
from .waveform import MAX_STREAMS, known_bits

VERSION = 1
CHECK_BYTES = 4
MAX_SYMBOLS = 4095
"""Data symbols in a burst; this bounds what a receiver has to hold."""

_LAYOUT = struct.Struct(">BHIIBHH")
_IDLE = 15


def seal(body: bytes) -> bytes:
    """`body` followed by its CRC-32."""
    return body + zlib.crc32(body).to_bytes(CHECK_BYTES, "big")


def unseal(word: bytes) -> bytes | None:
    """The body of `word`, or None if its CRC-32 is wrong."""
    body = word[:-CHECK_BYTES]
    return body if seal(body) == word else None


@dataclass(frozen=True)
class Header:
    """What a receiver must know to decode a burst and to answer it.

    Attributes:
        link_id: chosen by the user, to tell links apart.
        session: drawn when a transmitter starts, to tell its runs apart.
        burst: counts the bursts of a session.
        symbols: data symbols that follow.
        rates: for each stream that is sounded, its rate, or None if it carries pilots alone.
    """

    link_id: int
    session: int
    burst: int
    symbols: int
    rates: tuple[Rate | None, ...]

    def cells(self, carriers: int) -> list[int]:
        """How many cells each stream holds, with `carriers` data subcarriers."""
        return [self.symbols * carriers // rate.points if rate else 0 for rate in self.rates]

    def scrambler(self, stream: int, count: int) -> Array:
        """Bits that whiten a stream, so that no payload can make two streams alike."""
        return known_bits(f"data {self.session} {self.burst} {stream}", count)

    def pack(self) -> bytes:
        codes = [RATES.index(rate) if rate else _IDLE for rate in self.rates]
        rates = sum(code << 4 * stream for stream, code in enumerate(codes))
        fields = (self.link_id, self.session, self.burst, len(codes), rates, self.symbols)
        return seal(_LAYOUT.pack(VERSION, *fields))

    @classmethod
    def unpack(cls, word: bytes) -> "Header | None":
        """The header in `word`, or None if it is corrupt or of another version."""
        body = unseal(word)
        if body is None:
            return None
        version, link_id, session, burst, streams, packed, symbols = _LAYOUT.unpack(body)
        codes = [packed >> 4 * stream & 15 for stream in range(streams)]
        if version != VERSION or not 1 <= streams <= MAX_STREAMS or symbols > MAX_SYMBOLS:
            return None
        if any(len(RATES) <= code < _IDLE for code in codes):
            return None
        rates = tuple(None if code == _IDLE else RATES[code] for code in codes)
        return cls(link_id, session, burst, symbols, rates)

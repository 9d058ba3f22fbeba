"""A burst's header, and the check sum that guards headers, cells and feedback."""

import struct
import zlib
from dataclasses import dataclass

from ...core.arrays import Array
from .rates import LDPC_RATES, RATES, Rate
from .waveform import MAX_STREAMS, known_bits

CHECK_BYTES = 4
MAX_SYMBOLS = 4095
"""Data symbols in a burst; this bounds what a receiver has to hold."""

_LAYOUT = struct.Struct(">BHII3sH")
"""Version, link, session, burst, streams with their rates, and symbols."""

_VERSIONS = {1: (RATES, 4), 2: (LDPC_RATES, 5)}
"""Each version's rates, and the bits that name one. All ones mean a stream without data."""


def seal(body: bytes) -> bytes:
    """`body` followed by its CRC-32."""
    return body + zlib.crc32(body).to_bytes(CHECK_BYTES, "big")


def unseal(word: bytes) -> bytes | None:
    """The body of `word`, or None if its CRC-32 is wrong."""
    body = word[:-CHECK_BYTES]
    return body if zlib.crc32(body).to_bytes(CHECK_BYTES, "big") == word[-CHECK_BYTES:] else None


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
        version = 2 if any(rate and rate.ldpc for rate in self.rates) else 1
        table, width = _VERSIONS[version]
        packed = len(self.rates) << width * MAX_STREAMS
        for stream, rate in enumerate(self.rates):
            packed |= (table.index(rate) if rate else 2**width - 1) << width * stream
        fields = (self.link_id, self.session, self.burst, packed.to_bytes(3, "big"), self.symbols)
        return seal(_LAYOUT.pack(version, *fields))

    @classmethod
    def unpack(cls, word: bytes) -> "Header | None":
        """The header in `word`, or None if it is corrupt or of a later version."""
        body = unseal(word)
        if body is None:
            return None
        version, link_id, session, burst, field, symbols = _LAYOUT.unpack(body)
        if version not in _VERSIONS or symbols > MAX_SYMBOLS:
            return None
        table, width = _VERSIONS[version]
        packed, idle = int.from_bytes(field, "big"), 2**width - 1
        codes = [packed >> width * stream & idle for stream in range(packed >> width * MAX_STREAMS)]
        if not 1 <= len(codes) <= MAX_STREAMS or any(len(table) <= code < idle for code in codes):
            return None
        rates = tuple(None if code == idle else table[code] for code in codes)
        return cls(link_id, session, burst, symbols, rates)

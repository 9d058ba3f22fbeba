"""The receiver's answer to a burst, as bytes that any transport can carry."""

import struct
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, hermitian
from ..phy.header import seal, unseal
from ..phy.waveform import MAX_STREAMS, OfdmFormat

VERSION = 1
BANDS = 48
_MAGIC = b"CBFB"
_LAYOUT = struct.Struct(">4sBHIIBI")
_VALUE = np.dtype(">c8")
_LARGEST_GAIN = 1e12


class BadFeedback(ValueError):
    """Feedback that cannot be used. Its one argument names the count that it belongs to."""


def band_places(waveform: OfdmFormat) -> Array:
    """Which data carriers the feedback describes."""
    return (2 * np.arange(BANDS) + 1) * len(waveform.data) // (2 * BANDS)


@dataclass(frozen=True)
class BurstReport:
    """What became of one burst.

    Attributes:
        arrived: [cell] whether its CRC was right.
        gram: [band, stream, stream] H^H H of the precoded channel, over interference plus noise.
            Unlike H, it does not depend on the receiver's timing, phase or gain.
    """

    link_id: int
    session: int
    burst: int
    arrived: Array
    gram: Array

    def pack(self) -> bytes:
        sizes = (self.gram.shape[-1], len(self.arrived))
        head = _LAYOUT.pack(_MAGIC, VERSION, self.link_id, self.session, self.burst, *sizes)
        return seal(head + self.gram.astype(_VALUE).tobytes() + np.packbits(self.arrived).tobytes())

    @classmethod
    def unpack(cls, message: bytes) -> "BurstReport":
        """Read `message`, or raise BadFeedback."""
        if message[:4] == _MAGIC and message[4:5] > bytes([VERSION]):
            raise BadFeedback("feedback_newer_version")
        body = unseal(message)
        if body is None or len(body) < _LAYOUT.size:
            raise BadFeedback("feedback_malformed")
        magic, version, link_id, session, burst, streams, cells = _LAYOUT.unpack_from(body)
        values = BANDS * streams**2
        bitmap = _LAYOUT.size + values * _VALUE.itemsize
        known = (magic, version) == (_MAGIC, VERSION) and 1 <= streams <= MAX_STREAMS
        if not known or len(body) != bitmap + (cells + 7) // 8:
            raise BadFeedback("feedback_malformed")
        gram = np.frombuffer(body, _VALUE, values, _LAYOUT.size).reshape(BANDS, streams, streams)
        if not _is_gram(gram):
            raise BadFeedback("feedback_malformed")
        arrived = np.unpackbits(np.frombuffer(body, np.uint8, offset=bitmap), count=cells)
        return cls(link_id, session, burst, arrived.astype(bool), gram.astype(np.complex128))


def _is_gram(matrix: Array) -> bool:
    """Whether it is finite, Hermitian and positive semidefinite, to single precision."""
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.abs(matrix).max()
    if not size < _LARGEST_GAIN:
        return False
    matrix = matrix.astype(np.complex128)
    skew = np.abs(matrix - hermitian(matrix)).max()
    return bool(max(skew, -np.linalg.eigvalsh(matrix).min()) <= 1e-4 * size)

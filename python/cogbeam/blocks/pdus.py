"""Bytes as GNU Radio's PDUs, and back."""

import math
from typing import Any

import pmt


def make_pdu(data: bytes, **metadata: int) -> Any:
    """A pair of a dict and a vector of bytes."""
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def read_pdu(message: Any, largest: float = math.inf) -> bytes | None:
    """The bytes of a PDU, or None if `message` is anything else, or over `largest` bytes."""
    data = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
    if pmt.is_u8vector(data) and pmt.length(data) <= largest:
        return bytes(pmt.u8vector_elements(data))
    return None

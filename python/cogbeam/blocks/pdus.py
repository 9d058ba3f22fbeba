"""Bytes as GNU Radio's PDUs, and back."""

from typing import Any

import pmt


def make_pdu(data: bytes, **metadata: int) -> Any:
    """A pair of a dict and a vector of bytes."""
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def read_pdu(message: Any) -> bytes | None:
    """The bytes of a PDU, or None if `message` is anything else."""
    if pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
        return bytes(pmt.u8vector_elements(pmt.cdr(message)))
    return None

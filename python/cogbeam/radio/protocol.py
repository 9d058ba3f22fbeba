"""What the array and the reference say to each other: versioned JSON, as the bytes of a PDU."""

import json
from typing import Any

import numpy as np

from ..blocks.pdus import make_pdu, read_pdu
from ..core.arrays import Array
from ..core.calibration.sounding import Sounding
from ..errors import CogbeamError, number

VERSION = 2
"""In version 2 the reference also reports faint pilots, and their `scatter`. It answers in kind.

One whose "sent" has `plans` also takes a request with a `plan`, in either version.
"""

_FORMAT = "cogbeam-calibration-exchange"

LARGEST = 1 << 22
"""Bytes in a message; the answer to 64 antennas takes most of them."""


def encode(kind: str, exchange: int, version: int = 1, **fields: Any) -> Any:
    """A message of `kind` within one `exchange`."""
    document = {"format": _FORMAT, "version": version, "kind": kind, "exchange": exchange, **fields}
    return make_pdu(json.dumps(document).encode())


def decode(message: Any) -> dict[str, Any] | None:
    """The fields of a message, or None if it is not one of ours.

    Raises:
        CogbeamError: if it is ours, but of another version.
    """
    data = read_pdu(message, LARGEST)
    if data is None:
        return None
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        return None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        return None
    if fields.get("version") not in range(1, VERSION + 1):
        raise CogbeamError(
            f"the other radio speaks version {fields.get('version')!r:.20} of the calibration "
            f"exchange, and this one up to version {VERSION}"
        )
    return fields


def pack(values: Array) -> list[Any]:
    """Complex `values` as nested lists that end in [real, imaginary]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def unpack(name: str, lists: object) -> Array:
    """The complex matrix that `pack` made."""
    try:
        parts = np.array(lists, float)
    except (TypeError, ValueError, OverflowError):
        parts = np.empty(0)
    if parts.ndim != 3 or parts.shape[-1] != 2 or not (np.abs(parts) < 1e30).all():
        raise CogbeamError(f"{name} must be a table of finite [real, imaginary] pairs")
    return parts[..., 0] + 1j * parts[..., 1]


def read_sounding(fields: dict[str, Any], tones: Array) -> Sounding:
    """The reference's measurement of the pilots on `tones`."""
    response = unpack("the reference's response", fields.get("response"))
    if response.shape != tones.shape or ((response != 0) != (tones != 0)).any():
        raise CogbeamError("the reference's response does not fit the pilots that were sent")
    variance = number("the reference's variance", fields.get("variance"), 0, 1e30)
    return Sounding(response, np.full(tones.shape[1], variance))


def read_scatter(fields: dict[str, Any]) -> tuple[float, float] | None:
    """The least and the most of the pilots' random error that is not the reference's noise."""
    if fields["version"] == 1:
        return None
    least, most = (
        number(f"the reference's {name}", fields.get(name), 0, 1e30)
        for name in ("least_scatter", "scatter")
    )
    return least, most

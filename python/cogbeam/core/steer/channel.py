"""The channel to our own receiver, as a user gives it."""

from typing import Any

import numpy as np

from ...errors import CogbeamError
from ...settings.transmitter import MOST_ANTENNAS, MOST_TAPS
from ..arrays import Array


def check_channel(channel: Any, antennas: int) -> Array | None:
    """A user's channel as [tap, receiver antenna, antenna]; None stays None."""
    if channel is None:
        return None
    try:
        taps = np.array(channel, complex)
    except (TypeError, ValueError):
        raise CogbeamError("channel must be a matrix of numbers") from None
    if not (
        1 <= taps.ndim <= 3
        and taps.size
        and taps.shape[-1] == antennas
        and (taps.ndim < 2 or taps.shape[-2] <= MOST_ANTENNAS)
        and len(taps) <= MOST_TAPS
    ):
        raise CogbeamError(
            f"channel must be [receiver antenna, {antennas}] or [tap, receiver antenna, "
            f"{antennas}], for {antennas} transmit antennas, not {list(taps.shape)}"
        )
    if not np.isfinite(taps).all():
        raise CogbeamError("channel holds NaN or Inf")
    return taps.reshape((1,) * (3 - taps.ndim) + taps.shape)

"""The channel to our own receiver, as a parameter or as a message."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.frames import MOST_ANTENNAS
from ..errors import CogbeamError, whole

MOST_TAPS = 4096


@dataclass(frozen=True)
class Feedback:
    """A measured channel, the frame that it was measured in, and the most streams to send."""

    channel: Array
    frame: int | None
    streams: int | None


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


def channel_message(channel: Array, frame: int | None = None, streams: int | None = None) -> Any:
    """The message for a precoder's `channel` port.

    Args:
        channel: [receiver antenna, antenna] or [tap, receiver antenna, antenna].
        frame: the index of the frame in which it was measured; else it ages from its arrival.
        streams: the most streams to send on it.
    """
    channel = np.atleast_2d(np.asarray(channel, np.complex64))
    fields = {"channel": channel.ravel(), "receive_antennas": channel.shape[-2]}
    optional = {"frame": frame, "streams": streams}
    return pmt.to_pmt(fields | {key: int(v) for key, v in optional.items() if v is not None})


def read_channel(message: Any, antennas: int) -> Feedback | None:
    """What a `channel_message` holds, or None if it is malformed."""
    try:
        fields = pmt.to_python(message)
        receivers = whole("receive_antennas", fields["receive_antennas"], 1)
        channel = check_channel(np.reshape(fields["channel"], (-1, receivers, antennas)), antennas)
        frame = whole("frame", fields["frame"]) if "frame" in fields else None
        streams = whole("streams", fields["streams"], 1) if "streams" in fields else None
    except (ValueError, TypeError, LookupError, RuntimeError):
        return None
    return None if channel is None or not channel.any() else Feedback(channel, frame, streams)

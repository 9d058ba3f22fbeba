"""The channel to our own receiver, as a message."""

from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.steer.channel import check_channel
from ..engine.records import ChannelFeedback
from ..errors import whole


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


def read_channel(message: Any, antennas: int) -> ChannelFeedback | None:
    """What a `channel_message` holds, or None if it is malformed."""
    try:
        fields = pmt.to_python(message)
        receivers = whole("receive_antennas", fields["receive_antennas"], 1)
        channel = check_channel(np.reshape(fields["channel"], (-1, receivers, antennas)), antennas)
        frame = whole("frame", fields["frame"]) if "frame" in fields else None
        streams = whole("streams", fields["streams"], 1) if "streams" in fields else None
    except (ValueError, TypeError, LookupError, RuntimeError):
        return None
    return (
        None if channel is None or not channel.any() else ChannelFeedback(channel, frame, streams)
    )

"""Makes many short, flat frames at once. One by one, each would cost more than its samples do."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, scratch
from ..items import burst_length
from .convolution import clear
from .guard import untouched
from .limiter import fitting_scale, peak

LONGEST = 1 << 12
"""Samples in a frame that gains by it."""

FEWEST = 4
_SAMPLES = 1 << 15  # at a time, so that they stay in cache


def alike(items: Array, supply: int, room: int) -> int:
    """How many of the first precoder `items` send bursts of one shape that hold still.

    Args:
        supply, room: the samples of data that there are, and the space for whole frames.
    """
    frames = items["frame"]
    length, burst = int(frames["length"][0]), int(burst_length(frames[0]))
    most = min(len(items), supply // max(burst, 1), min(room, _SAMPLES) // length)
    if length > LONGEST or most < FEWEST or items["weights"].shape[1] > 1:
        return 0
    items, frames = items[:most], frames[:most]
    shape = [frames[name] for name in ("layout", "length", "learn", "gap", "guard")]
    shapes = np.array([*shape, items["streams"], *items["load_shape"].T])
    same = (shapes == shapes[:, :1]).all(axis=0) & (items["reason"] == 0) & ~items["moving"]
    return most if same.all() else int(same.argmin())


def send_alike(
    items: Array, data: Sequence[Array], outputs: Sequence[Array], full_scale: float | None
) -> bool:
    """Fill `outputs` with the frames of such `items`, unless one of them must be turned down."""
    _, _, _, length, learn, gap, _, _ = items["frame"][0].item()
    count, burst, streams = len(items), int(burst_length(items["frame"][0])), items["streams"][0]
    used = scratch("data", count, streams, burst)
    for index in range(streams):
        used[:, index] = data[index][: count * burst].reshape(count, burst)
    if not untouched(items, used):
        return False
    bursts = scratch("bursts", count, len(outputs), burst)
    np.matmul(np.ascontiguousarray(items["weights"][:, 0, :, :streams]), used, out=bursts)
    if full_scale and fitting_scale(peak([bursts]), full_scale) < 1:
        return False
    for antenna, output in enumerate(outputs):
        clear(frames := output[: count * length])
        frames.reshape(count, length)[:, learn + gap : learn + gap + burst] = bursts[:, antenna]
    return True

"""Water-filling: the best split of a power over parallel channels."""

from typing import Any

import numpy as np

from ..arrays import Array


def water_fill(gains: Array, power: Any) -> Array:
    """Split `power` over parallel channels to maximise sum(log(1 + gain * share)).

    Args:
        gains: [..., channel] power gains over noise, in any order.
        power: [...] total to spend.

    Returns:
        [..., channel] shares; a channel under the water line gets zero.
    """
    usable = gains > 1e-200
    floors = np.where(usable, 1 / np.where(usable, gains, 1), np.inf)
    # Heights above the lowest floor keep a tiny power from drowning in rounding.
    lowest = floors.min(axis=-1, keepdims=True)
    floors = floors - np.where(np.isfinite(lowest), lowest, 0)
    filled = np.asarray(power, float)[..., None] + np.sort(floors, axis=-1).cumsum(axis=-1)
    level = (filled / np.arange(1, gains.shape[-1] + 1)).min(axis=-1, keepdims=True)
    return np.maximum(np.where(np.isfinite(level), level, 0) - floors, 0)

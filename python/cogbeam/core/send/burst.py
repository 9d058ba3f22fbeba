"""Turns one frame's data into its burst."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .convolution import Convolver
from .limiter import Limiter


class Burst:
    """Makes the burst of one precoder item, whole or in pieces of any size.

    Args:
        full_scale: no I or Q exceeds this.

    Attributes:
        tail: the samples that follow the last data, as the filter rings out.
    """

    def __init__(self, item: Any, full_scale: float | None = None) -> None:
        weights = item["weights"][:, :, : item["streams"]]
        self._convolver, self._antennas = Convolver(weights), weights.shape[1]
        self._limiter = Limiter(full_scale) if full_scale else None
        self.tail = self._convolver.tail

    def add(self, data: Sequence[Array] | None, outputs: Sequence[Array]) -> None:
        """Fill `outputs` from the next samples of each stream, or with None from the tail."""
        if data is None:
            self._convolver.flush(outputs)
        else:
            self._convolver.apply(data, outputs)
        if self._limiter and len(outputs[0]):
            self._limiter.apply(outputs)

    def whole(self, data: Array) -> Array:
        """[antenna, time + tail] from [stream, time] complex64 `data`."""
        count = data.shape[1]
        samples = np.empty((self._antennas, count + self.tail), np.complex64)
        self.add(list(data), list(samples[:, :count]))
        self.add(None, list(samples[:, count:]))
        return samples

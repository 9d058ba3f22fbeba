"""Turns one frame's data into its burst."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..items import burst_length, knot_span
from ..steer.following import between
from .convolution import Convolver
from .limiter import Limiter

_STEPS = 16  # in which a burst follows moving channels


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
        self._knots: Array | None = None
        if item["moving"]:
            first, last = item["ends"][..., : item["streams"]]
            self._knots, self._span = np.stack([first, weights, last]), knot_span(item["frame"])
            self._step = -(-int(burst_length(item["frame"])) // _STEPS)
        self._made = 0

    def add(self, data: Sequence[Array] | None, outputs: Sequence[Array]) -> None:
        """Fill `outputs` from the next samples of each stream, or with None from the tail."""
        start, count = 0, len(outputs[0])
        while start < count:
            part = slice(start, start + self._steer(count - start))
            if data is None:
                self._convolver.flush([output[part] for output in outputs])
            else:
                self._convolver.apply([row[part] for row in data], [row[part] for row in outputs])
            start = part.stop
        if self._limiter and len(outputs[0]):
            self._limiter.apply(outputs)

    def _steer(self, wanted: int) -> int:
        """Set the weights for the next samples, and return for how many of `wanted` they hold."""
        if self._knots is not None:
            if self._made % self._step == 0:
                place = (self._made + self._step / 2) / self._span
                self._convolver.retap(between(self._knots, place))
            wanted = min(wanted, self._step - self._made % self._step)
            self._made += wanted
        return wanted

    def whole(self, data: Array) -> Array:
        """[antenna, time + tail] from [stream, time] complex64 `data`."""
        count = data.shape[1]
        samples = np.empty((self._antennas, count + self.tail), np.complex64)
        self.add(list(data), list(samples[:, :count]))
        self.add(None, list(samples[:, count:]))
        return samples

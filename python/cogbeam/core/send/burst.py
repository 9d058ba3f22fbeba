"""Turns one frame's data into its burst."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..items import burst_length, knot_span
from ..steer.following import between
from .convolution import Convolver
from .limiter import Limiter, peak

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
        self._peaks: list[Any] = []

    def add(self, data: Sequence[Array] | None, outputs: Sequence[Array]) -> None:
        """Fill `outputs` from the next samples of each stream, or with None from the tail."""
        start, count = 0, len(outputs[0])
        while start < count:
            stop = start + self._steer(count - start)
            targets = outputs if stop - start == count else [row[start:stop] for row in outputs]
            if data is None:
                largest = self._convolver.flush(targets)
            else:
                largest = self._convolver.apply([row[start:stop] for row in data], targets)
            if self._limiter:
                self._limiter.apply(targets, largest)
            self._peaks.append(largest)
            start = stop

    def _steer(self, wanted: int) -> int:
        """Set the weights for the next samples, and return for how many of `wanted` they hold."""
        if self._knots is not None:
            if self._made % self._step == 0:
                place = (self._made + self._step / 2) / self._span
                self._convolver.retap(between(self._knots, place))
            wanted = min(wanted, self._step - self._made % self._step)
            self._made += wanted
        return wanted

    def fill(self, data: Sequence[Array], outputs: Sequence[Array]) -> None:
        """Make the whole burst in `outputs`, which are longer than `data` by the tail."""
        count = len(data[0])
        self.add(data, [row[:count] for row in outputs])
        self.add(None, [row[count:] for row in outputs])

    def whole(self, data: Array) -> Array:
        """[antenna, time + tail] from [stream, time] complex64 `data`."""
        samples = np.empty((self._antennas, data.shape[1] + self.tail), np.complex64)
        self.fill(list(data), list(samples))
        return samples

    def peak(self, samples: Sequence[Array]) -> float:
        """The largest I or Q in the `samples` that were made without a `full_scale`, or NaN."""
        return peak(samples) if None in self._peaks else float(np.max(self._peaks, initial=0))

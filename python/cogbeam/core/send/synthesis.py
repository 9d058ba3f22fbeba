"""Turns one frame's data into its burst."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..frames import Frames
from ..steer.following import between
from .convolution import Convolver
from .limiter import Limiter, peak

_STEPS = 16  # in which a burst follows moving channels


class Synthesiser:
    """Filters one burst's data through its weights, whole or in parts of any size.

    Args:
        weights: [tap, antenna, stream].
        ends: [2, tap, antenna, stream] the weights at the first and the last knot, if they move.
        frame: the burst's.
        full_scale: no I or Q exceeds this.
    """

    def __init__(
        self, weights: Array, ends: Array | None, frame: Frames, full_scale: float | None
    ) -> None:
        self._convolver = Convolver(weights)
        self._limiter = Limiter(full_scale) if full_scale else None
        self._knots: Array | None = None
        if ends is not None:
            self._knots, self._span = np.stack([ends[0], weights, ends[1]]), frame.knot_span
            self._step = -(-frame.burst // _STEPS)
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

    def peak(self, samples: Sequence[Array]) -> float:
        """The largest I or Q in the `samples` that were made without a `full_scale`, or NaN."""
        return peak(samples) if None in self._peaks else float(np.max(self._peaks, initial=0))

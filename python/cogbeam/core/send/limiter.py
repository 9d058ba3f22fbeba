"""Keeps a burst under full scale. Clipping one antenna breaks the null, so all share one scale."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_HEADROOM = 0.9999  # for rounding in single precision


def peak(streams: Sequence[Array] | Array) -> float:
    """The largest I or Q in complex64 `streams`; NaN if one holds a NaN."""
    parts = [stream.view(np.float32) for stream in streams]
    return float(np.max([(part.max(initial=0), -part.min(initial=0)) for part in parts]))


def fitting_scale(largest: float, full_scale: float) -> float:
    """The factor, at most 1, that brings a peak of `largest` under `full_scale`."""
    return min(1.0, _HEADROOM * full_scale / largest) if largest else 1.0


class Limiter:
    """Limits one burst that leaves in pieces, so that its peak is not known at its start.

    The scale falls at each sample that would clip, and does not rise again. A scale that followed
    every peak would spread a filtered signal out of its null. NaN or Inf ends the burst.
    """

    def __init__(self, full_scale: float) -> None:
        self._ceiling = self._peak = _HEADROOM * full_scale

    def apply(self, outputs: Sequence[Array], largest: float | None = None) -> None:
        """Scale the next samples of each antenna in place. `largest` is their `peak`, if known."""
        if (peak(outputs) if largest is None else largest) <= self._peak == self._ceiling:
            return
        parts = np.abs([output.view(np.float32) for output in outputs]).max(axis=0)
        peaks = np.nan_to_num(parts.reshape(-1, 2).max(axis=1), nan=np.inf, posinf=np.inf)
        peaks = np.maximum(np.maximum.accumulate(peaks).astype(float), self._peak)
        self._peak = peaks[-1]
        scale = (self._ceiling / peaks).astype(np.float32)
        for output in outputs:
            output[scale == 0] = 0
            output *= scale

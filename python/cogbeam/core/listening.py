"""Turns listen windows into what the estimator needs: whole ones at once, or one in pieces."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import number, whole
from .arrays import Array, diagonal
from .covariance import covariance_of, lag_covariance, moments
from .reasons import Reason, silence

MOST_SEGMENTS = 32
_SEGMENT_SAMPLES = 8  # the fewest in a segment, for each antenna
_CLIPPED = 0.99  # of full scale: the largest 8-bit number is 127/128
_PIECE = 1 << 15  # samples of all antennas that are copied at a time, so that they stay in cache


@dataclass(frozen=True)
class Heard:
    """What a batch of listen windows held.

    Attributes:
        reason: [frame] why the window cannot be used, or 0.
        learn: [frame] samples heard.
        lags: [frame, lag, antenna, antenna]; one lag for each sub-band, the covariance first.
        segment_count: [frame] the number of equal parts that the window was also cut into.
        segments: [frame, segment, antenna, antenna] the covariances of those parts.
    """

    reason: Array
    learn: Array
    lags: Array
    segment_count: Array
    segments: Array


class Listener:
    """Measures listen windows.

    Args:
        subbands: 1 for a flat channel.
        segments: also measure this many parts of each window, if it is long enough.
        remove_dc: take each antenna's mean out.
        full_scale: the level of I and Q at which the receiver clips, if known.
    """

    def __init__(
        self,
        subbands: int = 1,
        *,
        segments: int = 1,
        remove_dc: bool = True,
        full_scale: float | None = None,
    ) -> None:
        self.subbands = subbands
        self.segments = whole("segments", segments, 1, MOST_SEGMENTS)
        self.remove_dc = bool(remove_dc)
        self.full_scale = None if full_scale is None else number("full_scale", full_scale, 1e-12)

    def hear(self, windows: Array) -> Heard:
        """Measure whole windows, [frame, antenna, time]."""
        edges = self.edges(*windows.shape[1:])
        with np.errstate(all="ignore"):
            parts = [moments(windows[..., a:b]) for a, b in itertools.pairwise(edges)]
            products, totals = (np.stack(each, axis=1) for each in zip(*parts, strict=True))
            return self.report(products, totals, edges, self.clips(windows), windows)

    def edges(self, antennas: int, learn: int) -> list[int]:
        """Where the segments of a window start, and where the last one ends."""
        count = max(1, min(self.segments, learn // (_SEGMENT_SAMPLES * antennas)))
        return [learn * part // count for part in range(count + 1)]

    def clips(self, samples: Array) -> Array | bool:
        """Whether [..., antenna, time] samples reach full scale, as [...]."""
        if self.full_scale is None:
            return False
        parts = np.ascontiguousarray(samples).view(samples.real.dtype)
        peak = np.maximum(parts.max(axis=(-2, -1)), -parts.min(axis=(-2, -1)))
        return peak >= _CLIPPED * self.full_scale

    def report(
        self, products: Array, totals: Array, edges: list[int], clips: Array | bool, windows: Array
    ) -> Heard:
        """Finish windows from the `moments` of their segments; sub-bands need the samples too."""
        frames, learn = len(products), edges[-1]
        total = totals.sum(axis=1)
        lags = covariance_of(products.sum(axis=1), total, learn, self.remove_dc)[:, None]
        segments = lags
        if len(edges) > 2:
            counts = np.diff(edges)[:, None, None]
            segments = covariance_of(products, totals, counts, self.remove_dc)
        if self.subbands > 1:
            if self.remove_dc:
                windows = windows - (total / learn).astype(windows.dtype)[..., None]
            lags = np.stack([lag_covariance(window, self.subbands) for window in windows])
        reason = np.where(np.isfinite(lags.sum(axis=(1, 2, 3))), 0, int(Reason.NOT_FINITE))
        if self.full_scale is not None:
            reason = silence(reason, clips, Reason.CLIPPING)
        # A constant leaves only rounding behind when its mean is taken out.
        rounding = 1e-6 * diagonal(products).sum(axis=(1, 2)) / learn
        reason = silence(reason, diagonal(lags[:, 0]).sum(axis=1) <= rounding, Reason.NO_INPUT)
        count = np.full(frames, len(edges) - 1)
        return Heard(reason, np.full(frames, learn), lags, count, segments)


class Window:
    """One listen window that arrives in pieces. A flat one needs no memory for its samples."""

    def __init__(self, listener: Listener, antennas: int, learn: int) -> None:
        self._listener = listener
        self._edges = listener.edges(antennas, learn)
        self._products = np.zeros((1, len(self._edges) - 1, antennas, antennas), complex)
        self._totals = np.zeros(self._products.shape[:-1], complex)
        self._kept = listener.subbands > 1
        self._piece = _PIECE // antennas
        self._samples = np.empty((1, antennas, learn if self._kept else self._piece), np.complex64)
        self._clips = False
        self._heard = 0
        self._segment = 0

    def add(self, streams: Sequence[Array], start: int, stop: int) -> None:
        """Hear samples `start` to `stop` of each antenna's stream."""
        with np.errstate(all="ignore"):
            while start < stop:
                end = self._edges[self._segment + 1]
                count = min(stop - start, end - self._heard, self._piece)
                place = self._heard if self._kept else 0
                piece = self._samples[0, :, place : place + count]
                for row, stream in zip(piece, streams, strict=True):
                    row[:] = stream[start : start + count]
                products, totals = moments(piece)
                self._products[0, self._segment] += products
                self._totals[0, self._segment] += totals
                self._clips |= bool(self._listener.clips(piece))
                start += count
                self._heard += count
                self._segment += self._heard == end

    def finish(self) -> Heard:
        """What the window held, as a batch of one."""
        with np.errstate(all="ignore"):
            return self._listener.report(
                self._products, self._totals, self._edges, self._clips, self._samples
            )

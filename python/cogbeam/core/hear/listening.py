"""Turns listen windows into what the estimator needs: whole ones at once, or one in pieces."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from ..arrays import Array, diagonal, joined
from ..reasons import Reason, silence
from .covariance import covariance_of, lag_covariance, moments, run_length, run_moments
from .image import remove_image
from .pieces import MOST_SAMPLES, Pieces, cut

_SEGMENT_SAMPLES = 8  # the fewest in a segment, for each antenna
_CLIPPED = 0.99  # of full scale: the largest 8-bit number is 127/128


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
    """Measures listen windows. It keeps nothing from one to the next."""

    def __init__(self, settings: Settings) -> None:
        self.subbands, self.segments = settings.subbands, settings.segments
        self.remove_dc, self.full_scale = settings.remove_dc, settings.full_scale
        self.pieces, self.correct_iq = settings.pieces, settings.correct_iq

    def hear(self, windows: Array) -> Heard:
        """What whole windows held, [frame, antenna, time]."""
        return self.measure(windows)[0]

    def measure(self, windows: Array) -> tuple[Heard, Pieces]:
        """The same, with their pieces."""
        edges = self.edges(*windows.shape[1:])
        with np.errstate(all="ignore"):
            clips = self.clips(windows)
            if self.correct_iq:
                windows = windows.copy()
                for window in windows:
                    remove_image(window, self.subbands)
            parts = [moments(windows[..., a:b]) for a, b in itertools.pairwise(edges)]
            products, totals = (np.stack(each, axis=1) for each in zip(*parts, strict=True))
            return self.report(products, totals, edges, clips, windows), self.cut(windows)

    def cuts(self, antennas: int, learn: int) -> bool:
        """Whether windows of this size are cut into pieces."""
        return self.pieces != "none" and antennas * learn <= MOST_SAMPLES

    def cut(self, windows: Array) -> Pieces:
        """The pieces of whole windows, [frame, antenna, time]."""
        frames, antennas, learn = windows.shape
        if not self.cuts(antennas, learn):
            return Pieces.none(frames)
        with np.errstate(all="ignore"):
            return cut(windows, self.subbands, self.pieces, self.remove_dc)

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
        self,
        products: Array,
        totals: Array,
        edges: list[int],
        clips: Array | bool,
        windows: Iterable[Array],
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
            offsets = total / learn if self.remove_dc else [None] * frames
            lags = np.array(list(map(lag_covariance, windows, [self.subbands] * frames, offsets)))
        reason = np.where(np.isfinite(lags.sum(axis=(1, 2, 3))), 0, int(Reason.NOT_FINITE))
        if self.full_scale is not None:
            reason = silence(reason, clips, Reason.CLIPPING)
        # A constant leaves only rounding behind when its mean is taken out.
        rounding = 1e-13 * diagonal(products).sum(axis=(1, 2)) / learn
        reason = silence(reason, diagonal(lags[:, 0]).sum(axis=1) <= rounding, Reason.NO_INPUT)
        count = np.full(frames, len(edges) - 1)
        return Heard(reason, np.full(frames, learn), lags, count, segments)


class Window:
    """One listen window that arrives in pieces. It keeps only the samples that it must.

    The runs are those of a whole window however the pieces fall, so the rounding is the same too.
    Beams among equally quiet directions would else follow the rounding, and so the scheduler.
    """

    def __init__(self, listener: Listener, antennas: int, learn: int) -> None:
        self._listener = listener
        self._edges = listener.edges(antennas, learn)
        self._products = np.zeros((1, len(self._edges) - 1, antennas, antennas), complex)
        self._totals = np.zeros(self._products.shape[:-1], complex)
        self._run = run_length(antennas)
        self._keeps_all = (
            listener.subbands > 1 or listener.correct_iq or listener.cuts(antennas, learn)
        )
        kept = learn if self._keeps_all else min(learn, self._run)
        self._samples = np.empty((1, antennas, kept), np.complex64)
        self._clips = False
        self._summed = self._pending = self._segment = 0

    def add(self, streams: Sequence[Array], start: int, stop: int) -> None:
        """Hear samples `start` to `stop` of each antenna's stream."""
        with np.errstate(all="ignore"):
            while start < stop:
                length = min(self._run, self._edges[self._segment + 1] - self._summed)
                count = min(stop - start, length - self._pending)
                run = [stream[start : start + count] for stream in streams]
                start += count
                if self._keeps_all or count < length:
                    place = self._summed if self._keeps_all else 0
                    kept = self._samples[0, :, place : place + self._pending + count]
                    for row, piece in zip(kept, run, strict=True):
                        row[self._pending :] = piece
                    run = list(kept)
                self._pending += count
                if self._pending == length:
                    self._sum(run)

    def _sum(self, run: Sequence[Array]) -> None:
        listener = self._listener
        if not listener.correct_iq:
            products, totals = run_moments(run)
            self._products[0, self._segment] += products
            self._totals[0, self._segment] += totals
        if listener.full_scale is not None:
            self._clips |= any(listener.clips(row[None]) for row in run)
        self._summed, self._pending = self._summed + self._pending, 0
        self._segment += self._summed == self._edges[self._segment + 1]
        if listener.correct_iq and self._summed == self._edges[-1]:
            window = self._samples[0]
            remove_image(window, listener.subbands)
            for at, (a, b) in enumerate(itertools.pairwise(self._edges)):
                self._products[0, at], self._totals[0, at] = moments(window[:, a:b])

    def cut(self, *later: "Window") -> Pieces:
        """The pieces of this window, and of any `later` ones of its length."""
        if not self._keeps_all:
            return Pieces.none(1 + len(later))
        return joined([self._listener.cut(each._samples) for each in (self, *later)])

    def finish(self, *later: "Window") -> Heard:
        """What this window held, and any `later` ones of its length, as a batch."""
        parts = [(each._products, each._totals, [each._clips]) for each in (self, *later)]
        products, totals, clips = map(np.concatenate, zip(*parts, strict=True))
        samples = [each._samples[0] for each in (self, *later)]
        with np.errstate(all="ignore"):
            return self._listener.report(products, totals, self._edges, clips, samples)

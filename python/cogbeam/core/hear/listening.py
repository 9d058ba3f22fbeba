"""Turns listen windows into what the estimator needs: whole ones at once, or one in pieces."""

import itertools
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from ..arrays import Array, diagonal, joined
from ..reasons import Reason, silence
from . import kernels
from .covariance import covariance_of, in_lanes, lag_covariance, moments, run_length
from .image import remove_image
from .pieces import MOST_SAMPLES, Layout, Pieces, from_moments, lay_out, measured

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
    """Measures listen windows. It keeps nothing from one to the next.

    Args:
        compiled: what `load_kernels` said. The kernels round differently, so the choice is fixed
            here, and does not follow what else the program has loaded.
    """

    def __init__(self, settings: Settings, compiled: bool = False) -> None:
        self.compiled = compiled
        self.subbands, self.segments = settings.subbands, settings.segments
        self.remove_dc, self.full_scale = settings.remove_dc, settings.full_scale
        self.pieces, self.correct_iq = settings.pieces, settings.correct_iq

    def hear(self, windows: Array) -> Heard:
        """What whole windows held, [frame, antenna, time]."""
        return self.measure(windows)[0]

    def measure(self, windows: Array) -> tuple[Heard, Pieces]:
        """The same, with their pieces."""
        antennas, learn = windows.shape[1:]
        if self.compiled:
            heard = [Window(self, antennas, learn) for _ in windows]
            for window, samples in zip(heard, windows, strict=True):
                window.add(list(samples), 0, learn)
            return Window.finish(*heard), Window.cut(*heard)
        edges, layout = self.edges(antennas, learn), self.layout(antennas, learn)
        with np.errstate(all="ignore"):
            clips = self.clips(windows)
            if self.correct_iq:
                windows = windows.copy()
                for window in windows:
                    remove_image(window, self.subbands)
            parts = [moments(windows[..., a:b]) for a, b in itertools.pairwise(edges)]
            products, totals = (np.stack(each, axis=1) for each in zip(*parts, strict=True))
            pieces = self.cut(windows, layout) if layout else Pieces.none(len(windows))
            return self.report(products, totals, edges, clips, windows), pieces

    def layout(self, antennas: int, learn: int) -> Layout | None:
        """The pieces of windows of this size, if they are cut."""
        if self.pieces == "none" or antennas * learn > MOST_SAMPLES:
            return None
        return lay_out(antennas, learn, self.subbands, self.pieces)

    def cut(self, windows: Array, layout: Layout) -> Pieces:
        """The pieces of whole [frame, antenna, time] `windows`."""
        if not (self.compiled and in_lanes(self.subbands) and kernels.piece_products.ready):
            return measured(layout.parts(windows), self.subbands, layout, self.remove_dc)
        shape = layout.firsts, layout.snapshots, layout.hop, layout.taper
        found = [kernels.piece_products(each, *shape, self.remove_dc) for each in windows]
        return layout.pieces(found[0][None] if len(found) == 1 else np.array(found))

    def add_runs(self, streams: list[Array], firsts: Array, length: int, *sums: Array) -> bool:
        """As `kernels.plain_add_runs`; and whether the runs reach full scale."""
        if self.compiled:
            padded = (*streams, *[streams[0]] * (kernels.STREAMS - len(streams)))
            peak = kernels.add_runs(padded, firsts, length, *sums)
            return self.full_scale is not None and bool(peak >= _CLIPPED * self.full_scale)
        kernels.plain_add_runs(tuple(streams), firsts, length, *sums)
        return any(self.clips(each[None, firsts[0] : firsts[-1] + length]) for each in streams)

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
            summing = kernels.compiled_lag_products if self.compiled else None
            each = zip(windows, offsets, strict=True)
            lags = np.array([lag_covariance(one, self.subbands, dc, summing) for one, dc in each])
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
        self._listener, self._learn = listener, learn
        self._edges = listener.edges(antennas, learn)
        self._products, self._totals = sums = _no_sums(len(self._edges) - 1, antennas)
        self._runs: deque[_Runs] = deque()
        run = run_length(antennas)
        for at, (start, end) in enumerate(itertools.pairwise(self._edges)):
            own, rest = [each[at : at + 1] for each in sums], (end - start) % run
            if start < end - rest:
                self._runs.append(_Runs(listener, np.arange(start, end - rest, run), run, own))
            if rest:
                self._runs.append(_Runs(listener, np.array([end - rest]), rest, own))

        self._layout = layout = listener.layout(antennas, learn)
        self._keeps_all = listener.subbands > 1 or listener.correct_iq
        self._piece_runs, self._picked = None, np.zeros(0, int)
        if layout and listener.compiled and listener.subbands == 1:
            sums = _no_sums(len(layout.firsts), antennas)
            self._piece_runs = _Runs(listener, layout.firsts, layout.span, sums)
        elif layout and not self._keeps_all and 2 * len(layout.firsts) * layout.span < learn:
            self._picked = layout.places
        elif layout:
            self._keeps_all = True
        kept = learn if self._keeps_all else len(self._picked)
        self._samples = np.empty((1, antennas, kept), np.complex64)
        self._clips, self._heard = False, 0

    def add(self, streams: Sequence[Array], start: int, stop: int) -> None:
        """Hear samples `start` to `stop` of each antenna's stream."""
        listener, first, window = self._listener, self._heard, self._samples[0]
        self._heard += stop - start
        streams = [stream[start:stop] for stream in streams]
        if self._keeps_all:
            for row, stream in zip(window, streams, strict=True):
                row[first : self._heard] = stream
            streams = list(window[:, first : self._heard])
        elif len(self._picked):
            low, high = self._picked.searchsorted((first, self._heard))
            places = self._picked[low:high] - first
            for row, stream in zip(window, streams, strict=True):
                stream.take(places, out=row[low:high], mode="clip")
        with np.errstate(all="ignore"):
            if not listener.correct_iq:
                self._clips |= self._sum(streams, first)
            elif first < self._heard == self._learn:
                self._clips = bool(listener.clips(window))
                remove_image(window, listener.subbands, listener.compiled)
                self._sum(list(window), 0)

    def _sum(self, streams: list[Array], first: int) -> bool:
        if self._piece_runs is not None:
            self._piece_runs.add(streams, first)
        clips = False
        while self._runs:
            clips |= self._runs[0].add(streams, first)
            if not self._runs[0].finished:
                break
            self._runs.popleft()
        return clips

    def cut(self, *later: "Window") -> Pieces:
        """The pieces of this window, and of any `later` ones of its length."""
        with np.errstate(all="ignore"):
            return joined([each._pieces() for each in (self, *later)])

    def _pieces(self) -> Pieces:
        listener, layout, samples = self._listener, self._layout, self._samples
        if layout is None:
            return Pieces.none(1)
        if self._piece_runs is not None:
            products, totals = self._piece_runs.sums
            return from_moments(products, totals, layout, listener.remove_dc)
        if self._keeps_all:
            return listener.cut(samples, layout)
        parts = samples.reshape(1, -1, len(layout.firsts), layout.span).swapaxes(1, 2)
        return measured(parts.copy(), 1, layout, listener.remove_dc)

    def finish(self, *later: "Window") -> Heard:
        """What this window held, and any `later` ones of its length, as a batch."""
        parts = [(each._products, each._totals, each._clips) for each in (self, *later)]
        products, totals, clips = map(np.array, zip(*parts, strict=True))
        samples = [each._samples[0] for each in (self, *later)]
        with np.errstate(all="ignore"):
            return self._listener.report(products, totals, self._edges, clips, samples)


def _no_sums(count: int, antennas: int) -> tuple[Array, Array]:
    return np.zeros((count, antennas, antennas), complex), np.zeros((count, antennas), complex)


class _Runs:
    """Sums runs of one length where they lie. Only one that arrives in parts is copied."""

    def __init__(
        self, listener: Listener, firsts: Array, length: int, sums: Sequence[Array]
    ) -> None:
        self.sums, self.finished = sums, False
        self._listener, self._firsts, self._length = listener, firsts, length
        self._done = 0
        self._held: Array | None = None

    def add(self, streams: list[Array], first: int) -> bool:
        """Take `streams`, which begin at sample `first` of the window; say whether runs clip."""
        clips, end = False, first + len(streams[0])
        if self._held is not None and self._hold(self._held, streams, first):
            clips, self._held = self._sum(list(self._held), np.zeros(1, int)), None
        if (whole := int(self._firsts.searchsorted(end - self._length, "right"))) > self._done:
            clips |= self._sum(streams, self._firsts[self._done : whole] - first)
        self.finished = self._done == len(self._firsts)
        if self._held is None and not self.finished and self._firsts[self._done] < end:
            self._held = np.empty((len(streams), self._length), np.complex64)
            self._hold(self._held, streams, first)
        return clips

    def _hold(self, held: Array, streams: list[Array], first: int) -> bool:
        """Copy what `streams` have of the next run; say whether that completes it."""
        begin = int(self._firsts[self._done]) - first
        low, high = max(begin, 0), min(len(streams[0]), begin + self._length)
        for row, stream in zip(held, streams, strict=True):
            row[low - begin : high - begin] = stream[low:high]
        return high == begin + self._length

    def _sum(self, streams: list[Array], firsts: Array) -> bool:
        sums = [each[self._done % len(each) :] for each in self.sums]
        self._done += len(firsts)
        return self._listener.add_runs(streams, firsts, self._length, *sums)

"""Measures the sample covariances of listen windows, and gathers those that arrive in parts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...settings import Settings
from ..arrays import Array, diagonal, scratch
from ..frames import Frame, Frames
from ..mirror import cancel_image
from ..reasons import Reason, silence
from . import kernels
from .covariance import covariance_of, in_lanes, lag_covariance, run_length
from .image import find_image
from .packets import find_packets, load_routines
from .pieces import MOST_SAMPLES, ShortTimeCovariances, from_moments, lay_out, measured

_SEGMENT_SAMPLES = 8  # the fewest in a segment, for each antenna
_CLIPPED = 0.99  # of full scale: the largest 8-bit number is 127/128
_IMAGE_SERVES = 16  # windows; a change of gain or frequency voids them, and ends that
_NO_FRAMES, _NOT_VOID = Frames.of(Frame(0, 0), 0, 0), np.zeros(1, int)


@dataclass(frozen=True)
class Covariances:
    """The sample covariances of a batch of listen windows.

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


@dataclass(frozen=True)
class Moments:
    """Sums over each segment of a batch of windows.

    Attributes:
        edges: where the segments start, and where the last one ends.
        products, totals: [segment, frame, antenna, ...] the sums of x x^H and of x.
        clipped: [frame] whether a sample reached full scale.
    """

    edges: list[int]
    products: Array
    totals: Array
    clipped: Array


@dataclass(frozen=True)
class Windows:
    """A batch of listen windows of one length, where they lie in the antennas' streams.

    Attributes:
        streams: complex64 samples of each antenna; none for a window that was lost.
        starts: [frame] the first sample of each window in them.
        void: [frame or 1] a `Reason` not to use the window, whatever it holds; or 0.
        gain: the factor that undoes a change in the receivers' power gain.
        moments: stand in for the samples of a window that was too long to keep.
    """

    streams: Sequence[Array]
    starts: Array
    learn: int
    frames: Frames = _NO_FRAMES
    void: Array = field(default_factory=lambda: _NOT_VOID)
    gain: float = 1.0
    moments: Moments | None = None

    @classmethod
    def of(cls, samples: Array) -> "Windows":
        """From [frame, antenna, time] `samples`."""
        count, antennas, learn = samples.shape
        rows = np.ascontiguousarray(samples.swapaxes(0, 1), np.complex64).reshape(antennas, -1)
        return cls(list(rows), np.arange(count) * learn, learn)

    def copied(self) -> Array:
        """[frame, antenna, time], in memory that the next call uses again."""
        samples = scratch("windows", len(self.starts), len(self.streams), self.learn)
        for window, start in zip(samples, self.starts.tolist(), strict=True):
            for row, stream in zip(window, self.streams, strict=True):
                row[:] = stream[start : start + self.learn]
        return samples


class Listener:
    """Measures listen windows.

    A window is summed in the same runs wherever it lies and whatever is measured with it, so the
    rounding is the same too. Beams among equally quiet directions would else follow the rounding.

    Attributes:
        keeps_image: an IQ image that it has found serves the next windows too, as on a radio.
    """

    def __init__(self, settings: Settings) -> None:
        self.keeps_image = False
        self._image, self._image_serves = np.zeros(settings.antennas, complex), 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Use `settings` from the next window on."""
        if settings.pieces == "all":
            load_routines(settings.subbands)
        self.settings = settings

    def measure(self, windows: Windows) -> tuple[Covariances, ShortTimeCovariances]:
        """The covariances of whole windows and of their segments, and their short-time ones."""
        count, learn = len(windows.starts), windows.learn
        if not (windows.streams or windows.moments):
            return self._lost(windows), ShortTimeCovariances.none(count)
        with np.errstate(all="ignore"):
            clipped = None
            if self.settings.correct_iq:
                clipped, windows = self._clipped(windows), self._corrected(windows)
            moments = windows.moments or self.no_moments(len(windows.streams), learn, count)
            if windows.streams:
                self.add_moments(windows, moments)
            if clipped is not None:
                moments = replace(moments, clipped=clipped)
            samples = windows.copied() if self.settings.subbands > 1 else None
            found = self._covariances(windows, moments, samples)
            pieces = self._short_time(windows, samples)
            if (gain := windows.gain) != 1:
                found = replace(found, lags=found.lags * gain, segments=found.segments * gain)
                pieces = replace(pieces, pieces=pieces.pieces * np.float32(gain))
        return found, pieces

    def measure_gap(self, gap: Windows) -> ShortTimeCovariances | None:
        """The short-time covariances of a gap, unless it clips or is not finite."""
        with np.errstate(all="ignore"):
            if not _peaks(gap)[0] < _CLIPPED * (self.settings.full_scale or np.inf):
                return None
            if self.settings.correct_iq:
                if self._image_serves < 2:  # There is more time for it here than after a window.
                    self._find_image(gap.copied()[0])
                _remove_image(gap.streams, self._image)
            pieces = self._short_time(gap, gap.copied() if self.settings.subbands > 1 else None)
        if gap.gain == 1:
            return pieces
        return replace(pieces, pieces=pieces.pieces * np.float32(gap.gain))

    def no_moments(self, antennas: int, learn: int, count: int = 1) -> Moments:
        """Zeros, for `count` windows."""
        parts = max(1, min(self.settings.segments, learn // (_SEGMENT_SAMPLES * antennas)))
        edges = [learn * part // parts for part in range(parts + 1)]
        return Moments(edges, *_zeros(parts, count, antennas), np.zeros(count, bool))

    def add_moments(self, windows: Windows, moments: Moments, offset: int = 0) -> None:
        """Add the samples of `windows`, which begin at `offset` of those that `moments` sum."""
        run, streams, most = run_length(len(windows.streams)), _ports(windows.streams), 0.0
        for at, edges in enumerate(itertools.pairwise(moments.edges)):
            start, stop = max(edges[0] - offset, 0), min(edges[1] - offset, windows.learn)
            rest, sums = (stop - start) % run, (moments.products[at], moments.totals[at])
            if start < stop - rest:
                firsts = (np.arange(start, stop - rest, run)[:, None] + windows.starts).ravel()
                most = max(_add_runs(streams, firsts, run, *sums), most)
            if start < stop and rest:
                most = max(_add_runs(streams, windows.starts + (stop - rest), rest, *sums), most)
        full_scale = self.settings.full_scale
        if full_scale is not None and not (_compiled(windows) and most < _CLIPPED * full_scale):
            moments.clipped[:] |= self._clipped(windows)

    def _clipped(self, windows: Windows) -> Array:
        """[frame] whether an I or a Q reaches full scale."""
        if self.settings.full_scale is None:
            return np.zeros(len(windows.starts), bool)
        return _peaks(windows) >= _CLIPPED * self.settings.full_scale

    def _corrected(self, windows: Windows) -> Windows:
        """A copy of `windows` without the receive chains' IQ images."""
        samples = windows.copied().copy()
        for window in samples:
            if not self._image_serves or windows.void.any():
                self._find_image(window)
            self._image_serves = max(self._image_serves - 1, 0)
            _remove_image(window, self._image)
        corrected = Windows.of(samples)
        return replace(windows, streams=corrected.streams, starts=corrected.starts)

    def _find_image(self, samples: Array) -> None:
        self._image = find_image(samples, self.settings.subbands, kernels.add_runs.ready)
        self._image_serves = _IMAGE_SERVES if self.keeps_image and self._image.any() else 0

    def _covariances(
        self, windows: Windows, moments: Moments, samples: Array | None
    ) -> Covariances:
        settings, learn, count = self.settings, windows.learn, len(windows.starts)
        products, total = moments.products.sum(axis=0), moments.totals.sum(axis=0)
        segments = lags = covariance_of(products, total, learn, settings.remove_dc)[:, None]
        if len(moments.edges) > 2:
            sizes = np.diff(moments.edges)[:, None, None, None]
            segments = covariance_of(moments.products, moments.totals, sizes, settings.remove_dc)
            segments = segments.swapaxes(0, 1)
        if samples is not None:
            offsets = total / learn if settings.remove_dc else [None] * count
            summing = kernels.compiled_lag_products if _compiled(windows) else None
            each = zip(samples, offsets, strict=True)
            lags = np.array(
                [lag_covariance(one, settings.subbands, dc, summing) for one, dc in each]
            )

        reason = np.where(np.isfinite(lags.sum(axis=(1, 2, 3))), 0, int(Reason.NOT_FINITE))
        reason = silence(reason, moments.clipped, Reason.CLIPPING)
        # A constant leaves only rounding behind when its mean is taken out.
        rounding = 1e-13 * diagonal(products).sum(axis=1) / learn
        reason = silence(reason, diagonal(lags[:, 0]).sum(axis=1) <= rounding, Reason.NO_INPUT)
        if windows.void.any():
            reason = np.where((reason == 0) | (windows.void == Reason.GAP), windows.void, reason)
        parts = np.full(count, len(moments.edges) - 1)
        return Covariances(reason, np.full(count, learn), lags, parts, segments)

    def _short_time(self, windows: Windows, samples: Array | None) -> ShortTimeCovariances:
        """The covariances of stretches so short that most hold one packet."""
        settings, antennas, count = self.settings, len(windows.streams), len(windows.starts)
        if settings.pieces == "none" or not 0 < antennas * windows.learn <= MOST_SAMPLES:
            return ShortTimeCovariances.none(count)
        if settings.pieces == "all":
            samples = windows.copied() if samples is None else samples
            return find_packets(samples, settings.subbands, settings.remove_dc)
        layout = lay_out(antennas, windows.learn, settings.subbands)
        if samples is None:
            sums = _zeros(count, len(layout.firsts), antennas)
            firsts = (windows.starts[:, None] + layout.firsts).ravel()
            places = [each.reshape(-1, *each.shape[2:]) for each in sums]
            _add_runs(_ports(windows.streams), firsts, layout.span, *places)
            return from_moments(*sums, layout, settings.remove_dc)
        if _compiled(windows) and in_lanes(settings.subbands) and kernels.piece_products.ready:
            shape = layout.firsts, layout.snapshots, layout.hop, layout.taper, settings.remove_dc
            found = [kernels.piece_products(each, *shape) for each in samples]
            return layout.pieces(found[0][None] if count == 1 else np.array(found))
        return measured(layout.parts(samples), settings.subbands, layout, settings.remove_dc)

    def _lost(self, windows: Windows) -> Covariances:
        antennas, subbands = self.settings.array
        blank = np.zeros((1, subbands, antennas, antennas), complex)
        return Covariances(windows.void, windows.frames.learn, blank, np.ones(1, int), blank[:, :1])


class WindowBuffer:
    """Gathers one listen window that arrives in parts. One that is too long is summed as it comes.

    Attributes:
        filled: the samples of it that have come.
    """

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._samples = np.empty((0, 0), np.complex64)
        self.clear()

    def clear(self) -> None:
        """Start on the next window."""
        self.filled = 0
        self._moments: Moments | None = None

    def holds(self, learn: int) -> bool:
        """Whether a window of this length is kept whole."""
        settings = self._listener.settings
        needed = settings.subbands > 1 or settings.correct_iq
        return needed or settings.antennas * learn <= MOST_SAMPLES

    def add(self, streams: Sequence[Array], learn: int) -> Windows | None:
        """Take the next samples of a window of `learn`, and return it if they complete it."""
        size = learn if self.holds(learn) else MOST_SAMPLES // 8 // len(streams)
        if self._samples.shape != (len(streams), size):
            self._samples = np.empty((len(streams), size), np.complex64)
        done, kept = 0, Windows(list(self._samples), np.zeros(1, int), size)
        while done < len(streams[0]):
            at = self.filled % size
            count = min(size - at, len(streams[0]) - done)
            for row, stream in zip(kept.streams, streams, strict=True):
                row[at : at + count] = stream[done : done + count]
            done, self.filled = done + count, self.filled + count
            if size < learn and (at + count == size or self.filled == learn):
                self._moments = self._moments or self._listener.no_moments(len(streams), learn)
                with np.errstate(all="ignore"):
                    part = replace(kept, learn=at + count)
                    self._listener.add_moments(part, self._moments, self.filled - part.learn)
        if self.filled < learn:
            return None
        return kept if size == learn else Windows((), kept.starts, learn, moments=self._moments)


def _peaks(windows: Windows) -> Array:
    """[frame] the largest I or Q, or NaN."""
    parts = windows.copied().view(np.float32)
    return np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2)))


def _remove_image(streams: Sequence[Array] | Array, image: Array) -> None:
    for stream, factor in zip(streams, image.tolist(), strict=True) if image.any() else ():
        cancel_image(stream, factor)


def _compiled(windows: Windows) -> bool:
    return kernels.add_runs.ready and len(windows.streams) <= kernels.STREAMS


def _ports(streams: Sequence[Array]) -> tuple[Array, ...]:
    """The kernel takes a fixed number of streams."""
    return (*streams, *[streams[0]] * (kernels.STREAMS - len(streams)))


def _add_runs(streams: tuple[Array, ...], firsts: Array, length: int, *sums: Array) -> float:
    add = kernels.add_runs if len(streams) == kernels.STREAMS else kernels.plain_add_runs
    return float(add(streams, firsts, length, *sums))


def _zeros(rows: int, columns: int, antennas: int) -> tuple[Array, Array]:
    shape = rows, columns, antennas
    return np.zeros((*shape, antennas), complex), np.zeros(shape, complex)

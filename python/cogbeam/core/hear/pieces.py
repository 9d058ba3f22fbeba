"""Cuts a listen window into pieces so short that most hold only one terminal's packet."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array, hermitian, mean

MOST_SAMPLES = 1 << 23
"""Of all antennas, in a window that is kept until it can be cut."""

_MOST, _SOME = 64, 32
_ENTRIES = 1 << 15  # in all the pieces of one frame
_PACKETS, _FEWEST_PACKETS = 32, 4  # that there is room for, unless the array is very large
_SNAPSHOTS = 64  # that one of "some" pieces looks at, over all sub-bands


@dataclass(frozen=True)
class ShortTimeCovariances:
    """Short-time covariances of a batch of listen windows: of packets, or of even stretches.

    Attributes:
        piece_count: [frame] how many there are.
        piece_length: [frame] the samples of the shortest that there can be.
        piece_bins: [frame] the frequencies that they were measured at; 0 if none were measured.
        pieces: [frame, piece, subband, antenna, antenna] their covariances. With twice as many
            bins as sub-bands, each is Q + i Q', where Q' is half a sub-band higher. Both are
            Hermitian, so one complex matrix holds the two.
        piece_spans: [frame, piece, 3] the samples of each, its middle, and its snapshots.
    """

    piece_count: Array
    piece_length: Array
    piece_bins: Array
    pieces: Array
    piece_spans: Array

    @classmethod
    def none(cls, frames: int) -> "ShortTimeCovariances":
        """For windows that were not cut."""
        nothing, matrices = np.zeros(frames, int), np.zeros((frames, 0, 1, 1, 1), np.complex64)
        return cls(nothing, nothing, nothing, matrices, np.zeros((frames, 0, 3)))

    def less(self, shared: Array) -> "ShortTimeCovariances":
        """Without a [subband, antenna, antenna] covariance that all of them have."""
        if self.piece_bins.max() > len(shared):
            shared = shared + 1j * between_bins(shared)[1::2]
        return replace(self, pieces=self.pieces - shared.astype(np.complex64))


def between_bins(values: Array) -> Array:
    """[subband, ...] `values` at twice as many bins, unless the channel is flat."""
    if len(values) == 1:
        return values
    fine = values.repeat(2, axis=0)
    fine[1:-1:2], fine[-1] = (values[:-1] + values[1:]) / 2, (values[-1] + values[0]) / 2
    return fine


def most_pieces(antennas: int, subbands: int) -> int:
    """The pieces that one stream item has room for."""
    room = _ENTRIES // (subbands * antennas**2)
    return min(
        max(room, min(4 * _ENTRIES // (subbands * antennas**2), _PACKETS), _FEWEST_PACKETS), _MOST
    )


@dataclass(frozen=True)
class Layout:
    """Where the pieces of a window lie.

    Attributes:
        firsts: [piece] the first sample of each.
        snapshots, hop: the transforms in each, and the samples from one to the next.
        span: the samples in each.
    """

    firsts: Array
    snapshots: int
    hop: int
    span: int

    def pieces(self, covariances: Array) -> ShortTimeCovariances:
        """With their [frame, piece, subband, antenna, antenna] `covariances`."""
        frames, count, bins = covariances.shape[:3]
        told = np.array([[count], [self.snapshots * self.hop], [bins]]).repeat(frames, axis=1)
        return ShortTimeCovariances(
            told[0], told[1], told[2], covariances, self._spans.repeat(frames, axis=0)
        )

    @functools.cached_property
    def _spans(self) -> Array:
        spans = np.broadcast_arrays(self.span, self.firsts + self.span / 2, self.snapshots)
        return np.stack(spans, axis=1)[None]

    def parts(self, windows: Array) -> Array:
        """A copy of their samples in [frame, antenna, time], as [frame, piece, antenna, time]."""
        return sliding_window_view(windows, self.span, axis=2).swapaxes(1, 2)[:, self.firsts]

    @functools.cached_property
    def taper(self) -> Array:
        """The window of each transform, scaled so that a piece's sum is a mean."""
        size = self.span - (self.snapshots - 1) * self.hop
        hann = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2
        return hann / (np.linalg.norm(hann) * np.float32(self.snapshots**0.5))


@functools.lru_cache(maxsize=16)
def lay_out(antennas: int, learn: int, subbands: int) -> Layout:
    """Stretches that only sample the window, which an audit can do with."""
    hop = max(subbands // 2, 1)
    fewest = 2 * antennas if subbands == 1 else antennas
    snapshots = (learn - subbands) // hop + 1
    count = min(max(_ENTRIES // (subbands * antennas**2), 1), max(snapshots // fewest, 1))
    count = min(count, _SOME if subbands == 1 else _SOME // 2, max(learn // _SOME, 1))
    each = min(snapshots // count, max(_SNAPSHOTS // subbands, 2))
    firsts = np.arange(count) * (snapshots - each) // max(count - 1, 1) * hop
    return Layout(firsts, each, hop, (each - 1) * hop + subbands)


def measured(parts: Array, subbands: int, layout: Layout, remove_dc: bool) -> ShortTimeCovariances:
    """The pieces whose samples are the [frame, piece, antenna, time] `parts`, which are spoilt."""
    if remove_dc:
        parts -= parts.mean(axis=(1, 3), keepdims=True, dtype=complex).astype(parts.dtype)
    blocks = sliding_window_view(parts, subbands, axis=3)[..., :: layout.hop, :]
    tapered = np.multiply(blocks, layout.taper.astype(np.complex64), order="C")
    spectra = np.ascontiguousarray(fft.fft(tapered, overwrite_x=True).transpose(0, 1, 4, 2, 3))
    return layout.pieces(spectra @ hermitian(spectra))


def from_moments(
    products: Array, totals: Array, layout: Layout, remove_dc: bool
) -> ShortTimeCovariances:
    """The flat pieces of some windows, from the `moments` of each, [frame, piece, antenna, ...]."""
    if remove_dc:
        offset = mean(totals, 1)[:, None] / layout.span
        cross = (totals - layout.span / 2 * offset)[..., None] * offset.conj()[..., None, :]
        products = products - cross - hermitian(cross)
    return layout.pieces((products * (1 / layout.span)).astype(np.complex64)[:, :, None])

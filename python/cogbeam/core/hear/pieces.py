"""Cuts a listen window into pieces so short that most hold only one terminal's packet."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array, hermitian, mean

MOST_SAMPLES = 1 << 23
"""Of all antennas, in a window that is kept until it can be cut."""

_MOST, _SOME = 256, 32
_ENTRIES = 1 << 15  # in all the pieces of one frame
_SNAPSHOTS = 64  # that one of "some" pieces looks at, over all sub-bands


@dataclass(frozen=True)
class Pieces:
    """Short stretches of a batch of listen windows, evenly spaced from start to end.

    Attributes:
        piece_count: [frame] how many there are; 0 if none were measured.
        piece_length: [frame] the samples that each one holds.
        pieces: [frame, piece, subband, antenna, antenna] their covariances.
    """

    piece_count: Array
    piece_length: Array
    pieces: Array

    @classmethod
    def none(cls, frames: int) -> "Pieces":
        """For windows that were not cut."""
        nothing = np.zeros(frames, int)
        return cls(nothing, nothing, np.zeros((frames, 0, 1, 1, 1), np.complex64))


def most_pieces(antennas: int, subbands: int) -> int:
    """The pieces that one stream item has room for."""
    return int(np.clip(_ENTRIES // (subbands * antennas**2), 1, _MOST))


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

    def pieces(self, covariances: Array) -> Pieces:
        """With their [frame, piece, subband, antenna, antenna] `covariances`."""
        frames, count = covariances.shape[:2]
        length = self.snapshots * self.hop
        return Pieces(np.full(frames, count), np.full(frames, length), covariances)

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
def lay_out(antennas: int, learn: int, subbands: int, detail: str) -> Layout:
    """The `detail` "all" covers the window. "some" only samples it, which an audit can do with."""
    hop = max(subbands // 2, 1)
    fewest = 2 * antennas if subbands == 1 else antennas
    snapshots = (learn - subbands) // hop + 1
    count = min(most_pieces(antennas, subbands), max(snapshots // fewest, 1))
    each = snapshots // count
    if detail == "some":
        count = min(count, _SOME if subbands == 1 else _SOME // 2, max(learn // _SOME, 1))
        each = min(snapshots // count, max(_SNAPSHOTS // subbands, 2))
    firsts = np.arange(count) * (snapshots - each) // max(count - 1, 1) * hop
    return Layout(firsts, each, hop, (each - 1) * hop + subbands)


def measured(parts: Array, subbands: int, layout: Layout, remove_dc: bool) -> Pieces:
    """The pieces whose samples are the [frame, piece, antenna, time] `parts`, which are spoilt."""
    if remove_dc:
        parts -= parts.mean(axis=(1, 3), keepdims=True, dtype=complex).astype(parts.dtype)
    blocks = sliding_window_view(parts, subbands, axis=3)[..., :: layout.hop, :]
    tapered = np.multiply(blocks, layout.taper.astype(np.complex64), order="C")
    spectra = np.ascontiguousarray(fft.fft(tapered, overwrite_x=True).transpose(0, 1, 4, 2, 3))
    return layout.pieces(spectra @ hermitian(spectra))


def from_moments(products: Array, totals: Array, layout: Layout, remove_dc: bool) -> Pieces:
    """The flat pieces of some windows, from the `moments` of each, [frame, piece, antenna, ...]."""
    if remove_dc:
        offset = mean(totals, 1)[:, None] / layout.span
        cross = (totals - layout.span / 2 * offset)[..., None] * offset.conj()[..., None, :]
        products = products - cross - hermitian(cross)
    return layout.pieces((products * (1 / layout.span)).astype(np.complex64)[:, :, None])

"""Cuts a listen window into pieces so short that most hold only one terminal's packet."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array, hermitian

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


def cut(windows: Array, subbands: int, detail: str, remove_dc: bool) -> Pieces:
    """The pieces of [frame, antenna, time] `windows`.

    Args:
        detail: "all" covers the window. "some" only samples it, which is enough for an audit.
    """
    frames, antennas, learn = windows.shape
    hop = max(subbands // 2, 1)
    fewest = 2 * antennas if subbands == 1 else antennas
    snapshots = (learn - subbands) // hop + 1
    count = min(most_pieces(antennas, subbands), max(snapshots // fewest, 1))
    each = snapshots // count
    if detail == "some":
        count = min(count, _SOME if subbands == 1 else _SOME // 2, max(learn // _SOME, 1))
        each = min(snapshots // count, max(_SNAPSHOTS // subbands, 2))
    firsts = np.arange(count) * (snapshots - each) // max(count - 1, 1) * hop
    span = (each - 1) * hop + subbands
    stretches = np.lib.stride_tricks.sliding_window_view(windows, span, axis=2)
    parts = stretches.swapaxes(1, 2)[:, firsts]  # [frame, piece, antenna, time]
    if remove_dc:
        parts -= parts.mean(axis=(1, 3), keepdims=True, dtype=complex).astype(parts.dtype)
    if subbands == 1:
        spectra = parts[:, :, None]
    else:
        hann = np.sin(np.pi * (np.arange(subbands, dtype=np.float32) + 0.5) / subbands) ** 2
        blocks = np.lib.stride_tricks.sliding_window_view(parts, subbands, axis=3)[..., ::hop, :]
        spectra = fft.fft(blocks * (hann / np.linalg.norm(hann)), overwrite_x=True)
        spectra = np.ascontiguousarray(spectra.transpose(0, 1, 4, 2, 3))
    covariances = spectra @ hermitian(spectra) * np.float32(1 / each)
    return Pieces(np.full(frames, count), np.full(frames, each * hop), covariances)

"""Applies a burst's weights to the data."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .arrays import Array

_PIECE = 1 << 15  # samples of all antennas that are made at a time, so that they stay in cache


class Convolver:
    """Filters one burst that arrives in pieces, by overlap-save.

    Args:
        taps: [tap, antenna, stream]; one tap is a plain matrix.
    """

    def __init__(self, taps: Array) -> None:
        self.tail = len(taps) - 1
        self._taps = taps.astype(np.complex64)
        _, self._antennas, self._streams = taps.shape
        if self.tail:
            self._size = max(1 << int(np.ceil(np.log2(8 * len(taps)))), 256)
            self._step = self._size - self.tail
            self._response = fft.fft(self._taps.transpose(1, 2, 0), self._size)[:, :, None, :]
            self._past = np.zeros((self._streams, self.tail), np.complex64)

    def apply(self, data: Sequence[Array], outputs: Sequence[Array]) -> None:
        """Filter the next samples of each stream into `outputs`, which are as long."""
        piece = max(_PIECE // self._antennas, 1)
        if self.tail:
            piece = max(piece // self._step, 1) * self._step
        for start in range(0, len(outputs[0]), piece):
            part = slice(start, start + piece)
            streams = [stream[part] for stream in data[: self._streams]]
            targets = [output[part] for output in outputs]
            if self.tail:
                self._filter(streams, targets)
            else:
                for target, row in zip(targets, self._taps[0] @ np.array(streams), strict=True):
                    target[:] = row

    def flush(self, outputs: Sequence[Array]) -> None:
        """Write the next samples of the tail, which follows the last data."""
        self.apply([np.zeros(len(outputs[0]), np.complex64)] * self._streams, outputs)

    def _filter(self, streams: Sequence[Array], targets: Sequence[Array]) -> None:
        count = len(targets[0])
        blocks = -(-count // self._step)
        line = np.zeros((self._streams, self.tail + blocks * self._step), np.complex64)
        line[:, : self.tail] = self._past
        line[:, self.tail : self.tail + count] = streams
        self._past = line[:, count : count + self.tail]
        windows = np.lib.stride_tricks.sliding_window_view(line, self._size, axis=1)
        spectra = fft.fft(windows[:, :: self._step])
        mixed = self._response[:, 0] * spectra[0]
        for stream in range(1, self._streams):
            mixed += self._response[:, stream] * spectra[stream]
        filtered = fft.ifft(mixed, overwrite_x=True)[:, :, self.tail :]
        for target, rows in zip(targets, filtered, strict=True):
            target[:] = rows.reshape(-1)[:count]

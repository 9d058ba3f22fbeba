"""Applies a burst's weights to the data."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..arrays import Array, scratch
from . import kernels

_PIECE = 1 << 17  # samples of all antennas that are made at a time, so that they stay in cache


def clear(samples: Array) -> None:
    """Zero contiguous samples as bytes, which NumPy does several times as fast."""
    samples.view(np.uint8).fill(0)


class Convolver:
    """Filters one burst that arrives in pieces, by overlap-save.

    Args:
        taps: [tap, antenna, stream]; one tap is a plain matrix.
    """

    def __init__(self, taps: Array) -> None:
        self.tail = len(taps) - 1
        _, self._antennas, self._streams = taps.shape
        self._compiled = kernels.convolve.ready and self._antennas <= kernels.PORTS
        if self.tail:
            # The kernel's planes hold 16 blocks, so shorter ones stay in the cache.
            least, overlap = (max(4 * len(taps), 64), self.tail + -self.tail % 8)
            if not self._compiled:
                least, overlap = max(8 * len(taps), 256), self.tail
            self._size = 1 << (least - 1).bit_length()
            self._step = self._size - overlap
            self._past = np.zeros((self._streams, overlap), np.complex64)
        self.retap(taps)

    def retap(self, taps: Array) -> None:
        """Go on with other `taps` of the same shape."""
        self._taps = np.ascontiguousarray(taps, np.complex64)
        if self.tail:
            self._response = fft.fft(self._taps.transpose(1, 2, 0), self._size, norm="forward")

    def apply(self, data: Sequence[Array], outputs: Sequence[Array]) -> float | None:
        """Filter the next samples of each stream into `outputs`, which are as long.

        Returns:
            Their `peak`, if it was found on the way.
        """
        data, length = data[: self._streams], len(outputs[0])
        if self._compiled and self.tail:
            ends = kernels.ports(data), kernels.ports(outputs)
            return float(kernels.convolve(*ends, self._response, self._past))
        piece = _PIECE // self._antennas
        if self.tail:
            piece = max(piece // self._step, 1) * self._step
        elif kernels.mix.ready and self._antennas <= kernels.PORTS:
            return kernels.mixed(data, outputs, self._taps, 0, length)
        for start in range(0, length, piece):
            streams = [stream[start : start + piece] for stream in data]
            targets = [output[start : start + piece] for output in outputs]
            if self.tail:
                self._filter(streams, targets)
            else:
                kernels.mixed(streams, targets, self._taps, 0, len(targets[0]))
        return None

    def flush(self, outputs: Sequence[Array]) -> float | None:
        """Write the next samples of the tail, which follows the last data."""
        return self.apply([np.zeros(len(outputs[0]), np.complex64)] * self._streams, outputs)

    def _filter(self, streams: Sequence[Array], targets: Sequence[Array]) -> None:
        count, step, tail = len(targets[0]), self._step, self.tail
        blocks = -(-count // step)
        line = scratch("line", self._streams, tail + blocks * step)
        line[:, :tail] = self._past
        line[:, tail + count :].fill(0)
        for row, stream in zip(line, streams, strict=True):
            row[tail : tail + count] = stream
        self._past[:] = line[:, count : count + tail]
        spectra = scratch("spectra", self._streams, blocks, self._size)
        spectra[:] = np.ndarray(spectra.shape, line.dtype, line, 0, (line.strides[0], 8 * step, 8))
        spectra = fft.fft(spectra, overwrite_x=True)
        mixed, term = scratch("mixed", 2, self._antennas, blocks, self._size)
        np.multiply(self._response[:, 0, None], spectra[0], out=mixed)
        for index in range(1, self._streams):
            np.multiply(self._response[:, index, None], spectra[index], out=term)
            np.add(mixed.view(np.float32), term.view(np.float32), out=mixed.view(np.float32))
        filtered = fft.ifft(mixed, norm="forward", overwrite_x=True)[:, :, tail:]
        whole, rest = divmod(count, step)
        for target, rows in zip(targets, filtered, strict=True):
            target[: whole * step].reshape(whole, step)[:] = rows[:whole]
            target[whole * step :] = rows[-1, :rest]

"""Turns a header and its cells into the unit-power streams of one burst."""

import numpy as np
import scipy.fft

from ..core.arrays import Array
from . import qam
from .convolutional import Code
from .header import Header
from .rates import CELL_BYTES, Rate, interleaver, time_spread
from .waveform import HEADER_BYTES, MAX_STREAMS, PREAMBLE, TRAINING, Waveform, known_bits


class Modulator:
    """Builds bursts of one waveform."""

    def __init__(self, waveform: Waveform) -> None:
        self.waveform = waveform
        self._header_code = Code(HEADER_BYTES)
        self._cell_code = Code(CELL_BYTES)

    def burst(self, header: Header, cells: list[bytes]) -> Array:
        """[stream, time] samples. `cells` fill the streams in order, as `header.cells` counts."""
        form = self.waveform
        streams, head = len(header.rates), form.head_symbols
        symbols = head + header.symbols
        data, pilots = form.carriers[form.data], form.carriers[form.pilots]
        grid = np.zeros((streams, form.subcarriers, symbols), np.complex64)
        grid[:, pilots] = form.pilot_values[:streams, :, None] * form.pilot_turns(symbols)
        grid[:, data, :MAX_STREAMS] = form.training[:, None] * TRAINING[:streams, None]
        grid[:, data, MAX_STREAMS:head] = form.header_spread[:streams, :, None] * self._bpsk(header)
        first = 0
        for stream, count in enumerate(header.cells(len(data))):
            rate = header.rates[stream]
            if rate and count:
                own = cells[first : first + count]
                grid[stream, data, head:] = self.points(header, stream, rate, own)
                first += count

        body = scipy.fft.ifft(grid.swapaxes(1, 2), norm="forward")
        body *= np.float32(len(form.carriers) ** -0.5)
        framed = np.concatenate([body[..., -form.prefix :], body], axis=-1).reshape(streams, -1)
        samples = np.empty((streams, form.samples(header.symbols)), np.complex64)
        samples[:, :PREAMBLE], samples[:, PREAMBLE:] = form.preamble[:streams], framed
        return samples

    def _bpsk(self, header: Header) -> Array:
        """[carrier, symbol] the coded header, repeated to fill its symbols."""
        order = header_order(self.waveform)
        coded = self._header_code.encode([header.pack()])[0]
        bits = coded[order % len(coded)] ^ header_scrambler(self.waveform)
        return 2 * bits.astype(np.float32) - 1

    def points(self, header: Header, stream: int, rate: Rate, cells: list[bytes]) -> Array:
        """[carrier, symbol] points of one stream."""
        carriers = len(self.waveform.data)
        total = carriers * header.symbols
        forward, _ = interleaver(rate, carriers)
        planes = header.scrambler(stream, rate.bits * total).reshape(rate.bits, total)
        coded = self._cell_code.encode(cells).take(forward, axis=1)
        planes[:, : len(cells) * rate.points] ^= coded.swapaxes(0, 1).reshape(rate.bits, -1)
        grid = np.empty(total, np.complex64)
        grid[time_spread(carriers, header.symbols)] = qam.to_points(planes)
        return grid.reshape(carriers, header.symbols)


def header_order(waveform: Waveform) -> Array:
    """[carrier, symbol] which bit of the repeated header goes where."""
    shape = (len(waveform.data), waveform.header_symbols)
    keys = np.arange(shape[0] * shape[1]) * 0.381966 % 1
    return np.argsort(keys, kind="stable").reshape(shape)


def header_scrambler(waveform: Waveform) -> Array:
    """[carrier, symbol] bits that keep a header of mostly zeros from looking like training."""
    shape = (len(waveform.data), waveform.header_symbols)
    return known_bits("header bits", shape[0] * shape[1]).reshape(shape)

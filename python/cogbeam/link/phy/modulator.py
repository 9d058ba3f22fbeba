"""Turns a header and its cells into the unit-power streams of one burst."""

import numpy as np
import scipy.fft

from ...core import compiled
from ...core.arrays import Array
from .convolutional import Code, convolve
from .header import Header
from .mapping import Mapping, add_points
from .waveform import HEADER_BYTES, MAX_STREAMS, PREAMBLE, TRAINING, OfdmFormat, known_bits


class Modulator:
    """Builds bursts of one waveform."""

    def __init__(self, waveform: OfdmFormat) -> None:
        self.waveform = waveform
        compiled.load(add_points, convolve)

    def burst(self, header: Header, cells: list[bytes]) -> Array:
        """[stream, time] samples. `cells` fill the streams in order, as `header.cells` counts."""
        form = self.waveform
        streams, head = len(header.rates), form.head_symbols
        symbols = head + header.symbols
        data, pilots = form.carriers[form.data], form.carriers[form.pilots]
        grid = np.zeros((streams, form.subcarriers, symbols), np.complex64)
        grid[:, pilots] = form.pilot_values[:streams, :, None] * form.pilot_phases(symbols)
        grid[:, data, :MAX_STREAMS] = form.training[:, None] * TRAINING[:streams, None]
        grid[:, data, MAX_STREAMS:head] = form.header_spread[:streams, :, None] * self._bpsk(header)
        first = 0
        for stream, count in enumerate(header.cells(len(data))):
            rate = header.rates[stream]
            if rate and count:
                coded = rate.coder.encode(cells[first : first + count])
                grid[stream, data, head:] = Mapping(header, stream, len(data)).points(coded)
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
        coded = Code(HEADER_BYTES).encode([header.pack()])[0]
        bits = coded[order % len(coded)] ^ header_scrambler(self.waveform)
        return 2 * bits.astype(np.float32) - 1


def header_order(waveform: OfdmFormat) -> Array:
    """[carrier, symbol] which bit of the repeated header goes where."""
    shape = (len(waveform.data), waveform.header_symbols)
    keys = np.arange(shape[0] * shape[1]) * 0.381966 % 1
    return np.argsort(keys, kind="stable").reshape(shape)


def header_scrambler(waveform: OfdmFormat) -> Array:
    """[carrier, symbol] bits that keep a header of mostly zeros from looking like training."""
    shape = (len(waveform.data), waveform.header_symbols)
    return known_bits("header bits", shape[0] * shape[1]).reshape(shape)

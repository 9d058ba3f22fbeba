"""Turns a header and its cells into the unit-power streams of one burst."""

import numpy as np

from ...core import compiled
from ...core.arrays import Array, scratch
from .convolutional import Code, convolve
from .header import Header
from .ldpc import add_parity
from .mapping import Mapping, add_points
from .spectra import modulate, padded
from .waveform import HEADER_BYTES, MAX_STREAMS, PREAMBLE, TRAINING, OfdmFormat


class Modulator:
    """Builds bursts of one waveform."""

    def __init__(self, waveform: OfdmFormat) -> None:
        self.waveform = form = waveform
        self._bins = form.carriers[np.r_[form.data, form.pilots]]
        compiled.load(add_parity, add_points, convolve, modulate)

    def burst(self, header: Header, cells: list[bytes]) -> Array:
        """[stream, time] samples. `cells` fill the streams in order, as `header.cells` counts."""
        form, streams = self.waveform, len(header.rates)
        head, symbols = form.head_symbols, form.head_symbols + header.symbols
        grid = scratch("link sent grid", len(self._bins), streams, padded(symbols))
        data, pilots = grid[: len(form.data)].swapaxes(0, 1), grid[len(form.data) :].swapaxes(0, 1)
        data[:] = 0
        pilots[:] = form.pilot_values[:streams, :, None] * form.pilot_phases(grid.shape[-1])
        data[..., :MAX_STREAMS] = form.training[:, None] * TRAINING[:streams, None]
        data[..., MAX_STREAMS:head] = form.header_spread[:streams, :, None] * self._bpsk(header)
        first, ones = 0, np.ones((1, len(form.data)), np.complex64)
        for stream, count in enumerate(header.cells(len(form.data))):
            rate = header.rates[stream]
            if rate and count:
                coded = rate.coder.encode(cells[first : first + count])
                own = data[stream, None, :, head:symbols]
                Mapping(header, stream, len(form.data)).add(coded, ones, own)
                first += count

        samples = np.empty((streams, PREAMBLE + grid.shape[-1] * form.symbol), np.complex64)
        samples[:, :PREAMBLE] = form.preamble[:streams]
        modulate(grid, form.fft_tables, form.prefix, self._bins, samples[:, PREAMBLE:])
        return samples[:, : form.samples(header.symbols)]

    def _bpsk(self, header: Header) -> Array:
        """[carrier, symbol] the coded header, repeated to fill its symbols."""
        order, scrambler = self.waveform.header_layout
        coded = Code(HEADER_BYTES).encode([header.pack()])[0]
        return 2 * (coded[order] ^ scrambler).astype(np.float32) - 1

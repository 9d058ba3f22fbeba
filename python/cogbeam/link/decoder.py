"""Decodes one burst whose preamble has been found: first its head, and then its data."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, energy, hermitian, to_db
from . import ofdm, qam
from .convolutional import ERASED, Code, coded_bits, quantise
from .header import Header, unseal
from .modulator import Modulator, header_order, header_scrambler
from .rates import CELL_BYTES, Rate, interleaver, time_spread
from .waveform import HEADER_BYTES, MAX_STREAMS, Waveform
from .whitening import Whitener

_UNUSED_POWER = 0.15
"""About twice what noise leaves in the channel estimate of a stream that is not there."""


@dataclass(frozen=True)
class Lock:
    """What the head of a burst told.

    Attributes:
        start: the sample at which the first symbol's prefix starts.
        frequency: the carrier's offset, in cycles a sample.
        channel: [data carrier, whitened antenna, stream].
    """

    header: Header
    start: int
    frequency: float
    whitener: Whitener
    channel: Array


@dataclass(frozen=True)
class Reception:
    """A decoded burst.

    Attributes:
        cells: the body of each cell, or None where its CRC failed.
        gram: [data carrier, stream, stream] H^H H, over interference plus noise.
        sinr_db: of each stream behind the equaliser, as the flat SINR of the same capacity.
            Streams without data are counted only in a burst that has none.
    """

    lock: Lock
    cells: list[bytes | None]
    gram: Array
    sinr_db: Array


class Decoder:
    """Decodes bursts of one waveform from whitened [time, antenna] samples."""

    def __init__(self, waveform: Waveform) -> None:
        self._form = waveform
        self._header_code = Code(HEADER_BYTES)
        self._cell_code = Code(CELL_BYTES)
        self._modulator = Modulator(waveform)
        self._order = header_order(waveform).ravel() % coded_bits(HEADER_BYTES)
        self._signs = 1 - 2 * header_scrambler(waveform).astype(np.float32)

    def align(self, white: Array, frequency: float) -> tuple[int, float]:
        """Refine the start of the symbols, which `white` has roughly, and their frequency."""
        form = self._form
        grid = ofdm.spectra(form, white, form.head_symbols, frequency)
        frequency += ofdm.residual_frequency(form, grid)
        return ofdm.timing_error(form, ofdm.raw_channel(form, grid)), frequency

    def head(self, white: Array, frequency: float) -> tuple[Header | None, float, Array]:
        """The header, a finer frequency and the channel, from samples that are aligned."""
        form = self._form
        grid = ofdm.spectra(form, white, form.head_symbols, frequency)
        frequency += ofdm.residual_frequency(form, grid)
        grid = ofdm.spectra(form, white, form.head_symbols, frequency)
        channel = ofdm.smooth(form, ofdm.raw_channel(form, grid))
        # Streams that are not in use would add only their estimates' noise.
        power = energy(channel).sum(axis=(0, 1))
        heard = power > min(power.max() / 2, _UNUSED_POWER * channel[..., 0].size)
        joint = np.einsum("kas,sk->ka", channel, form.header_spread * heard[:, None])
        soft = np.einsum("ka,kam->km", joint.conj(), grid[form.data, :, MAX_STREAMS:]).real
        summed = 4 * np.bincount(self._order, (soft * self._signs).ravel())
        return (
            Header.unpack(self._header_code.decode(quantise(summed[None]))[0]),
            frequency,
            channel,
        )

    def data(self, white: Array, lock: Lock) -> Reception:
        """Equalise and decode one stream after another, and take each out of the rest."""
        form, header = self._form, lock.header
        counts = header.cells(len(form.data))
        gram = hermitian(lock.channel) @ lock.channel
        used = [stream for stream, count in enumerate(counts) if count]
        if not used:
            return Reception(lock, [], gram, flat_sinr_db(ofdm.successive_sinr(gram)))

        grid = ofdm.spectra(form, white, form.head_symbols + header.symbols, lock.frequency)
        heard = grid[form.data, :, form.head_symbols :]
        heard *= ofdm.drift(form, grid)[:, None, form.head_symbols :]
        cells: list[bytes | None] = []
        sinrs, excess = [], 1.0
        for place, stream in enumerate(used):
            rate = header.rates[stream]
            assert rate is not None
            weights, sinr = ofdm.mmse(lock.channel[..., used[place:]])
            levels, noise = self._levels(header, stream, rate, (weights @ heard)[:, 0], sinr)
            words = self._cell_code.decode(self._cells(levels, rate, counts[stream]))
            cells += map(unseal, words)
            sinrs.append(sinr)
            excess = max(excess, noise)
            if stream != used[-1]:
                # Even a word that fails its CRC is right in nearly all its bits.
                sent = self._modulator.points(header, stream, rate, words)
                heard -= lock.channel[:, :, stream, None] * sent[:, None]
        return Reception(lock, cells, gram / excess, flat_sinr_db(np.transpose(sinrs) / excess))

    def _levels(
        self, header: Header, stream: int, rate: Rate, points: Array, sinr: Array
    ) -> tuple[Array, float]:
        """Soft bits [bit of a point, point], and the points' scatter over what `sinr` foretold."""
        carriers, symbols = points.shape
        soft, miss = qam.soft_bits(points.ravel(), np.repeat(sinr, symbols), rate.bits)
        scatter = sinr @ miss.reshape(carriers, symbols) / carriers
        # What is left of a primary comes and goes with its slots: trust the quiet symbols more.
        trust = 1 / np.maximum(scatter, 0.1 * scatter.mean() + 1e-20)
        levels = quantise(soft.reshape(-1, symbols) * trust).reshape(rate.bits, -1)
        levels = levels.take(time_spread(carriers, symbols), axis=1)
        levels ^= header.scrambler(stream, levels.size).reshape(levels.shape) * np.uint8(255)
        return levels, float(scatter.mean())

    def _cells(self, levels: Array, rate: Rate, count: int) -> Array:
        """[cell, coded bit] from the soft bits of a stream."""
        size = rate.bits * rate.points
        places = np.full((count, size + 1), ERASED, np.uint8)
        by_cell = levels[:, : count * rate.points].reshape(rate.bits, count, rate.points)
        places[:, :size] = by_cell.swapaxes(0, 1).reshape(count, size)
        return places.take(interleaver(rate, len(self._form.data))[1], axis=1)


def flat_sinr_db(sinr: Array) -> Array:
    """The SINR of the flat channel with the capacity of [carrier, ...] `sinr`."""
    return to_db(np.expm1(np.log1p(sinr).mean(axis=0)))

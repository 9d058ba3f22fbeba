"""Decodes one burst whose preamble has been found: first its head, and then its data."""

from dataclasses import dataclass

import numpy as np

from ...core import compiled
from ...core.arrays import Array, energy, hermitian, to_db
from . import equaliser, estimation, mapping, tracking
from .convolutional import Code, convolve, quantise, viterbi
from .header import Header, unseal
from .ldpc import min_sum
from .rates import CELL_BYTES
from .spectra import demodulate, spectra
from .waveform import HEADER_BYTES, MAX_STREAMS, OfdmFormat
from .whitening import Whitener

KERNELS = (
    demodulate,
    equaliser.design,
    equaliser.combine,
    *mapping.KERNELS,
    *tracking.KERNELS,
    convolve,
    viterbi,
    min_sum,
)

_TRACKING_PASSES = 3
_SPOILS_TRACKING = 0.03
"""New interference with this share of the tones' power is rejected before they are tracked anew."""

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
        channel: the lock's, with the noise that the pilot tones showed whitened too.
        cells: the body of each cell, or None where its CRC failed.
        excess: how much more the data scattered than that channel foretold.
        sinr_db: of each stream behind the equaliser, as the flat SINR of the same capacity.
            Streams without data are counted only in a burst that has none.
    """

    lock: Lock
    channel: Array
    cells: list[bytes | None]
    excess: float
    sinr_db: Array

    def gram(self, carriers: Array | slice = slice(None)) -> Array:
        """[data carrier, stream, stream] H^H H, over interference plus noise."""
        return _gram(self.channel[carriers]) / self.excess


class Decoder:
    """Decodes bursts of one waveform from whitened [antenna, time] samples."""

    def __init__(self, waveform: OfdmFormat) -> None:
        self._form = waveform
        compiled.load(*KERNELS)
        order, scrambler = waveform.header_layout
        self._order, self._signs = order.ravel(), 1 - 2 * scrambler.astype(np.float32)

    def align(self, white: Array, frequency: float) -> tuple[int, float]:
        """Refine the start of the symbols, which `white` has roughly, and their frequency."""
        form = self._form
        grid = spectra(form, white, form.head_symbols, frequency)
        frequency += tracking.residual_frequency(form, grid)
        return estimation.timing_error(form, estimation.raw_channel(form, grid)), frequency

    def head(self, white: Array, frequency: float) -> tuple[Header | None, float, Array]:
        """The header, a finer frequency and the channel, from samples that are aligned."""
        form = self._form
        grid = spectra(form, white, form.head_symbols, frequency)
        frequency += tracking.residual_frequency(form, grid)
        grid = spectra(form, white, form.head_symbols, frequency)
        channel = estimation.smooth(form, estimation.raw_channel(form, grid))
        # Streams that are not in use would add only their estimates' noise.
        power = np.einsum("kas->s", energy(channel))
        heard = power > min(power.max() / 2, _UNUSED_POWER * channel[..., 0].size)
        joint = np.einsum("kas,sk->ka", channel, form.header_spread * heard[:, None])
        soft = np.einsum("ka,kam->km", joint.conj(), grid[form.data, :, MAX_STREAMS:]).real
        summed = 4 * np.bincount(self._order, (soft * self._signs).ravel())
        (word,) = Code(HEADER_BYTES).decode(quantise(summed[None]))
        return Header.unpack(word), frequency, channel

    def data(self, white: Array, lock: Lock) -> Reception:
        """Equalise and decode one stream after another, and take each out of the rest."""
        form, header = self._form, lock.header
        used = [stream for stream, count in enumerate(header.cells(len(form.data))) if count]
        grid = spectra(form, white, form.head_symbols + header.symbols, lock.frequency)
        drift, rejection = _track(form, tracking.pilot_tones(form, grid))
        channel = _on_antennas(rejection, lock.channel)
        if not used:
            sinr = estimation.successive_sinr(_gram(channel))
            return Reception(lock, channel, [], 1.0, flat_sinr_db(sinr))

        weights, sinrs, leaks = equaliser.design(channel[..., used])
        weights = (weights.reshape(-1, len(white)) @ rejection).reshape(weights.shape)
        points = equaliser.equalise(form, grid, weights, *drift)
        cells: list[bytes | None] = []
        excess = 1.0
        for place, stream in enumerate(used):
            layout = mapping.Mapping(header, stream, len(form.data))
            coder = layout.rate.coder
            levels, scatter = layout.levels(points[place], sinrs[place], coder.levels_per_nat)
            decoded = coder.decode(levels)
            cells += [unseal(word[:CELL_BYTES]) for word in decoded]
            excess = max(excess, scatter)
            if stream != used[-1]:
                # Even a word that fails its CRC is right in nearly all its bits.
                later = slice(place + 1, None)
                layout.add(coder.codewords(decoded), -leaks[place, later], points[later])
        return Reception(lock, channel, cells, excess, flat_sinr_db(sinrs.T / excess))


def _track(form: OfdmFormat, tones: Array) -> tuple[tuple[Array, Array], Array]:
    """The tones' drift, and [output, antenna] a whitener of their noise where it is above 1."""
    pilots, antennas, symbols = tones.shape
    # By Marchenko and Pastur's law, chance alone gives eigenvalues up to this.
    chance = (1 + np.sqrt(antennas / (pilots * (symbols - 2)))) ** 2
    clean = tones
    for _ in range(_TRACKING_PASSES):
        drift = tracking.drift(form, clean)
        powers, directions = np.linalg.eigh(tracking.noise_covariance(form, tones, *drift))
        powers[powers < chance] = 1
        rejection = hermitian(directions / np.sqrt(powers))
        if powers[-1] < 2 + _SPOILS_TRACKING * energy(tones).mean():
            break
        clean = rejection @ tones
    return drift, rejection.astype(np.complex64)


def _on_antennas(matrix: Array, channel: Array) -> Array:
    return np.tensordot(matrix, channel, (1, 1)).swapaxes(0, 1)


def _gram(channel: Array) -> Array:
    return np.einsum("kas,kat->kst", channel.conj(), channel)


def flat_sinr_db(sinr: Array) -> Array:
    """The SINR of the flat channel with the capacity of [carrier, ...] `sinr`."""
    return to_db(np.expm1(np.log1p(sinr).mean(axis=0)))

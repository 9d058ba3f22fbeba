"""The layout of a burst, and the known signals in it, which both ends must agree on.

    preamble | 4 training symbols | header | data symbols

Every part has unit power on each stream, and the streams are uncorrelated. That is what the
precoder's budget assumes of its data, so the budget holds for pilots too.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.linalg

from ...core.arrays import Array, energy
from ...errors import CogbeamError, number, whole

MAX_STREAMS = 4
TRAINING = scipy.linalg.hadamard(MAX_STREAMS).astype(np.float32)
"""[stream, training symbol] signs, which let the receiver tell the streams apart."""

SEGMENT = 32
BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])
"""The preamble repeats one segment; these are the changes of sign from each to the next."""

PREAMBLE = SEGMENT * (len(BARKER) + 1)
HEADER_BYTES = 20
LEAST_BANDWIDTH = 0.4
_PILOTS = 8
_HEADER_BITS = 16 * HEADER_BYTES + 12  # at rate 1/2, with the code's tail


def known_bits(label: str, count: int) -> Array:
    """Random-looking bits that depend on `label` alone, whatever the version of NumPy."""
    digest = hashlib.shake_128(f"cogbeam {label}".encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def known_phases(label: str, rows: int, columns: int) -> Array:
    """[rows, columns] QPSK points from `known_bits`."""
    signs = 1 - 2 * known_bits(label, 2 * rows * columns).astype(np.float32)
    return (signs * np.float32(0.5**0.5)).view(np.complex64).reshape(rows, columns)


@dataclass(frozen=True)
class OfdmFormat:
    """The OFDM numerology.

    Attributes:
        subcarriers: size of the FFT.
        prefix: samples of cyclic prefix. It has to cover the spread of the precoder's filter, the
            channel and the receiver's whitening filter together.
        bandwidth: share of the sampled band that carries signal, centred.
    """

    subcarriers: int = 512
    prefix: int = 32
    bandwidth: float = 0.8

    def __post_init__(self) -> None:
        size = whole("subcarriers", self.subcarriers, 128, 4096)
        if size & (size - 1):
            raise CogbeamError(f"subcarriers ({size}) must be a power of two")
        object.__setattr__(self, "subcarriers", size)
        object.__setattr__(self, "prefix", whole("prefix", self.prefix, 16, size // 4))
        number("bandwidth", self.bandwidth, LEAST_BANDWIDTH, 0.95)

    @property
    def symbol(self) -> int:
        """Samples in one symbol, with its prefix."""
        return self.subcarriers + self.prefix

    @cached_property
    def carriers(self) -> Array:
        """Signed indices of the subcarriers in use, rising. DC stays empty."""
        edge = int(self.bandwidth * self.subcarriers / 2)
        return np.r_[-edge:0, 1 : edge + 1]

    @cached_property
    def fft_tables(self) -> tuple[Array, Array]:
        """The FFT's twiddle factors, and each index with its bits reversed."""
        index = np.arange(size := self.subcarriers)
        reverse = index.reshape([2] * (size.bit_length() - 1)).T.flatten()
        return np.exp(-2j * np.pi * index / size).astype(np.complex64), reverse

    @cached_property
    def pilots(self) -> Array:
        """Places in `carriers` of the tones that track phase through the whole burst."""
        return (2 * np.arange(_PILOTS) + 1) * len(self.carriers) // (2 * _PILOTS)

    @cached_property
    def data(self) -> Array:
        """Places in `carriers` of the subcarriers that carry bits."""
        return np.delete(np.arange(len(self.carriers)), self.pilots)

    @property
    def header_symbols(self) -> int:
        """Symbols that hold the header, in BPSK at rate 1/2 or less."""
        return -(-_HEADER_BITS // len(self.data))

    @property
    def head_symbols(self) -> int:
        """Symbols before the data: training and header."""
        return MAX_STREAMS + self.header_symbols

    def samples(self, data_symbols: int) -> int:
        """Length of a burst."""
        return PREAMBLE + (self.head_symbols + data_symbols) * self.symbol

    def data_symbols(self, samples: int) -> int:
        """Data symbols that fit in a burst of `samples`; negative if even its head does not."""
        return (samples - self.samples(0)) // self.symbol

    @cached_property
    def preamble(self) -> Array:
        """[stream, time]. Streams use different tones of the segment, so they are orthogonal."""
        edge = int(self.bandwidth * SEGMENT / 2) - 1
        tones = np.r_[-edge:0, 1 : edge + 1]
        spectrum = np.zeros((MAX_STREAMS, SEGMENT), np.complex64)
        order = np.arange(len(tones))
        spectrum[order % MAX_STREAMS, tones] = known_phases("preamble", 1, len(tones))[0]
        wide = scipy.fft.fft(np.kron(np.cumprod(np.r_[1, BARKER]), scipy.fft.ifft(spectrum)))
        wide[:, np.abs(scipy.fft.fftfreq(PREAMBLE)) > self.bandwidth / 2] = 0
        signal = scipy.fft.ifft(wide)
        return (signal / np.sqrt(energy(signal).mean(axis=1, keepdims=True))).astype(np.complex64)

    @cached_property
    def training(self) -> Array:
        """[data carrier] values of a training symbol, before the signs in `TRAINING`."""
        return known_phases("training", 1, len(self.data))[0]

    @cached_property
    def header_spread(self) -> Array:
        """[stream, data carrier] phases with which every stream repeats the header."""
        cover = TRAINING[:, np.arange(len(self.data)) % MAX_STREAMS]
        return cover * known_phases("header", 1, len(self.data))

    @cached_property
    def pilot_values(self) -> Array:
        """[stream, pilot] values of the tracking tones, before `pilot_phases`."""
        return np.tile(TRAINING, _PILOTS // MAX_STREAMS) * known_phases("pilots", 1, _PILOTS)

    @cached_property
    def header_layout(self) -> tuple[Array, Array]:
        """[data carrier, symbol] which bit of the repeated header goes where, and its scrambler."""
        shape = (len(self.data), self.header_symbols)
        order = np.argsort(np.arange(count := shape[0] * shape[1]) * 0.381966 % 1, kind="stable")
        return order.reshape(shape) % _HEADER_BITS, known_bits("header bits", count).reshape(shape)

    @staticmethod
    @lru_cache(maxsize=16)
    def pilot_phases(symbols: int) -> Array:
        """[symbol] phases that keep the tracking tones from being spectral lines."""
        return known_phases("turns", 1, symbols)[0]

    @cached_property
    def smoother(self) -> Array:
        """[data carrier, mode] basis of the responses whose delays lie in and near the prefix."""
        slack = self.prefix // 4
        delays = np.arange(-slack, self.prefix + slack + 1)
        tones = np.exp(-2j * np.pi * np.outer(self.carriers[self.data], delays) / self.subcarriers)
        basis, strengths, _ = np.linalg.svd(tones, full_matrices=False)
        return basis[:, strengths > 1e-2 * strengths[0]].astype(np.complex64)

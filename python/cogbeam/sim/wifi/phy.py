"""The OFDM physical layer of 802.11a (IEEE 802.11-2016, clause 17), at 20 MS/s.

A packet has the standard's preamble, length, constellation and subcarriers. Its symbols are
random, and no receiver decodes them: `log_success` says how likely one would be to.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.arrays import Array

SAMPLE_RATE_HZ = 20e6
MICROSECOND = 20
FFT, SYMBOL = 64, 80
PREAMBLE = 16 * MICROSECOND
HEADER = PREAMBLE + SYMBOL
"""Samples before the data: the training fields, and the SIGNAL symbol."""

_USED = np.r_[-26:0, 1:27]
_PILOTS = np.array([-21, -7, 7, 21])
DATA_SUBCARRIERS = np.setdiff1d(_USED, _PILOTS)
WIDTH = 53 / FFT
"""The share of the sampled band from the lowest subcarrier to the highest."""

_SHORT = "+-+--+0--++++"  # on every fourth subcarrier from -24
_LONG = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"


class CodeSpectrum(NamedTuple):
    """The convolutional code at one puncturing, and its distance spectrum.

    `errors[i]` information bits are wrong on the paths at the distance `free + i`, for each
    `period` bits that are sent.
    """

    rate: float
    period: int
    free: int
    errors: tuple[int, ...]


# fmt: off
_HALF = CodeSpectrum(1 / 2, 1, 10, (
    36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690, 0, 3322763, 0, 21292910, 0, 134365911))
_TWO_THIRDS = CodeSpectrum(2 / 3, 2, 6, (
    3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123))
_THREE_QUARTERS = CodeSpectrum(3 / 4, 3, 5, (
    42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675))
_MODES = {
    6: (1, _HALF), 9: (1, _THREE_QUARTERS), 12: (2, _HALF), 18: (2, _THREE_QUARTERS),
    24: (4, _HALF), 36: (4, _THREE_QUARTERS), 48: (6, _TWO_THIRDS), 54: (6, _THREE_QUARTERS),
}
"""By Mbit/s, the bits on a subcarrier and the code."""
_DISTANCES = {
    1: (1, [1.0]), 2: (2, [1.0]), 4: (10, [3 / 4, 1 / 4]),
    6: (42, [7 / 12, 3 / 12, 1 / 12, 1 / 12]),
}
"""By bits on a subcarrier: 4 over the least squared distance between two points, and the shares of
the Gray-coded bits whose nearest point with the other value is 1, 2, ... of those steps away."""
# fmt: on
RATES_MBPS = tuple(_MODES)


def duration(octets: int, rate_mbps: int) -> int:
    """Samples in a packet of `octets`, with its header, 16 service bits and 6 tail bits."""
    return HEADER + SYMBOL * math.ceil((22 + 8 * octets) / (4 * rate_mbps))


def log_success(sinr: Array, rate_mbps: int, samples: float) -> float:
    """The logarithm of the chance that `samples` of a packet are decoded without an error.

    The subcarriers are mapped to one effective SNR, g = -log(mean(exp(-sinr / beta))): the
    exponential mapping in Brueninghaus et al., "Link performance models for system level
    simulations of broadband radio access systems" (PIMRC 2005). Here beta follows from each
    bit's distance to the nearest point with the other value. The soft Viterbi decoder's bit error
    rate is then the union bound, sum(errors[d] Q(sqrt(2 d g))) / period.

    Args:
        sinr: [subcarrier] signal over interference and noise, as power ratios.
    """
    bits, code = _MODES[rate_mbps]
    beta, shares = _DISTANCES[bits]
    steps = np.arange(1, len(shares) + 1)[:, None] ** 2
    mean = float(np.dot(shares, np.exp(steps * sinr / -beta)).mean())
    effective = max(0.0, -math.log(mean + 1e-300))
    paths = enumerate(code.errors, code.free)
    bound = sum([count * math.erfc(math.sqrt(d * effective)) for d, count in paths if count])
    error = bound / (2 * code.period)
    return math.log1p(-error) * samples * rate_mbps / MICROSECOND if error < 1 else -math.inf


def packet(rng: np.random.Generator, length: int, rate_mbps: int) -> Array:
    """[length] samples of unit power: the preamble, the SIGNAL symbol, and the data."""
    grid = np.zeros(((length - PREAMBLE) // SYMBOL, FFT), np.complex64)
    grid[:1, DATA_SUBCARRIERS] = _qam(rng, 1, 1)
    grid[1:, DATA_SUBCARRIERS] = _qam(rng, len(grid) - 1, _MODES[rate_mbps][0])
    grid[:, _PILOTS] = rng.choice([-1, 1], (len(grid), 1)) * [1, 1, 1, -1]
    symbols = scipy.fft.ifft(grid, norm="forward") * np.float32(len(_USED) ** -0.5)
    return np.concatenate([_TRAINING, np.hstack([symbols[:, FFT - SYMBOL :], symbols]).ravel()])


def _qam(rng: np.random.Generator, symbols: int, bits: int) -> Array:
    shape, levels = (symbols, len(DATA_SUBCARRIERS)), 2 ** math.ceil(bits / 2)
    real, imag = 2 * rng.integers(levels, size=(2, *shape)) - (levels - 1)
    return real if bits == 1 else (real + 1j * imag) * math.sqrt(1.5 / (levels**2 - 1))


def _training() -> Array:
    """Ten short symbols, then two long ones behind a prefix of half of one."""
    short, long = np.zeros((2, FFT), complex)
    short[np.arange(-24, 25, 4)] = [("-0+".index(sign) - 1) * (1 + 1j) for sign in _SHORT]
    long[np.arange(-26, 27)] = ["-0+".index(sign) - 1 for sign in _LONG]
    short, long = (np.fft.ifft(each) * FFT / np.linalg.norm(each) for each in (short, long))
    return np.r_[np.resize(short, PREAMBLE // 2), long[FFT // 2 :], long, long].astype(np.complex64)


_TRAINING = _training()

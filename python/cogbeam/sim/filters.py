"""The filters of the simulated channels and radios."""

import math

import numpy as np
import scipy.fft

from ..core.arrays import Array

LOW_PASS_TAPS = 129
LOW_PASS_TRANSITION = 0.04
"""The share of the sample rate in which `low_pass` falls from 0 to -80 dB."""

_DELAY_REACH = 8


def convolve(response: Array, samples: Array) -> Array:
    """The full convolution of `samples` [input, time] with `response` [tap, output, input].

    A response of shape [tap] filters each row alike.
    """
    taps, (rows, count) = len(response), samples.shape
    if taps == 1:
        return response[0] @ samples if response.ndim == 3 else response[0] * samples
    size = 1 << (8 * taps - 1).bit_length()
    hop = size - taps + 1
    blocks = -(-count // hop)
    padded, whole = np.zeros((rows, blocks, size), np.complex64), count // hop
    padded[:, :whole, :hop] = samples[:, : whole * hop].reshape(rows, whole, hop)
    padded[:, whole:, : count % hop] = samples[:, None, whole * hop :]
    spectra = scipy.fft.fft(padded, overwrite_x=True)
    gains = scipy.fft.fft(response.astype(np.complex64), size, axis=0)
    if response.ndim == 3:
        spectra = (gains @ np.ascontiguousarray(spectra.transpose(2, 0, 1))).transpose(1, 2, 0)
    else:
        spectra *= gains
    filtered = scipy.fft.ifft(spectra)
    result = np.zeros((len(filtered), blocks + 1, hop), np.complex64)
    result[:, :-1] = filtered[..., :hop]
    result[:, 1:, : taps - 1] += filtered[..., hop:]
    return result.reshape(len(filtered), -1)[:, : count + taps - 1]


def low_pass(width: float) -> Array:
    """Taps with unit gain whose -6 dB points are `width` of the sample rate apart."""
    time = np.arange(LOW_PASS_TAPS) - LOW_PASS_TAPS // 2
    return (width * np.sinc(width * time) * np.kaiser(LOW_PASS_TAPS, 8)).astype(np.float32)


def delay_profile(spread: float) -> Array:
    """Mean tap powers that fall exponentially, with an RMS delay of `spread` samples."""
    if spread < 1e-3:
        return np.ones(1)
    # A geometric profile r^k has the RMS delay sqrt(r) / (1 - r). It ends 45 dB down.
    ratio = ((math.sqrt(1 + 4 * spread**2) - 1) / (2 * spread)) ** 2
    powers = ratio ** np.arange(1 + math.ceil(-4.5 / math.log10(ratio)))
    return powers / powers.sum()


def delay_taps(delays: Array) -> Array:
    """[tap, antenna] filters that delay by `delays` samples, plus a common latency."""
    delays = delays - np.floor(delays.min())
    if np.array_equal(delays, delays.round()):
        return (np.arange(delays.max() + 1)[:, None] == delays).astype(float)
    return _interpolators(delays, delays.max())


def path_taps(gains: Array, delays: Array, longest: float) -> Array:
    """[tap, ...] of paths with [path, ...] `gains` and `delays`, from 0 to `longest` samples."""
    if not longest:
        return gains.sum(axis=0)[None]
    return (_interpolators(delays, longest) * gains).sum(axis=1)


def _interpolators(delays: Array, longest: float) -> Array:
    time = np.subtract.outer(np.arange(1 - _DELAY_REACH, np.ceil(longest) + _DELAY_REACH), delays)
    return np.sinc(time) * np.cos(np.pi / 2 * np.clip(time / _DELAY_REACH, -1, 1))


def rotation(frequency: float, start: int, count: int) -> Array:
    """exp(2 pi j `frequency` t) for `count` samples from t = `start`, in cycles a sample."""
    turns = frequency * np.arange(start, start + count)
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], -1).view(np.complex64)[:, 0]

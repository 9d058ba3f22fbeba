"""The K = 7, rate 1/2 convolutional code, by gr-fec's coders or by faster kernels.

gr-fec is called on arrays, not wired as blocks, since each burst's header decides what to decode.
"""

import threading
from typing import Any

import numpy as np
from gnuradio import fec

from ...blocks.insides import code_rows
from ...core.arrays import Array
from ...core.compiled import kernel, lanes

_MEMORY = 6
_POLYNOMIALS = [109, 79]
_TOGETHER = 8
_coders = threading.local()


def _costs() -> Array:
    """[output, top 6 bits of a level, bit in, lower state] what it costs to contradict a level."""
    levels = 2 * np.r_[0:32, -32:0] + 1
    sent = [[(2 * state & taps).bit_count() % 2 for state in range(32)] for taps in _POLYNOMIALS]
    ones = np.array(sent)[:, None, None] ^ np.array([[0], [1]])
    return (np.maximum((1 - 2 * ones) * levels[:, None, None], 0) + 1 >> 1).astype(np.int8)


_COSTS = _costs()


def coded_bits(size: int) -> int:
    """Length of the terminated codeword for `size` bytes."""
    return 2 * (8 * size + _MEMORY)


class Code:
    """Codes words of `size` bytes."""

    levels_per_nat = 10
    """The decoders keep 5 bits of a level. At this scale they do as well as in floating point."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.coded_bits = coded_bits(size)

    def encode(self, words: list[bytes]) -> Array:
        """[word, coded bit] for `words`."""
        data = np.frombuffer(b"".join(words), np.uint8).reshape(len(words), self._size)
        return convolve(np.unpackbits(data, axis=1))

    codewords = encode

    def decode(self, levels: Array) -> list[bytes]:
        """The likeliest words for [word, coded bit] `levels` such as `quantise` gives."""
        levels = levels.reshape(len(levels), self.coded_bits).view(np.uint8)
        return [word.tobytes() for word in viterbi(levels, _COSTS)]


def quantise(soft: Array) -> Array:
    """Log-likelihood ratios as the decoder's levels, positive for a one."""
    return np.rint(np.clip(soft * Code.levels_per_nat, -127, 127)).astype(np.int8)


def _gr_fec(bits: int) -> Any:
    """This thread's encoder and decoder for words of so many `bits`."""
    kept = vars(_coders)
    if str(bits) not in kept:
        code, end_state = (bits, _MEMORY + 1, 2, _POLYNOMIALS, 0), 0
        encoder = fec.cc_encoder_make(*code, fec.CC_TERMINATED, False)
        kept[str(bits)] = encoder, fec.cc_decoder.make(*code, end_state, fec.CC_TERMINATED, False)
    return kept[str(bits)]


def _convolve(bits: Array) -> Array:
    return code_rows(_gr_fec(bits.shape[1])[0], bits, 2 * (bits.shape[1] + _MEMORY))


@kernel("u1[:, ::1](u1[:, ::1])", instead_of=_convolve)
def convolve(bits: Array) -> Array:
    """[word, coded bit] for [word, bit]."""
    words, size = bits.shape
    coded = np.empty((words, 2 * (size + _MEMORY)), np.uint8)
    padded = np.zeros(size + 2 * _MEMORY, np.uint8)
    for word in range(words):
        for bit in range(size):
            padded[_MEMORY + bit] = bits[word, bit]
        for t in range(size + _MEMORY):
            both = padded[t] ^ padded[t + 3] ^ padded[t + 4] ^ padded[t + 6]
            coded[word, 2 * t], coded[word, 2 * t + 1] = both ^ padded[t + 1], both ^ padded[t + 5]
    return coded


def _viterbi(levels: Array, costs: Array) -> Array:
    size = levels.shape[1] // 2 - _MEMORY
    return np.packbits(code_rows(_gr_fec(size)[1], levels ^ np.uint8(128), size), axis=1)


@kernel("u1[:, ::1](u1[:, ::1], i1[:, :, :, ::1])", instead_of=_viterbi)
def viterbi(levels: Array, costs: Array) -> Array:
    """All 64 states take each step at once, with costs that saturate in 8 bits.

    A step must wait for the one before, so two words go forward side by side, and more go back.
    """
    steps, flat = levels.shape[1] // 2, costs.copy().reshape(-1)  # A copy is aligned.
    result = np.empty((len(levels), (steps - _MEMORY) // 8), np.uint8)
    choices = np.zeros((steps, _TOGETHER), np.int64)
    start = np.full(32, 127, np.int8)
    start[0] = -128

    def advance(own: Array, step: int, low: Any, high: Any) -> Any:
        i, j = (own[2 * step] >> 2) * 64, (own[2 * step + 1] >> 2) * 64 + 4096
        zero = lanes.load(flat, (i,), 32) + lanes.load(flat, (j,), 32)
        one = lanes.load(flat, (i + 32,), 32) + lanes.load(flat, (j + 32,), 32)
        a, b = lanes.add_saturated(low, zero), lanes.add_saturated(high, one)
        c, d = lanes.add_saturated(low, one), lanes.add_saturated(high, zero)
        low, high = lanes.interleave(min(a, b), min(c, d))
        if step & 15 == 15:
            best = lanes.least(min(low, high)) ^ -128
            low, high = low - best, high - best
        return low, high, lanes.bits(b < a) | lanes.bits(d < c) << 32

    for group in range(0, len(levels), _TOGETHER):
        count = min(_TOGETHER, len(levels) - group)
        for word in range(0, count, 2):
            first, second = levels[group + word], levels[group + min(word + 1, count - 1)]
            a = c = lanes.load(start, (0,), 32)
            b = d = lanes.fill(np.int8(127), 32)
            for step in range(steps):
                a, b, choices[step, word] = advance(first, step, a, b)
                c, d, choices[step, word + 1] = advance(second, step, c, d)
        states = paths = lanes.fill(np.int64(0), _TOGETHER)
        for step in range(steps - 1, _MEMORY - 1, -1):
            places = states >> 1 | (states & 1) << 5
            oldest = lanes.load(choices, (step, 0), _TOGETHER) >> places & 1
            states, paths = states >> 1 | oldest << 5, paths >> 1 | oldest << 7
            if step & 7 == _MEMORY:
                for word in range(count):
                    result[group + word, step >> 3] = lanes.lane(paths, word)
    return result

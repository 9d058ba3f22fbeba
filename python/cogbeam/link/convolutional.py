"""The K = 7, rate 1/2 convolutional code, by gr-fec's compiled encoder and Viterbi decoder.

They are called on arrays, not wired as blocks, since each burst's header decides what to decode.
"""

import numpy as np
from gnuradio import fec

from ..blocks.insides import code_rows
from ..core.arrays import Array

_CONSTRAINT = 7
_POLYNOMIALS = [109, 79]
_LEVELS_PER_NAT = 10
"""The decoder keeps 5 bits of a level. At this scale it does as well as one in floating point."""


def coded_bits(size: int) -> int:
    """Length of the terminated codeword for `size` bytes."""
    return 2 * (8 * size + _CONSTRAINT - 1)


class Code:
    """Codes words of `size` bytes. It holds the decoder's memory, so each thread needs its own."""

    def __init__(self, size: int) -> None:
        self._size = size
        code, end_state = (8 * size, _CONSTRAINT, 2, _POLYNOMIALS, 0), 0
        self._encoder = fec.cc_encoder_make(*code, fec.CC_TERMINATED, False)
        self._decoder = fec.cc_decoder.make(*code, end_state, fec.CC_TERMINATED, False)

    def encode(self, words: list[bytes]) -> Array:
        """[word, coded bit] for `words`."""
        data = np.frombuffer(b"".join(words), np.uint8).reshape(len(words), self._size)
        return code_rows(self._encoder, np.unpackbits(data, axis=1), coded_bits(self._size))

    def decode(self, levels: Array) -> list[bytes]:
        """The likeliest words for [word, coded bit] `levels` from `quantise`."""
        levels = levels.reshape(len(levels), coded_bits(self._size))
        bits = code_rows(self._decoder, levels, 8 * self._size)
        return [word.tobytes() for word in np.packbits(bits, axis=1)]


ERASED = 128
"""The level of a bit about which nothing is known."""


def quantise(soft: Array) -> Array:
    """Log-likelihood ratios as the decoder's levels: 0 is a sure zero, and 255 a sure one."""
    levels = soft * np.float32(_LEVELS_PER_NAT)
    levels += ERASED
    return np.minimum(np.maximum(levels, 0, out=levels), 255, out=levels).astype(np.uint8)

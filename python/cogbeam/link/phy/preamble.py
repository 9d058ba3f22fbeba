"""Finds the preamble, and its frequency offset, in whitened samples.

Each segment is compared with the next, which gathers the power of every path, stream and
antenna without knowing the channel, and works at any offset below half a turn in a segment.
"""

import numpy as np

from ...core.arrays import Array, energy
from ...core.compiled import kernel, lanes
from .waveform import BARKER, PREAMBLE, SEGMENT

_STEP = 8
_PATTERN = np.repeat(BARKER, SEGMENT // _STEP).astype(float)
_THRESHOLD = 0.25
"""Of the squared correlation with the pattern. Noise passes it with chance 0.75^51 = 4e-7."""

LOOKAHEAD = 2 * PREAMBLE
"""Samples that `find` needs after the last start that it is to consider."""


def _lagged_products(white: Array) -> Array:
    size = (white.shape[1] - SEGMENT) // _STEP * _STEP
    pairs = np.add.reduce(white[:, SEGMENT : SEGMENT + size] * white[:, :size].conj())
    return (pairs.reshape(-1, _STEP) @ np.ones(_STEP, np.complex64)).astype(np.complex128)


@kernel("c16[::1](c8[:, ::1])", instead_of=_lagged_products)
def lagged_products(white: Array) -> Array:
    """[step] sums of each sample times the conjugate of the one a segment before."""
    products = np.zeros((1, (white.shape[1] - SEGMENT) // _STEP), np.complex128)[0]
    for step in range(len(products)):
        re = im = lanes.fill(np.float32(0), _STEP)
        for a in range(len(white)):
            at = step * _STEP
            x, y = lanes.unweave(lanes.load(white, (a, at), 8), lanes.load(white, (a, at + 4), 8))
            at += SEGMENT
            u, v = lanes.unweave(lanes.load(white, (a, at), 8), lanes.load(white, (a, at + 4), 8))
            re, im = re + u * x + v * y, im + v * x - u * y
        for place in range(_STEP):
            products[step] += complex(lanes.lane(re, place), lanes.lane(im, place))
    return products


def find(white: Array) -> tuple[int, float] | None:
    """The first preamble in [antenna, time]: its start, roughly, and its cycles a sample."""
    length = white.shape[1]
    products = lagged_products(white)
    match = np.correlate(products, _PATTERN)
    strength = energy(match)
    scale = len(_PATTERN) * np.correlate(energy(products), np.ones(len(_PATTERN)))
    passed = strength > _THRESHOLD * scale
    starts = np.flatnonzero(passed[: (length - LOOKAHEAD) // _STEP + 1])
    if not len(starts):
        return None
    near = slice(starts[0], starts[0] + PREAMBLE // _STEP)
    best = starts[0] + int(np.argmax(strength[near] * passed[near]))
    return int(best) * _STEP, float(np.angle(match[best])) / (2 * np.pi * SEGMENT)

"""Finds the preamble, and its frequency offset, in whitened samples.

Each segment is compared with the next, which gathers the power of every path, stream and
antenna without knowing the channel, and works at any offset below half a turn in a segment.
"""

import numpy as np

from ...core.arrays import Array, energy
from ...core.compiled import kernel, lanes
from .waveform import BARKER, PREAMBLE, SEGMENT

_STEP = 8
_PARTS = 2 * _STEP  # real numbers in a step
_PATTERN = np.repeat(BARKER, SEGMENT // _STEP).astype(float)
_THRESHOLD = 0.25
"""Of the squared correlation with the pattern. Noise passes it with chance 0.75^51 = 4e-7."""

LOOKAHEAD = 2 * PREAMBLE
"""Samples that `find` needs after the last start that it is to consider."""


def _correlate(white: Array) -> tuple[Array, Array]:
    size = (white.shape[1] - SEGMENT) // _STEP * _STEP
    pairs = np.add.reduce(white[:, SEGMENT : SEGMENT + size] * white[:, :size].conj())
    products = (pairs.reshape(-1, _STEP) @ np.ones(_STEP, np.complex64)).astype(np.complex128)
    power = np.correlate(energy(products), np.ones(len(_PATTERN)))
    return np.correlate(products, _PATTERN), power


@kernel("Tuple((c16[::1], f8[::1]))(c8[:, ::1])", instead_of=_correlate, brief=True)
def correlate(white: Array) -> tuple[Array, Array]:
    """[start] the correlation of r(t + SEGMENT) r(t)* with the pattern, and its terms' energy."""
    steps, run = (white.shape[1] - SEGMENT) // _STEP, SEGMENT // _STEP
    terms, starts = np.empty((3, steps)), steps - len(_PATTERN) + 1
    for step in range(steps):
        re = im = lanes.fill(np.float32(0), _PARTS)
        for a in range(len(white)):
            early = lanes.load(white, (a, step * _STEP), _PARTS)
            late = lanes.load(white, (a, step * _STEP + SEGMENT), _PARTS)
            re, im = re + late * early, im + late * lanes.times_i(early)
        x, y = np.float64(lanes.total(re)), np.float64(lanes.total(im))
        terms[0, step], terms[1, step], terms[2, step] = x, y, x * x + y * y
    sums = np.zeros((3, starts))
    for row in range(3):
        for step in range(steps - run + 1):
            for later in range(1, run):
                terms[row, step] += terms[row, step + later]
        for segment in range(len(BARKER)):
            sign, own = BARKER[segment] if row < 2 else 1, terms[row, segment * run :]
            for start in range(starts):
                sums[row, start] += sign * own[start]
    return sums[0] + 1j * sums[1], sums[2]


def find(white: Array) -> tuple[int, float] | None:
    """The first preamble in [antenna, time]: its start, roughly, and its cycles a sample."""
    match, power = correlate(white)
    strength = energy(match)
    passed = strength > _THRESHOLD * len(_PATTERN) * power
    first = int(passed.argmax())
    if not passed[first] or first > (white.shape[1] - LOOKAHEAD) // _STEP:
        return None
    near = slice(first, first + PREAMBLE // _STEP)
    best = first + int(np.argmax(strength[near] * passed[near]))
    return best * _STEP, float(np.angle(match[best])) / (2 * np.pi * SEGMENT)

"""Finds the preamble, and its frequency offset, in whitened samples.

Each segment is compared with the next, which gathers the power of every path, stream and
antenna without knowing the channel, and works at any offset below half a turn in a segment.
"""

import numpy as np

from ..core.arrays import Array, energy
from .waveform import BARKER, PREAMBLE, SEGMENT

_STEP = 8
_PATTERN = np.repeat(BARKER, SEGMENT // _STEP).astype(float)
_THRESHOLD = 0.25
"""Of the squared correlation with the pattern. Noise passes it with chance 0.75^51 = 4e-7."""

LOOKAHEAD = 2 * PREAMBLE
"""Samples that `find` needs after the last start that it is to consider."""


def find(white: Array) -> tuple[int, float] | None:
    """The first preamble in [time, antenna]: its start, roughly, and its cycles a sample."""
    steps = (len(white) - SEGMENT) // _STEP
    early = white[: steps * _STEP].reshape(steps, -1)
    late = white[SEGMENT : SEGMENT + steps * _STEP].reshape(steps, -1)
    products = np.einsum("ij,ij->i", late, early.conj()).astype(np.complex128)
    match = np.correlate(products, _PATTERN)
    strength = energy(match)
    scale = len(_PATTERN) * np.correlate(energy(products), np.ones(len(_PATTERN)))
    passed = strength > _THRESHOLD * scale
    starts = np.flatnonzero(passed[: (len(white) - LOOKAHEAD) // _STEP + 1])
    if not len(starts):
        return None
    near = slice(starts[0], starts[0] + PREAMBLE // _STEP)
    best = starts[0] + int(np.argmax(strength[near] * passed[near]))
    return int(best) * _STEP, float(np.angle(match[best])) / (2 * np.pi * SEGMENT)

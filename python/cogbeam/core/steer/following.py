"""The weights of a burst that follows moving channels lie on a parabola through three knots."""

import numpy as np

from ..arrays import Array

KNOTS = np.array([0.0, 0.5, 1.0])
"""Where a burst's weights are given: from its start to the middle of the next listen window."""


def between(knots: Array, place: float) -> Array:
    """The parabola through three `knots`, at a `place` from 0 to 1."""
    first, middle, last = knots
    centred = 2 * place - 1
    return middle + centred * (last - first) / 2 + centred**2 * ((first + last) / 2 - middle)

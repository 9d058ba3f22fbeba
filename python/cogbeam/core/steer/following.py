"""Turns a burst's beams along with the predicted channels, so that its nulls stay on them."""

import numpy as np
from scipy import fft

from ..arrays import Array, hermitian
from .filters import response

KNOTS = np.array([0.0, 0.5, 1.0])
"""Where a burst's weights are given: from its start to the middle of the next listen window."""


def follow(taps: Array, paths: Array, slack: float) -> Array:
    """[knot, tap, antenna, stream] from the `taps` that were designed for the middle knot.

    At each knot the weights change by as little as gives each terminal what it gets in the middle.

    Args:
        paths: [knot, subband, antenna, column] the channels, conjugated.
        slack: a channel with far less power than this is not worth following.
    """
    moved = hermitian(paths - paths[1]) @ response(taps, len(taps))
    gram = hermitian(paths) @ paths + slack * np.eye(paths.shape[-1])
    return taps - fft.ifft(paths @ np.linalg.solve(gram, moved), axis=1)


def between(knots: Array, place: float) -> Array:
    """The parabola through three `knots`, at a `place` from 0 to 1."""
    first, middle, last = knots
    centred = 2 * place - 1
    return middle + centred * (last - first) / 2 + centred**2 * ((first + last) / 2 - middle)

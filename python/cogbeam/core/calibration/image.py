"""The transmit chains' IQ images, as the pilots of a calibration show them.

A chain sends x + e conj(x). Each tone is one antenna's, so its image lands on the mirrored tone
with a phase that is known, and reaches the reference through a channel that the other half of the
exchange has measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, energy
from .ratio import quotient
from .sounding import Sounding, tones


@dataclass(frozen=True)
class Image:
    """Each chain's e, [antenna], and the error power of that."""

    factor: Array
    variance: Array


def separate(up: Sounding, down: Sounding) -> tuple[Sounding, Image]:
    """`down` without the images, and the images.

    The reference's own image is taken for theirs, unless its frequency is offset.
    """
    table = tones(*down.response.shape)
    mirrored = np.roll(table[::-1], 1, axis=0)
    channel = up.response / quotient(up, down)
    unit = channel * (mirrored * table.sum(axis=1, keepdims=True)).conj()
    left = ((down.response - channel) * (table != 0)).sum(axis=1)
    strength = np.maximum(energy(unit).sum(axis=0), 1e-60)
    factor = left @ unit.conj() / strength
    images, hit = unit @ factor, mirrored != 0
    variance = energy(left - images) @ hit / (hit.sum(axis=0) - 3) / strength
    cleaned = replace(down, response=down.response - images[:, None] * (table != 0))
    return cleaned, Image(factor, variance)


def merge(images: Sequence[Image], antennas: int, expected: float) -> Image:
    """The best estimate from `images`, if any, of factors whose power is `expected` beforehand."""
    weight, total = np.zeros(antennas), np.zeros(antennas, complex)
    for each in images:
        share = 1 / np.maximum(each.variance, 1e-12)
        weight, total = weight + share, total + share * each.factor
    # Images that are clearly stronger than expected must not be shrunk to fit.
    if images:
        expected = max(expected, float((energy(total / weight) - 3 / weight).mean()))
    weight += 1 / expected
    return Image(total / weight, 1 / weight)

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


def separate(up: Sounding, down: Sounding) -> tuple[Sounding, Sounding, Image]:
    """`up` and `down` without the images of either radio's transmit chains, and the array's.

    The image of the reference's receiver is taken for theirs, unless its frequency is offset.
    """
    period, antennas = down.response.shape
    owned, theirs = tones(period, antennas) != 0, mirrored(tones(period, 1))
    channel = up.response / quotient(up, down)
    ours = channel * mirrored(tones(period, antennas))
    units = np.hstack([ours, -theirs * (channel * owned).sum(axis=1, keepdims=True)])
    left = ((down.response - channel) * owned).sum(axis=1)
    factor = np.linalg.lstsq(units, left, rcond=None)[0]
    hit = ours != 0
    variance = energy(left - units @ factor) @ hit / (hit.sum(axis=0) - 3) / energy(ours).sum(0)
    return (
        replace(up, response=up.response * (1 - factor[-1] * theirs)),
        replace(down, response=down.response - (ours @ factor[:-1])[:, None] * owned),
        Image(factor[:-1], variance),
    )


def mirrored(table: Array) -> Array:
    """[tone, sender] the phasor of each sender's image, against the pilot that it falls on."""
    return (np.roll(table[::-1], 1, axis=0) * table.sum(axis=1, keepdims=True)).conj()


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

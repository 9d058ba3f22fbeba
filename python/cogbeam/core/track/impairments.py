"""Adds the declared Doppler and the radios' impairments to the bounds of one burst."""

import math

import numpy as np

from ..arrays import Array
from ..compiled import routine


@routine(
    "Tuple((f8[:, ::1], f8[:, ::1], f8[::1]))"
    "(c16[:, :, :, ::1], i8[::1], c16[:, :, :, ::1], f8[:, :, ::1], c16[:, ::1], f8[::1], f8)"
)
def impair(
    paths: Array,
    owners: Array,
    errors: Array,
    heard: Array,
    ratio: Array,
    factors: Array,
    bandwidth: float,
) -> tuple[Array, Array, Array]:
    """Add them to the arrays of an `Outlook`, and scale those so that the data may take 1 of each.

    Args:
        factors: what `bound.drift` and `bound.impairments` give for unit power: of ageing, of the
            calibration, of the EVM, of the carrier and of the noise.
        bandwidth: the share of the band that the data fills.

    Returns:
        [limit, antenna] the part of each diagonal that is EVM; [limit, 2] the loads of the chains'
        carriers and noise; and [limit] the room that those leave.
    """
    limits, antennas, bins = heard.shape
    distortion, floors, rooms = np.zeros((limits, antennas)), np.zeros((limits, 2)), np.ones(limits)
    gains, aged = np.zeros(bins), np.zeros(bins)
    for j in range(limits):
        for f in range(bins):
            aged[f] = 0
            for a in range(antennas):
                aged[f] += factors[0] * heard[j, a, f]
        carriers = 0.0
        for a in range(antennas):
            even = 0.0
            for f in range(bins):
                gains[f] = 1 / (ratio[a, f].real ** 2 + ratio[a, f].imag ** 2)
                even += heard[j, a, f] * gains[f] / bins
            distortion[j, a] = factors[2] * even
            carriers += math.sqrt(max(even, heard[j, a, 0] * gains[0]))
            floors[j, 1] += factors[4] * even
            for f in range(bins):
                drifted = (aged[f] + factors[1] * heard[j, a, f]) * gains[f]
                errors[j, a, a, f] += drifted + distortion[j, a]
        floors[j, 0] = factors[3] * carriers**2
        rooms[j] = 1 - floors[j, 0] - floors[j, 1]
        scale = 1 / max(rooms[j] * bandwidth, 1e-30)
        for a in range(antennas if scale > 1 else 0):
            for b in range(antennas):
                for f in range(bins):
                    errors[j, a, b, f] *= scale
            for column in range(len(owners)):
                for knot in range(len(paths) if owners[column] == j else 0):
                    for f in range(bins):
                        paths[knot, a, column, f] *= math.sqrt(scale)
    return distortion, floors, rooms

"""The estimate of a usual frame in one compiled call: a known floor, and every antenna sound.

`Estimator` says in NumPy what it means, and takes every frame that is not usual.
"""

import functools

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..hear.covariance import SMEAR
from ..quantiles import least_eigenvalue, noise_edge
from .subspace import ROUNDING

DEAD = 1e-5
"""Of the median antenna's power."""


@functools.lru_cache(maxsize=64)
def thresholds(antennas: int, samples: float, error: float, false_alarm: float) -> Array:
    """The quantiles of the noise's eigenvalues that `classify` needs, for so many `samples`."""
    least = [least_eigenvalue(antennas, samples, chance) for chance in (1e-5, 0.5)]
    edges = noise_edge(np.arange(antennas, 0, -1), samples, false_alarm)
    return np.array([*edges, *least, noise_edge(antennas, samples, 0.1), 1 + 3 * error, samples])


@kernel(
    "b1(c16[:, :, :, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], c16[:, :, :, ::1], f8[:, ::1],"
    " i8[:, ::1])",
    brief=True,
)
def classify(
    white: Array,
    power: Array,
    limits: Array,
    values: Array,
    vectors: Array,
    level: Array,
    rank: Array,
) -> bool:
    """Split whitened covariances into sources and noise. False if any frame is not usual.

    Args:
        white: [frame, subband, antenna, antenna], with their rising `values` and `vectors`. Those
            become the `Estimate`'s.
        power: [frame, antenna] what each antenna heard.
        limits: from `thresholds`.
        level, rank: [frame, subband] get the factor on the floor, and the sources.
    """
    frames, subbands, antennas = values.shape
    lowest, typical, edge = limits[antennas], limits[antennas + 1], limits[antennas + 2]
    slack, samples = limits[antennas + 3], limits[antennas + 4]
    smear, ranks = np.zeros(antennas), np.zeros((3, subbands), np.int64)
    heard, tested, near = np.zeros(antennas), np.zeros(antennas), np.zeros(5, np.int64)
    raw = np.zeros((subbands, antennas))
    for frame in range(frames):
        hollow = 0
        for band in range(subbands):
            own, axes = values[frame, band], vectors[frame, band]
            for low in range(antennas // 2):
                high = antennas - 1 - low
                own[low], own[high] = own[high], own[low]
                for row in range(antennas):
                    axes[row, low], axes[row, high] = axes[row, high], axes[row, low]
            for at in range(antennas):
                own[at] = max(own[at], ROUNDING * own[0] + 1e-100)
            least, rounding = own[antennas - 1], 2 * ROUNDING * own[0]
            hollow += least <= rounding or least + rounding < lowest / 2
            level[frame, band] = unit = least / typical if least < lowest / slack else 1.0

            before, after = white[frame, band - 1], white[frame, (band + 1) % subbands]
            for at in range(antennas if subbands > 1 else 0):
                beside = 0.0
                for row in range(antennas):
                    for column in range(antennas):
                        both = (before[row, column] + after[row, column]) * axes[column, at]
                        beside += (axes[row, at].conjugate() * both).real
                smear[at] = SMEAR * max(beside / 2 - own[at] - (edge - 1) * least, 0.0) / unit
            least, most = least / unit, 0.0
            for at in range(antennas - 1, -1, -1):
                raw[band, at] = value = own[at] / unit
                most = max(most, value - 1.5 * smear[at], 0.01 * least, min(1.0, value))
                tested[at], own[at] = most, max(value - smear[at], 0.01 * least)
            for half in range(2):
                count, scale = 0, (1 + half) * (slack + ROUNDING * raw[band, 0])
                while count < antennas and tested[count] / scale > limits[count]:
                    count += 1
                ranks[half, band] = count

        for band in range(subbands):
            for at in range(5):
                place, near[at] = at, ranks[0, (band + at - 2) % subbands]
                while place and near[place - 1] > near[place]:
                    near[place - 1], near[place] = near[place], near[place - 1]
                    place -= 1
            ranks[2, band] = max(near[2], ranks[1, band])
        heard[:], sources = 0.0, 0
        for band in range(subbands):
            count = max(ranks[2, band - 1], ranks[2, band], ranks[2, (band + 1) % subbands])
            rank[frame, band], sources = count, sources + count
            for at in range(count):
                for row in range(antennas):
                    entry = vectors[frame, band, row, at]
                    heard[row] += (entry.real**2 + entry.imag**2) * max(raw[band, at] - 1, 0.0)

        # These bounds are wider than the estimator's own, since the largest stands for the median.
        chance = 8 * max(sources / subbands, 1.0) / samples
        for row in range(antennas):
            for other in range(antennas):
                deaf = heard[row] < min(0.01 * heard[other], chance * subbands)
                if deaf or power[frame, row] <= DEAD * power[frame, other]:
                    return False
        if 2 * hollow > subbands:
            return False
    return True

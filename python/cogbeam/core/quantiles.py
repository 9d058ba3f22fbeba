"""How far the statistics of a finite listen window stray, in closed form."""

import functools
from typing import Any

import numpy as np
from scipy import special

# Chiani's fit of a shifted gamma law to the Tracy-Widom law of complex matrices.
_SHAPE, _SCALE, _SHIFT = 79.6595, 0.101037, 9.81961


@functools.lru_cache(maxsize=64)
def _tracy_widom(chance: float) -> float:
    return float(special.gammainccinv(_SHAPE, chance)) * _SCALE - _SHIFT


@functools.lru_cache(maxsize=64)
def deviations(chance: float) -> float:
    """The number of standard deviations that a normal variable exceeds with this chance."""
    return -float(special.ndtri(chance))


def noise_edge(antennas: Any, samples: Any, chance: float) -> Any:
    """The level that the largest sample eigenvalue of unit white noise exceeds with `chance`.

    For many samples it tends to (1 + sqrt(antennas / samples))^2.
    """
    rows, columns = antennas**0.5, samples**0.5
    spread = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
    centre = (rows + columns) ** 2
    # The law of the logarithm is the closer one when there are few samples.
    return centre / samples * np.exp(spread / centre * _tracy_widom(chance))


def least_eigenvalue(antennas: Any, samples: Any, chance: float) -> Any:
    """The level that the least sample eigenvalue of unit white noise falls under with `chance`.

    `samples` must exceed `antennas`.
    """
    rows, columns = antennas**0.5, samples**0.5
    spread = (columns - rows) * (1 / rows - 1 / columns) ** (1 / 3)
    centre = (columns - rows) ** 2
    return centre / samples * np.exp(-np.minimum(spread / centre, 50) * _tracy_widom(chance))


def mean_power_quantile(count: Any, chance: float) -> Any:
    """The level that the mean of `count` unit exponential powers exceeds with `chance`.

    This is the Wilson-Hilferty form of the chi-square quantile; `count` need not be whole.
    """
    return np.maximum(1 - 1 / (9 * count) + deviations(chance) / (3 * count**0.5), 0.05) ** 3

"""What the windows hold beside the terminals that can be followed: faint ones, and fragments."""

import numpy as np

from ..arrays import Array, compose
from ..eigen import eigh
from ..estimate.record import Estimate
from ..quantiles import noise_edge

_MEMORY = 0.98
_FLOOR_DOUBT = 0.1  # of the floor: an excess in all directions that may be only the floor's error
_CHANCE = 1e-3


class Rest:
    """Averages that over many windows, which shows a terminal far too faint for any one of them.

    Attributes:
        bound: [subband, antenna, antenna] its mean covariance, in units of each antenna's noise.
        heard: the same for the last window alone.
        marginal: the share of recent windows with a source that was only just detected.
    """

    def __init__(self) -> None:
        self.bound: Array = np.zeros(0)
        self.heard: Array = np.zeros(0)
        self.marginal = 0.0
        self._sum: Array | float = 0.0
        self._weight = self._squares = 0.0
        self._windows = 0

    def hear(self, estimate: Estimate, explained: int, followed: bool) -> None:
        """Take in one window, whose strongest `explained` directions are known terminals'.

        Args:
            followed: whether any terminal is being followed. If none is, the band may be full of
                faint ones, and no excess is put down to the floor.
        """
        values, vectors = estimate.eigenvalues[0], estimate.vectors[0]
        subbands, antennas = values.shape
        samples, dead = float(estimate.samples[0]), int(estimate.dead.sum())
        places = np.arange(antennas)
        unexplained, detected = places >= explained + dead, places < estimate.detected[0][:, None]
        # Fitting each terminal takes one sample's worth of the noise with it.
        excess = (values - 1 + explained / samples) * unexplained
        self.heard = compose(vectors, np.maximum(excess, 0) * detected)
        one_window = noise_edge(antennas, samples, _CHANCE) - 1
        weak = (detected & (values - 1 < 2.5 * one_window)).any(axis=1).mean() > 0.5
        self._windows += 1
        self.marginal += max(1 / self._windows, 1 - _MEMORY) * (weak - self.marginal)

        # Sub-bands smear a loud source, and no average removes that. There the precoder tries its
        # filter on the whole window instead, which shows a faint terminal too.
        counted = self.heard if subbands > 1 else compose(vectors, excess)
        self._sum = _MEMORY * self._sum + samples * counted
        self._weight = _MEMORY * self._weight + samples
        self._squares = _MEMORY**2 * self._squares + samples
        levels, axes = eigh(self._sum / self._weight)
        edge = noise_edge(antennas, self._weight**2 / self._squares, _CHANCE) - 1
        edge += 3 * estimate.floor_error[0]
        if followed:
            free = min(explained + dead, antennas - 1)
            levels = levels - np.clip(levels[:, free, None], 0, _FLOOR_DOUBT)
        self.bound = self.heard + compose(axes, np.where(levels > edge, levels + edge, 0))

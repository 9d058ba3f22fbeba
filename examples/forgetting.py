"""An estimator of your own: a covariance that is averaged over frames, and forgets exponentially.

./run simulate default --policy examples/forgetting.py:Forgetting
"""

import numpy as np


class Forgetting:
    """Nulls the directions of the mean covariance that hold at least twice the noise."""

    def __init__(self, factor=0.8):
        self.factor, self.mean = factor, None

    def estimate(self, window):
        """[subband, antenna, rank] the effective interference channel of a `cogbeam.WindowView`."""
        past = window.covariance if self.mean is None else self.mean
        self.mean = self.factor * past + (1 - self.factor) * window.covariance
        values, vectors = np.linalg.eigh(self.mean)
        # The noise's eigenvalues are 1. A column of zeros nulls nothing.
        return vectors * np.sqrt(np.where(values > 2, values - 1, 0))[:, None, :]

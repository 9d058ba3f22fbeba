"""A precoder of your own: the beams with the best signal to leakage-and-noise ratio (SLNR).

    ./run sweep default --vary transmitter.policy=audited,examples/slnr.py:Slnr

The method is that of Sadek, Tarighat and Sayed, IEEE Trans. Wireless Commun. 6(5), 2007.
"""

import numpy as np
from scipy import linalg


class Slnr:
    """Maximises w^H H^H H w / w^H (R + limit / power I) w for each stream."""

    def precode(self, burst):
        """[subband, antenna, stream] weights for one `cogbeam.BurstView`."""
        noise = burst.limit / burst.power * np.eye(burst.bound.shape[-1])
        weights = []
        for channel, leakage in zip(burst.channel, burst.bound, strict=True):
            # Each beam comes with a denominator of 1, the weakest first.
            ratios, beams = linalg.eigh(channel.conj().T @ channel, leakage + noise)
            ratios, beams = ratios[::-1][: burst.streams], beams[:, ::-1][:, : burst.streams]
            used = ratios >= ratios[0] / 100
            # Denominators that add up to the limit keep both the limit and the power.
            weights.append(beams * used * np.sqrt(burst.limit / used.sum()))
        return np.array(weights)

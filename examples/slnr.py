"""A precoder of your own: the beams with the best signal to leakage-and-noise ratio (SLNR).

    ./run sweep default --vary transmitter.policy=audited,examples/slnr.py:Slnr

The method is that of Sadek, Tarighat and Sayed, IEEE Trans. Wireless Commun. 6(5), 2007.
"""

import numpy as np
from scipy import linalg


class Slnr:
    """Maximises w^H H^H H w / w^H (R + limit / power I) w, and shares the power evenly."""

    def precode(self, burst):
        """[subband, antenna, stream] weights for one `cogbeam.BurstView`."""
        _, receivers, antennas = burst.channel.shape
        streams = min(burst.streams, receivers)
        noise = burst.limit / burst.power * np.eye(antennas)
        weights = []
        for channel, leakage in zip(burst.channel, burst.bound, strict=True):
            _, beams = linalg.eigh(channel.conj().T @ channel, leakage + noise)
            best = beams[:, : -streams - 1 : -1]
            weights.append(best / np.linalg.norm(best, axis=0))
        # If this leaks too much, the engine turns it down.
        return np.array(weights) * np.sqrt(burst.power / streams)

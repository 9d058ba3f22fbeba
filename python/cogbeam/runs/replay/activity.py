"""When anything is on the air."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, energy
from ...core.estimate.noise import NoiseFloor
from ...core.quantiles import mean_power_quantile
from ...recordings import Recording

_SHORTEST_BLOCK = 32
_MOST_BLOCKS = 1 << 18
_CHUNK_VALUES = 1 << 19
_DEAD = 1e-5  # of the median antenna's power
_FALSE_ALARM = 1e-2  # in the whole recording


@dataclass(frozen=True)
class Timeline:
    """What a recording holds over time.

    Attributes:
        power: [block] the mean power of the live antennas, without DC, in each `block` samples.
        alive: [antenna] whether it hears anything.
    """

    block: int
    power: Array
    alive: Array

    def active(self, floor: NoiseFloor) -> Array:
        """[block] whether the power stands out from `floor`."""
        # Antennas with unequal floors average the noise less well.
        antennas = floor.power.sum() ** 2 / (floor.power**2).sum()
        chance = _FALSE_ALARM / len(self.power)
        spread = mean_power_quantile(antennas * self.block * floor.efficiency, chance)
        return self.power > floor.power.mean() * spread * (1 + 2 * floor.error)

    def stretches(self, floor: NoiseFloor) -> Array:
        """[stretch, 2] the first sample of each active stretch, and the first one after it."""
        # A weak source dips under the threshold now and then.
        active = ndimage.binary_closing(np.pad(self.active(floor), 1), np.ones(3))
        return np.flatnonzero(np.diff(active)).reshape(-1, 2) * self.block


def measure_timeline(recording: Recording, progress: Callable[[int], object]) -> Timeline:
    """Read the whole recording once, and tell `progress` how many samples are done."""
    block = min(max(_SHORTEST_BLOCK, -(-recording.length // _MOST_BLOCKS)), recording.length)
    size = block * max(_CHUNK_VALUES // recording.antennas // block, 1)
    power, totals = [], np.zeros(recording.antennas)
    for index, chunk in enumerate(recording.chunks(size)):
        whole = chunk[:, : chunk.shape[1] // block * block]
        blocks = np.ascontiguousarray(whole).reshape(len(chunk), -1, block)
        with np.errstate(all="ignore"):
            centred = blocks - blocks.mean(axis=2, keepdims=True)
            powers = energy(centred).sum(axis=2) / max(block - 1, 1)
            power.append(powers.sum(axis=0))
        totals += powers.sum(axis=1, dtype=float, where=np.isfinite(powers))
        progress(index * size + chunk.shape[1])
    alive = totals > _DEAD * np.median(totals)
    if alive.sum() < 2:
        alive[:] = True
    return Timeline(block, np.concatenate(power) / alive.sum(), alive)

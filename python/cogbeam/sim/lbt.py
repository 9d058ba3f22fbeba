"""Listen before talk, as load-based equipment does it in ETSI EN 301 893 V2.1.1, 4.2.7.3.2."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, energy, from_db
from ..errors import decibels, number, whole

_PAUSE_S, _SLOT_S = 16e-6, 9e-6
_CLASSES = {1: (7, 15, 6e-3), 2: (3, 15, 6e-3), 3: (1, 7, 4e-3), 4: (1, 3, 2e-3)}
"""By priority: slots before the back-off, the least contention window, and the longest burst."""


@dataclass(frozen=True)
class Lbt:
    """The settings of the baseline `lbt`. docs/reference/scenarios.md describes each."""

    priority: int = 2
    occupancy_s: float | None = None
    threshold_db: float = 3.0
    preamble: bool = True

    def __post_init__(self) -> None:
        longest_s = _CLASSES[whole("priority", self.priority, 1, 4)][2]
        decibels("threshold_db", self.threshold_db)
        if self.occupancy_s is not None:
            number("occupancy_s", self.occupancy_s, 1e-4, longest_s)


class ChannelAccess:
    """Decides from the array's samples when a burst may start.

    The secondary link has no acknowledgements, so its contention window never grows.

    Attributes:
        slot, occupancy: samples in an observation slot, and in a burst.
    """

    def __init__(
        self, settings: Lbt, sample_rate_hz: float, noise: float, rng: np.random.Generator
    ) -> None:
        self._priority, self._window, longest_s = _CLASSES[settings.priority]
        self.slot = max(1, round(_SLOT_S * sample_rate_hz))
        self.occupancy = max(1, int((settings.occupancy_s or longest_s) * sample_rate_hz))
        self._pause, self._rng = round(_PAUSE_S * sample_rate_hz), rng
        self._threshold = noise * from_db(settings.threshold_db)
        self._idle = self._skip = self._backoff = 0
        self._begin()

    def sense(self, heard: Array) -> tuple[int, bool]:
        """Observe [antenna, time] samples slot by slot, and stop at the first chance to send.

        Returns:
            How many samples were observed, and whether a burst starts right after them.
        """
        total = np.r_[0, np.cumsum(energy(heard).mean(axis=0), dtype=float)]
        occupied = total[self.slot :] - total[: -self.slot] > self._threshold * self.slot
        at, self._skip = self._skip, 0
        while at < len(occupied):
            if occupied[at]:
                # The pause counts from when the energy has dropped.
                clear = np.flatnonzero(~occupied[at:])
                self._idle = 0
                if not len(clear):
                    return len(occupied) - 1, False
                at += int(clear[0]) + self._pause
                continue
            at, self._idle = at + self.slot, self._idle + 1
            self._backoff -= self._idle > self._priority
            if self._idle >= self._priority and not self._backoff:
                self._begin()
                return at, True
        self._skip = max(0, at - heard.shape[1])
        return at - self._skip, False

    def _begin(self) -> None:
        self._idle, self._skip = 0, self._pause
        self._backoff = int(self._rng.integers(self._window + 1))

"""What one Wi-Fi terminal keeps: its queues and its back-off."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .minstrel import Minstrel
from .phy import MICROSECOND

SLOT, SIFS = 9 * MICROSECOND, 16 * MICROSECOND
DIFS = SIFS + 2 * SLOT
CW_MIN, CW_MAX = 15, 1023
MOST_ATTEMPTS = 7
QUEUE = 100
"""Packets that wait for one receiver. More are dropped as they arrive."""


class Flow:
    """The packets from one terminal to another.

    Args:
        interval: mean samples between Poisson arrivals. With 0 a packet is always waiting.
    """

    def __init__(
        self, receiver: int, interval: float, rate: Minstrel, rng: np.random.Generator
    ) -> None:
        self.receiver, self.rate, self._interval, self._rng = receiver, rate, interval, rng
        self._queue: deque[float] = deque()
        self._next = rng.exponential(interval)

    @property
    def oldest(self) -> float:
        """When the first packet in the queue arrived, or when the next will."""
        return self._queue[0] if self._queue else self._next

    def remove(self, now: int) -> None:
        """Take the oldest packet out."""
        if not self._interval:
            self._next = now
            return
        while self._next <= now:
            if len(self._queue) < QUEUE:
                self._queue.append(self._next)
            self._next += self._rng.exponential(self._interval)
        self._queue.popleft()


@dataclass
class Packet:
    """What a terminal is trying to deliver. A station sends `wake` to end its power saving."""

    kind: Literal["data", "beacon", "wake"]
    ready: float
    flow: Flow | None = None
    rates_mbps: Sequence[int] = ()
    attempts: int = 0
    received: bool = False


class Station:
    """An access point or a station. Times are in samples.

    Attributes:
        packet: the one that it has begun to send, until it is acknowledged or dropped.
        management_at: when the next beacon is due, or a station's wish to wake.
        awake_until: the access point holds back the packets for it that arrive later.
    """

    def __init__(self, flows: list[Flow], rng: np.random.Generator) -> None:
        self.flows, self._rng = flows, rng
        self.packet: Packet | None = None
        self.management_at = self.awake_until = math.inf
        self._window, self._slots, self._counts_from = CW_MIN, 0, DIFS
        self._had_nothing = False
        self.back_off(retry=False)

    def start(self, ready: float) -> float:
        """When it sends a packet that is there from `ready` on, if the medium stays idle."""
        return max(self._counts_from + self._slots * SLOT, ready)

    def freeze(self, now: int, ready: float) -> None:
        """The medium has become busy: keep the slots that are left to count."""
        self._slots = max(0, self._slots - max(0, now - self._counts_from) // SLOT)
        self._had_nothing = ready > now

    def resume(self, idle_from: int, ready: float) -> None:
        """The medium is idle again. A packet that met it busy must back off."""
        self._counts_from = max(self._counts_from, idle_from + DIFS)
        if self._had_nothing and not self._slots and ready < idle_from:
            self.back_off(retry=False)

    def back_off(self, retry: bool) -> None:
        """Draw the slots before the next attempt, from a window that doubles with each retry."""
        self._window = min(2 * self._window + 1, CW_MAX) if retry else CW_MIN
        self._slots, self._had_nothing = int(self._rng.integers(self._window + 1)), False

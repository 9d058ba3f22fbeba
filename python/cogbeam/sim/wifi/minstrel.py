"""Rate adaptation after Minstrel, the algorithm of Linux's mac80211."""

from collections.abc import Sequence

from . import phy

_INTERVAL = 100_000 * phy.MICROSECOND
_MEMORY = 0.75
"""The weight of the old estimate of a rate's success when an interval's is added."""

_SAMPLE_EVERY = 10
_OVERHEAD = 145 * phy.MICROSECOND
"""DIFS, a mean back-off, SIFS and an acknowledgement."""


class Minstrel:
    """Sends at the rate with the highest expected throughput, and now and then tries a faster one.

    Args:
        chances: by rate in Mbit/s, the chance of success to begin with. Only these rates are used.
    """

    def __init__(self, chances: dict[int, float], octets: int) -> None:
        self._chances = chances
        self._airtimes = {rate: phy.duration(octets, rate) + _OVERHEAD for rate in chances}
        self._packets = self._interval = 0
        self._rank()

    def chain(self) -> Sequence[int]:
        """The rate of each attempt to send the next packet."""
        self._packets += 1
        best, second, surest = self._ranked
        faster = [rate for rate in self._chances if rate > best]
        turn, skip = divmod(self._packets, _SAMPLE_EVERY)
        first = best if skip or not faster else faster[turn % len(faster)]
        return first, best, second, second, surest, surest, min(self._chances)

    def update(self, rate_mbps: int, acknowledged: bool, now: int) -> None:
        """Take the outcome of an attempt."""
        self._outcomes.setdefault(rate_mbps, []).append(acknowledged)
        if now // _INTERVAL > self._interval:
            self._interval = now // _INTERVAL
            for rate, outcomes in self._outcomes.items():
                recent = sum(outcomes) / len(outcomes)
                self._chances[rate] = _MEMORY * self._chances[rate] + (1 - _MEMORY) * recent
            self._rank()

    def _rank(self) -> None:
        self._outcomes: dict[int, list[bool]] = {}
        chances = self._chances
        order = sorted(chances, key=lambda rate: -chances[rate] / self._airtimes[rate])
        surest = max(order, key=lambda rate: min(chances[rate], 0.95))
        self._ranked = order[0], order[:2][-1], surest

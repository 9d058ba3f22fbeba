"""Follows a radio's time through the tags on its receive stream."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pmt

from ..errors import CogbeamError, number
from .host import Host
from .uhd_rates import same_rate
from .uhd_tags import LENGTH_TAG, RX_FREQ, RX_RATE, RX_TIME, TX_TIME, read_time_tag, time_tag

_DRIFT = 2e-4  # The host's crystal and the radio's differ by less than this.


@dataclass(frozen=True)
class SampleRun:
    """Samples that follow each other without a tag between them.

    Attributes:
        start: the position of the first.
        count: how many there are.
        lost: samples that went missing just before them.
        retuned: whether the radio's frequency changed just before them.
    """

    start: int
    count: int
    lost: int = 0
    retuned: bool = False


class RadioClock:
    """Counts positions: samples since the first one, lost ones included.

    Attributes:
        frequency_hz: the frequency of the first channel, by the latest tag.
        newest: the position after the last sample seen.
    """

    def __init__(self, sample_rate_hz: float, host: Host) -> None:
        self.sample_rate_hz = number("sample_rate_hz", sample_rate_hz, 1)
        self.frequency_hz = math.nan
        self.newest = 0
        self._rate = Fraction(self.sample_rate_hz)
        self._host = host
        self._origin: Fraction | None = None
        self._lost = 0
        self._starts = 1  # of the block that reads
        self._frequencies: dict[int, float] = {}
        self._lag_s, self._lag_at_s = math.inf, 0.0

    def read(self, block: Any, available: int, ports: int = 1) -> SampleRun:
        """The next stretch of the `available` samples on the first `ports` inputs of `block`."""
        offset = block.nitems_read(0)
        count, lost, retuned = available, 0, False
        if block.starts > self._starts:
            # Items count from zero again, and the first one's tag tells how many more were lost.
            self._starts, self._lost, lost = block.starts, self.newest + 1, 1
        tags = block.get_tags_in_window(0, 0, available, RX_TIME)
        for tag in tags:
            if tag.offset > offset:
                count = min(count, tag.offset - offset)
            else:
                retuned |= self._follow_tuning(block, ports)
                lost += self._follow_time(read_time_tag(tag.value), offset)
        if self._origin is None:
            raise CogbeamError(
                "the first sample has no rx_time tag: timed bursts need a USRP source, "
                "real or virtual, and blocks between that keep its tags"
            )
        self._note_arrival(offset + self._lost + available)
        self.newest = offset + self._lost + count
        return SampleRun(offset + self._lost, count, lost, retuned)

    def now(self) -> int:
        """The radio's present position, less the shortest delay that its samples ever had.

        Asking the radio would stall every Python block, so the host's clock stands in for it.
        """
        return round(max(self._host.now() - self._lag_s, 0) * self.sample_rate_hz)

    def samples(self, seconds: float) -> int:
        """A duration in samples."""
        return round(seconds * self.sample_rate_hz)

    def time_of(self, position: int) -> Fraction:
        """The radio's time at `position`, in seconds."""
        return (self._origin or 0) + position / self._rate

    def position_of(self, seconds: Fraction) -> int:
        """The position nearest to a time of the radio."""
        return round((seconds - (self._origin or 0)) * self._rate)

    def tag_burst(self, block: Any, offset: int, position: int, length: int, port: int = 0) -> None:
        """Mark a burst that starts at item `offset` of `port`. UHD reads the tags of input 0."""
        block.add_item_tag(port, offset, pmt.intern(LENGTH_TAG), pmt.from_long(int(length)))
        block.add_item_tag(port, offset, TX_TIME, time_tag(self.time_of(int(position))))

    def _follow_time(self, seconds: Fraction, offset: int) -> int:
        if self._origin is None:
            self._origin = seconds - offset / self._rate
        lost = self.position_of(seconds) - offset - self._lost
        if lost < 0 or (lost and self._ahead_of_host(offset + self._lost + lost)):
            # Somebody set the radio's time. How much was lost is unknown, so it counts as a gap.
            lost = 1
            self._origin = seconds - (offset + self._lost + lost) / self._rate
            self._lag_s = self._host.now() - (offset + self._lost + lost) / self.sample_rate_hz
        self._lost += lost
        return lost

    def _ahead_of_host(self, position: int) -> bool:
        return math.isfinite(self._lag_s) and position > self.now() + 60 * self.sample_rate_hz

    def _follow_tuning(self, block: Any, ports: int) -> bool:
        for tag in block.get_tags_in_window(0, 0, 1, RX_RATE):
            rate = pmt.to_double(tag.value)
            if not same_rate(rate, self.sample_rate_hz):
                raise CogbeamError(
                    f"the radio runs at {rate:.12g} S/s, but sample_rate_hz is "
                    f"{self.sample_rate_hz:.12g}: choose a rate that divides its master clock, or "
                    "add another clock to its address, such as master_clock_rate=250e6 on an X410"
                )
            self._rate = Fraction(rate)
        before = dict(self._frequencies)
        for port in range(ports):
            for tag in block.get_tags_in_window(port, 0, 1, RX_FREQ):
                self._frequencies[port] = pmt.to_double(tag.value)
        self.frequency_hz = self._frequencies.get(0, math.nan)
        return bool(before) and before != self._frequencies

    def _note_arrival(self, position: int) -> None:
        # Samples can be late but never early, so the least lag is the true one. It may creep up
        # only as fast as crystals drift, or a backlog would pass for the present.
        now = self._host.now()
        allowed = self._lag_s + _DRIFT * (now - self._lag_at_s)
        self._lag_s, self._lag_at_s = min(allowed, now - position / self.sample_rate_hz), now

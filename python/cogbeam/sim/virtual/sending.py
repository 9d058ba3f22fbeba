"""The transmit state machines of a virtual USRP, one for each channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .chains import converted

PACKET = 1996
"""Samples in a packet. The radio keeps or drops a burst a packet at a time."""


@dataclass(frozen=True)
class Event:
    """A report to the host."""

    time: int
    code: str
    channel: int


@dataclass(frozen=True)
class _TxPacket:
    start: int
    samples: Array
    sent: Array


class TxStateMachine:
    """Holds the packets of timed bursts until their time comes.

    Attributes:
        own: [channel] whether its bursts switch that channel to transmit.
        accepted: the samples that its sink has taken.
        report: tells the host of the `events` whose time has come.
        open: whether a burst has begun and its end has not arrived.
        hold_up: samples by which the next burst is delayed on its way to the radio.
        starve: (channel, packet) at which the next burst runs dry, or None.
        spoiled: (start, stop) of each packet that some channels sent and others did not.
    """

    def __init__(self, channels: int, loop_offset: int, switch: int) -> None:
        self.own = np.ones(channels, bool)
        self.accepted = 0
        self.report: Callable[[], None] = lambda: None
        self.open = False
        self.hold_up = 0
        self.starve: tuple[int, int] | None = None
        self.events: list[Event] = []
        self.spoiled: list[tuple[int, int]] = []
        self._channels, self._offset, self._switch = channels, loop_offset, switch
        self._packets: list[_TxPacket] = []
        self._parts: list[Array] = []
        self._start = self._busy_until = 0

    def begin(self, start: int | None) -> None:
        """Open a burst. One without a time follows on from the last, and is normally late."""
        if self.open:
            self.finish(0, ended=False)
        self.open = True
        self._start = self._start if start is None else start

    def add(self, samples: Array) -> None:
        """Append [channel, time] `samples` to the open burst."""
        self._parts.append(converted(samples))

    def finish(self, now: int, ended: bool = True) -> None:
        """Queue the open burst, which has reached the radio at time `now`."""
        burst = np.concatenate([np.zeros((self._channels, 0), np.complex64), *self._parts], axis=1)
        own = np.flatnonzero(self.own).tolist()
        arrival = max(now + self.hold_up, self._busy_until)
        for index, first in enumerate(range(0, burst.shape[1], PACKET)):
            start, samples = self._start + first, burst[:, first : first + PACKET]
            sent = self.own.copy()
            if start < arrival:
                self.events += [Event(arrival, "time_error", c) for c in own]
                continue
            if self.starve and self.starve[1] == index:
                sent[self.starve[0]] = False
                self.events.append(Event(start, "underflow", self.starve[0]))
                self.spoiled.append((start, start + samples.shape[1]))
            self._packets.append(_TxPacket(start + self._offset, samples, sent))
            self._busy_until = start + samples.shape[1]
        self._start += burst.shape[1]
        if ended:
            when = max(self._start, arrival)
            self.events += [Event(when, "burst_ack", c) for c in own]
        self.open, self.hold_up, self.starve, self._parts = False, 0, None, []

    def emit(self, start: int, count: int) -> tuple[Array, Array]:
        """What goes out from `start` on, and where each channel's switch is away from receive."""
        samples = np.zeros((self._channels, count), np.complex64)
        deaf = np.zeros((self._channels, count), bool)
        self._packets = [p for p in self._packets if p.start + PACKET + self._switch > start]
        for packet in self._packets:
            first = packet.start - start
            if first >= count:
                break
            stop = first + packet.samples.shape[1]
            low, high = max(first, 0), min(stop, count)
            if low < high:
                samples[packet.sent, low:high] = packet.samples[
                    packet.sent, low - first : high - first
                ]
            deaf[packet.sent, low : max(stop + self._switch, 0)] = True
        return samples, deaf

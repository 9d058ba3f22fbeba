"""The channels of a scenario as a radio meets them: listen or send, while the primaries react."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array
from .chance import pieces
from .leakage import LeakageGauge, burst_span
from .paths import ToArray, ToPrimaries, ToReceiver
from .rate import RateReading, burst_rate_bits, perfect_gains
from .scenario import Scenario
from .wifi_link import WifiLink, WifiReading
from .world import Truth, world_of

_MEMORY = 512
"""Samples before a preview that can still ring in it: the longest channel and receive filter."""

_RATE_SAMPLES = 1 << 14
"""The rate of a burst is measured on this many samples from its middle."""


class Medium:
    """Closes the loop between a secondary and the scenario's primaries, and meters each frame.

    The secondary looks at `preview`, and then either `wait`s or `send`s. Time only goes forward.

    Attributes:
        position: the present, in samples.
        listeners: functions that get each frame's `LeakageReading`, `RateReading`, the gains of
            `perfect_gains`, and its `WifiReading` or None.
        nulls: as in `ToPrimaries`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.nulls, self._world = scenario, scenario.nulls, world_of(scenario)
        self.listeners: list[Callable[..., Any]] = []
        self._sent = np.zeros((scenario.antennas, scenario.frame), np.complex64)
        self._arrived = np.zeros((scenario.primary_antennas, scenario.frame), np.complex64)
        self._bursts: list[tuple[int, int]] = []
        self._filled = 0
        self.restart()

    def restart(self) -> None:
        """Go back to sample 0."""
        world, links = self._world, enumerate(self.scenario.primaries)
        self._wifi = [WifiLink(world, index) for index, link in links if link.wifi]
        self._to_array, self._to_primaries = ToArray(world), ToPrimaries(world)
        self._to_receiver, self._gauge = ToReceiver(world, background=False), LeakageGauge(world)
        self.position = 0
        self._begin_frame()

    def set_nulls(self, nulls: bool) -> None:
        """With False, what is sent reaches the primaries at the same power, but without nulls."""
        self.nulls = bool(nulls)

    def own_channel(self) -> Array:
        """[tap, receive antenna, antenna] to the secondary receiver now, as it would report it."""
        return self._world.truth(self.position // self.scenario.frame).to_receiver[0]

    def preview(self, count: int) -> Array:
        """[antenna, count] what the array will hear from now on, for as long as it is silent."""
        start, count = self.position - _MEMORY, count + _MEMORY
        reacting: dict[int, Array] = {}
        for link in self._wifi:
            reacting |= dict(enumerate(link.preview(start, count), link.terminals.start))
        self._to_array.position = start
        return self._to_array(self._world.primary_samples(start, count, reacting))[:, _MEMORY:]

    def wait(self, count: int) -> None:
        """Stay silent for `count` samples."""
        for _, _, span in pieces(self.position, count, self.scenario.frame):
            for link in self._wifi:
                link.wait(self.position + span.stop - span.start)
            self._step(span.stop - span.start)

    def send(self, samples: Array, preamble: bool = False) -> None:
        """Send [antenna, time] `samples`. Zeros at either end are silence.

        Args:
            preamble: Wi-Fi senses them as it does a packet of its own, and not by their energy.
        """
        burst = burst_span(samples)
        self.wait(burst.start)
        for _, offset, span in pieces(self.position, burst.stop - burst.start, self.scenario.frame):
            self._radiate(samples[:, burst][:, span], offset, preamble)
        self.wait(samples.shape[1] - burst.stop)

    def _radiate(self, samples: Array, offset: int, preamble: bool) -> None:
        start, count = self.position, samples.shape[1]
        self._to_primaries.position, self._to_primaries.nulls = start, self.nulls
        arrived = self._to_primaries(samples)
        for link in self._wifi:
            link.receive(start, arrived, preamble)
        # The meters take one burst a frame, so each further one is joined to the last.
        first = self._filled if self._bursts else offset
        self._filled = first + count
        self._sent[:, first : self._filled] = samples
        self._arrived[:, first : self._filled] = arrived
        self._bursts.append((start, start + count))
        self._step(count)

    def _step(self, count: int) -> None:
        self.position += count
        if self.position % self.scenario.frame == 0:
            self._meter(self.position // self.scenario.frame - 1)
            self._begin_frame()

    def _begin_frame(self) -> None:
        self._bursts, self._filled = [], 0
        self._sent[:] = self._arrived[:] = 0

    def _meter(self, frame: int) -> None:
        truth, counts = self._world.truth(frame), []
        duties = np.array([[terminal.duty for terminal in truth.terminals]] * 2)
        for link in self._wifi:
            counted, duties[:, link.terminals] = link.end_frame(frame, self._bursts)
            counts.append(counted)
        leakage = self._gauge(frame, self._sent, self._arrived)
        rate_bits = self._rate_bits(frame, leakage.burst_length, _with(truth, duties[0]))
        gains = perfect_gains(self._world, frame, _with(truth, duties[1]))
        wifi = WifiReading(frame, np.sum(counts, axis=0)) if counts else None
        for listener in self.listeners:
            listener(leakage, RateReading(frame, rate_bits), gains, wifi)

    def _rate_bits(self, frame: int, length: int, truth: Truth) -> float:
        if not length:
            return 0.0
        count = min(length, _RATE_SAMPLES)
        first = self._filled - (length + count) // 2
        self._to_receiver.position = frame * self.scenario.frame + first
        arrived = self._to_receiver(self._sent[:, first : first + count])
        return burst_rate_bits(self._world, truth, arrived) * length / self.scenario.frame


def _with(truth: Truth, duties: Array) -> Truth:
    """`truth`, with the share of the time in which each terminal did send."""
    pairs = zip(truth.terminals, duties.tolist(), strict=True)
    terminals = [dataclasses.replace(terminal, duty=duty) for terminal, duty in pairs]
    return dataclasses.replace(truth, terminals=tuple(terminals))

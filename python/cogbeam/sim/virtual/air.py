"""The simulated air between virtual radios, and the meters that watch it."""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.arrays import Array, energy
from ..leakage import LeakageGauge, LeakageReading
from ..paths import Path, ToPrimaries
from ..rate import measure_rate
from ..world import World
from .radio import VirtualRadio


class Air:
    """Carries samples between the radios "array", "reference" and "primary", both ways.

    The reference stands where the world's secondary receiver does. A radio called "primary" takes
    the place of the first primary antenna. The world's own primaries follow the array's tuning.

    Attributes:
        readings, rates_bits: one for each whole frame so far.
        reference_leakage: the most that a primary antenna got from the reference, over its noise.
        observers: each is called with a start time and what the array sent from then on.
        listeners: each is called with every reading.
    """

    def __init__(self, world: World) -> None:
        self.readings: list[LeakageReading] = []
        self.rates_bits: list[float] = []
        self.reference_leakage = 0.0
        self.observers: list[Callable[[int, Array], None]] = []
        self.listeners: list[Callable[[LeakageReading], None]] = []
        self._world, self._frame = world, world.scenario.frame
        self._gauge = LeakageGauge(world)
        self._to_primaries = ToPrimaries(world)
        self._to_array = self._path("to_array")
        self._down, self._up = self._path("to_receiver"), self._path("to_receiver", reverse=True)
        self._crossing = self._path("primaries_to_receiver")
        self._crossing_back = self._path("primaries_to_receiver", reverse=True)
        self._pieces: list[tuple[Array, Array, Array]] = []

    def _path(self, name: str, reverse: bool = False) -> Path:
        def response(frame: int) -> Array:
            channel = getattr(self._world.truth(frame), name)
            return channel.swapaxes(-1, -2) if reverse else channel

        return Path(response, self._frame)

    def carry(self, radios: Mapping[str, VirtualRadio], start: int, count: int) -> None:
        """Let `count` samples pass, all within one frame."""
        array, reference, primary = (radios[name] for name in ("array", "reference", "primary"))
        centre_hz = array.rx.frequency_hz[0]
        sent = array.emit(count, centre_hz)[: self._down.inputs]
        answer = reference.emit(count, centre_hz)[: self._up.inputs]
        terminal = primary.emit(count, centre_hz)[:1]
        primaries = self._world.primary_samples(start, count)
        if primary.streaming:
            primaries[:1] = terminal
        leaked, down = self._to_primaries(sent), self._down(sent)
        stray = self._crossing_back(answer)
        self.reference_leakage = max(self.reference_leakage, energy(stray).mean(axis=1).max())
        array.receive(self._to_array(primaries) + self._up(answer), centre_hz)
        reference.receive(down + self._crossing(primaries), centre_hz)
        primary.receive((leaked + stray)[:1], centre_hz)
        for observer in self.observers:
            observer(start, sent)
        self._pieces.append((sent, leaked, down))
        if (start + count) % self._frame == 0:
            self._measure(start // self._frame)

    def judge(self, frame: int, sent: Array) -> LeakageReading:
        """What the meters would have read, had the array's antennas `sent` this in `frame`."""
        path = ToPrimaries(self._world)
        path.position = frame * self._frame
        return self._gauge(frame, sent, path(sent))

    def _measure(self, frame: int) -> None:
        sent, leaked, down = (
            np.concatenate(part, axis=1) for part in zip(*self._pieces, strict=True)
        )
        self._pieces = []
        self.readings.append(self._gauge(frame, sent, leaked))
        self.rates_bits.append(measure_rate(self._world, frame, sent, down).rate_bits)
        for listener in self.listeners:
            listener(self.readings[-1])

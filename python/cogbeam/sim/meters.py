"""The blocks that measure, frame by frame, the samples that arrive."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..blocks.base import Block
from ..core.arrays import Array
from .leakage import LeakageGauge, LeakageReading
from .rate import RateReading, measure_rate
from .scenario import Scenario
from .world import world_of

_READING = pmt.intern("reading")


class _Meter(Block):
    """Gathers whole frames of what is sent and of what arrives, and reports on each.

    Attributes:
        listeners: functions that get each frame's reading, in this block's thread.
    """

    def __init__(self, name: str, scenario: Scenario, arriving: int, figures: int) -> None:
        inputs = scenario.antennas + arriving
        super().__init__(name, [np.complex64] * inputs, [np.float32] * figures)
        self.message_port_register_out(_READING)
        self.listeners: list[Callable[[Any], object]] = []
        self._samples = np.empty((inputs, scenario.frame), np.complex64)
        self._antennas, self._filled, self._frame = scenario.antennas, 0, 0

    def restarted(self) -> None:
        self._filled = self._frame = 0

    def _measure(self, frame: int, sent: Array, arrived: Array) -> tuple[Any, list[float]]:
        """The frame's reading, and the figures for the stream outputs."""
        raise NotImplementedError

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        available, length = min(map(len, inputs)), self._samples.shape[1]
        used = frames = 0
        while used < available and (not outputs or frames < len(outputs[0])):
            count = min(available - used, length - self._filled)
            for row, stream in zip(self._samples, inputs, strict=True):
                row[self._filled : self._filled + count] = stream[used : used + count]
            used, self._filled = used + count, (self._filled + count) % length
            if self._filled == 0:
                for output, figure in zip(outputs, self._report(), strict=False):
                    output[frames] = figure
                frames += 1
        self.consume_each(used)
        return frames if outputs else 0

    def _report(self) -> list[float]:
        sent, arrived = self._samples[: self._antennas], self._samples[self._antennas :]
        reading, figures = self._measure(self._frame, sent, arrived)
        self._frame += 1
        for listener in self.listeners:
            listener(reading)
        publish(self, vars(reading))
        return figures


def publish(block: Block, reading: dict[str, Any]) -> None:
    """Send `reading` from the block's port of that name, if anything is connected to it."""
    if not pmt.is_null(block.message_subscribers(_READING)):
        fields = {
            name: np.ravel(value).astype(float) if np.ndim(value) else np.array(value).item()
            for name, value in reading.items()
        }
        block.message_port_pub(_READING, pmt.to_pmt(fields))


class leakage_meter(_Meter):
    """Measures the leakage behind each primary terminal's receive beamformer.

    Inputs are the transmitter's antennas, then the outputs of the channel `to_primaries`. Each
    frame's `LeakageReading` leaves the message port `reading` as a dict.

    Args:
        streams_out: add two float outputs with an item a frame: the worst terminal's leakage and
            the shallowest null, in dB. Both are NaN when nothing is sent or nobody is there.
    """

    def __init__(self, scenario: Scenario, streams_out: bool = False) -> None:
        super().__init__("leakage_meter", scenario, scenario.primary_antennas, 2 * streams_out)
        self._gauge = LeakageGauge(world_of(scenario))

    def _measure(
        self, frame: int, sent: Array, arrived: Array
    ) -> tuple[LeakageReading, list[float]]:
        reading = self._gauge(frame, sent, arrived)
        worst = np.fmax.reduce(reading.leakage_db) if reading.burst_length else np.nan
        return reading, [worst, np.fmin.reduce(reading.null_depth_db)]


class rate_meter(_Meter):
    """Measures the Shannon rate of what reaches the secondary receiver.

    Inputs are the transmitter's antennas, then the outputs of the channel `to_receiver`, without
    background. Each frame's `RateReading` leaves the message port `reading` as a dict.

    Args:
        streams_out: add a float output with each frame's rate in bits a sample.
    """

    def __init__(self, scenario: Scenario, streams_out: bool = False) -> None:
        super().__init__("rate_meter", scenario, scenario.receiver.antennas, int(streams_out))
        self._world = world_of(scenario)

    def _measure(self, frame: int, sent: Array, arrived: Array) -> tuple[RateReading, list[float]]:
        reading = measure_rate(self._world, frame, sent, arrived)
        return reading, [reading.rate_bits]

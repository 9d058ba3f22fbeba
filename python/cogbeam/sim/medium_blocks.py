"""A `Medium` as a radio's source and sink, which close the loop that a stream cannot."""

import threading
from weakref import WeakKeyDictionary

import numpy as np
import pmt

from ..blocks.base import DONE, Block, buffer_items
from ..core.arrays import Array
from ..errors import CogbeamError
from .leakage import LeakageReading
from .medium import Medium
from .meters import publish
from .rate import RateReading
from .wifi_link import COUNTS, WifiReading

_PATIENCE_S = 1.0
_CONDITIONS: WeakKeyDictionary[Medium, threading.Condition] = WeakKeyDictionary()
"""Lets one block at a time use a medium, and wakes its source when a frame has been sent."""


class medium_source(Block):
    """What the array hears: an output for each antenna.

    It gives a frame once the `medium_sink` has had the one before, because the primaries react to
    what was sent. An array is deaf while it sends, so the samples after the listen window and the
    gap are zeros.

    Args:
        endless: go on after the scenario's `frames`.
        whole_frames: in place of those zeros, give what a silent array would hear.
    """

    def __init__(self, medium: Medium, endless: bool = False, whole_frames: bool = False) -> None:
        scenario, settings = medium.scenario, medium.scenario.transmitter
        super().__init__("medium_source", [], [np.complex64] * scenario.antennas)
        self.buffer_outputs(buffer_items(scenario.antennas))
        self._medium, self._condition = (
            medium,
            _CONDITIONS.setdefault(medium, threading.Condition()),
        )
        self._frame = self._listens = scenario.frame
        if not whole_frames and settings.learn != "auto":
            self._listens = min(settings.learn + settings.gap, scenario.frame)
        self._length = None if endless else scenario.frames * scenario.frame
        self._heard, self._position = np.zeros((scenario.antennas, 0), np.complex64), 0

    def restarted(self) -> None:
        self._position = 0

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._position == self._length:
            return DONE
        offset = self._position % self._frame
        if offset == 0:
            with self._condition:
                if not self._condition.wait_for(self._caught_up, _PATIENCE_S):
                    return 0
                self._heard = self._medium.preview(self._listens)
        count = min(len(outputs[0]), self._frame - offset)
        for output, row in zip(outputs, self._heard[:, offset : offset + count], strict=True):
            output[: len(row)] = row
            output[len(row) : count] = 0
        self._position += count
        return count

    def _caught_up(self) -> bool:
        if self._medium.position > self._position:
            raise CogbeamError(
                "medium_sink got a frame before it was heard; a Medium serves one run"
            )
        return self._medium.position == self._position


class medium_sink(Block):
    """Sends the array's samples into the medium, and meters them: an input for each antenna.

    The message port `reading` gives what those of `leakage_meter` and `rate_meter` do, in one dict.

    Args:
        streams_out: add three float outputs with an item a frame, all in Mbit/s: the secondary's
            Shannon rate, Wi-Fi's throughput, and Wi-Fi's throughput with the secondary off.
    """

    def __init__(self, medium: Medium, streams_out: bool = False) -> None:
        scenario = medium.scenario
        figures = [np.float32] * 3 * bool(streams_out)
        super().__init__("medium_sink", [np.complex64] * scenario.antennas, figures)
        self.message_port_register_out(pmt.intern("reading"))
        self._medium, self._condition = (
            medium,
            _CONDITIONS.setdefault(medium, threading.Condition()),
        )
        self._samples, self._filled = np.empty((scenario.antennas, scenario.frame), np.complex64), 0
        self._figures = np.zeros(3)
        medium.listeners.append(self._report)

    def restarted(self) -> None:
        self._filled = 0
        self._medium.restart()

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        length = self._samples.shape[1]
        count = min(length - self._filled, *map(len, inputs))
        for row, stream in zip(self._samples, inputs, strict=True):
            row[self._filled : self._filled + count] = stream[:count]
        self.consume_each(count)
        self._filled = (self._filled + count) % length
        if self._filled or not count:
            return 0
        with self._condition:
            self._medium.send(self._samples)
            self._condition.notify_all()
        for output, figure in zip(outputs, self._figures, strict=False):
            output[0] = figure
        return int(bool(outputs))

    def _report(
        self, leakage: LeakageReading, rate: RateReading, gains: Array, wifi: WifiReading | None
    ) -> None:
        publish(self, vars(leakage) | vars(rate))
        scenario = self._medium.scenario
        bits = wifi.counts[:, COUNTS.index("bits")] if wifi else np.full(2, np.nan)
        self._figures = np.r_[rate.rate_bits, bits / scenario.frame] * scenario.sample_rate_hz / 1e6

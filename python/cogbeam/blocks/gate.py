"""The block that sends each frame's burst, and nothing else."""

from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.items import check_layout, data_length, item_type
from ..core.send.burst import Burst
from ..core.send.convolution import clear
from ..core.send.status import frame_status
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .base import Block, buffer_items, guarded
from .bursts import TimedBursts
from .status import STATUS, status_message
from .timing import BurstTiming

_HEAD = 1024  # samples of a burst that go on their way before the rest is made


@takes(Stage.GATE)
class transmit_gate(Block):
    """Precodes the data in each frame's burst, and puts out zeros for the rest of the frame.

    Input 0 takes the precoder's items, and the others take data of unit power. Data is used only
    while sending, equally from all inputs; streams that a frame has no use for are dropped. The
    outputs count samples as the accumulator's inputs do. Each frame's status goes out on `status`.

    Args:
        timing: the accumulator's. The outputs then hold only the bursts, tagged for a USRP sink,
            whose reports belong on `async_msgs`; and `full_scale` is 1 unless given.
    """

    def __init__(
        self, antennas: int, *, timing: BurstTiming | None = None, **settings: Any
    ) -> None:
        given = Settings(antennas=antennas, **settings)
        self._array = given.antennas, given.subbands
        self._streams, self._full_scale = given.streams, given.full_scale
        super().__init__(
            "transmit_gate",
            [item_type("precoder", *self._array), *[np.complex64] * self._streams],
            [np.complex64] * self._array[0],
        )
        self.buffer_outputs(buffer_items(self._array[0]))
        self.message_port_register_out(STATUS)
        self.on_message("async_msgs", self._on_report)
        self._timing = timing
        self._timed = timing and TimedBursts(timing, self._streams, self._full_scale or 1.0)
        self._burst: Burst | None = None
        # What is left of the present frame, in order.
        self._lead = self._data = self._tail = self._rest = 0

    @guarded
    def _on_report(self, message: Any) -> None:
        if self._timing:
            self._timing.hear_report(message)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._timed:
            return self._timed.forecast()
        idle = not (self._lead or self._data or self._tail or self._rest)
        return [int(idle)] + [int(self._data > 0 and not self._lead)] * self._streams

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._timed:
            return self._timed.work(self, inputs, outputs)
        items, data = inputs[0], inputs[1:]
        space, supply = len(outputs[0]), min(map(len, data))
        made = used = begun = 0
        while made < space:
            room = space - made
            if self._lead:
                count = _zero(outputs, made, min(room, self._lead))
                self._lead -= count
            elif self._data and self._burst:
                count = min(room, self._data, supply - used)
                if not count:
                    break
                self._burst.add(_cut(data, used, count), _cut(outputs, made, count))
                self._data -= count
                used += count
            elif self._tail and self._burst:
                count = min(room, self._tail)
                self._burst.add(None, _cut(outputs, made, count))
                self._tail -= count
            elif self._rest:
                count = _zero(outputs, made, min(room, self._rest))
                self._rest -= count
            elif begun < len(items):
                self.check(items[begun:])
                self._begin(items[begun])
                begun += 1
                if len(items) == 1 and self._data > 16 * _HEAD:
                    space = min(space, made + self._lead + _HEAD)
                continue
            else:
                break
            made += count
        self.consume(0, begun)
        for port in range(self._streams):
            self.consume(port + 1, used)
        return made

    @property
    def watched(self) -> bool:
        """Whether anything is connected to `status`."""
        return not pmt.is_null(self.message_subscribers(STATUS))

    def check(self, items: Array) -> None:
        """Refuse the first of `items` if it was made for another gate."""
        check_layout(items, "precoder", *self._array)
        if (streams := items["streams"][0]) > self._streams:
            raise CogbeamError(
                f"the precoder sends {streams} streams, but the gate has {self._streams}"
            )

    def _begin(self, item: Any) -> None:
        _, _, _, length, learn, gap, guard, _ = item["frame"].item()
        if item["reason"]:
            self._lead = length
        else:
            self._burst = Burst(item, self._full_scale)
            self._lead, self._tail, self._rest = learn + gap, self._burst.tail, guard
            self._data = int(data_length(item["frame"], self._array[1]))
        if self.watched:
            self.message_port_pub(STATUS, status_message(frame_status(item)))


def _cut(streams: list[Array], start: int, count: int) -> list[Array]:
    return [stream[start : start + count] for stream in streams]


def _zero(outputs: list[Array], start: int, count: int) -> int:
    for output in outputs:
        clear(output[start : start + count])
    return count

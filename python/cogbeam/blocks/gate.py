"""The block that sends each frame's burst, and nothing else."""

from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.frames import check_array
from ..core.send.convolution import Convolver, clear
from ..core.send.limiter import Limiter
from ..errors import CogbeamError, number, whole
from .base import Block, buffer_items, guarded
from .bursts import Bursts
from .items import check_layout, item_type
from .status import STATUS, frame_status, status_message
from .timing import BurstTiming

_HEAD = 1024  # samples of a burst that go on their way before the rest is made


class transmit_gate(Block):
    """Precodes the data in each frame's burst, and puts out zeros for the rest of the frame.

    Input 0 takes the precoder's items, and the others take data of unit power. Data is used only
    while sending, equally from all inputs; streams that a frame has no use for are dropped. The
    outputs count samples as the accumulator's inputs do. Each frame's status goes out on `status`.

    Args:
        streams: data inputs.
        subbands: as in the accumulator.
        full_scale: no I or Q exceeds this. Where one would, all antennas are scaled down together.
        timing: the accumulator's. The outputs then hold only the bursts, tagged for a USRP sink,
            whose reports belong on `async_msgs`; and `full_scale` is 1 unless given.
    """

    def __init__(
        self,
        antennas: int,
        *,
        streams: int = 1,
        subbands: int = 1,
        full_scale: float | None = None,
        timing: BurstTiming | None = None,
    ) -> None:
        self._array = check_array(antennas, subbands)
        self._streams = whole("streams", streams, 1, self._array[0])
        self._full_scale = None if full_scale is None else number("full_scale", full_scale, 1e-12)
        super().__init__(
            "transmit_gate",
            [item_type("precoder", *self._array), *[np.complex64] * self._streams],
            [np.complex64] * self._array[0],
        )
        self.buffer_outputs(buffer_items(self._array[0]))
        self.message_port_register_out(STATUS)
        self.on_message("async_msgs", self._on_report)
        self._bursts = timing and Bursts(timing, self._streams, self._full_scale or 1.0)
        self._convolver: Convolver | None = None
        self._limiter: Limiter | None = None
        # What is left of the present frame, in order.
        self._lead = self._data = self._tail = self._rest = 0

    @guarded
    def _on_report(self, message: Any) -> None:
        if self._bursts:
            self._bursts.hear_report(message)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._bursts:
            return self._bursts.forecast()
        idle = not (self._lead or self._data or self._tail or self._rest)
        return [int(idle)] + [int(self._data > 0 and not self._lead)] * self._streams

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._bursts:
            return self._bursts.work(self, inputs, outputs)
        items, data = inputs[0], inputs[1:]
        space, supply = len(outputs[0]), min(map(len, data))
        made = used = begun = 0
        while made < space:
            room = space - made
            if self._lead:
                count = _zero(outputs, made, min(room, self._lead))
                self._lead -= count
            elif self._data and self._convolver:
                count = min(room, self._data, supply - used)
                if not count:
                    break
                self._convolver.apply(_cut(data, used, count), _cut(outputs, made, count))
                self._limit(outputs, made, count)
                self._data -= count
                used += count
            elif self._tail and self._convolver:
                count = min(room, self._tail)
                self._convolver.flush(_cut(outputs, made, count))
                self._limit(outputs, made, count)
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

    def _limit(self, outputs: list[Array], start: int, count: int) -> None:
        if self._limiter:
            self._limiter.apply(_cut(outputs, start, count))

    def _begin(self, item: Any) -> None:
        _, _, _, length, learn, gap, guard = item["frame"].item()
        if item["reason"]:
            self._lead = length
        else:
            self._limiter = Limiter(self._full_scale) if self._full_scale else None
            self._convolver = Convolver(item["weights"][:, :, : item["streams"]])
            self._lead, self._tail, self._rest = learn + gap, self._convolver.tail, guard
            self._data = length - self._lead - self._tail - guard
        if self.watched:
            self.message_port_pub(STATUS, status_message(frame_status(item)))


def _cut(streams: list[Array], start: int, count: int) -> list[Array]:
    return [stream[start : start + count] for stream in streams]


def _zero(outputs: list[Array], start: int, count: int) -> int:
    for output in outputs:
        clear(output[start : start + count])
    return count

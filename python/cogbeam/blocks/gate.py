"""The block that sends each frame's burst, and nothing else."""

from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.convolution import Convolver
from ..core.frames import check_array
from ..core.items import check_layout, item_type
from ..errors import CogbeamError, whole
from .base import Block, buffer_items
from .status import STATUS, frame_status, status_message


class transmit_gate(Block):
    """Precodes the data in each frame's burst, and puts out zeros for the rest of the frame.

    Input 0 takes the precoder's items, and the others take data of unit power. Data is used only
    while sending, equally from all inputs; streams that a frame has no use for are dropped. The
    outputs count samples as the accumulator's inputs do. Each frame's status goes out on `status`.

    Args:
        streams: data inputs.
        subbands: as in the accumulator.
    """

    def __init__(self, antennas: int, *, streams: int = 1, subbands: int = 1) -> None:
        self._array = check_array(antennas, subbands)
        self._streams = whole("streams", streams, 1, self._array[0])
        super().__init__(
            "transmit_gate",
            [item_type("precoder", *self._array), *[np.complex64] * self._streams],
            [np.complex64] * self._array[0],
        )
        self.buffer_outputs(buffer_items(self._array[0]))
        self.message_port_register_out(STATUS)
        self._convolver: Convolver | None = None
        # What is left of the present frame, in order.
        self._lead = self._data = self._tail = self._rest = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        idle = not (self._lead or self._data or self._tail or self._rest)
        return [int(idle)] + [int(self._data > 0 and not self._lead)] * self._streams

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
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
                self._data -= count
                used += count
            elif self._tail and self._convolver:
                count = min(room, self._tail)
                self._convolver.flush(_cut(outputs, made, count))
                self._tail -= count
            elif self._rest:
                count = _zero(outputs, made, min(room, self._rest))
                self._rest -= count
            elif begun < len(items):
                check_layout(items[begun:], "precoder", *self._array)
                self._begin(items[begun])
                begun += 1
                continue
            else:
                break
            made += count
        self.consume(0, begun)
        for port in range(self._streams):
            self.consume(port + 1, used)
        return made

    def _begin(self, item: Any) -> None:
        _, _, _, length, learn, gap, guard = item["frame"].item()
        if item["reason"]:
            self._lead = length
        else:
            if item["streams"] > self._streams:
                raise CogbeamError(
                    f"the precoder sends {item['streams']} streams, but the gate has {self._streams}"
                )
            self._convolver = Convolver(item["weights"][:, :, : item["streams"]])
            self._lead, self._tail, self._rest = learn + gap, self._convolver.tail, guard
            self._data = length - self._lead - self._tail - guard
        if not pmt.is_null(self.message_subscribers(STATUS)):
            self.message_port_pub(STATUS, status_message(frame_status(item)))


def _cut(streams: list[Array], start: int, count: int) -> list[Array]:
    return [stream[start : start + count] for stream in streams]


def _zero(outputs: list[Array], start: int, count: int) -> int:
    for output in outputs:
        output[start : start + count] = 0
    return count

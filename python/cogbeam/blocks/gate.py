"""The block that sends each frame's burst, and nothing else."""

from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array
from ..core.items import burst_length, check_layout, data_length, item_type
from ..core.loading import load_sending, worth_it
from ..core.send import batch
from ..core.send.burst import Burst
from ..core.send.convolution import clear
from ..core.send.guard import DataGuard
from ..core.send.status import frame_status
from ..errors import CogbeamError
from ..radio.bursts import TimedBursts
from ..radio.timing import BurstTiming
from ..settings import Settings, Stage, takes
from .base import Block, buffer_items, guarded
from .lookahead import Lookahead
from .packets import Packets
from .status import STATUS, status_message

_HEAD = 1024  # samples of a burst that go on their way before the rest is made


@takes(Stage.GATE)
class transmit_gate(Block):
    """Precodes the data in each frame's burst, and puts out zeros for the rest of the frame.

    Input 0 takes the precoder's items, and the others take data of unit power. Data is used only
    while sending, equally from all inputs; streams that a frame has no use for are dropped. The
    outputs count samples as the accumulator's inputs do. Each frame's status goes out on `status`.

    A burst whose data would exceed the power or the leakage limit is turned down. With a
    `length_tag`, each data input is a tagged stream, whose packets wait for a burst with room.

    Args:
        timing: the accumulator's. The outputs then hold only the bursts, tagged for a USRP sink,
            whose reports belong on `async_msgs`; and `full_scale` is 1 unless given.

    Attributes:
        packets: the queues, with a `length_tag`.
        first_data: the input of the first stream.
    """

    def __init__(
        self, antennas: int, *, timing: BurstTiming | None = None, **settings: Any
    ) -> None:
        given = Settings(antennas=antennas, **settings)
        self._array = given.antennas, given.subbands
        self._streams, self._full_scale = given.streams, given.full_scale
        before = self._before_data()
        self.first_data = len(before)
        super().__init__(
            "transmit_gate",
            [*before, *[np.complex64] * self._streams],
            [np.complex64] * self._array[0],
        )
        if worth_it(given.antennas):
            load_sending(given)
        self.buffer_outputs(buffer_items(self._array[0]))
        self.message_port_register_out(STATUS)
        self.on_message("async_msgs", self._on_report)
        self._timing, self._guard = timing, DataGuard(always=timing is not None)
        self.packets: Packets | None = None
        if given.length_tag is not None:
            self.packets = Packets(given.length_tag, self._streams, timing is not None)
        self._reset()

    def _before_data(self) -> list[Any]:
        return [item_type("precoder", *self._array)]

    def _reset(self) -> None:
        self._timed = self._timing and TimedBursts(
            self._timing, self._streams, self._full_scale or 1.0, self._guard, self.packets
        )
        self._ahead = Lookahead(self._guard)
        self._burst: Burst | None = None
        self._untold: Any = None  # the item whose status waits for the verdict on its data
        self._singly = 0  # frames to take one by one, since one of them needs it
        # What is left of the present frame, in order.
        self._lead = self._data = self._tail = self._rest = 0

    def restarted(self) -> None:
        self._reset()
        if self.packets:
            self.packets.restarted()

    @guarded
    def _on_report(self, message: Any) -> None:
        if self._timing:
            self._timing.hear_report(message)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._timed:
            return [int(not self._timed.writing), *self._timed.wants]
        idle = not (self._lead or self._data or self._tail or self._rest)
        wanted = self._ahead.wants if self._data and not self._lead else 0
        return [int(idle)] + [wanted] * self._streams

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._timed:
            return self._work_timed(self._timed, inputs, outputs)
        items, data = inputs[0], inputs[1:]
        if self.packets:
            self.packets.take(self, data)
        space, supply = len(outputs[0]), 0 if self.packets else min(map(len, data))
        made = used = begun = 0
        while made < space:
            room = space - made
            if self._lead:
                count = _zero(outputs, made, min(room, self._lead))
                self._lead -= count
            elif self._data and self._burst:
                safe, taken = self._ahead.read(_cut(data, used, supply - used), room)
                used += taken
                if not (safe or made or used):
                    self._ahead.wait()
                self._tell()
                if not (count := len(safe[0]) if safe else 0):
                    break
                self._burst.add(safe, _cut(outputs, made, count))
                self._data -= count
            elif self._tail and self._burst:
                count = min(room, self._tail)
                self._burst.add(None, _cut(outputs, made, count))
                self._tail -= count
            elif self._rest:
                count = _zero(outputs, made, min(room, self._rest))
                self._rest -= count
            elif begun < len(items):
                self.check(items[begun:])
                left = _cut(data, used, supply - used)
                if frames := self._send_many(items[begun:], left, _cut(outputs, made, room)):
                    header = items[begun]["frame"]
                    used += frames * int(burst_length(header))
                    made, begun = made + frames * int(header["length"]), begun + frames
                    continue
                self._begin(items[begun : begun + 1].copy()[0], data, made, supply - used)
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

    def _work_timed(self, bursts: TimedBursts, inputs: list[Array], outputs: list[Array]) -> int:
        status = None
        if not bursts.writing:
            self.check(inputs[0])
            status = bursts.serve(self, inputs[0][:1].copy()[0], inputs[1:], outputs)
            if status is None:
                return 0
            self.publish(status)
            self.consume(0, 1)
        return bursts.write(self, outputs, status is not None)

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

    def publish(self, status: dict[str, Any]) -> None:
        """Put out a frame's `status`."""
        if self.watched:
            self.message_port_pub(STATUS, status_message(status))

    def _send_many(self, items: Array, data: list[Array], outputs: list[Array]) -> int:
        """Send as many whole frames at once as can go untouched, and say how many."""
        if self._singly:
            self._singly -= 1
            return 0
        count = batch.alike(items, len(data[0]), len(outputs[0]))
        if count < batch.FEWEST:
            return 0
        if not batch.send_alike(items[:count], data, outputs, self._full_scale):
            self._singly = count
            return 0
        for item in items[:count] if self.watched else ():
            self.publish(frame_status(item))
        return count

    def _begin(self, item: Any, inputs: list[Array], made: int, supply: int) -> None:
        _, _, _, length, learn, gap, _, _ = item["frame"].item()
        count = int(data_length(item["frame"], self._array[1]))
        if self.packets:
            count = self._load(self.packets, item, inputs, made + learn + gap)
        elif not item["reason"]:
            self._ahead.begin(item, count, supply)
        if item["reason"]:
            self._lead = length
        else:
            self._burst = Burst(item, self._full_scale)
            self._lead, self._data, self._tail = learn + gap, count, self._burst.tail
            self._rest = length - self._lead - count - self._tail
        self._untold = item
        self._tell()

    def _load(self, packets: Packets, item: Any, inputs: list[Array], start: int) -> int:
        """Take the packets of a burst that is to `start` in this call's outputs, or after them."""
        data = packets.load(self, item, inputs)
        if not item["reason"] and (scale := self._guard.scale(item, data)):
            self._ahead.hold(data * np.float32(scale))
            packets.sent(self, self.nitems_written(0) + start)
        return data.shape[1]

    def _tell(self) -> None:
        if self._untold is not None and self._ahead.decided:
            if self.watched:
                status = frame_status(self._untold)
                self.publish(self.packets.describe(status) if self.packets else status)
            self._untold = None


def _cut(streams: list[Array], start: int, count: int) -> list[Array]:
    return [stream[start : start + count] for stream in streams]


def _zero(outputs: list[Array], start: int, count: int) -> int:
    for output in outputs:
        clear(output[start : start + count])
    return count

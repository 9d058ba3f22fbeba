"""Stands in for one USRP sink, and feeds a sink for each group of antennas.

A sink switches all of its antennas to transmit together, so one cannot send while another listens.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from ..blocks.base import Block, buffer_items, guarded
from ..core.arrays import Array
from ..core.calibration.coupling import groups
from .timing import BurstTiming
from .uhd_tags import LENGTH_TAG, as_dict, read_command

_LENGTH, _REPORTS = pmt.intern(LENGTH_TAG), pmt.intern("async_msgs")


class sink_groups(Block):
    """Gives each sink its antennas' share of every burst, and pilots of its own between bursts.

    Attributes:
        sinks: one for each of `coupling.groups`, once they are attached.
        inserted: the samples of pilots that each has been given since the start.
    """

    def __init__(self, timing: BurstTiming, antennas: int) -> None:
        super().__init__("sink_groups", ["complex64"] * antennas, ["complex64"] * antennas)
        self._timing, self._groups = timing, groups(antennas)
        self.sinks: Sequence[Any] = ()
        self.inserted = self._left = 0
        self._pilots: deque[tuple[int, int | None, Array]] = deque()
        # One sink may be late and the other not, and then some antennas send alone.
        timing.turnaround.several_sinks = True
        self.buffer_outputs(buffer_items(antennas))
        self.on_message("command", self.handle_command)
        self.on_message("reports", self.handle_report)
        self.on_message("wake", self.handle_wake)
        for port in ("async_msgs", "command0", "command1"):
            self.message_port_register_out(pmt.intern(port))

    def attach(self, graph: gr.top_block, sinks: Sequence[Any]) -> None:
        """Connect the `sinks`, which were opened on the channels of the groups."""
        self.sinks = sinks
        for index, (sink, channels) in enumerate(zip(sinks, self._groups, strict=True)):
            for port, channel in enumerate(channels):
                graph.connect((self, channel), (sink, port))
            graph.msg_connect(self, f"command{index}", sink, "command")
            graph.msg_connect(sink, "async_msgs", self, "reports")

    def get_center_freq(self, chan: int = 0) -> float:
        return float(self.sinks[chan % 2].get_center_freq(chan // 2))

    def get_gain(self, chan: int = 0) -> float:
        return float(self.sinks[chan % 2].get_gain(chan // 2))

    def insert(self, bursts: Sequence[tuple[int, int, Array]]) -> None:
        """Send each (group, position, [antenna, time] samples) before the next burst of data."""
        self._pilots.extend(bursts)
        self.inserted += sum(samples.shape[1] for group, _, samples in bursts if group == 0)
        self.post_message("wake", pmt.PMT_T)

    @guarded
    def handle_command(self, message: Any) -> None:
        """A sink numbers its own channels from 0."""
        command = read_command(message)
        channel = pmt.to_long(command["chan"]) if "chan" in command else -1
        if channel >= 0:
            message = as_dict(command | {"chan": pmt.from_long(channel // 2)})
        for group in (0, 1) if channel < 0 else (channel % 2,):
            self.message_port_pub(pmt.intern(f"command{group}"), message)

    @guarded
    def handle_report(self, message: Any) -> None:
        self.message_port_pub(_REPORTS, message)

    @guarded
    def handle_wake(self, message: Any) -> None:
        """The scheduler asks `forecast` again after any message."""

    def restarted(self) -> None:
        self._pilots.clear()
        self.inserted = self._left = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(bool(self._left or not self._pilots))] * ninputs

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._pilots and not self._left:
            self._write_pilots(outputs)
            return int(gr.WORK_CALLED_PRODUCE)
        count = min(*map(len, inputs), len(outputs[0]))
        if count and not self._left:
            for tag in self.get_tags_in_window(0, 0, 1):
                if pmt.eq(tag.key, _LENGTH):
                    self._left = pmt.to_long(tag.value)
                for first, *_ in self._groups:  # A sink reads the tags of its first input alone.
                    self.add_item_tag(first, self.nitems_written(first), tag.key, tag.value)
        count = min(count, self._left)
        for stream, output in zip(inputs, outputs, strict=True):
            output[:count] = stream[:count]
        self._left -= count
        self.consume_each(count)
        return count

    def _write_pilots(self, outputs: list[Array]) -> None:
        group, position, samples = self._pilots.popleft()
        channels, count = self._groups[group], min(samples.shape[1], len(outputs[0]))
        if position is not None:
            first, length = channels[0], samples.shape[1]
            self._timing.clock.tag_burst(self, self.nitems_written(first), position, length, first)
        if count < samples.shape[1]:
            self._pilots.appendleft((group, None, samples[:, count:]))
        for channel, row in zip(channels, samples, strict=True):
            outputs[channel][:count] = row[:count]
            self.produce(channel, count)

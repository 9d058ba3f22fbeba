"""Stand-ins for `uhd.usrp_source` and `uhd.usrp_sink`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pmt

from ...blocks.base import DONE
from ...core.arrays import Array
from ...errors import CogbeamError, whole
from ...radio import uhd_tags
from ...radio.uhd_rates import same_rate
from ..leakage import LeakageReading
from .control import VirtualUsrp

if TYPE_CHECKING:
    from .bench import VirtualBench

_READING = pmt.intern("reading")


class virtual_usrp_source(VirtualUsrp):
    """The receive side of the radio called `radio` on `bench`.

    It tags `rx_time`, `rx_rate` and `rx_freq` as gr-uhd does, and ends when the bench's time is up.
    """

    def __init__(self, bench: "VirtualBench", radio: str = "array", channels: int = 1) -> None:
        device = bench.radio(radio)
        super().__init__(
            "virtual_usrp_source", device, device.rx, range(whole("channels", channels, 1))
        )
        self._bench = bench
        self.buffer_outputs(max(8 * bench.step, 1 << 15))
        device.streaming = True

    def restarted(self) -> None:
        super().restarted()
        self._bench.resume(self.radio)

    def stop(self) -> bool:
        self._bench.halt()
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        radio = self.radio
        if not same_rate(radio.sample_rate_hz, radio.air_rate_hz):
            raise CogbeamError(
                f"the virtual radio runs at {radio.sample_rate_hz:.12g} S/s, "
                f"and its bench at {radio.air_rate_hz:.12g}"
            )
        packet = self._bench.receive(radio, len(outputs[0]))
        if packet is None:
            return DONE if self._bench.finished else 0
        if packet.after_overflow:
            self._report_overflow(radio.now())
        if self._tag_next:
            self._tag(radio.seconds_at(packet.start))
        for output, samples in zip(outputs, packet.samples, strict=False):
            output[: len(samples)] = samples
        return int(packet.samples.shape[1])


class virtual_usrp_sink(VirtualUsrp):
    """The transmit side of the radio called `radio` on `bench`, in gr-uhd's length-tag mode.

    Tags count on input 0 only, and one of the wrong PMT type raises, as in gr-uhd. Unlike a real
    sink, the array's has a port `reading`, with each frame's true leakage and null depth.

    Args:
        channels: how many it has, or which. Sinks for different channels switch independently.

    Attributes:
        dropped: samples that lay outside any burst.
    """

    def __init__(
        self,
        bench: "VirtualBench",
        radio: str = "array",
        channels: int | Sequence[int] = 1,
        tsb_tag_name: str = uhd_tags.LENGTH_TAG,
    ) -> None:
        if not tsb_tag_name:
            raise CogbeamError("tsb_tag_name is empty, but the virtual sink needs a length tag")
        device = bench.radio(radio)
        if not isinstance(channels, Sequence) or isinstance(channels, str):
            channels = range(whole("channels", channels, 1))
        super().__init__("virtual_usrp_sink", device, device.tx, channels)
        self._sender = device.sender_for(channels)
        self.dropped = 0
        self._bench = bench
        self._length_key = pmt.intern(tsb_tag_name)
        self._left = 0
        self._sender.report = self._report
        self.message_port_register_out(_READING)
        if radio == "array" and 0 in channels:
            bench.air.listeners.append(self._publish)

    def restarted(self) -> None:
        self._left = 0

    def stop(self) -> bool:
        with self.radio.progress:
            if self._sender.open:
                self._sender.finish(self.radio.arrival)
        # Whatever fed this sink has ended, and simulated time would wait for it for ever.
        self._bench.halt()
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        radio, sender = self.radio, self._sender
        count, length = self._burst_ahead(min(map(len, inputs)), self._length_key)
        with radio.progress:
            if length is not None:
                self._left, seconds = length, self._burst_time()
                sender.begin(None if seconds is None else radio.time_at(seconds))
            if self._left:
                count = min(count, self._left)
                samples = np.zeros((radio.channels, count), np.complex64)
                samples[self._channels] = [stream[:count] for stream in inputs]
                sender.add(samples)
                self._left -= count
                if not self._left:
                    sender.finish(radio.arrival)
            else:
                self.dropped += count
            sender.accepted += count
            radio.progress.notify_all()
        self.consume_each(count)
        return 0

    def _publish(self, reading: LeakageReading) -> None:
        fields = {name: getattr(reading, name) for name in ("frame", "leakage_db", "null_depth_db")}
        self.message_port_pub(_READING, pmt.to_pmt(fields))

    def _report(self) -> None:
        """Publish the events whose time has come."""
        radio, events = self.radio, self._sender.events
        self._sender.events = [event for event in events if event.time > radio.time]
        for event in events:
            if event.time <= radio.time and event.channel in self._channels:
                port = self._channels.index(event.channel)
                self._report_event(event.code, port, radio.seconds_at(event.time))

"""The ports and tags of gr-uhd's source and sink, for the blocks that take their place."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pmt

from ..blocks.base import Block, guarded
from . import uhd_tags

_OVERFLOW_REPORT_S = 0.75
_ASYNC_MSGS = pmt.intern("async_msgs")


@dataclass(frozen=True)
class TimeSpec:
    """As `uhd.time_spec`, for radios that need no UHD."""

    full_secs: int
    frac_secs: float = 0.0

    def get_full_secs(self) -> int:
        return self.full_secs

    def get_frac_secs(self) -> float:
        return self.frac_secs


@dataclass(frozen=True)
class Sensor:
    """As `uhd.sensor_value`, for a lock."""

    locked: bool

    def to_bool(self) -> bool:
        return self.locked


class UhdBlock(Block):
    """As `uhd.usrp_block`: a source if it has outputs, else a sink. Subclasses add the radio."""

    def __init__(self, name: str, inputs: int, outputs: int) -> None:
        super().__init__(name, ["complex64"] * inputs, ["complex64"] * outputs)
        self._direction, self._ports = "RX" if outputs else "TX", max(inputs, outputs)
        self._command_time: Fraction | None = None
        self._tag_next = True
        self._overflows, self._reported_s = 0, -math.inf
        self.on_message("command", self.handle_command)
        self.message_port_register_out(_ASYNC_MSGS)

    def restarted(self) -> None:
        self._tag_next = True

    def _tune(self, frequency_hz: float, channel: int) -> None:
        raise NotImplementedError

    def get_center_freq(self, chan: int = 0) -> float:
        raise NotImplementedError

    def get_samp_rate(self) -> float:
        raise NotImplementedError

    def set_gain(self, gain: float, chan: int = 0) -> None:
        raise NotImplementedError

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        raise NotImplementedError

    def set_center_freq(self, freq: Any, chan: int = 0) -> None:
        self._tune(float(freq), chan)
        self._tag_next = True

    def set_command_time(self, time_spec: Any, mboard: int = 0) -> None:
        self._command_time = uhd_tags.spec_seconds(time_spec)

    def clear_command_time(self, mboard: int = 0) -> None:
        self._command_time = None

    @guarded
    def handle_command(self, message: Any) -> None:
        """Obey `freq`, `gain`, `antenna` and `tag`, with `chan`, `time` and `direction`."""
        command = uhd_tags.read_command(message)
        if "time" in command:
            when = command["time"]
            self._command_time = None if pmt.is_null(when) else uhd_tags.read_time_pair(when)
        if str(command.get("direction", self._direction)) != self._direction:
            return
        chosen = pmt.to_long(command["chan"]) if "chan" in command else -1
        for channel in range(self._ports) if chosen < 0 else [chosen]:
            tuned_hz = self.get_center_freq(channel)
            if "freq" in command and pmt.to_double(command["freq"]) != tuned_hz:
                self._tune(pmt.to_double(command["freq"]), channel)
            if "gain" in command:
                self.set_gain(pmt.to_double(command["gain"]), channel)
            if "antenna" in command:
                self.set_antenna(str(command["antenna"]), channel)
        self._tag_next |= "tag" in command

    def _tag(self, seconds: Fraction) -> None:
        """Give the next sample of every output its time, rate and frequency."""
        self._tag_next = False
        for port in range(self._ports):
            for key, value in (
                (uhd_tags.RX_TIME, uhd_tags.time_tag(seconds)),
                (uhd_tags.RX_RATE, pmt.from_double(self.get_samp_rate())),
                (uhd_tags.RX_FREQ, pmt.from_double(self.get_center_freq(port))),
            ):
                self.add_item_tag(port, self.nitems_written(port), key, value)

    def _burst_ahead(self, available: int, key: Any) -> tuple[int, int | None]:
        """The samples before the next length tag, and the length of a burst that starts here."""
        offset, length = self.nitems_read(0), None
        for tag in self.get_tags_in_window(0, 0, available, key):
            if tag.offset > offset:
                available = min(available, tag.offset - offset)
            else:
                length = pmt.to_long(tag.value)
        return available, length

    def _burst_time(self) -> Fraction | None:
        """The time on the next sample, if it has one."""
        for tag in self.get_tags_in_window(0, 0, 1, uhd_tags.TX_TIME):
            return uhd_tags.read_time_tag(tag.value)
        return None

    def _report_overflow(self, now_s: float) -> None:
        self._tag_next = True
        self._overflows += 1
        if now_s - self._reported_s >= _OVERFLOW_REPORT_S:
            self._say({"overflows": pmt.from_uint64(self._overflows)})
            self._overflows, self._reported_s = 0, now_s

    def _report_event(self, code: str, channel: int, seconds: Fraction | None) -> None:
        report = {"event_code": pmt.list1(pmt.intern(code)), "channel": pmt.from_uint64(channel)}
        if seconds is not None:
            whole, part = uhd_tags.split_time(seconds)
            # Here alone gr-uhd gives the seconds as a signed integer.
            report["time_spec"] = pmt.cons(pmt.from_long(whole), pmt.from_double(part))
        self._say(report)

    def _say(self, report: dict[str, Any]) -> None:
        message = pmt.cons(uhd_tags.ASYNC_MESSAGE, uhd_tags.as_dict(report))
        self.message_port_pub(_ASYNC_MSGS, message)

"""The methods and the command port that gr-uhd's source and sink share."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import pmt

from ...blocks.base import Block, guarded
from ...blocks.uhd_tags import read_command, read_time_pair
from .chains import Chains
from .radio import VirtualRadio


@dataclass(frozen=True)
class TimeSpec:
    """As `uhd.time_spec`, so that a virtual radio needs no UHD."""

    full_secs: int
    frac_secs: float = 0.0

    def get_full_secs(self) -> int:
        return self.full_secs

    def get_frac_secs(self) -> float:
        return self.frac_secs


@dataclass(frozen=True)
class _Sensor:
    locked: bool

    def to_bool(self) -> bool:
        return self.locked


def _seconds(time_spec: Any) -> Fraction:
    return time_spec.get_full_secs() + Fraction(time_spec.get_frac_secs())


class VirtualUsrp(Block):
    """As `uhd.usrp_block`. Like UHD, it takes the nearest value that it can, without an error."""

    def __init__(
        self, name: str, radio: VirtualRadio, chains: Chains, inputs: int, outputs: int
    ) -> None:
        # gr-uhd notices this only in `set_samp_rate`, which a virtual flowgraph need not call.
        if max(inputs, outputs) > radio.channels:
            raise RuntimeError(
                f"LookupError: IndexError: multi_usrp: {chains.direction} channel "
                f"{radio.channels} out of range for configured {chains.direction} frontends"
            )
        super().__init__(name, ["complex64"] * inputs, ["complex64"] * outputs)
        self.radio, self._chains, self._ports = radio, chains, max(inputs, outputs)
        self._frequency_hz, self._gain_db = list(chains.frequency_hz), list(chains.gain_db)
        self._command_time: Fraction | None = None
        self._tag_next = True
        self.on_message("command", self.handle_command)
        self.message_port_register_out(pmt.intern("async_msgs"))

    @guarded
    def handle_command(self, message: Any) -> None:
        """Obey `freq`, `gain`, `antenna` and `tag`, with `chan`, `time` and `direction`."""
        command = read_command(message)
        if "time" in command:
            when = command["time"]
            self._command_time = None if pmt.is_null(when) else read_time_pair(when)
        if str(command.get("direction", self._chains.direction)) != self._chains.direction:
            return
        chosen = pmt.to_long(command["chan"]) if "chan" in command else -1
        for channel in range(self._ports) if chosen < 0 else [chosen]:
            if "freq" in command and pmt.to_double(command["freq"]) != self._frequency_hz[channel]:
                self._tune(pmt.to_double(command["freq"]), channel)
            if "gain" in command:
                self.set_gain(pmt.to_double(command["gain"]), channel)
            if "antenna" in command:
                self.set_antenna(str(command["antenna"]), channel)
        self._tag_next |= "tag" in command

    def _tune(self, frequency_hz: float, channel: int) -> None:
        low, high = self.radio.profile.band_hz
        self._frequency_hz[channel] = frequency_hz = min(max(frequency_hz, low), high)
        when = self._command_time
        self.radio.command(when, partial(self._chains.tune, channel, frequency_hz, bool(when)))

    def set_all(self, frequency_hz: float, gain_db: float) -> None:
        """Give every channel these settings. It serves GRC's callback, and gr-uhd lacks it."""
        for channel in range(self._ports):
            if frequency_hz != self.get_center_freq(channel):
                self.set_center_freq(frequency_hz, channel)
            self.set_gain(gain_db, channel)

    def set_center_freq(self, freq: Any, chan: int = 0) -> None:
        self._tune(float(freq), chan)
        self._tag_next = True

    def get_center_freq(self, chan: int = 0) -> float:
        return self._frequency_hz[chan]

    def set_gain(self, gain: float, chan: int = 0) -> None:
        profile, receiving = self.radio.profile, self._chains.direction == "RX"
        highest = profile.highest_rx_gain_db if receiving else profile.highest_tx_gain_db
        self._gain_db[chan] = gain = min(max(gain, 0), highest)
        self.radio.command(self._command_time, partial(self._chains.set_gain, chan, gain))

    def get_gain(self, chan: int = 0) -> float:
        return self._gain_db[chan]

    def set_samp_rate(self, rate: float) -> None:
        self.radio.sample_rate_hz = self.radio.profile.nearest_rate(rate, self.radio.clock_hz)
        self._tag_next = True

    def get_samp_rate(self) -> float:
        return self.radio.sample_rate_hz

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        if ant not in self.get_antennas(chan):
            raise RuntimeError(f"ValueError: invalid antenna {ant}")
        self._chains.antenna[chan] = ant

    def get_antennas(self, chan: int = 0) -> list[str]:
        return ["TX/RX", "RX2"] if self._chains.direction == "RX" else ["TX/RX"]

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        if source not in ("internal", "external", "gpsdo"):
            raise RuntimeError(f"ValueError: invalid source {source}")

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        self.set_clock_source(source, mboard)

    def set_subdev_spec(self, spec: str, mboard: int = 0) -> None:
        """The virtual channels are all alike, so their order changes nothing."""

    def get_num_mboards(self) -> int:
        return -(-self.radio.channels // self.radio.profile.channels)

    def get_mboard_sensor_names(self, mboard: int = 0) -> list[str]:
        return ["ref_locked"]

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> _Sensor:
        return _Sensor(True)

    def get_usrp_info(self, chan: int = 0) -> dict[str, str]:
        serial = f"{self.radio.serial}-{chan // self.radio.profile.channels}"
        return {"mboard_id": f"virtual {self.radio.profile.name}", "mboard_serial": serial}

    def get_time_now(self, mboard: int = 0) -> TimeSpec:
        seconds = self.radio.seconds_at(self.radio.time)
        return TimeSpec(int(seconds // 1), float(seconds % 1))

    def set_time_now(self, time_spec: Any, mboard: int = 0) -> None:
        self.radio.epoch_s += _seconds(time_spec) - self.radio.seconds_at(self.radio.time)

    def set_time_unknown_pps(self, time_spec: Any) -> None:
        self.set_time_now(time_spec)
        self.radio.epoch_s += 1  # UHD sleeps for a second after the edge.

    def set_command_time(self, time_spec: Any, mboard: int = 0) -> None:
        self._command_time = _seconds(time_spec)

    def clear_command_time(self, mboard: int = 0) -> None:
        self._command_time = None

"""The methods that gr-uhd's source and sink share, on a virtual radio."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...blocks.base import guarded
from ...errors import number
from ...radio.uhd_block import Sensor, TimeSpec, UhdBlock
from ...radio.uhd_tags import spec_seconds, split_time
from .chains import RfChains
from .radio import VirtualRadio


class VirtualUsrp(UhdBlock):
    """As `uhd.usrp_block`. Like UHD, it takes the nearest value that it can, without an error."""

    def __init__(
        self, name: str, radio: VirtualRadio, chains: RfChains, channels: Sequence[int]
    ) -> None:
        receiving = chains.direction == "RX"
        super().__init__(name, len(channels) * (not receiving), len(channels) * receiving)
        self.radio, self._chains, self._channels = radio, chains, list(channels)
        there = [channel for channel in channels if channel < radio.channels]
        self._frequency_hz = [chains.frequency_hz[channel] for channel in there]
        self._gain_db = [chains.gain_db[channel] for channel in there]

    def _require_channels(self) -> None:
        """As in gr-uhd, a channel too many shows when it is first used, not in the constructor."""
        if max(self._channels) >= self.radio.channels:
            raise RuntimeError(
                f"LookupError: IndexError: multi_usrp: {self._direction} channel "
                f"{self.radio.channels} out of range for configured {self._direction} frontends"
            )

    @guarded
    def start(self) -> bool:
        self._require_channels()
        return super().start()

    def _tune(self, frequency_hz: float, channel: int) -> None:
        self._require_channels()
        low, high = self.radio.profile.band_hz
        self._frequency_hz[channel] = frequency_hz = min(max(frequency_hz, low), high)
        when = self._command_time
        self.radio.command(
            when,
            partial(self._chains.tune, self._channels[channel], frequency_hz, when is not None),
        )

    def set_all(self, frequency_hz: float, gain_db: float) -> None:
        """Give every channel these settings. It serves GRC's callback, and gr-uhd lacks it."""
        self._require_channels()
        frequency_hz, gain_db = number("frequency_hz", frequency_hz), number("gain_db", gain_db)
        for channel in range(self._ports):
            if frequency_hz != self.get_center_freq(channel):
                self.set_center_freq(frequency_hz, channel)
            self.set_gain(gain_db, channel)

    def get_center_freq(self, chan: int = 0) -> float:
        return self._frequency_hz[chan]

    def set_gain(self, gain: float, chan: int = 0) -> None:
        profile, receiving = self.radio.profile, self._chains.direction == "RX"
        highest = profile.highest_rx_gain_db if receiving else profile.highest_tx_gain_db
        self._gain_db[chan] = gain = min(max(gain, 0), highest)
        self.radio.command(
            self._command_time, partial(self._chains.set_gain, self._channels[chan], gain)
        )

    def get_gain(self, chan: int = 0) -> float:
        return self._gain_db[chan]

    def set_samp_rate(self, rate: float) -> None:
        self._require_channels()
        self.radio.sample_rate_hz = self.radio.profile.nearest_rate(rate, self.radio.clock_hz)
        self._tag_next = True

    def get_samp_rate(self) -> float:
        return self.radio.sample_rate_hz

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        self._require_channels()
        # An X410 takes "TX/RX" for its "TX/RX0", though it does not list that name.
        if ant not in ("TX/RX", *self.get_antennas(chan)):
            raise RuntimeError(f"ValueError: invalid antenna {ant}")
        self._chains.antenna[self._channels[chan]] = ant

    def get_antennas(self, chan: int = 0) -> list[str]:
        return list(self.radio.profile.ports[: 2 if self._chains.direction == "RX" else 1])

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

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Sensor:
        size = self.radio.profile.channels
        return Sensor(all(channel // size != mboard for channel in self.radio.mistakes.unlocked))

    def get_usrp_info(self, chan: int = 0) -> dict[str, str]:
        serial = f"{self.radio.serial}-{self._channels[chan] // self.radio.profile.channels}"
        return {"mboard_id": f"virtual {self.radio.profile.name}", "mboard_serial": serial}

    def get_time_now(self, mboard: int = 0) -> TimeSpec:
        return TimeSpec(*split_time(self.radio.seconds_at(self.radio.time)))

    def set_time_now(self, time_spec: Any, mboard: int = 0) -> None:
        self.radio.epoch_s += spec_seconds(time_spec) - self.radio.seconds_at(self.radio.time)

    def set_time_unknown_pps(self, time_spec: Any) -> None:
        self.set_time_now(time_spec)
        self.radio.epoch_s += 1  # UHD sleeps for a second after the edge.

"""The methods of gr-uhd's blocks, on a SoapySDR device."""

import weakref
from fractions import Fraction
from typing import Any

from ..errors import CogbeamError
from .uhd_block import Sensor, TimeSpec, UhdBlock
from .uhd_tags import spec_seconds, split_time

NANOSECOND = Fraction(1, 10**9)


class SoapyBlock(UhdBlock):
    """One direction of a `device` of the binding `soapy`, with a stream of its first channels.

    Commands are never timed, since few drivers can do that: each takes effect at once.
    """

    def __init__(self, name: str, soapy: Any, device: Any, inputs: int, outputs: int) -> None:
        super().__init__(name, inputs, outputs)
        self._soapy, self._device = soapy, device
        self._way = way = soapy.SOAPY_SDR_RX if outputs else soapy.SOAPY_SDR_TX
        self._channels = range(self._ports)
        if (channels := device.getNumChannels(way)) < self._ports:
            raise RuntimeError(f"its {self._direction} channels number {channels}")
        for channel in self._channels:
            # A gain that moves by itself would spoil the noise floor and the calibration.
            if device.hasGainMode(way, channel):
                device.setGainMode(way, channel, False)
        self._board = f"{device.getDriverKey()} {device.getHardwareKey()}".lower()
        # Otherwise a bladeRF turns its timestamps off for two channels, and does not say so.
        options = {"meta": "meta"} if "bladerf" in self._board else {}
        self._stream = device.setupStream(way, soapy.SOAPY_SDR_CF32, list(self._channels), options)
        weakref.finalize(self, device.closeStream, self._stream)
        self._packet = device.getStreamMTU(self._stream)
        self._read_back()

    def _read_back(self) -> None:
        """Keep the settings at hand: each frame asks for them, and a device is slow to answer."""
        device, way = self._device, self._way
        self._rate_hz = device.getSampleRate(way, 0)
        self._frequency_hz = [device.getFrequency(way, channel) for channel in self._channels]
        self._gain_db = [device.getGain(way, channel) for channel in self._channels]

    def _activate(self) -> None:
        if code := self._device.activateStream(self._stream):
            raise self._failure("start", code)

    def _failure(self, action: str, code: int) -> CogbeamError:
        cause = self._soapy.errToStr(code)
        return CogbeamError(f"SoapySDR cannot {action} the {self._direction} stream: {cause}")

    def _tune(self, frequency_hz: float, channel: int) -> None:
        self._device.setFrequency(self._way, channel, frequency_hz)
        self._read_back()

    def get_center_freq(self, chan: int = 0) -> float:
        return self._frequency_hz[chan]

    def set_gain(self, gain: float, chan: int = 0) -> None:
        self._device.setGain(self._way, chan, float(gain))
        self._read_back()

    def get_gain(self, chan: int = 0) -> float:
        return self._gain_db[chan]

    def set_samp_rate(self, rate: float) -> None:
        for channel in self._channels:
            self._device.setSampleRate(self._way, channel, float(rate))
        self._read_back()
        self._tag_next = True

    def get_samp_rate(self) -> float:
        return self._rate_hz

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        self._device.setAntenna(self._way, chan, ant)

    def get_antennas(self, chan: int = 0) -> list[str]:
        return list(self._device.listAntennas(self._way, chan))

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        sources = self._device.listClockSources()
        if source == "external" and "ref_in" in sources:  # a bladeRF's name for it
            source = "ref_in"
        if _offered("clock_source", source, sources):
            self._device.setClockSource(source)

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        if _offered("time_source", source, self._device.listTimeSources()):
            self._device.setTimeSource(source)

    def set_subdev_spec(self, spec: str, mboard: int = 0) -> None:
        self._device.setFrontendMapping(self._way, spec)

    def get_num_mboards(self) -> int:
        return 1

    def get_mboard_sensor_names(self, mboard: int = 0) -> list[str]:
        return list(self._device.listSensors())

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Sensor:
        return Sensor(self._device.readSensor(name) == "true")

    def get_usrp_info(self, chan: int = 0) -> dict[str, str]:
        about = dict(self._device.getHardwareInfo())
        serial = next((about[key] for key in sorted(about) if "serial" in key.lower()), "")
        return {"mboard_id": self._device.getHardwareKey(), "mboard_serial": serial}

    def get_time_now(self, mboard: int = 0) -> TimeSpec:
        return TimeSpec(*split_time(self._device.getHardwareTime() * NANOSECOND))

    def set_time_now(self, time_spec: Any, mboard: int = 0) -> None:
        self._device.setHardwareTime(round(spec_seconds(time_spec) / NANOSECOND))

    def set_time_unknown_pps(self, time_spec: Any) -> None:
        """The channels of one device share its clock, so they need no pulse to agree."""
        self.set_time_now(time_spec)


def _offered(name: str, source: str, sources: tuple[str, ...]) -> bool:
    """Whether `source` has to be chosen. A device that names no internal source is on it."""
    if source != "internal" and source not in sources:
        offered = ", ".join(sources) or "only its own"
        raise CogbeamError(f"the device has no {name} {source}; it has {offered}")
    return source in sources

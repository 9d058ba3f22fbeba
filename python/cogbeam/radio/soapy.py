"""Opens radios through SoapySDR's own Python binding, as gr-soapy's sink cannot time a burst.

None of this has been tried on hardware. docs/reference/testbed.md says what the tests do instead.
"""

import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..errors import CogbeamError
from .host import Host
from .soapy_streaming import soapy_sink, soapy_source
from .uhd_block import TimeSpec


class SoapyDriver:
    """A `Driver` of real radios, such as a LimeSDR or a bladeRF."""

    def __init__(self) -> None:
        try:
            self._soapy = import_module("SoapySDR")
        except ImportError:
            raise CogbeamError(
                "driver: soapy needs SoapySDR's Python binding (Debian: apt-get install "
                "python3-soapysdr; conda: conda install soapysdr)"
            ) from None
        self._devices: dict[str, Any] = {}
        self._sources: dict[str, soapy_source] = {}

    def model(self, name: str, device: str) -> str:
        return ""

    def source(self, name: str, device: str, channels: int) -> soapy_source:
        self._sources[name] = soapy_source(self._soapy, self._open(name, device), channels)
        return self._sources[name]

    def sink(self, name: str, device: str, channels: Sequence[int]) -> soapy_sink:
        sink = soapy_sink(self._soapy, self._open(name, device), len(channels))
        self._sources.pop(name).on_read = sink.tend
        return sink

    def time_spec(self, full_secs: int, frac_secs: float) -> TimeSpec:
        return TimeSpec(full_secs, frac_secs)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def host(self, name: str) -> Host:
        return Host()

    def _open(self, name: str, address: str) -> Any:
        if name not in self._devices:
            device = self._soapy.Device(self._find(name, address))
            if not device.hasHardwareTime():
                raise CogbeamError(
                    f"{name}: the {device.getHardwareKey()} has no hardware time. Without it a "
                    "burst cannot be dated, so it could fall into a listen window, or leave the "
                    "antennas at different moments and have no null"
                )
            self._devices[name] = device
        return self._devices[name]

    def _find(self, name: str, address: str) -> str:
        """`address`, if it is that of one device. SoapySDR would take the first of several."""
        if "=" not in address:
            raise CogbeamError(
                f"{name}.device is not set to an address: give one that `SoapySDRUtil --find` "
                "shows, such as driver=lime,serial=1D4C, or try the virtual radios with --virtual"
            )
        found = len(self._soapy.Device.enumerate(address))
        if found != 1:
            trouble = "add its serial" if found else "is its SoapySDR module installed?"
            raise CogbeamError(
                f"{name}.device: {found or 'no'} SoapySDR devices answer at {address!r}; {trouble}"
            )
        return address

"""Opens a radio, real or virtual, and sets it up for timed bursts. Nothing here sends.

None of this has been tried on hardware. docs/reference/testbed.md says what the tests do instead.
"""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from importlib import import_module
from typing import Any, Protocol

from ..core.calibration import coupling
from ..errors import CogbeamError
from .host import Host
from .settings import RadioSettings
from .soapy import SoapyDriver
from .uhd_rates import CLOCKS_HZ, clock_for, good_rates, same_rate, stated_clock
from .uhd_tags import LENGTH_TAG, spec_seconds, split_time

_TUNE_AHEAD_S = 0.1
_LOCK_TRIES = 20


class Driver(Protocol):
    """Where a radio's source and sink come from. They are gr-uhd's, or behave as those do."""

    def model(self, name: str, device: str) -> str: ...
    def source(self, name: str, device: str, channels: int) -> Any: ...
    def sink(self, name: str, device: str, channels: Sequence[int]) -> Any: ...
    def time_spec(self, full_secs: int, frac_secs: float) -> Any: ...
    def sleep(self, seconds: float) -> None: ...
    def host(self, name: str) -> Host: ...


class UhdDriver:
    """Real radios, through gr-uhd."""

    def __init__(self, uhd: Any = None) -> None:
        self._uhd = uhd or import_module("gnuradio.uhd")

    def model(self, name: str, device: str) -> str:
        """What the device calls itself before it is opened, such as "x410"; else nothing."""
        found = self._uhd.find(self._address(name, device, [0])[0])
        about = found[0].to_string() if found else ""
        product = re.search(r"\bproduct=(\w+)", about)
        wide = "_400" if re.search(r"\bfpga=\w+_400", about) else ""
        return product[1] + wide if product else ""

    def source(self, name: str, device: str, channels: int) -> Any:
        return self._uhd.usrp_source(*self._address(name, device, range(channels)))

    def sink(self, name: str, device: str, channels: Sequence[int]) -> Any:
        return self._uhd.usrp_sink(*self._address(name, device, channels), LENGTH_TAG)

    def time_spec(self, full_secs: int, frac_secs: float) -> Any:
        return self._uhd.time_spec(full_secs, frac_secs)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def host(self, name: str) -> Host:
        return Host()

    def _address(self, name: str, device: str, channels: Sequence[int]) -> tuple[Any, Any]:
        # UHD would take the first radio that it finds, which may be somebody else's.
        if not device.strip():
            raise CogbeamError(
                f"{name}.device is not set: give the address that uhd_find_devices shows, "
                "or try the virtual radios with --virtual"
            )
        streams = self._uhd.stream_args(cpu_format="fc32", channels=list(channels))
        return self._uhd.device_addr(device), streams


def real_driver(settings: RadioSettings) -> Driver:
    """The driver of a real radio."""
    return SoapyDriver() if settings.driver == "soapy" else UhdDriver()


@dataclass(frozen=True)
class Usrp:
    """A radio that is ready to stream. It has no `sinks` if it only listens."""

    source: Any
    sinks: Sequence[Any]
    host: Host
    channels: int

    @property
    def sink(self) -> Any:
        """The sink of channel 0, or None."""
        return self.sinks[0] if self.sinks else None


def open_usrp(
    driver: Driver,
    name: str,
    settings: RadioSettings,
    frequency_hz: float,
    sample_rate_hz: float,
    *,
    sending: bool = True,
    grouped: bool = False,
) -> Usrp:
    """Open the radio that the settings call `name`, and refuse one that cannot do as they ask.

    Args:
        grouped: with a sink for each of `coupling.groups`, and not one for all channels.
    """
    channels = settings.antennas
    groups = (coupling.groups(channels) if grouped else [list(range(channels))]) if sending else []
    try:
        model = driver.model(name, settings.device).lower()
        device = _with_clock(settings.device, model, sample_rate_hz)
        if grouped and (settings.driver == "soapy" or model.startswith("b2")):
            kind = "SoapySDR board" if settings.driver == "soapy" else model.upper()
            raise CogbeamError(
                f"{name}: a {kind} cannot send on one antenna while it listens on another, so it "
                "cannot calibrate itself: set calibration.method to reference"
            )
        source = driver.source(name, device, channels)
        sinks = [driver.sink(name, device, group) for group in groups]
    except (RuntimeError, LookupError) as error:
        raise CogbeamError(_explain(name, settings, error)) from None
    sides = [("rx", source, channels)]
    sides += [("tx", sink, len(group)) for sink, group in zip(sinks, groups, strict=True)]
    try:
        _set_clocks(driver, source, settings)
        for side, block, ports in sides:
            for board in range(block.get_num_mboards()) if settings.subdev else ():
                block.set_subdev_spec(settings.subdev, board)
            _set_rate(block, settings, model, sample_rate_hz)
            for channel in range(ports):
                _set_channel(block, channel, side, settings)
        # A new rate may change the clock that counts the time, and some devices have none before.
        _set_time(driver, source, settings)
        for _, block, ports in sides:
            _tune(driver, block, ports, frequency_hz)
    except (CogbeamError, RuntimeError, LookupError) as error:
        raise CogbeamError(f"{name}: {_one_line(error)}") from None
    return Usrp(source, sinks, driver.host(name), channels)


def _with_clock(device: str, model: str, rate_hz: float) -> str:
    """The address, with the master clock that `rate_hz` needs. It cannot be set later.

    The default is stated too, since an X410 keeps the clock that its last user gave it.
    """
    if model not in CLOCKS_HZ or stated_clock(device):
        return device
    return f"{device},master_clock_rate={clock_for(model, rate_hz) or CLOCKS_HZ[model][0]:.0f}"


def _set_rate(block: Any, settings: RadioSettings, model: str, rate_hz: float) -> None:
    try:
        block.set_samp_rate(rate_hz)
    except (RuntimeError, LookupError) as error:
        # This is the first call that visits every channel.
        if isinstance(error, LookupError) or re.search("LookupError|channel", str(error)):
            raise CogbeamError(_too_few(settings, error)) from None
        raise
    taken_hz, stated_hz = block.get_samp_rate(), stated_clock(settings.device)
    if not same_rate(rate_hz, taken_hz):
        clocks_hz = (stated_hz,) if stated_hz else CLOCKS_HZ.get(model, ())
        good = ", ".join(f"{each / 1e6:g}" for each in good_rates(clocks_hz, rate_hz))
        advice = f". Good rates near it are {good} MS/s" if good else ""
        raise CogbeamError(_unsupported("sample_rate_hz", rate_hz, taken_hz) + advice)


def _set_channel(block: Any, channel: int, side: str, settings: RadioSettings) -> None:
    port, gain_db = getattr(settings, f"{side}_port"), getattr(settings, f"{side}_gain_db")
    ports = block.get_antennas(channel)
    if port == "TX/RX" and "TX/RX0" in ports:  # an X410's name for it
        port = "TX/RX0"
    if port not in ports:
        raise CogbeamError(
            f"the device has no {side}_port {port}; it has {', '.join(ports)}. Each channel must "
            "hear and send on one antenna, so separate ports need a circulator or a switch"
        )
    block.set_antenna(port, channel)
    block.set_gain(gain_db, channel)
    _confirm(f"{side}_gain_db", gain_db, block.get_gain(channel), 1.0)


def _set_clocks(driver: Driver, source: Any, settings: RadioSettings) -> None:
    """The source and the sink are one device, so setting one sets both."""
    boards = range(source.get_num_mboards())
    if len(boards) > 1 and "internal" in (settings.clock_source, settings.time_source):
        raise CogbeamError(
            f"{len(boards)} motherboards must share 10 MHz and PPS: set clock_source and "
            "time_source to external"
        )
    for board in boards:
        source.set_clock_source(settings.clock_source, board)
        source.set_time_source(settings.time_source, board)
    for board in boards if settings.clock_source != "internal" else ():
        if "ref_locked" in source.get_mboard_sensor_names(board):
            _await_lock(driver, source, board, settings.clock_source)


def _set_time(driver: Driver, source: Any, settings: RadioSettings) -> None:
    if settings.time_source == "internal":
        source.set_time_now(driver.time_spec(0, 0.0), 0)
    else:
        source.set_time_unknown_pps(driver.time_spec(0, 0.0))


def _await_lock(driver: Driver, source: Any, board: int, clock_source: str) -> None:
    for _ in range(_LOCK_TRIES):
        if source.get_mboard_sensor("ref_locked", board).to_bool():
            return
        driver.sleep(0.1)
    raise CogbeamError(f"motherboard {board} does not lock to its {clock_source} clock")


def _tune(driver: Driver, block: Any, channels: int, frequency_hz: float) -> None:
    """Tune all channels at one instant, which makes their phases repeat on some devices."""
    boards = range(block.get_num_mboards())
    now_s = spec_seconds(block.get_time_now(0))
    when = driver.time_spec(*split_time(now_s + Fraction(_TUNE_AHEAD_S)))
    for board in boards:
        block.set_command_time(when, board)
    for channel in range(channels):
        block.set_center_freq(frequency_hz, channel)
    for board in boards:
        block.clear_command_time(board)
    driver.sleep(1.5 * _TUNE_AHEAD_S)
    for channel in range(channels):
        _confirm("frequency_hz", frequency_hz, block.get_center_freq(channel), 1e-7 * frequency_hz)


def _confirm(name: str, wanted: float, taken: float, tolerance: float) -> None:
    if not math.isclose(wanted, taken, rel_tol=0, abs_tol=tolerance):
        raise CogbeamError(_unsupported(name, wanted, taken))


def _unsupported(name: str, wanted: float, taken: float) -> str:
    return f"the device does not support {name} {wanted:.12g}; its nearest is {taken:.12g}"


def _too_few(settings: RadioSettings, error: Exception) -> str:
    return f"the device has fewer than {settings.antennas} channels ({_one_line(error)})"


def _explain(name: str, settings: RadioSettings, error: Exception) -> str:
    text = _one_line(error)
    if "No devices found" in text:
        return f"{name}.device: no USRP answers at {settings.device!r}"
    if "claimed" in text:
        return (
            f"{name}: the device is claimed, so another program has it open; or, with addr0= and "
            f"addr1=, this UHD cannot open several N310s for a source and a sink ({text})"
        )
    if "channel" in text.lower():
        return f"{name}: {_too_few(settings, error)}"
    return f"{name}: the device at {settings.device!r} cannot be opened ({text})"


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())

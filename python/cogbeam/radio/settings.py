"""How one radio is set up. docs/reference/testbed.md describes each setting."""

from dataclasses import dataclass, field
from typing import Literal

from ..errors import CogbeamError, decibels, whole
from ..settings.transmitter import MOST_ANTENNAS

Source = Literal["internal", "external", "gpsdo"]


@dataclass(frozen=True)
class RadioSettings:
    """One radio. Levels in dB are against the full scale of its own samples, at these gains."""

    device: str = ""
    antennas: int = 1
    subdev: str = ""
    rx_gain_db: float = 0.0
    tx_gain_db: float = 0.0
    clock_source: Source = "internal"
    time_source: Source = "internal"
    noise_db: float | None = None
    full_scale_dbm: float | None = None
    driver: Literal["uhd", "soapy"] = field(default="uhd", kw_only=True)
    # On a USRP's own default, RX2, the array would listen on other antennas than it sends.
    rx_port: str = field(default="TX/RX", kw_only=True)
    tx_port: str = field(default="TX/RX", kw_only=True)

    def __post_init__(self) -> None:
        whole("antennas", self.antennas, 1, MOST_ANTENNAS)
        for name, value in vars(self).items():
            if name.endswith(("_db", "_dbm")) and value is not None:
                decibels(name, value)
            if name.endswith("_dbm") and value is not None and self.full_scale_dbm is None:
                raise CogbeamError(f"{name} needs full_scale_dbm, the power of a full-scale sample")
            if name.endswith("power_dbm") and None not in (value, getattr(self, name[:-1])):
                raise CogbeamError(f"give {name[:-1]} or {name}, not both")

    def level_db(self, name: str) -> float | None:
        """The power called `name` against full scale, whether it was given in dB or in dBm."""
        in_dbm = getattr(self, f"{name}_dbm")
        return getattr(self, f"{name}_db") if in_dbm is None else in_dbm - self.full_scale_dbm

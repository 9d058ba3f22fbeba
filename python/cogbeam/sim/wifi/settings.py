"""The description of a Wi-Fi network. docs/reference/scenarios.md describes each setting."""

from dataclasses import dataclass

from ...errors import CogbeamError, number, whole
from .phy import RATES_MBPS


@dataclass(frozen=True)
class Wifi:
    """An access point, which is terminal 0, and its stations."""

    stations: int = 1
    load_mbps: float | None = None
    uplink: float = 0.2
    packet_bytes: int = 1500
    rate_mbps: int | None = None
    beacon_s: float | None = 0.1024
    doze_s: float | None = None
    noise_dbm: float = -94.0
    preamble_threshold_dbm: float = -82.0
    energy_threshold_dbm: float = -62.0

    def __post_init__(self) -> None:
        whole("stations", self.stations, 1, 31)
        number("uplink", self.uplink, 0, 1)
        whole("packet_bytes", self.packet_bytes, 1, 2304)
        if self.load_mbps is not None:
            number("load_mbps", self.load_mbps, 0, 100)
        if self.rate_mbps not in (None, *RATES_MBPS):
            rates = ", ".join(map(str, RATES_MBPS))
            raise CogbeamError(f"rate_mbps must be one of {rates} or none, not {self.rate_mbps}")
        if self.beacon_s is not None:
            number("beacon_s", self.beacon_s, 1e-3, 100)
        if self.doze_s is not None:
            number("doze_s", self.doze_s, 1e-3, 100)
            if self.beacon_s is None:
                raise CogbeamError("doze_s needs beacons, which wake a station: set beacon_s")
        for name in ("noise_dbm", "preamble_threshold_dbm", "energy_threshold_dbm"):
            number(name, getattr(self, name), -200, 100)

"""A testbed on virtual radios, with what the meters at the primaries make of it."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ...core.arrays import to_db
from ...sim.result import summarise_leakage
from .driver import VirtualDriver
from .flowgraph import SECONDARY, Testbed
from .settings import TestbedSettings

_OF_DATA = ("null_depth_db", "leakage_db", "limit_db", "primaries")
_OF_ALL = ("frames_over_limit", "peak_leakage_db")
_FIGURES = ("null_depth_db", "leakage_db", "frames_over_limit", "pilot_leakage_db", "rate_bits")


class VirtualTestbed(Testbed):
    """A `Testbed` on a bench of its own, which ends after the settings' `duration_s`.

    Attributes:
        bench: the radios and the air.
        frames: the reason in each frame's status.
    """

    def __init__(
        self, settings: TestbedSettings, roles: Collection[str] = SECONDARY, **options: bool
    ) -> None:
        driver = VirtualDriver(settings)
        super().__init__(driver.settings, driver, roles, **options)
        self.bench = driver.bench
        self.frames: list[str] = []
        self.on_status.append(lambda status: self.frames.append(status["reason"]))

    def summary(self) -> dict[str, Any]:
        """With the figures of a simulation. Pilots have no null, so they count only as leakage."""
        air, limit_db = self.bench.air, self.settings.transmitter.limit_db
        judged = list(zip(air.readings, self.frames, strict=False))
        pilots = [reading for reading, reason in judged if reason == "calibrating"]
        others = [reading for reading, reason in judged if reason != "calibrating"]
        summary = super().summary()
        if not self.transmitter:
            return summary
        if not others:
            return summary | dict.fromkeys(_FIGURES, math.nan)
        for readings, keys in ((others, _OF_DATA), (others + pilots, _OF_ALL)):
            metered = summarise_leakage(readings, limit_db)
            summary |= {key: metered[key] for key in keys}
        rates = [r for r, why in zip(air.rates_bits, self.frames, strict=False) if why == "ok"]
        strays = [to_db(air.reference_leakage), *(db for each in pilots for db in each.leakage_db)]
        return summary | {
            "pilot_leakage_db": round(float(np.nanmax(strays)), 2),
            "rate_bits": round(sum(rates) / len(judged), 3),
        }

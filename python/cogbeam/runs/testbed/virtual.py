"""A testbed on virtual radios, with what the meters at the primaries make of it."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ...core.arrays import to_db
from ...core.calibration.models import DRIVE_DB, model_of
from ...sim.result import summarise_leakage
from .driver import VirtualDriver
from .flowgraph import SECONDARY, Testbed
from .settings import TestbedSettings

_OF_DATA = ("null_depth_db", "leakage_db", "limit_db", "primaries")
_OF_ALL = ("frames_over_limit", "peak_leakage_db")
_FIGURES = ("null_depth_db", "leakage_db", "frames_over_limit", "pilot_leakage_db", "rate_bits")
_CARRIER_UNDER_PRIMARY_DB = 70


class VirtualTestbed(Testbed):
    """A `Testbed` on a bench of its own, which ends after the settings' `duration_s`.

    Attributes:
        bench: the radios and the air.
        frames: the reason in each frame's status.
    """

    def __init__(
        self, settings: TestbedSettings, roles: Collection[str] = SECONDARY, **options: bool
    ) -> None:
        driver = VirtualDriver(_with_fitting_gains(settings))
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


def _with_fitting_gains(settings: TestbedSettings) -> TestbedSettings:
    """Where no levels are stated, those of a transmit gain at which the carrier does no harm."""
    bench, filled = settings.virtual, {}
    partner = bench.partner_profile or bench.profile
    for name, model in (("array", bench.profile), ("reference", partner)):
        radio = getattr(settings, name)
        if bench.flaws.of_model and radio.level_db("primary_power") is None:
            level_db = model_of(model).tx_carrier_db() + _CARRIER_UNDER_PRIMARY_DB
            filled[name] = dataclasses.replace(radio, primary_power_db=level_db)
    if "array" in filled and settings.array.level_db("tx_power") is None:
        power_db = DRIVE_DB + float(to_db(settings.array.antennas))
        filled["array"] = dataclasses.replace(filled["array"], tx_power_db=power_db)
    return dataclasses.replace(settings, **filled)

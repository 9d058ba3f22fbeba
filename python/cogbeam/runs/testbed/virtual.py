"""A testbed on virtual radios, with what the meters at the primaries make of it."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ...blocks.running import run
from ...core.arrays import to_db
from ...core.calibration.models import DRIVE_DB, model_of
from ...core.estimate.noise import NoiseFloor
from ...radio.level import KEPT
from ...sim.result import summarise_leakage
from .driver import VirtualDriver
from .flowgraph import SECONDARY, Testbed
from .settings import TestbedSettings

OF_DATA = ("null_depth_db", "leakage_db", "limit_db", "primaries")
OF_ALL = ("frames_over_limit", "peak_leakage_db")
_FIGURES = ("null_depth_db", "leakage_db", "frames_over_limit", "pilot_leakage_db", "rate_bits")
_CARRIER_UNDER_PRIMARY_DB = 70


class VirtualTestbed(Testbed):
    """A `Testbed` on a bench of its own, which ends after the settings' `duration_s`.

    Attributes:
        bench: the radios and the air.
        frames: the reason in each frame's status.
    """

    def __init__(
        self, settings: TestbedSettings, roles: Collection[str] = SECONDARY, **options: Any
    ) -> None:
        array = settings.array
        unmeasured = array.noise_db is None and not (array.noise_file or options.get("listen"))
        if settings.virtual.flaws.of_model and unmeasured and "transmitter" in roles:
            options.setdefault("floor", _measured_floor(settings))
        driver = VirtualDriver(_with_fitting_gains(settings))
        super().__init__(driver.settings, driver, roles, **options)
        self.bench = driver.bench
        self.frames: list[str] = []
        self.on_status.append(lambda status: self.frames.append(status["reason"]))

    def summary(self) -> dict[str, Any]:
        """With the figures of a simulation. Pilots have no null, so they count only as leakage."""
        air, limit_db = self.bench.air, self.settings.transmitter.limit_db
        judged = list(zip(air.readings, self.frames, strict=False))
        # Pilots that do not pass through the transmitter leave its status at "uncalibrated".
        no_data = ("calibrating", "uncalibrated")
        pilots = [each for each, why in judged if why in no_data and each.burst_length]
        others = [each for each, why in judged if not (why in no_data and each.burst_length)]
        summary = super().summary()
        if not self.transmitter:
            return summary
        if not others:
            return summary | dict.fromkeys(_FIGURES, math.nan)
        for readings, keys in ((others, OF_DATA), (others + pilots, OF_ALL)):
            metered = summarise_leakage(readings, limit_db)
            summary |= {key: metered[key] for key in keys}
        rates = [r for r, why in zip(air.rates_bits, self.frames, strict=False) if why == "ok"]
        strays = [to_db(air.reference_leakage), *(db for each in pilots for db in each.leakage_db)]
        return summary | {
            "pilot_leakage_db": round(float(np.nanmax(strays)), 2),
            "rate_bits": round(sum(rates) / len(judged), 3),
        }


def _measured_floor(settings: TestbedSettings) -> NoiseFloor:
    """What a user would do first: listen with the primaries off."""
    links = settings.virtual.links(settings.sample_rate_hz)
    off = tuple(dataclasses.replace(link, active=False, changes=()) for link in links)
    quiet = dataclasses.replace(
        settings,
        duration_s=max(KEPT / settings.sample_rate_hz, 1e-3),
        virtual=dataclasses.replace(settings.virtual, primaries=off),
    )
    if not run(listener := VirtualTestbed(quiet, ["transmitter"], listen=True)):
        raise KeyboardInterrupt
    return NoiseFloor.measure(listener.meters["array"].latest())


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

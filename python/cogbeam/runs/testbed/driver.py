"""Gives a testbed virtual radios in place of real ones."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...radio.uhd_block import TimeSpec
from ...radio.uhd_rates import stated_clock
from ...sim.virtual.bench import VirtualBench
from ...sim.virtual.radio import VirtualRadio
from ...sim.virtual.settings import FULL_SCALE_DB, NOISE_DB
from ...sim.virtual.streaming import virtual_usrp_sink, virtual_usrp_source
from .settings import TestbedSettings


class VirtualDriver:
    """A `Driver` whose radios have the noise and the transmit levels that `settings` state.

    Attributes:
        settings: those given, with the levels of a plain virtual radio where they give none.
    """

    def __init__(self, settings: TestbedSettings) -> None:
        frame = settings.frame
        # A step adds to the time that bursts and messages take, so it must fit their margins.
        step_s = min(0.75 * (frame.gap_s - frame.lead_s), settings.control.delay_s / 2)
        self.bench = VirtualBench(
            settings.sample_rate_hz,
            settings.array.antennas,
            settings.samples(frame.length_s),
            settings.duration_s,
            settings.virtual,
            receive_antennas=settings.reference.antennas,
            step=min(max(64, settings.samples(step_s)), 1 << 16),
        )
        links = settings.virtual.links(settings.sample_rate_hz)
        weakest_db = min(min(link.power_db) for link in links)
        filled: dict[str, Any] = {}
        for name in ("array", "reference", "primary"):
            stated, radio = getattr(settings, name), self.bench.radio(name)
            power = "tx_power" if name == "primary" else "primary_power"
            # Whatever joins a real radio's ports to its antenna, a virtual one has it on TX/RX.
            blanks: dict[str, Any] = {"rx_port": "TX/RX", "tx_port": "TX/RX"}
            if stated.noise_db is None:
                blanks["noise_db"] = NOISE_DB
            if stated.level_db(power) is None:
                blanks[f"{power}_db"] = weakest_db - FULL_SCALE_DB
            filled[name] = stated = dataclasses.replace(stated, **blanks)
            radio.noise_db = stated.noise_db - stated.rx_gain_db
            radio.full_scale_db = weakest_db - stated.level_db(power) - stated.tx_gain_db
        self.settings = dataclasses.replace(settings, **filled)

    def model(self, name: str, device: str) -> str:
        return self.bench.radio(name).profile.name

    def source(self, name: str, device: str, channels: int) -> virtual_usrp_source:
        self.set_clock(name, device)
        return virtual_usrp_source(self.bench, name, channels)

    def set_clock(self, name: str, device: str) -> None:
        """Take the master clock from the address, unless that is meant for another model."""
        radio, clock_hz = self.bench.radio(name), stated_clock(device)
        left_hz = radio.profile.clocks_hz[-1] if radio.profile.keeps_clock else None
        radio.clock_hz = clock_hz if clock_hz in radio.profile.clocks_hz else left_hz

    def sink(self, name: str, device: str, channels: Sequence[int]) -> virtual_usrp_sink:
        return virtual_usrp_sink(self.bench, name, channels)

    def time_spec(self, full_secs: int, frac_secs: float) -> TimeSpec:
        return TimeSpec(full_secs, frac_secs)

    def sleep(self, seconds: float) -> None:
        """Before it streams, a virtual radio obeys at once."""

    def host(self, name: str) -> VirtualRadio:
        return self.bench.radio(name)

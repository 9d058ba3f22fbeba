"""A virtual array by the wall clock, to learn whether this computer keeps up."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...blocks.running import run
from ...errors import CogbeamError
from ...radio.host import Host
from ...sim.result import summarise_leakage
from ...sim.virtual.playback import Playback
from .driver import VirtualDriver
from .flowgraph import Testbed
from .settings import TestbedSettings
from .virtual import OF_ALL, OF_DATA, VirtualTestbed

MISSED = ("late", "gap", "no_data")
"""The reasons for silence that a faster computer would not have."""

_DURATION_S = 5.0
_LOOP = 8  # frames of still air
_MOST_BYTES = 1 << 30
_REHEARSAL = 3000  # frames, at most


class RealtimeTestbed(Testbed):
    """The transmitter of a `VirtualTestbed`, on a real host's clock.

    The air is far too slow to simulate as it goes. So the array calibrates in simulated time, and
    what it hears next is played back. That calibration then holds, without its checks.
    """

    def __init__(self, settings: TestbedSettings) -> None:
        frames, duration_s = _recording(settings)
        self._rehearsal = before = _rehearse(settings)
        frame = settings.samples(settings.frame.length_s)
        self.playback = Playback(before.bench, frame, frames, duration_s)
        # A real host must be told to send, and to calibrate. These radios are virtual all the same.
        calibration = replace(settings.calibration, enabled=True, file=None, method="reference")
        live = replace(before.settings, transmit=True, calibration=calibration)
        driver = _Driver(replace(live, duration_s=duration_s), self.playback)
        super().__init__(driver.settings, driver, ["transmitter"], floor=before.floor)
        engine, calibrated = self.transmitter.engine, before.transmitter.engine
        levels = ("tx_evm_db", "tx_carrier_db", "tx_noise_db")
        engine.configure(**{name: getattr(calibrated.settings, name) for name in levels})
        engine.calibrate(*calibrated.precoder.calibration)
        engine.precoder.heard_before = calibrated.precoder.heard_before
        self.timing.take_image(before.timing.image)
        self.timing.permit.grant(0, 2 * self.playback.end + frame)
        self._sent: set[int] = set()
        self.on_status.append(self._note_sent)

    def _make_link(self) -> None:
        return None

    def _note_sent(self, status: dict[str, Any]) -> None:
        if status["reason"] == "ok":
            self._sent.add(status["frame"])

    def pace(self) -> dict[str, Any]:
        """How well it kept up. docs/testbed_reference.md lists the keys."""
        playback, rate_hz = self.playback, self.settings.sample_rate_hz
        missed = sum(self.reasons[reason] for reason in MISSED)
        # Frames that an overflow or the end of the run kept from the transmitter count as missed.
        missed += max(playback.position // playback.frame - self.reasons.total(), 0)
        in_time = self._sent - playback.spoilt
        sent = sum(size for at, size in playback.bursts if at // playback.frame in in_time)
        ready_s = np.percentile(self.timing.turnaround.recent or [math.nan], [50, 99]) / rate_hz
        return {
            "in_time": len(in_time) / max(len(self._sent) + missed, 1),
            "share_sent": sent / playback.frame / max(len(in_time), 1),
            "ready_s": float(ready_s[0]),
            "worst_ready_s": float(ready_s[1]),
        }

    def summary(self) -> dict[str, Any]:
        """With the meters' figures for some of the frames, and the `pace`."""
        summary, readings = super().summary(), self.playback.judged()
        summary["calibration"] = Testbed.summary(self._rehearsal).get("calibration")
        metered = summarise_leakage(readings, self.settings.transmitter.limit_db)
        summary |= {key: metered[key] for key in (*OF_DATA, *OF_ALL)}
        return summary | {"realtime": self.pace() | {"frames_judged": len(readings)}}


class _Driver(VirtualDriver):
    def __init__(self, settings: TestbedSettings, playback: Playback) -> None:
        super().__init__(settings)
        self._playback = playback

    def source(self, name: str, device: str, channels: int) -> Any:
        self.set_clock(name, device)
        learn_s = self.settings.frame.learn_s
        learn = None if learn_s == "auto" else self.settings.samples(learn_s)
        return self._playback.source(self.bench, channels, learn)

    def sink(self, name: str, device: str, channels: Sequence[int]) -> Any:
        return self._playback.sink(self.bench, len(channels))

    def host(self, name: str) -> Any:
        return Host()


def _recording(settings: TestbedSettings) -> tuple[int, float]:
    """How many frames of air to compute, and how long the run lasts. Only still air can loop."""
    bench, length_s = settings.virtual, settings.frame.length_s
    links = bench.links(settings.sample_rate_hz)
    if not bench.doppler_hz and all(link == link.stilled() for link in links):
        return _LOOP, settings.duration_s or _DURATION_S
    longest_s = _MOST_BYTES / (8 * settings.array.antennas * settings.sample_rate_hz)
    duration_s = settings.duration_s or min(_DURATION_S, longest_s)
    if duration_s > longest_s:
        raise CogbeamError(
            f"air that changes is computed beforehand and held in memory, so duration_s can be at "
            f"most {longest_s:.3g} s at this rate"
        )
    return math.ceil(duration_s / length_s), duration_s


def _rehearse(settings: TestbedSettings) -> VirtualTestbed:
    """A run in simulated time, which ends as soon as the array is calibrated."""
    testbed = VirtualTestbed(replace(settings, duration_s=_REHEARSAL * settings.frame.length_s))
    calibrator = testbed.calibrator
    testbed.bench.before_step.append(
        lambda _: testbed.bench.finish() if calibrator is None or calibrator.count else None
    )
    if not run(testbed):
        raise KeyboardInterrupt
    if calibrator and not calibrator.count:
        raise CogbeamError("the virtual array did not calibrate: try it without --realtime")
    return testbed

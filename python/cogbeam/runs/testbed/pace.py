"""Finds out whether this computer keeps up with a testbed's settings, and else with which."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ... import config
from ...blocks.running import run
from ...sim.virtual.profiles import PROFILES
from .realtime import RealtimeTestbed
from .settings import TestbedSettings

IN_TIME = 0.99
MOST_TRIALS = 6
_FRAMES, _LEAST_S = 200, 2.0
_SPARE = 1.5  # times the slowest turnaround, for the gap
_LEAST_BURST = 0.3  # of a frame


@dataclass(frozen=True)
class Trial:
    """The `changes` to the settings that were tried, and `RealtimeTestbed.pace` with them."""

    changes: dict[str, float]
    pace: dict[str, Any]

    @property
    def keeps_up(self) -> bool:
        """Whether nearly all bursts were in time."""
        return bool(self.pace["in_time"] >= IN_TIME)


def trials(settings: TestbedSettings) -> Iterator[Trial]:
    """Try `settings` on a virtual array, and then ever slower ones until the computer keeps up."""
    changes: dict[str, float] = {}
    for _ in range(MOST_TRIALS):
        tried = config.override(settings, changes)
        yield (trial := Trial(changes, measure_pace(tried)))
        if trial.keeps_up:
            return
        changes = changes | slower(tried, trial.pace)


def measure_pace(settings: TestbedSettings) -> dict[str, Any]:
    """Only the time matters here, so the array is not calibrated, and its air stands still."""
    bench = settings.virtual
    boards = math.ceil(settings.array.antennas / PROFILES[bench.profile].channels)
    links = tuple(link.stilled() for link in bench.links(settings.sample_rate_hz))
    still = replace(
        settings,
        duration_s=max(_FRAMES * settings.frame.length_s, _LEAST_S),
        calibration=replace(settings.calibration, enabled=False),
        virtual=replace(bench, boards=max(boards, bench.boards), doppler_hz=0, primaries=links),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not run(testbed := RealtimeTestbed(still)):
            raise KeyboardInterrupt
    return testbed.pace()


def slower(settings: TestbedSettings, pace: dict[str, Any]) -> dict[str, float]:
    """What to change in `settings`, with which the computer had this `pace`."""
    frame = settings.frame
    learn_s = 0.0 if frame.learn_s == "auto" else frame.learn_s
    if not pace["ready_s"] < frame.length_s:
        # It falls ever further behind, so it gets twice the time for the same samples.
        times = {"length_s": frame.length_s, "learn_s": learn_s, "gap_s": frame.gap_s}
        doubled = {f"frame.{name}": 2 * value for name, value in times.items() if value}
        return {"sample_rate_hz": settings.sample_rate_hz / 2} | doubled
    ready_s = min(pace["worst_ready_s"], 2 * pace["ready_s"] + frame.gap_s)
    gap_s = _whole_ms(max(_SPARE * ready_s + frame.lead_s, 1.25 * frame.gap_s))
    length_s = _whole_ms((learn_s + gap_s + frame.guard_s) / (1 - _LEAST_BURST))
    return {"frame.gap_s": gap_s, "frame.length_s": max(length_s, frame.length_s)}


def _whole_ms(seconds: float) -> float:
    return math.ceil(1e3 * seconds) / 1e3

"""The flowgraph of a simulation: the one transmitter, between the channels and the meters."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.running import run
from ..blocks.status import status_sink
from ..blocks.transmitter import transmitter as Transmitter
from ..core.arrays import from_db
from ..core.estimate.noise import NoiseFloor
from ..core.frames import Frame
from ..core.learning.planning import learn_range
from ..errors import CogbeamError
from ..sim.baselines import PowerControl, as_policy
from ..sim.channel import reciprocal_channel
from ..sim.lbt_sender import lbt_frames
from ..sim.log import Log
from ..sim.medium import Medium
from ..sim.medium_blocks import medium_sink, medium_source
from ..sim.meters import leakage_meter, rate_meter
from ..sim.paths import noise_recording
from ..sim.rate import perfect_gains
from ..sim.result import Result
from ..sim.scenario import Scenario
from ..sim.sources import channel_feedback, data_source, primary_links
from ..sim.world import world_of

_NOISE_SAMPLES = 1 << 18


def transmitter_arguments(scenario: Scenario) -> dict[str, Any]:
    """The arguments of `cogbeam.transmitter` that `scenario` asks for."""
    given = scenario.transmitter.given()
    given |= {"streams": scenario.streams, "sample_rate_hz": scenario.sample_rate_hz}
    if given.get("noise_db") == "measured":
        given["noise_db"] = NoiseFloor.measure(noise_recording(world_of(scenario), _NOISE_SAMPLES))
    if given.pop("knows_channel"):
        given |= {
            "channel_source": "stream",
            "receive_antennas": scenario.receiver.antennas,
            "channel_taps": scenario.taps,
            "receiver_noise_db": given.get("receiver_noise_db", 0.0),
        }
    return given


def _of_the_baseline(scenario: Scenario) -> dict[str, Any]:
    """An oracle has nothing to listen for, so its window is the shortest that there may be."""
    given = scenario.transmitter
    arguments: dict[str, Any] = {"policy": as_policy(world_of(scenario)), "check_weights": False}
    arguments["channel_source"] = "stream"
    arguments |= {"receive_antennas": scenario.receiver.antennas, "channel_taps": scenario.taps}
    if given.learn == "auto" or scenario.baseline != "interweave":
        shape = Frame(given.frame, 0, given.gap, given.guard)
        arguments["learn"], _ = learn_range(
            shape, scenario.antennas, given.subbands, given.min_learn
        )
    return arguments


def build_transmitter(scenario: Scenario, kind: Any = Transmitter, **arguments: Any) -> Any:
    """The scenario's transmitter, of this `kind`; `arguments` replace those that it gives."""
    if scenario.baseline == "lbt":
        raise CogbeamError("baseline lbt has no frame clock, so only simulate and sweep can run it")
    if scenario.baseline == "power_control":
        arguments = {"policy": PowerControl, "check_weights": True} | arguments
    elif scenario.baseline:
        return Transmitter(
            **transmitter_arguments(scenario) | _of_the_baseline(scenario) | arguments
        )
    transmitter = kind(**transmitter_arguments(scenario) | arguments)
    front_end = scenario.front_end
    if front_end.calibrated and any(front_end.receive_gain_db):
        gains_db = np.broadcast_to(front_end.receive_gain_db, (1, scenario.antennas))
        transmitter.set_calibration(from_db(gains_db / 2), 0.0)
    return transmitter


def scenario_transmitter(scenario: Scenario, **settings: Any) -> Any:
    """The `transmitter` that the section `transmitter:` of `scenario` describes.

    With `knows_channel` its last input takes `channel_feedback`, unless `settings`, which replace
    the scenario's, give another `channel_source`.
    """
    return build_transmitter(scenario, **settings)


class Simulation(gr.top_block):
    """primary_links > channel > transmitter > channels > meters, for one scenario.

    Primaries that react to the transmitter make it medium_source > transmitter > medium_sink.

    Args:
        transmitter: a block with the ports of `cogbeam.transmitter`, in place of the scenario's.
            It may lack the data inputs.
        data: a block with an output for each stream, in place of Gaussian data.
        endless: go on after the scenario's `frames`, and keep only that many for the result.
        frames_per_s: slow the run to this pace.
        whole_frames: as in `medium_source`.

    Attributes:
        heard: the block whose outputs are what the array hears.
        leakage, rate: the meters.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        transmitter: Any = None,
        data: Any = None,
        endless: bool = False,
        frames_per_s: float | None = None,
        whole_frames: bool = False,
    ) -> None:
        super().__init__("simulation")
        self.scenario, self._log = scenario, Log(scenario)
        self.transmitter = transmitter or build_transmitter(scenario)
        self.msg_connect(self.transmitter, "status", status_sink(self._log.add_status), "status")
        self.heard: Any
        self.leakage: Any
        self.rate: Any
        if scenario.reacts:
            self._close_loop(endless, whole_frames)
        else:
            self._wire_channels(endless, frames_per_s)
        antennas, streams = scenario.antennas, scenario.streams
        self.join(self.heard, self.transmitter, range(antennas))
        inputs = self.transmitter.input_signature().max_streams()
        if inputs > antennas:
            data = data or data_source(streams, scenario.seed)
            self.join(data, self.transmitter, range(streams), antennas)
        if inputs > antennas + streams:
            self.connect(channel_feedback(scenario), (self.transmitter, antennas + streams))

    def _close_loop(self, endless: bool, whole_frames: bool) -> None:
        self._nulling: Any = Medium(self.scenario)
        self._nulling.listeners.append(self._log.add_readings)
        self.heard = medium_source(self._nulling, endless, whole_frames)
        self.leakage = self.rate = medium_sink(self._nulling)
        self.join(self.transmitter, self.leakage, range(self.scenario.antennas))

    def _wire_channels(self, endless: bool, frames_per_s: float | None) -> None:
        scenario, log, world = self.scenario, self._log, world_of(self.scenario)
        self.heard = reciprocal_channel(scenario, "to_array")
        self.leakage, self.rate = leakage_meter(scenario), rate_meter(scenario)
        self.leakage.listeners.append(log.add_leakage)
        self.rate.listeners.append(lambda got: log.add_rate(got, perfect_gains(world, got.frame)))
        primaries = primary_links(scenario, endless)
        self.join(primaries, self.heard, range(bool(frames_per_s), scenario.primary_antennas))
        if frames_per_s:
            pace = blocks.throttle(gr.sizeof_gr_complex, frames_per_s * scenario.frame)
            pace.set_max_noutput_items(scenario.frame)
            self.connect(primaries, pace, self.heard)
        self._nulling = reciprocal_channel(scenario, "to_primaries", nulls=scenario.nulls)
        to_receiver, antennas = reciprocal_channel(scenario, "to_receiver"), scenario.antennas
        for channel, meter in ((self._nulling, self.leakage), (to_receiver, self.rate)):
            self.join(self.transmitter, channel, range(antennas))
            self.join(self.transmitter, meter, range(antennas))
            self.join(channel, meter, range(channel.output_signature().max_streams()), antennas)

    def join(self, source: Any, sink: Any, ports: range, first: int = 0) -> None:
        """Connect each of `source`'s `ports` to the input of `sink` that is `first` higher."""
        for port in ports:
            self.connect((source, port), (sink, first + port))

    @property
    def nulls(self) -> bool | None:
        """Whether the nulls are on."""
        return self._nulling.nulls

    def set_nulls(self, nulls: bool) -> None:
        """Switch the nulls off or on while running."""
        self._nulling.set_nulls(nulls)

    @property
    def frames_done(self) -> int:
        """The frames measured so far, at most the scenario's."""
        return self._log.frames

    def result(self, completed: bool = True) -> Result:
        """What has been measured, once the flowgraph has stopped."""
        return self._log.result(completed)


def simulate(
    scenario: Scenario,
    *,
    timeout_s: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> Result:
    """Run `scenario` through the flowgraph, and call `progress` with the frames done so far."""
    if scenario.baseline == "lbt":
        return _listen_before_talk(scenario, timeout_s, progress)
    flowgraph = Simulation(scenario)
    poll = None if progress is None else lambda: progress(flowgraph.frames_done)
    return flowgraph.result(run(flowgraph, timeout_s=timeout_s, poll=poll))


def _listen_before_talk(
    scenario: Scenario, timeout_s: float | None, progress: Callable[[int], object] | None
) -> Result:
    """`lbt` decides every few microseconds, so it meets the medium without a frame clock."""
    medium, log = Medium(scenario), Log(scenario)
    medium.listeners.append(log.add_readings)
    deadline = math.inf if timeout_s is None else time.monotonic() + timeout_s
    try:
        for status in lbt_frames(medium):
            log.add_status(status)
            if progress:
                progress(log.frames)
            if time.monotonic() > deadline:
                raise TimeoutError(f"the simulation did not end within {timeout_s:g} s")
    except KeyboardInterrupt:
        return log.result(completed=False)
    return log.result(completed=True)

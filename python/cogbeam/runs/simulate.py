"""The flowgraph of a simulation: the one transmitter, between the simulated air and the meters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.running import run
from ..blocks.status import status_sink
from ..blocks.transmitter import transmitter as Transmitter
from ..core.arrays import Array, from_db, to_db
from ..core.audit.tally import AuditTally
from ..core.estimate.noise import NoiseFloor
from ..sim.baseline_transmitter import baseline_transmitter
from ..sim.channel import reciprocal_channel
from ..sim.leakage import LeakageReading
from ..sim.meters import leakage_meter, rate_meter
from ..sim.paths import noise_recording
from ..sim.rate import RateReading, perfect_gains, perfect_rate_bits
from ..sim.result import Result, stack_readings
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


def build_transmitter(scenario: Scenario, kind: Any = Transmitter, **arguments: Any) -> Any:
    """The scenario's transmitter, of this `kind`; `arguments` replace those that it gives."""
    if scenario.baseline:
        return baseline_transmitter(scenario, transmitter_arguments(scenario) | arguments)
    transmitter = kind(**transmitter_arguments(scenario) | arguments)
    flaws = scenario.front_end
    if flaws.calibrated and any(flaws.receive_gain_db):
        gains_db = np.broadcast_to(flaws.receive_gain_db, (1, scenario.antennas))
        transmitter.set_calibration(from_db(gains_db / 2), 0.0)
    return transmitter


class Simulation(gr.top_block):
    """primary_links > channel > transmitter > channels > meters, for one scenario.

    Args:
        transmitter: a block with the ports of `cogbeam.transmitter`, in place of the scenario's.
            It may lack the data inputs.
        data: a block with an output for each stream, in place of Gaussian data.
        endless: go on after the scenario's `frames`, and keep only that many for the result.
        frames_per_s: slow the run to this pace.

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
    ) -> None:
        super().__init__("simulation")
        self.scenario = scenario
        self.transmitter = transmitter or build_transmitter(scenario)
        self.heard = reciprocal_channel(scenario, "to_array")
        self.leakage, self.rate = leakage_meter(scenario), rate_meter(scenario)
        self._to_primaries = reciprocal_channel(scenario, "to_primaries", nulls=scenario.nulls)
        self._log = _Log(scenario)
        self.leakage.listeners.append(self._log.add_leakage)
        self.rate.listeners.append(self._log.add_rate)
        self.msg_connect(self.transmitter, "status", status_sink(self._log.add_status), "status")

        antennas = scenario.antennas
        primaries = primary_links(scenario, endless)
        self.join(primaries, self.heard, range(bool(frames_per_s), scenario.primary_antennas))
        if frames_per_s:
            pace = blocks.throttle(gr.sizeof_gr_complex, frames_per_s * scenario.frame)
            pace.set_max_noutput_items(scenario.frame)
            self.connect(primaries, pace, self.heard)
        self.join(self.heard, self.transmitter, range(antennas))
        inputs, streams = self.transmitter.input_signature().max_streams(), scenario.streams
        if inputs > antennas:
            data = data or data_source(streams, scenario.seed)
            self.join(data, self.transmitter, range(streams), antennas)
        if inputs > antennas + streams:
            self.connect(channel_feedback(scenario), (self.transmitter, antennas + streams))
        to_receiver = reciprocal_channel(scenario, "to_receiver")
        for channel, meter in ((self._to_primaries, self.leakage), (to_receiver, self.rate)):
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
        return self._to_primaries.nulls

    def set_nulls(self, nulls: bool) -> None:
        """Switch the nulls off or on while running."""
        self._to_primaries.set_nulls(nulls)

    @property
    def frames_done(self) -> int:
        """The frames measured so far, at most the scenario's."""
        return len(self._log.leakage)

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
    flowgraph = Simulation(scenario)
    poll = None if progress is None else lambda: progress(flowgraph.frames_done)
    return flowgraph.result(run(flowgraph, timeout_s=timeout_s, poll=poll))


class _Log:
    """Collects the first `frames` reports of the meters and the transmitter."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._world = scenario, world_of(scenario)
        self.leakage: list[LeakageReading] = []
        self._rates: list[tuple[float, Any]] = []
        self._statuses: list[tuple[Any, ...]] = []
        self._eigenvalues: list[Array] = []
        self._audits = AuditTally(scenario.transmitter.limit_db, scenario.transmitter.policy)

    def add_leakage(self, reading: LeakageReading) -> None:
        if reading.frame < self._scenario.frames:
            self.leakage.append(reading)

    def add_rate(self, reading: RateReading) -> None:
        if reading.frame < self._scenario.frames:
            self._rates.append((reading.rate_bits, perfect_gains(self._world, reading.frame)))

    def add_status(self, status: dict[str, Any]) -> None:
        if status["frame"] < self._scenario.frames:
            self._eigenvalues.append(
                np.array(status["eigenvalues"] or np.zeros(self._scenario.antennas))
            )
            self._statuses.append(tuple([status[key] for key in _STATUS]))
            if not self._scenario.channel.redrawn:
                self._audits.add(status)

    def result(self, completed: bool) -> Result:
        count = min(len(self.leakage), len(self._rates), len(self._statuses))
        told: dict[str, Any] = {
            key: np.array([status[index] for status in self._statuses[:count]], kind)
            for index, (key, kind) in enumerate(_STATUS.items())
        }
        perfect = [
            perfect_rate_bits(self._scenario, gains, learn)
            for (_, gains), learn in zip(self._rates, told["learn"], strict=False)
        ]
        eigenvalues = np.array(self._eigenvalues[:count])
        return Result(
            limit_db=self._scenario.transmitter.limit_db,
            **stack_readings(self.leakage[:count]),
            **told,
            eigenvalues_db=to_db(np.where(eigenvalues > 0, eigenvalues, np.nan)),
            rate_bits=np.array([rate for rate, _ in self._rates[:count]]),
            perfect_rate_bits=np.array(perfect),
            completed=completed,
            audit=self._audits.summary(),
        )


_STATUS = {"learn": int, "rank": float, "reason": str, "leakage_bound_db": float}

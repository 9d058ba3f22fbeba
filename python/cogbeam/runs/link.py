"""The whole link in a simulated scenario. Only samples pass from the simulator to the receiver."""

import collections
import dataclasses
import math
from typing import Any

import numpy as np

from ..blocks.base import Block, buffer_items
from ..blocks.status import status_sink
from ..core.arrays import Array
from ..errors import CogbeamError, number
from ..link.phy.waveform import MAX_STREAMS
from ..link.receiver import link_receiver
from ..link.transmitter import link_transmitter
from ..sim.chance import pieces
from ..sim.channel import reciprocal_channel
from ..sim.scenario import Scenario
from .simulate import Simulation, build_transmitter

_BOTH_ENDS = ("link_id", "subcarriers", "prefix", "bandwidth")
_BLOCKAGE_KEY = 0x10557


class LinkSimulation(Simulation):
    """A `Simulation` whose transmitter is a `link_transmitter`, with its receiver in lockstep.

    Args:
        lose: the share of bursts that do not reach the receiver.
        settings: for the `link_transmitter`, beyond what the scenario gives; the receiver follows.
    """

    def __init__(self, scenario: Scenario, *, lose: float = 0.0, **settings: Any) -> None:
        if scenario.baseline:
            raise CogbeamError(f"baseline {scenario.baseline} cannot carry the link")
        blind = dataclasses.replace(scenario.transmitter, knows_channel=False)
        own = {"streams": min(scenario.streams, MAX_STREAMS), "session": scenario.seed % 2**32}
        transmitter = build_transmitter(
            dataclasses.replace(scenario, transmitter=blind),
            kind=link_transmitter,
            lockstep=True,
            **own | settings,
        )
        super().__init__(scenario, transmitter=transmitter)
        quiet = transmitter.quiet
        shared = {name: settings[name] for name in _BOTH_ENDS if name in settings}
        self.receiver = link_receiver(scenario.receiver.antennas, quiet, lockstep=True, **shared)
        blockage = _Blockage(scenario, number("lose", lose, 0, 1))
        arrival = reciprocal_channel(scenario, "to_receiver", background=True)
        self.join(transmitter, blockage, range(scenario.antennas))
        self.join(blockage, arrival, range(scenario.antennas))
        self.join(arrival, self.receiver, range(scenario.receiver.antennas))
        self.msg_connect(self.receiver, "feedback", transmitter, "feedback")
        self._bursts = status_sink()
        self.msg_connect(self.receiver, "status", self._bursts, "status")

    def summary(self) -> dict[str, Any]:
        """The simulation's summary and the link's figures, once the flowgraph has stopped."""
        summary = self.result().summary
        sent, received = self.transmitter.counts, self.receiver.counts
        samples = summary["frames"] * self.scenario.frame
        goodput = _ratio(8 * received["bytes_delivered"], samples)
        bursts = [burst for burst in self._bursts.frames if burst["cells"]]
        sinr_db = [level for burst in bursts for level in burst["sinr_db"]]
        offset = _ratio(sum(burst["frequency"] for burst in bursts), len(bursts))
        return summary | {
            "goodput_bits": round(goodput, 3),
            "goodput_share": round(_ratio(goodput, summary["rate_bits"]), 4),
            "packet_loss": round(_ratio(sent["packets_damaged"], sent["packets_sent"]), 5),
            "sinr_db": round(_ratio(sum(sinr_db), len(sinr_db)), 2),
            "frequency_offset_hz": round(offset * self.scenario.sample_rate_hz, 0),
            "rates": dict(collections.Counter(burst["rates"] for burst in bursts).most_common()),
            "transmitter": sent,
            "receiver": received,
        }


def _ratio(part: float, total: float) -> float:
    return part / total if total > 0 else math.nan


class _Blockage(Block):
    """Wipes out a random `share` of the frames on their way to the receiver."""

    def __init__(self, scenario: Scenario, share: float) -> None:
        ports = [np.complex64] * scenario.antennas
        super().__init__("blockage", ports, ports)
        self.buffer_outputs(buffer_items(scenario.antennas))
        self._scenario, self._share = scenario, share

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(outputs[0]), *map(len, inputs))
        for frame, _, span in pieces(self.nitems_read(0), count, self._scenario.frame):
            rng = np.random.default_rng([self._scenario.seed, _BLOCKAGE_KEY, frame])
            blocked = rng.uniform() < self._share
            for output, sent in zip(outputs, inputs, strict=True):
                output[span] = 0 if blocked else sent[span]
        self.consume_each(count)
        return count

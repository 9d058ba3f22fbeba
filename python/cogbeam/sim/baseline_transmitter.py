"""A baseline in the transmitter's place, between the same frame clock and gate."""

from dataclasses import fields
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.accumulator import covariance_accumulator
from ..blocks.base import Block, frame_items
from ..blocks.estimator import eic_estimator
from ..blocks.gate import transmit_gate
from ..blocks.items import burst_length, item_type, layout, unpack
from ..core.arrays import Array
from ..core.estimate.record import Estimate, EstimatorSettings
from ..core.frames import Frame, check_frame
from ..core.hear.listening import MOST_SEGMENTS
from ..core.learning.planning import learn_range
from ..core.reasons import Reason
from ..errors import decibels
from .baselines import Baseline
from .scenario import Scenario
from .world import world_of


class _baseline_precoder(Block):
    """Puts out the baseline's weights for each estimate, which only interweave looks at.

    Attributes:
        budget, latest: what the dashboard reads of a precoder.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._array = scenario.antennas, scenario.transmitter.subbands
        item = item_type("precoder", *self._array)
        super().__init__("baseline_precoder", [item_type("estimate", *self._array)], [item])
        self.buffer_outputs(frame_items(item.itemsize))
        self.budget = Baseline(world_of(scenario))
        self.latest: Array | None = None
        self._senses = scenario.baseline == "interweave"

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(inputs[0]), len(outputs[0]), 16)
        found, items = inputs[0][:count], outputs[0][:count]
        items[:] = np.zeros(1, items.dtype)
        items["frame"] = found["frame"]
        items["frame"]["layout"] = layout("precoder", *self._array)
        items["noise"] = items["leakage_bound"] = np.nan
        if self._senses:
            estimate = unpack(found, Estimate)
            items["mean_rank"], items["noise"], items["eigenvalues"] = estimate.overview()
            busy = estimate.detected.max(axis=1) > estimate.dead.sum(axis=1)
            items["reason"] = np.where(busy, int(Reason.NO_FREE_DIMENSION), estimate.reason)
        else:
            # With the true channels there is nothing to listen for.
            items["frame"]["learn"] = items["frame"]["gap"] = 0
        for item in items:
            if not item["reason"]:
                self._design(item)
        self.latest = items[-1:].copy()[0]
        self.consume_each(count)
        return count

    def _design(self, item: Any) -> None:
        frame = item["frame"]
        burst = self.budget.design(int(frame["index"]), int(burst_length(frame)))
        streams = burst.taps.shape[-1]
        if not burst.power > 0:
            item["reason"] = Reason.NO_FREE_DIMENSION
            return
        item["weights"][:, :, :streams] = burst.taps
        item["streams"], item["power"] = streams, burst.power
        item["steered"], item["rate_nats"] = True, burst.rate_nats


class baseline_transmitter(gr.hier_block2):
    """The scenario's baseline, with the stream ports and the `status` of `cogbeam.transmitter`.

    Args:
        arguments: those of the scenario's transmitter, for how interweave senses.
    """

    def __init__(self, scenario: Scenario, arguments: dict[str, Any]) -> None:
        antennas, streams, given = scenario.antennas, scenario.streams, scenario.transmitter
        shape = Frame(given.frame, 0, given.gap, given.guard)
        learn = given.learn
        if learn == "auto" or scenario.baseline != "interweave":
            learn = learn_range(shape, antennas, given.subbands, given.min_learn)[0]
        check_frame(Frame(given.frame, learn, given.gap, given.guard), antennas, given.subbands)
        names = {field.name for field in fields(EstimatorSettings)} & arguments.keys()
        sensing = {name: arguments[name] for name in names}
        estimator = eic_estimator(antennas, subbands=given.subbands, **sensing)
        accumulator = covariance_accumulator(
            antennas,
            given.frame,
            learn,
            subbands=given.subbands,
            gap=given.gap,
            guard=given.guard,
            segments=MOST_SEGMENTS if estimator.settings.needs_segments else 1,
        )
        designer = _baseline_precoder(scenario)
        gate = transmit_gate(antennas, streams=streams, subbands=given.subbands)
        super().__init__(
            "baseline_transmitter",
            gr.io_signature(antennas + streams, antennas + streams, gr.sizeof_gr_complex),
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
        )
        self.accumulator, self.estimator = accumulator, estimator
        self.precoder, self.gate = designer, gate
        self.connect(accumulator, estimator, designer, gate)
        for antenna in range(antennas):
            self.connect((self, antenna), (accumulator, antenna))
            self.connect((gate, antenna), (self, antenna))
        for stream in range(streams):
            self.connect((self, antennas + stream), (gate, 1 + stream))
        self.message_port_register_hier_out("status")
        self.msg_connect(gate, "status", self, "status")

    def set_tx_power_db(self, tx_power_db: float) -> None:
        self.precoder.budget.tx_power_db = decibels("tx_power_db", tx_power_db)

    def set_limit_db(self, limit_db: float) -> None:
        self.precoder.budget.limit_db = decibels("limit_db", limit_db)

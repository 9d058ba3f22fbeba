"""A baseline in the transmitter's place, between the same frame clock and gate."""

from typing import Any

import numpy as np

from ..blocks.precoder import precoder
from ..blocks.transmitter import transmitter
from ..core.arrays import Array
from ..core.estimate.record import Estimate
from ..core.frames import Frame
from ..core.items import burst_length, stamp, unpack
from ..core.learning.planning import learn_range
from ..core.reasons import Reason
from .baselines import Baseline
from .scenario import Scenario
from .world import world_of


class _baseline_precoder(precoder):
    """Puts out the baseline's weights for each estimate, which only interweave looks at."""

    def __init__(self, scenario: Scenario, settings: dict[str, Any]) -> None:
        settings["channel_source"] = "fixed"
        super().__init__(**settings)
        self._baseline = Baseline(world_of(scenario))
        self._senses = scenario.baseline == "interweave"

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(inputs[0]), len(outputs[0]), 16)
        found, items = inputs[0][:count], outputs[0][:count]
        items[:] = np.zeros(1, items.dtype)
        stamp(items, found["frame"], "precoder", *self._array)
        items["noise"] = items["leakage_bound"] = items["audit"] = np.nan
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
                self._fill(item)
        self.latest = items[-1:].copy()[0]
        self.consume_each(count)
        return count

    def _fill(self, item: Any) -> None:
        frame = item["frame"]
        burst = self._baseline.design(int(frame["index"]), int(burst_length(frame)), self.budget)
        streams = burst.taps.shape[-1]
        if not burst.power > 0:
            item["reason"] = Reason.NO_FREE_DIMENSION
            return
        item["weights"][:, :, :streams] = burst.taps
        item["streams"], item["power"] = streams, burst.power
        item["steered"], item["rate_nats"] = True, burst.rate_nats


class baseline_transmitter(transmitter):
    """A `transmitter` with the scenario's baseline for its precoder.

    Args:
        arguments: those of the scenario's transmitter.
    """

    def __init__(self, scenario: Scenario, arguments: dict[str, Any]) -> None:
        self._scenario, given = scenario, scenario.transmitter
        if given.learn == "auto" or scenario.baseline != "interweave":
            shape = Frame(given.frame, 0, given.gap, given.guard)
            least, _ = learn_range(shape, scenario.antennas, given.subbands, given.min_learn)
            arguments = arguments | {"learn": least}
        super().__init__(**arguments)

    def _make_precoder(self, settings: dict[str, Any]) -> precoder:
        return _baseline_precoder(self._scenario, settings)

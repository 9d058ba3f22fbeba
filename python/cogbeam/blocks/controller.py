"""The block that chooses the learning time of the four stages while they run."""

from dataclasses import replace
from typing import Any

import pmt

from ..core.arrays import Array
from ..engine.learning import LearningController
from ..engine.records import Estimation, Measurement
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .adapter import read_plan
from .base import Block, guarded
from .items import item_type, unpack
from .stages import covariance_accumulator
from .stages import precoder as Precoder

_PLAN = pmt.intern("plan")


@takes(Stage.CONTROLLER)
class learning_controller(Block):
    """Re-plans the learning time for the highest throughput that the precoder's budget allows.

    Inputs: the accumulator's items, the estimator's, and the precoder's channel stream if it has
    one. Connect the `plan` port to the accumulator's, and change the frame through this block:
    by its setters, or by a dict of `length` and `learn` on its `request` port.

    With a `plan_delay` in the accumulator, a plan takes effect that many frames after the last
    frame that it rests on, whatever the scheduler does. With 0 it does so when it arrives.

    Args:
        accumulator: the block that it steers. With `segments` there, a window is never cut to a
            length that would have missed a primary.
        precoder: the block whose budget, calibration and channel it plans for.
    """

    def __init__(
        self, accumulator: covariance_accumulator, precoder: Precoder, **settings: Any
    ) -> None:
        self._array, clock = accumulator.array, accumulator.engine.clock
        if self._array != precoder.array:
            raise CogbeamError("the accumulator and the precoder differ in antennas or subbands")
        given = Settings(**settings)
        self._controller = LearningController(given, clock.shape, clock.plan_delay, precoder.engine)
        inputs = [item_type(kind, *self._array) for kind in ("covariance", "estimate")]
        super().__init__("learning_controller", inputs + precoder.input_types[1:], [])
        self.message_port_register_out(_PLAN)
        self.on_message("request", self._on_request)

    def configure(self, **changes: Any) -> None:
        """Change `min_learn` or `replan_every`."""
        self._controller.configure(replace(self._controller.settings, **changes))

    def set_frame(self, frame: int, learn: int | str | None = None) -> None:
        """Use this length from the next plan on, and `learn`, if given, as `set_learn` does."""
        self._controller.set_frame(frame, learn)

    def set_learn(self, learn: int | str) -> None:
        """Hold this learning time, or with "auto" choose it again."""
        self._controller.set_frame(None, learn)

    @guarded
    def _on_request(self, message: Any) -> None:
        self._controller.schedule(*read_plan(message))

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        self._controller.update(
            unpack(inputs[0][:count], Measurement, self._array),
            unpack(inputs[1][:count], Estimation, self._array),
            inputs[2] if inputs[2:] else None,
        )
        for index, shape in self._controller.plans():
            plan = {"frame": index, "length": shape.length, "learn": shape.learn}
            self.message_port_pub(_PLAN, pmt.to_pmt(plan))
        self.consume_each(count)
        return 0

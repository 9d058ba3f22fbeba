"""The block that chooses the learning time while the transmitter runs."""

import threading
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array, from_db, taken, to_db
from ..core.estimate.record import Estimate
from ..core.frames import Frame, check_frame
from ..core.hear.listening import Heard
from ..core.items import burst_length, check_layout, item_type, unpack
from ..core.learning.planning import (
    after_learning,
    best_learn,
    burst_rate_nats,
    first_learn,
    is_a_change,
    learn_range,
    safe_learn,
)
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .accumulator import covariance_accumulator, read_plan
from .base import Block, guarded
from .precoder import precoder as Precoder

_PLAN = pmt.intern("plan")
_FRAMES_JUDGED = 32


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
        self._array = accumulator.antennas, accumulator.subbands
        if self._array != (precoder.designer.antennas, precoder.designer.subbands):
            raise CogbeamError("the accumulator and the precoder differ in antennas or subbands")
        self._precoder, self._delay = precoder, accumulator.plan_delay
        self._shape = self._sent = accumulator.shape
        self._fixed = False
        self._lock = threading.Lock()
        self._settings = Settings()
        self._change(**settings)
        inputs = [item_type(kind, *self._array) for kind in ("covariance", "estimate")]
        super().__init__("learning_controller", inputs + precoder.input_types[1:], [])
        self.message_port_register_out(_PLAN)
        self.on_message("request", self._on_request)
        # The sub-bands of one frame are already an average, and each costs a precoder.
        self._recent: deque[list[Array]] = deque(maxlen=max(1, _FRAMES_JUDGED // self._array[1]))
        self._requests: dict[int, dict[str, Any]] = {}
        self._levels_db: deque[float] = deque(maxlen=_FRAMES_JUDGED)
        self._budget = precoder.budget
        self._due = 0

    def _change(self, **changes: Any) -> None:
        with self._lock:
            settings = replace(self._settings, **changes)
            learn_range(self._shape, *self._array, settings.min_learn)
            self._settings, self._due = settings, 0

    def set_frame(self, frame: int, learn: int | str | None = None) -> None:
        """Use this length from the next plan on, and `learn`, if given, as `set_learn` does."""
        with self._lock:
            fixed = self._fixed if learn is None else learn != "auto"
            shape = replace(self._shape, length=frame)
            least, most = learn_range(shape, *self._array, self._settings.min_learn)
            wanted: Any = shape.learn if learn in (None, "auto") else learn
            if not fixed:
                wanted = min(max(wanted, least), most)
            self._shape = check_frame(replace(shape, learn=wanted), *self._array)
            self._fixed, self._due = fixed, 0

    def set_learn(self, learn: int | str) -> None:
        """Hold this learning time, or with "auto" choose it again."""
        self.set_frame(self._shape.length, learn)

    @guarded
    def _on_request(self, message: Any) -> None:
        index, request = read_plan(message)
        self._requests.setdefault(index, {}).update(request)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        check_layout(inputs[0], "covariance", *self._array)
        check_layout(inputs[1], "estimate", *self._array)
        # When nothing waits for a plan, catching up matters more than the frames passed over.
        first = 0 if self._delay else max(0, count - _FRAMES_JUDGED)
        for at in range(first, count):
            self._remember([stream[at : at + 1].copy() for stream in inputs])
            if self._delay or at == count - 1:
                self._plan(int(inputs[0]["frame"]["index"][at]) + max(self._delay, 1))
        self.consume_each(count)
        return 0

    def _remember(self, items: list[Array]) -> None:
        """Keep one frame's items, and drop those from before a change in the air."""
        if items[0]["reason"][0] and self._recent:
            return  # A window that was clipped or lost says nothing about the air.
        level_db = to_db(items[1]["eigenvalues"].mean())
        if is_a_change(self._levels_db, level_db):
            self._recent.clear()
            self._levels_db.clear()
            self._due = 0
        self._recent.append(items)
        self._levels_db.append(level_db)

    def _plan(self, index: int) -> None:
        """Tell the accumulator the shape of frame `index`."""
        for due in sorted(due for due in self._requests if due <= index):
            request = self._requests.pop(due)
            self.set_frame(request.get("length", self._shape.length), request.get("learn"))
        with self._lock:
            budget = self._precoder.budget
            if not self._fixed and (index >= self._due or budget is not self._budget):
                self._shape = replace(self._shape, learn=self._choose(self._shape))
                every = self._settings.replan_every
                steady = min(max(len(self._levels_db), every), 4 * every)
                self._due, self._budget = index + steady, budget
            shape = self._shape
        if self._delay or shape != self._sent:
            plan = {"frame": index, "length": shape.length, "learn": shape.learn}
            self.message_port_pub(_PLAN, pmt.to_pmt(plan))
            self._sent = shape

    def _choose(self, shape: Frame) -> int:
        heard, found, *streamed = map(np.concatenate, zip(*self._recent, strict=True))

        def throughput(learns: Array) -> Array:
            each = np.tile(np.arange(len(found)), len(learns))
            frames = found["frame"][each]
            frames["length"], frames["learn"] = shape.length, np.repeat(learns, len(found))
            estimate = after_learning(taken(unpack(found, Estimate), each), frames["learn"])
            precoding = self._precoder.rehearse(
                estimate, frames, streamed[0][each] if streamed else None
            )
            rates = burst_rate_nats(precoding, from_db(self._precoder.budget.tx_power_db))
            return (rates * burst_length(frames)).reshape(len(learns), -1).sum(axis=1)

        limits = shape, *self._array, self._settings.min_learn
        least, most = learn_range(*limits)
        best = best_learn(throughput, least, most, shape.learn) or first_learn(*limits)
        return min(safe_learn(unpack(heard, Heard), best), most)

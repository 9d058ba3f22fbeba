"""Carries each frame of a radio from its listen window to its burst, in one thread."""

import time
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..core.arrays import Array
from ..core.items import burst_length, item_type
from ..core.reasons import Reason
from ..radio.bursts import Status, TimedBursts
from ..radio.timing import LEAST_GUARD, BurstTiming
from .accumulator import covariance_accumulator
from .base import buffer_items, guarded
from .estimator import eic_estimator
from .gate import transmit_gate
from .precoder import precoder

Step = Callable[[list[Array], list[Array]], bool]

_WAKE_S = 3e-4  # before a window ends, since a sleep can last longer than it was asked to
_LONGEST_NAP = 1 << 15  # samples
_LONGEST_NAP_S = 5e-3  # Messages wait for it.
_OF_THE_WINDOW = (
    *("frame", "start", "length", "learn", "eigenvalues", "noise_db", "dead_antennas"),
    *("audit_db", "audit_alarm", "terminals"),
)


class Chain(transmit_gate):
    """A timed gate that calls the three blocks before it, which are not connected to anything.

    It gives the same samples as they would in a row, without the time that each takes to wake the
    next. Its inputs are the antennas, and then the data.

    With `early_start` a frame has two bursts. The first fills the gap and is made a frame ahead.
    Each is released whole, with its own time, so a second that is late leaves no underflow.
    """

    def __init__(
        self,
        accumulator: covariance_accumulator,
        estimator: eic_estimator,
        designer: precoder,
        timing: BurstTiming,
        **settings: Any,
    ) -> None:
        self._stages = accumulator, estimator, designer
        self._accumulator, self._estimator, self._designer = self._stages
        self._radio = timing
        super().__init__(timing=timing, **settings)
        self.buffer_inputs(buffer_items(accumulator.antennas))
        self.on_message("plan", self._on_plan)
        self.on_message("channel", self._on_channel)
        self._heard = np.zeros(1, item_type("covariance", *self._array))
        self._items = np.zeros(1, item_type("precoder", *self._array))

    def _before_data(self) -> list[Any]:
        return [np.complex64] * self._array[0]

    def _reset(self) -> None:
        super()._reset()
        self._bursts = cast(TimedBursts, self._timed)
        self._step: Step = self._hear
        self._status: Status | None = None  # waits until the bursts are on their way
        self._early: Status | None = None  # of the next frame's early burst

    def restarted(self) -> None:
        super().restarted()
        for stage in self._stages:
            stage.restarted()

    @guarded
    def _on_plan(self, message: Any) -> None:
        self._accumulator.take_plan(message)

    @guarded
    def _on_channel(self, message: Any) -> None:
        self._designer.take_channel(message)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        idle = self._step == self._hear and not self._bursts.writing
        return [int(idle)] * self.first_data + self._bursts.wants

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        # Each step has a call of its own, so that its burst leaves before the next step begins.
        finished = not self._bursts.writing and self._step(inputs, outputs)
        return self._bursts.write(self, outputs, finished)

    def _hear(self, inputs: list[Array], outputs: list[Array]) -> bool:
        heard, antennas = self._heard, inputs[: self.first_data]
        used, made = self._accumulator.follow_radio(self, self._radio, antennas, heard)
        for port in range(self.first_data):
            self.consume(port, used)
        if made:
            self._designer.design(*self._estimator.estimate(heard), heard["frame"], self._items)
            self._step = self._send
        elif not self._radio.host.simulated:
            self._nap()
        return False

    def _nap(self) -> None:
        """Let samples gather until the window is nearly over. A call for each packet costs more."""
        clock = self._radio.clock
        left = min(self._accumulator.window_end - clock.now(), _LONGEST_NAP)
        if (seconds := min(left / clock.sample_rate_hz - _WAKE_S, _LONGEST_NAP_S)) > 0:
            time.sleep(seconds)

    def _send(self, inputs: list[Array], outputs: list[Array]) -> bool:
        item = self._items.copy()[0]
        status = self._bursts.serve(self, item, inputs[self.first_data :], outputs)
        if status is not None:
            if self._radio.early_start:
                status = _joined(self._early, status, burst_length(item["frame"]))
            self._status, self._early, self._step = status, None, self._look_ahead
        return False

    def _look_ahead(self, inputs: list[Array], outputs: list[Array]) -> bool:
        radio, sound = self._radio, self._items["reason"][0] in (Reason.OK, Reason.NO_TIME)
        foresees = radio.early_start and sound and self._designer.planner.foresees
        if not (foresees and (found := self._accumulator.begin_early(radio))):
            return self._finish(inputs, outputs)
        start, shape = found
        # The radio needs a moment between listening and sending, and between two bursts.
        guard = shape.guard + (shape.burst and shape.burst + LEAST_GUARD)
        frames = self._items["frame"].copy()
        kind, index, *_, heard_power = frames[0].item()
        frames[0] = (
            kind,
            index + 1,
            start,
            shape.length,
            shape.learn,
            LEAST_GUARD,
            guard,
            heard_power,
        )
        self._designer.design_ahead(frames, self._items)
        self._step = self._send_early
        return False

    def _send_early(self, inputs: list[Array], outputs: list[Array]) -> bool:
        item, data = self._items.copy()[0], inputs[self.first_data :]
        self._early = self._bursts.serve(self, item, data, outputs, early=True)
        if self._early is not None:
            self._step = self._finish
        return False

    def _finish(self, inputs: list[Array], outputs: list[Array]) -> bool:
        self.publish(cast(Status, self._status))
        self._step = self._hear
        return True


def _joined(early: Status | None, rest: Status, room: int) -> Status:
    """One status for a frame's `early` burst and its `rest`, which had so much `room`."""
    if early is None:
        return rest | {"early_length": 0}
    both = {"early_length": early["burst_length"]}
    if "packets" in rest:
        both["packets"] = early["packets"] + rest["packets"]
    if not room and rest["reason"] == "no_time":
        return early | {key: rest[key] for key in _OF_THE_WINDOW} | both
    if early["state"] == rest["state"] == "transmit":
        end = rest["burst_start"] + rest["burst_length"]
        both |= {"burst_start": early["burst_start"], "burst_length": end - early["burst_start"]}
        if early["rate_bits"] is not None and rest["rate_bits"] is not None:
            both["rate_bits"] = early["rate_bits"] + rest["rate_bits"]
    return rest | both

"""The block that carries each frame from its listen window to its burst, in one thread."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.frames import Frame
from ..core.reasons import Reason
from ..engine.burst import Burst, joined_status
from ..engine.engine import Engine
from ..engine.records import Plan
from ..engine.supply import Supply
from ..settings import Stage, takes
from .adapter import Adapter, Calibrated, Framed, Timing
from .base import buffer_items, frame_items
from .items import item_bytes, item_type, pack
from .stages import channel_port


@takes(Stage.ALL, but=["segments", "pieces"])
class Planner(Adapter, Framed, Calibrated):
    """Plans the frames that its first inputs hear. The last may be the channel to our receiver.

    As it is, it puts the plans out as items. `WholeTransmitter` sends them.
    """

    def __init__(
        self,
        engine: Engine,
        timing: Timing | None,
        data: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        **_: Any,
    ) -> None:
        settings = engine.settings
        channel, item = channel_port(settings), item_type("precoder", *settings.array)
        inputs = [*[np.complex64] * settings.antennas, *data, *channel]
        super().__init__("engine", engine, inputs, outputs or [item], timing)
        self.streamed = bool(channel)
        if timing is not None:
            timing.claim(engine)
            timing.precoder = self
        if not channel:
            self.buffer_inputs(buffer_items(self.antennas))
        self.buffer_outputs(buffer_items(self.antennas) if outputs else frame_items(item.itemsize))
        for port in ("plan", "request"):
            self.on_message(port, self.on_plan)
        self.on_message("channel", self.on_channel)

    @property
    def shape(self) -> Frame:
        """What the frames are asked to be."""
        return self.engine.clock.shape

    @property
    def precoder(self) -> "Planner":
        """Itself, as it does the work of each of the four blocks."""
        return self

    accumulator = estimator = gate = precoder

    def restarted(self) -> None:
        super().restarted()
        if self.timing is not None:
            self.timing.restarted()

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        plan = self.plan(inputs, len(outputs[0]))
        return pack(plan, outputs[0], self.array) if plan else 0

    def plan(self, inputs: list[Array], most: int) -> Plan | None:
        """Consume the antennas and the channel, and plan at `most` so many frames."""
        if self.settings.channel_source == "message":
            most = min(most, 1)
        elif self.streamed:
            most = min(most, len(inputs[-1]))
        used, windows = self.listen(inputs[: self.antennas], most)
        plan = None
        if windows is not None:
            count = len(windows.starts)
            plan = self.engine.plan(windows, inputs[-1][:count] if self.streamed else None)
            if self.streamed:
                self.consume(len(inputs) - 1, count)
        self.heard(used, plan.frames if plan else None)
        return plan


class WholeTransmitter(Planner):
    """Plans the frames and sends them. Its inputs are the antennas, the data, and the channel.

    With a radio's `early_start` a frame has two bursts. The first fills the gap and is made a frame
    ahead. Each is released whole, with its own time, so a second that is late leaves no underflow.

    Args:
        supply: gives the data, in place of inputs.
    """

    def __init__(self, engine: Engine, timing: Timing | None, supply: Supply | None = None) -> None:
        antennas, streams = engine.settings.antennas, 0 if supply else engine.settings.streams
        super().__init__(engine, timing, [np.complex64] * streams, [np.complex64] * antennas)
        self._data = slice(antennas, antennas + streams)
        self._ahead = 1 if timing else frame_items(item_bytes("precoder", *self.array))
        self.sender = self.make_sender(antennas, supply)
        self._running = contextlib.ExitStack()
        self._begin()

    def start(self) -> bool:
        if self.timing is not None:
            self._running.enter_context(self.timing.host.punctual())
        return super().start()

    def stop(self) -> bool:
        self._running.close()
        return True

    def _begin(self) -> None:
        self._served = self._capacity = 0
        self._sent: Burst | None = None  # on a radio, its status waits until all is on its way
        self._early: Burst | None = None  # of that frame
        self._next_early: Burst | None = None
        self._looked_ahead = False

    def restarted(self) -> None:
        super().restarted()
        self.sender.restart()
        self._begin()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        sender = self.sender
        wants = [int(sender.idle and self._sent is None)] * ninputs
        wants[self._data] = [sender.supply.wants * sender.starved] * len(wants[self._data])
        return wants

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        sender, supply, timing = self.sender, self.sender.supply, self.timing
        plan = None
        if timing is None:
            sender.report = self._publish if self.watched else None
            # It listens ahead while it waits for data, since that may depend on what is heard.
            plan = self.plan(
                inputs, (self._ahead - sender.backlog) * (sender.idle or sender.starved)
            )
        elif sender.idle and self._sent is None:
            sender.report, plan = self._note, self.plan(inputs, 1)
        elif sender.idle and self._sent is not None:
            # This has a call of its own, so that the last burst has left before it begins.
            self._after(self._sent, timing)
        if plan is not None:
            sender.add(plan)
        supply.offer(inputs[self._data])
        made = sender.send(outputs)
        if timing is not None and sender.idle and not (made or timing.early_start):
            sender.prepare(self._capacity)
        for port in range(self._data.start, self._data.stop) if supply.used else ():
            self.consume(port, supply.used)
        if timing is not None:
            timing.served(self._served, self.nitems_written(0) + made + sender.unwritten)
        if sender.starved and not (made or supply.used or plan):
            supply.rest()
        return made

    def _publish(self, burst: Burst) -> None:
        self.publish(burst.status())

    def _note(self, burst: Burst) -> None:
        if burst.early:
            self._next_early = burst
        else:
            self._sent, self._looked_ahead, self._capacity = burst, False, burst.capacity
            self._early, self._next_early = self._next_early, None

    def _after(self, sent: Burst, timing: Timing) -> None:
        """Plan the next frame's early burst; or, once that is out, finish the frame of `sent`."""
        sound = sent.plan.precoding.reason[0] in (Reason.OK, Reason.NO_TIME)
        if timing.early_start and sound and not self._looked_ahead and self.engine.policy.predicts:
            self._looked_ahead = True
            frames = timing.early_frames(self.engine, sent.frame)
            if frames and (plan := self.engine.plan_early(frames)):
                self.sender.add(plan, early=True)
                return
        if self.watched:
            self.publish(joined_status(self._early, sent) if timing.early_start else sent.status())
        self._sent, self._served = None, self._served + 1

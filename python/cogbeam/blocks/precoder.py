"""The block that turns each frame's estimate into weights."""

import copy
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.estimate.record import Estimate
from ..core.hear.pieces import Pieces
from ..core.items import burst_length, check_layout, item_type, pieces_of, unpack
from ..core.planner import Planner
from ..core.steer.precoding import Precoding
from ..settings import Settings, Stage, takes
from .base import Block, frame_items, guarded
from .secondary import Feedback, read_channel


@takes(Stage.PRECODER)
class precoder(Block):
    """Designs each frame's weights: the null, the beams to our receiver, and their powers.

    With `channel_source="stream"`, input 1 has [channel_taps, receive_antennas, antennas] for each
    frame. With "message", the `channel` port takes `channel_message`s, which only steer inside a
    hard null.

    Attributes:
        latest: a copy of the last item put out, or None.
        ignored_messages: how many malformed `channel` messages have come.
    """

    def __init__(self, antennas: int, **settings: Any) -> None:
        given = Settings(antennas=antennas, **settings)
        self.planner = Planner(given)
        self.designer = self.planner.precoder
        self._array = given.antennas, given.subbands
        self._source = given.channel_source
        self._lock = threading.Lock()
        inputs: list[Any] = [item_type("estimate", *self._array)]
        if self._source == "stream":
            inputs.append(
                (np.complex64, (given.channel_taps, given.receive_antennas, given.antennas))
            )
        item = item_type("precoder", *self._array)
        super().__init__("precoder", inputs, [item])
        self.buffer_outputs(frame_items(item.itemsize))
        self.on_message("channel", self._on_channel)
        self.latest: Array | None = None
        self.ignored_messages = 0
        self._feedback: Feedback | None = None
        self._index = 0  # of the next frame

    def restarted(self) -> None:
        with self._lock:
            self.planner.forget()
        self._feedback = None

    @property
    def budget(self) -> Settings:
        """The settings in force."""
        return self.designer.settings

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. None withdraws the calibration."""
        with self._lock:
            self.planner.calibrate(ratio, error)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            self.designer.configure(replace(self.budget, **changes))

    @guarded
    def _on_channel(self, message: Any) -> None:
        self.take_channel(message)

    def take_channel(self, message: Any) -> None:
        """Take in a message of the `channel` port."""
        feedback = read_channel(message, self._array[0]) if self._source == "message" else None
        if feedback is None:
            self.ignored_messages += 1
            return
        now = self._index
        frame = now if feedback.frame is None else min(feedback.frame, now)
        self._feedback = replace(feedback, frame=frame)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(*map(len, inputs), len(outputs[0]))
        if self._source == "message":
            count = 1
        found, items = inputs[0][:count], outputs[0][:count]
        check_layout(found, "estimate", *self._array)
        estimate = unpack(found, Estimate)
        self.design(estimate, pieces_of(found), found["frame"], items, inputs[-1][:count])
        self.consume_each(count)
        return count

    def design(
        self,
        estimate: Estimate,
        pieces: Pieces,
        frames: Array,
        items: Array,
        streamed: Array | None = None,
    ) -> None:
        """Fill the `items` of these `frames`, with the `streamed` channel if there is one."""
        self._index = int(frames["index"][0])
        with self._lock:
            channel, how = self._steering(streamed)
            self.planner.plan(estimate, pieces, frames, items, channel, **how)
        if burst_length(frames[-1]):
            self.latest = items[-1:].copy()[0]
        self._index += len(items)

    def design_ahead(self, frames: Array, items: Array) -> None:
        """See `Planner.plan_ahead`."""
        with self._lock:
            channel, how = self._steering(None)
            self.planner.plan_ahead(frames, items, channel, **how)
        self.latest = items.copy()[0]

    def rehearse(self, estimate: Estimate, frames: Array, streamed: Array | None) -> Precoding:
        """What this block would design for these `frames`, without holding up the real ones."""
        with self._lock:
            designer = copy.copy(self.designer)
        channel, how = self._steering(streamed)
        return designer.design(estimate, frames["length"], burst_length(frames), channel, **how)

    def _steering(self, streamed: Array | None) -> tuple[Array | None, dict[str, Any]]:
        """The channel for `Precoder.design`, and its other arguments."""
        if self._source != "message":
            return streamed if self._source == "stream" else None, {}
        # A receiver that feeds its channel back takes it to hold still within a burst.
        fed, how = self._feedback, {"follows": False}
        if fed is None or self._index - (fed.frame or 0) >= self.budget.channel_age:
            return None, how
        return fed.channel[None], how | {"hard": True, "streams": fed.streams}

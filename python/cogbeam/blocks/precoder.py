"""The block that turns each frame's estimate into weights."""

import copy
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.estimate.record import Estimate
from ..core.items import burst_length, check_layout, item_type, pack_burst, unpack
from ..core.steer.precoding import Precoder, Precoding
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
        self.designer = Precoder(given)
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

    @property
    def budget(self) -> Settings:
        """The settings in force."""
        return self.designer.settings

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. None withdraws the calibration."""
        with self._lock:
            self.designer.calibrate(ratio, error)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            self.designer.configure(replace(self.budget, **changes))

    @guarded
    def _on_channel(self, message: Any) -> None:
        feedback = read_channel(message, self._array[0]) if self._source == "message" else None
        if feedback is None:
            self.ignored_messages += 1
            return
        now = self.nitems_read(0)
        frame = now if feedback.frame is None else min(feedback.frame, now)
        self._feedback = replace(feedback, frame=frame)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(*map(len, inputs), len(outputs[0]))
        if self._source == "message":
            count = 1
        found, items = inputs[0][:count], outputs[0][:count]
        check_layout(found, "estimate", *self._array)
        estimate = unpack(found, Estimate)
        with self._lock:
            precoding = self._design(self.designer, estimate, found["frame"], inputs[-1][:count])
        pack_burst(estimate, precoding, found["frame"], items)
        self.latest = items[-1:].copy()[0]
        self.consume_each(count)
        return count

    def rehearse(self, estimate: Estimate, frames: Array, streamed: Array) -> Precoding:
        """What this block would design for these `frames`, without holding up the real ones."""
        with self._lock:
            designer = copy.copy(self.designer)
        return self._design(designer, estimate, frames, streamed)

    def _design(
        self, designer: Precoder, estimate: Estimate, frames: Array, streamed: Array
    ) -> Precoding:
        timing = frames["length"], burst_length(frames)
        if self._source == "stream":
            return designer.design(estimate, *timing, streamed)
        fed = self._feedback
        if fed is None or self.nitems_read(0) - (fed.frame or 0) >= self.budget.channel_age:
            return designer.design(estimate, *timing)
        return designer.design(estimate, *timing, fed.channel[None], hard=True, streams=fed.streams)

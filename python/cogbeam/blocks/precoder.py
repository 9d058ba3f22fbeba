"""The block that turns each frame's estimate into weights."""

import copy
import difflib
import threading
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.budget import Budget
from ..core.estimate.record import Estimate, EstimatorSettings
from ..core.frames import MOST_ANTENNAS
from ..core.reasons import Reason, silence
from ..core.steer.precoding import Precoder, Precoding
from ..errors import CogbeamError, choice, whole
from .base import Block, frame_items, guarded
from .items import burst_length, check_layout, item_type, layout, pack, unpack
from .secondary import MOST_TAPS, Feedback, check_channel, read_channel

CHANNEL_SOURCES = ("fixed", "stream", "message")
_BUDGET = {field.name for field in fields(Budget)}


def _refuse_unknown(settings: dict[str, Any]) -> None:
    known = {*_BUDGET, *(Precoder.__init__.__kwdefaults__ or ())}
    for name in settings.keys() - known:
        # The transmitter hands on every name that its estimator does not know.
        others = [*EstimatorSettings.__annotations__, *(precoder.__init__.__kwdefaults__ or ())]
        nearest = difflib.get_close_matches(name, [*known, *others], 1, 0)[0]
        hint = "it is the estimator's" if nearest == name else f"the nearest is {nearest}"
        raise CogbeamError(f"unknown setting {name}: {hint}")


class precoder(Block):
    """Designs each frame's weights: the null, the beams to our receiver, and their powers.

    Args:
        subbands: as in the accumulator.
        channel: to our receiver, [receiver antenna, antenna], or with taps in front. Without one
            the power is spread evenly over the free directions.
        channel_source: "fixed" uses `channel`. "stream" reads one for each frame from input 1, as
            [channel_taps, receive_antennas, antennas]. "message" takes `channel_message`s; these
            only steer inside a hard null, and after `channel_age` frames the power is even again.
        require_calibration: stay silent until `set_calibration` has given one.
        settings: any of `Budget` (policy, tx_power_db, limit_db, ...), and of `Precoder`
            (streams, occupied, data_bandwidth, sample_rate_hz, full_scale, receiver_noise_db).

    Attributes:
        latest: a copy of the last item put out, or None.
        ignored_messages: how many malformed `channel` messages have come.
    """

    def __init__(
        self,
        antennas: int,
        *,
        subbands: int = 1,
        channel: Any = None,
        channel_source: str = "fixed",
        receive_antennas: int = 1,
        channel_taps: int = 1,
        channel_age: int = 8,
        require_calibration: bool = False,
        **settings: Any,
    ) -> None:
        _refuse_unknown(settings)
        budget = Budget(**{name: settings.pop(name) for name in _BUDGET & settings.keys()})
        self.designer = Precoder(antennas, subbands, budget, **settings)
        self._array = self.designer.antennas, self.designer.subbands
        self._source = choice("channel_source", channel_source, CHANNEL_SOURCES)
        self._age = whole("channel_age", channel_age, 1)
        self._require_calibration = bool(require_calibration)
        self._lock = threading.Lock()
        self.set_channel(channel)
        inputs: list[Any] = [item_type("estimate", *self._array)]
        if self._source == "stream":
            taps = whole("channel_taps", channel_taps, 1, MOST_TAPS)
            receivers = whole("receive_antennas", receive_antennas, 1, MOST_ANTENNAS)
            inputs.append((np.complex64, (taps, receivers, self._array[0])))
        item = item_type("precoder", *self._array)
        super().__init__("precoder", inputs, [item])
        self.buffer_outputs(frame_items(item.itemsize))
        self.on_message("channel", self._on_channel)
        self.latest: Array | None = None
        self.ignored_messages = 0
        self._feedback: Feedback | None = None

    @property
    def budget(self) -> Budget:
        """The limits in force."""
        return self.designer.budget

    def set_policy(self, policy: str) -> None:
        self._change(policy=policy)

    def set_tx_power_db(self, tx_power_db: float) -> None:
        self._change(tx_power_db=tx_power_db)

    def set_limit_db(self, limit_db: float) -> None:
        self._change(limit_db=limit_db)

    def set_risk(self, risk: float) -> None:
        self._change(risk=risk)

    def set_primary_power_db(self, primary_power_db: float | None) -> None:
        self._change(primary_power_db=primary_power_db)

    def set_primary_duty(self, primary_duty: float) -> None:
        self._change(primary_duty=primary_duty)

    def set_gamma(self, gamma: float | None) -> None:
        self._change(gamma=gamma)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        self._change(doppler_hz=doppler_hz)

    def set_channel(self, channel: Any) -> None:
        if channel is not None and self._source != "fixed":
            raise CogbeamError(f"channel cannot be given when channel_source is {self._source}")
        self._channel = check_channel(channel, self._array[0])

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
            if self._require_calibration and not self.designer.calibrated:
                reason = silence(estimate.reason, True, Reason.UNCALIBRATED)
                estimate = replace(estimate, reason=reason)
            pack(self._design(self.designer, estimate, found["frame"], inputs[-1][:count]), items)
        items["frame"] = found["frame"]
        items["frame"]["layout"] = layout("precoder", *self._array)
        items["mean_rank"], items["noise"], items["eigenvalues"] = estimate.overview()
        items["dead"] = estimate.dead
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
        if self._source == "fixed":
            channel = self._channel
            return designer.design(estimate, *timing, None if channel is None else channel[None])
        fed = self._feedback
        if fed is None or self.nitems_read(0) - (fed.frame or 0) >= self._age:
            return designer.design(estimate, *timing)
        return designer.design(estimate, *timing, fed.channel[None], hard=True, streams=fed.streams)

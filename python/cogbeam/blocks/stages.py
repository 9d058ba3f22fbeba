"""The four blocks that each hold one stage of the engine, and pass its records on as items."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.frames import Frame
from ..engine.burst import Burst
from ..engine.engine import Engine
from ..engine.records import Estimation, Measurement, Plan
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .adapter import Adapter, Calibrated, Framed, Timing
from .base import buffer_items, frame_items
from .items import item_type, pack, unpack


@takes(Stage.ACCUMULATOR)
class covariance_accumulator(Adapter, Framed):
    """Cuts the antennas' streams into frames, and puts out the covariance of each listen window.

    Frames start at sample 0. An item goes out as soon as its window is complete; the rest of the
    frame is skipped. The `plan` port takes a dict of `learn` and `length`, with the index of the
    `frame` from which they hold.

    Args:
        timing: follow a radio's `rx_time`. Lost samples then count towards the frames, and void
            each listen window that they touch.
    """

    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int,
        *,
        plan_delay: int = 0,
        timing: Timing | None = None,
        **settings: Any,
    ) -> None:
        settings |= {"frame": frame, "learn": learn, "plan_delay": plan_delay}
        engine = Engine(Settings(antennas=antennas, **settings), Stage.ACCUMULATOR)
        antennas, item = engine.settings.antennas, item_type("covariance", *engine.settings.array)
        if timing is not None:
            timing.claim(engine)
        super().__init__(
            "covariance_accumulator", engine, [np.complex64] * antennas, [item], timing
        )
        self.buffer_inputs(buffer_items(antennas))
        self.buffer_outputs(frame_items(item.itemsize))
        self.on_message("plan", self.on_plan)

    @property
    def shape(self) -> Frame:
        """What the frames are asked to be."""
        return self.engine.clock.shape

    def restarted(self) -> None:
        super().restarted()
        if self.timing is not None:
            self.timing.restarted()

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        used, windows = self.listen(inputs, len(outputs[0]))
        found = self.engine.measure(windows) if windows else None
        made = pack(found, outputs[0], self.array) if found else 0
        outputs[0]["segmented"][:made] = self.settings.segments > 1
        self.heard(used, found.frames if found else None)
        return made


@takes(Stage.ESTIMATOR)
class eic_estimator(Adapter):
    """Finds the rank, the noise and the subspaces in each frame's covariance."""

    def __init__(self, antennas: int, **settings: Any) -> None:
        engine = Engine(Settings(antennas=antennas, **settings), Stage.ESTIMATOR)
        kinds = [item_type(kind, *engine.settings.array) for kind in ("covariance", "estimate")]
        super().__init__("eic_estimator", engine, kinds[:1], kinds[1:])
        self.buffer_outputs(frame_items(kinds[1].itemsize))

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        items = inputs[0][: len(outputs[0])]
        measurement = unpack(items, Measurement, self.array)
        if self.settings.needs_segments and not items["segmented"][0]:
            raise CogbeamError("track_noise and detect_bursts need segments in the accumulator")
        made = pack(self.engine.estimate(measurement), outputs[0], self.array)
        self.consume_each(made)
        return made


def channel_port(settings: Settings) -> list[Any]:
    """The type of the input that has each frame's channel to our receiver, if there is one."""
    shape = settings.channel_taps, settings.receive_antennas, settings.antennas
    return [(np.complex64, shape)] * (settings.channel_source == "stream")


@takes(Stage.PRECODER)
class precoder(Adapter, Calibrated):
    """Designs each frame's weights: the null, the beams to our receiver, and their powers.

    With `channel_source="stream"`, input 1 has [channel_taps, receive_antennas, antennas] for each
    frame. With "message", the `channel` port takes `channel_message`s, which only steer inside a
    hard null.

    Attributes:
        latest: the last burst that was planned, or None.
        ignored_messages: how many malformed `channel` messages have come.
    """

    def __init__(self, antennas: int, **settings: Any) -> None:
        engine = Engine(given := Settings(antennas=antennas, **settings), Stage.PRECODER)
        found, item = (item_type(kind, *given.array) for kind in ("estimate", "precoder"))
        super().__init__("precoder", engine, [found, *channel_port(given)], [item])
        self.buffer_outputs(frame_items(item.itemsize))
        self.on_message("channel", self.on_channel)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(*map(len, inputs), len(outputs[0]))
        if self.settings.channel_source == "message":
            count = 1
        # The engine keeps its last records, and these buffers do not.
        estimation = unpack(inputs[0][:count].copy(), Estimation, self.array)
        channel = inputs[1][:count] if inputs[1:] else None
        pack(self.engine.precode(estimation, channel), outputs[0], self.array)
        self.consume_each(count)
        return count


@takes(Stage.GATE)
class transmit_gate(Adapter):
    """Precodes the data in each frame's burst, and puts out zeros for the rest of the frame.

    Input 0 takes the precoder's items, and the others take data of unit power. Data is used only
    while sending, equally from all inputs; streams that a frame has no use for are dropped. The
    outputs count samples as the accumulator's inputs do. Each frame's status goes out on `status`.

    A burst whose data would exceed the power or the leakage limit is turned down. With a
    `length_tag`, each data input is a tagged stream, whose packets wait for a burst with room.

    Args:
        timing: the accumulator's. The outputs then hold only the bursts, tagged for a USRP sink,
            whose reports belong on `async_msgs`; and `full_scale` is 1 unless given.
    """

    def __init__(self, antennas: int, *, timing: Timing | None = None, **settings: Any) -> None:
        engine = Engine(given := Settings(antennas=antennas, **settings), Stage.GATE)
        inputs = [item_type("precoder", *given.array), *[np.complex64] * given.streams]
        super().__init__("transmit_gate", engine, inputs, [np.complex64] * given.antennas, timing)
        self.buffer_outputs(buffer_items(given.antennas))
        self.sender = self.make_sender(1)
        self.sender.report = self._report
        self._served = 0

    def restarted(self) -> None:
        self.sender.restart()
        self._served = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        sender = self.sender
        return [int(sender.idle)] + [sender.supply.wants * sender.starved] * (ninputs - 1)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        sender, supply = self.sender, self.sender.supply
        if sender.idle:
            plan = unpack(inputs[0][: 1 if self.timing else None].copy(), Plan, self.array)
            if (streams := plan.precoding.streams.max()) > self.settings.streams:
                raise CogbeamError(
                    f"the precoder sends {streams} streams, but the gate has {len(inputs) - 1}"
                )
            sender.add(plan)
            self.consume(0, len(plan))
        supply.offer(inputs[1:])
        made = sender.send(outputs)
        for port in range(1, len(inputs)):
            self.consume(port, supply.used)
        if self.timing is not None:
            self.timing.served(self._served, self.nitems_written(0) + made + sender.unwritten)
        if sender.starved and not (made or supply.used):
            supply.rest()
        return made

    def _report(self, burst: Burst) -> None:
        self._served += 1
        if self.watched:
            self.publish(burst.status())

"""What the blocks around an `Engine` share: settings, messages, listening and sending."""

import time
from collections.abc import Sequence
from typing import Any, Protocol

import pmt

from ..core.arrays import Array
from ..core.frames import Frames
from ..core.hear.listening import Windows
from ..engine.burst import Burst, Status
from ..engine.engine import Engine
from ..engine.sender import Scheduler, Sender
from ..engine.supply import StreamSupply, Supply
from ..errors import CogbeamError, whole
from ..settings import Settings
from .base import Block, guarded
from .packets import PacketSupply
from .secondary import read_channel
from .status import STATUS, status_message

GAP_TAG = pmt.intern("cogbeam_gap")
"""On input 0: samples are missing before this one."""

_PLAN_WAIT_S = 10.0


class Timing(Protocol):
    """What the blocks need of a radio's `BurstTiming`, which describes each."""

    early_start: bool
    host: Any
    precoder: Any

    @property
    def simulated(self) -> bool: ...
    def complete(self, settings: dict[str, Any]) -> dict[str, Any]: ...
    def claim(self, engine: Engine) -> None: ...
    def restarted(self) -> None: ...
    def listen(
        self, block: Block, engine: Engine, streams: Sequence[Array], most: int
    ) -> tuple[int, Windows | None]: ...
    def measured(self, heard: int, frames: Frames | None) -> None: ...
    def early_frames(self, engine: Engine, last: Frames) -> Frames | None: ...
    def scheduler(self, block: Block, full_scale: float) -> Scheduler: ...
    def served(self, frames: int, sent: int) -> None: ...
    def on_report(self, message: Any) -> None: ...


def read_plan(message: Any) -> tuple[int, dict[str, Any]]:
    """The frame from which a plan holds, and its `learn` and `length`."""
    plan = pmt.to_python(message)
    if not isinstance(plan, dict) or not plan.keys() <= {"frame", "learn", "length"}:
        raise CogbeamError(f"a plan must be a dict of frame, learn and length, not {plan!r}")
    return whole("the plan's frame", plan.pop("frame", 0)), plan


class Adapter(Block):
    """A block that calls some stages of its `engine`. It opens the message ports that it needs.

    Attributes:
        ignored_messages: how many malformed `channel` messages have come.
    """

    def __init__(
        self,
        name: str,
        engine: Engine,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        timing: Timing | None = None,
    ) -> None:
        super().__init__(name, inputs, outputs)
        self.engine, self.timing = engine, timing
        self.antennas, self.subbands = self.array = engine.settings.array
        self.ignored_messages = 0
        self._planned = False
        self._waiting_since: float | None = None

    @property
    def settings(self) -> Settings:
        """Those in force."""
        return self.engine.settings

    budget = settings

    @property
    def latest(self) -> Burst | None:
        """The last burst that was planned."""
        return self.engine.latest

    def configure(self, **changes: Any) -> None:
        """See `Engine.configure`."""
        self.engine.configure(**changes)

    def restarted(self) -> None:
        self.engine.restart()
        self._waiting_since = None

    def listen(self, streams: list[Array], most: int) -> tuple[int, Windows | None]:
        """Read the antennas, which are the first inputs. See `FrameClock.cut`."""
        available, clock = min(map(len, streams)), self.engine.clock
        streams = [stream[:available] for stream in streams]
        if not available:
            return 0, None
        if self.timing is not None:
            found = self.timing.listen(self, self.engine, streams, most)
        else:
            gaps = self.get_tags_in_window(0, 0, available, GAP_TAG) if most else ()
            first, places = clock.origin + self.nitems_read(0), [tag.offset for tag in gaps]
            found = self.engine.listen(streams, first, most, [clock.origin + at for at in places])
        if clock.waiting:
            self._await_plan()
        else:
            self._waiting_since = None
        return found

    def heard(self, used: int, frames: Frames | None) -> None:
        """Be done with `used` samples of the antennas, which completed these `frames`."""
        if self.timing is not None:
            self.timing.measured(self.nitems_read(0) + used, frames)
        for port in range(self.antennas if used else 0):
            self.consume(port, used)

    def make_sender(self, first_data: int, supply: Supply | None = None) -> Sender:
        """One for this block's outputs, and its inputs from `first_data` on."""
        settings, timing = self.settings, self.timing
        scheduler = timing.scheduler(self, settings.full_scale or 1.0) if timing else None
        if supply is None and settings.length_tag is not None:
            supply = PacketSupply(self, first_data, settings, timing is not None)
        elif supply is None:
            waits = timing is not None and timing.simulated
            supply = StreamSupply(
                settings.streams, scheduler.too_late if scheduler else None, waits
            )
        self.message_port_register_out(STATUS)
        self.on_message("async_msgs", self.on_report)
        return Sender(settings, supply, scheduler)

    @property
    def watched(self) -> bool:
        """Whether anything is connected to `status`."""
        return not pmt.is_null(self.message_subscribers(STATUS))

    def publish(self, status: Status) -> None:
        """Put out a frame's `status`."""
        self.message_port_pub(STATUS, status_message(status))

    @guarded
    def on_plan(self, message: Any) -> None:
        """Take a dict of `learn` and `length`, with the index of the `frame` that they start at."""
        (self.engine.controller or self.engine.clock).schedule(*read_plan(message))
        self._planned = True

    @guarded
    def on_channel(self, message: Any) -> None:
        """Take a `channel_message`."""
        expected = self.settings.channel_source == "message"
        if expected and (feedback := read_channel(message, self.antennas)):
            self.engine.feed_back(feedback)
        else:
            self.ignored_messages += 1

    @guarded
    def on_report(self, message: Any) -> None:
        """Take a message from a USRP sink's `async_msgs`."""
        if self.timing is not None:
            self.timing.on_report(message)

    def _await_plan(self) -> None:
        self._waiting_since = self._waiting_since or time.monotonic()
        if not self._planned and time.monotonic() > self._waiting_since + _PLAN_WAIT_S:
            raise CogbeamError(
                f"no plan came for frame {self.engine.clock.index}: with plan_delay, connect a "
                "learning_controller to the plan port"
            )
        time.sleep(1e-4)  # Messages are handled between calls, so we cannot block on one.


class Framed:
    """The setters of a block that has a frame clock."""

    configure: Any

    def set_frame(self, frame: int, learn: int | str | None = None) -> None:
        """Use this length, and with it this listen window if given, from the next frame on."""
        self.configure(frame=frame, **({} if learn is None else {"learn": learn}))


class Calibrated:
    """The setter of a block that has a precoder."""

    engine: Engine

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. None withdraws the calibration."""
        self.engine.calibrate(ratio, error)

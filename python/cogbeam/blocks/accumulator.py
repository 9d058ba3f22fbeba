"""The block that owns the frame clock and measures each listen window."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array, scratch
from ..core.frames import Frame, check_frame
from ..core.hear.covariance import SHORT
from ..core.hear.listening import Heard, Listener, Window
from ..core.hear.pieces import Pieces
from ..core.items import item_type, layout, pack
from ..core.loading import load_kernels, worth_it
from ..core.reasons import Reason
from ..errors import CogbeamError, whole
from ..radio.timing import BurstTiming
from ..settings import Settings, Stage, takes
from .base import Block, buffer_items, frame_items, guarded

GAP_TAG = pmt.intern("cogbeam_gap")
"""On input 0: samples are missing before this one."""

_BATCH = 1 << 18  # samples of all antennas in the windows that are measured together
_PLAN_WAIT_S = 10.0


def read_plan(message: Any) -> tuple[int, dict[str, Any]]:
    """The frame from which a plan holds, and its `learn` and `length`."""
    plan = pmt.to_python(message)
    if not isinstance(plan, dict) or not plan.keys() <= {"frame", "learn", "length"}:
        raise CogbeamError(f"a plan must be a dict of frame, learn and length, not {plan!r}")
    return whole("the plan's frame", plan.pop("frame", 0)), plan


@takes(Stage.ACCUMULATOR)
class covariance_accumulator(Block):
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
        timing: BurstTiming | None = None,
        **settings: Any,
    ) -> None:
        given = Settings(antennas=antennas, plan_delay=plan_delay, **settings)
        self.antennas, self.subbands = given.antennas, given.subbands
        self.shape = self._checked(Frame(frame, learn, given.gap, given.guard))
        if timing is None or timing.host.simulated:
            # Simulated time waits for the blocks, and its air takes far longer than they do.
            self.fast = worth_it(self.antennas, learn, frame * (timing is None))
        else:
            self.fast = True
        self._settings, self._listener = given, Listener(given, self.fast and load_kernels(given))
        self.plan_delay = given.plan_delay
        self._timing = timing
        if timing is not None:
            timing.claim(self.shape)
        item = item_type("covariance", self.antennas, self.subbands)
        super().__init__("covariance_accumulator", [np.complex64] * self.antennas, [item])
        self.buffer_inputs(buffer_items(self.antennas))
        self.buffer_outputs(frame_items(item.itemsize))
        self.on_message("plan", self._on_plan)
        self._plans: dict[int, dict[str, int]] = {}
        self._planned = False
        self._waiting_since: float | None = None
        self._frame, self._begun = self.shape, False
        self._window: Window | None = None
        self._void = Reason.OK
        self._index = 0  # of the frame whose item goes out next
        self._start = 0  # of that frame
        self._origin = 0  # the sample that the inputs count from
        self._awaited_from = self.plan_delay  # the first frame that waits for its plan

    def restarted(self) -> None:
        """The next frame starts with the first new sample, as the gate's outputs do."""
        self._window, self._void, self._origin = None, Reason.OK, self._start
        self._begun = False
        self._awaited_from, self._waiting_since = self._index + self.plan_delay, None
        if self._timing is not None:
            self._timing.restarted()

    def set_frame(self, frame: int, learn: int | None = None) -> None:
        """Use this length, and with it this listen window if given, from the next frame on."""
        learn = self.shape.learn if learn is None else learn
        self.shape = self._checked(replace(self.shape, length=frame, learn=learn))

    def set_learn(self, learn: int) -> None:
        """Use this listen window from the next frame on."""
        self.set_frame(self.shape.length, learn)

    def _change(self, **changes: Any) -> None:
        self._settings = replace(self._settings, **changes)
        self._listener = Listener(self._settings, self._listener.compiled)

    def _checked(self, frame: Frame) -> Frame:
        return check_frame(frame, self.antennas, self.subbands, sending=False)

    @guarded
    def _on_plan(self, message: Any) -> None:
        self.take_plan(message)

    def take_plan(self, message: Any) -> None:
        """Take in a message of the `plan` port."""
        index, plan = read_plan(message)
        self._plans.setdefault(max(index, self._index), {}).update(plan)
        self._planned = True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        available = min(map(len, inputs))
        if self._timing is not None:
            used, made = self.follow_radio(self, self._timing, inputs, outputs[0])
            self.consume_each(used)
            return made
        first = self._origin + self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, available, GAP_TAG)
        gaps = [self._origin + tag.offset for tag in tags]
        used, made = self._measure(inputs, first, first + available, gaps, outputs[0])
        self.consume_each(used)
        return made

    def follow_radio(
        self, reader: Block, timing: BurstTiming, inputs: list[Array], items: Array
    ) -> tuple[int, int]:
        """Hear the first `inputs` of the block `reader`; return the samples used and items made."""
        stretch = timing.hear(reader, min(map(len, inputs)), self.antennas)
        first, used, made = stretch.start, 0, 0
        if stretch.lost:
            self._window = None
        while self._window is None and self._start < first:
            if made == len(items) or not self._begin_frame():
                break
            self._emit(self._nothing(), Pieces.none(1), items[made : made + 1])
            made += 1
        else:
            used, more = self._measure(inputs, first, first + stretch.count, [], items[made:])
            made += more
        timing.measured(reader.nitems_read(0) + used, items[:made])
        return used, made

    @property
    def window_end(self) -> int:
        """Where the next listen window will end, if the frames keep their shape."""
        return self._start + self._frame.learn

    def begin_early(self, timing: BurstTiming) -> tuple[int, Frame] | None:
        """Fix the next frame now, if its burst can start early; return its start and its shape."""
        self._begin_frame()
        self._begun = True
        if (shape := timing.early_frame(self._start)) is None:
            return None
        self._frame = shape
        return self._start, shape

    def _nothing(self) -> Heard:
        """Stands for a listen window that lost samples."""
        blank = np.zeros((1, self.subbands, self.antennas, self.antennas))
        reason, learn, segments = np.array([[Reason.GAP], [self._frame.learn], [1]])
        return Heard(reason, learn, blank, segments, blank[:, :1])

    def _measure(
        self, inputs: list[Array], first: int, end: int, gaps: list[int], items: Array
    ) -> tuple[int, int]:
        """Hear `inputs` as samples `first` to `end`; return the samples used and the items made."""
        at, made = first, 0
        while (at := min(max(at, self._start), end)) < end and made < len(items):
            if self._window is None:
                if not self._begin_frame():
                    break
                count = 0 if gaps else self._whole_windows(end - at, len(items) - made)
                if count:
                    self._emit(*self._hear(inputs, at - first, count), items[made : made + count])
                    made += count
                    continue
                self._window = Window(self._listener, self.antennas, self._frame.learn)
            stop = min(end, self._start + self._frame.learn)
            self._window.add(inputs, at - first, stop - first)
            if any(max(at, self._start + 1) <= gap < stop for gap in gaps):
                self._void = Reason.GAP
            at = stop
            if stop == self._start + self._frame.learn:
                self._emit(self._window.finish(), self._window.cut(), items[made : made + 1])
                made += 1
        return at - first, made

    def _begin_frame(self) -> bool:
        """Fix the shape of the next frame; False while its plan is awaited."""
        if self._begun:
            return True
        if self.plan_delay and self._index >= self._awaited_from and self._index not in self._plans:
            self._waiting_since = self._waiting_since or time.monotonic()
            if not self._planned and time.monotonic() > self._waiting_since + _PLAN_WAIT_S:
                raise CogbeamError(
                    f"no plan came for frame {self._index}: with plan_delay, connect a "
                    "learning_controller to the plan port"
                )
            time.sleep(1e-4)  # messages are handled between calls, so we cannot block on one
            return False
        self._waiting_since = None
        for index in sorted(index for index in self._plans if index <= self._index):
            self.shape = self._checked(replace(self.shape, **self._plans.pop(index)))
        self._frame = self.shape if self._timing is None else self._timing.next_frame(self.shape)
        return True

    def _whole_windows(self, available: int, space: int) -> int:
        """How many whole windows, all of the present shape, can be measured at once."""
        frame = self._frame
        if self.plan_delay or available < frame.learn:
            return 0
        return min(
            (available - frame.learn) // frame.length + 1,
            space,
            _BATCH // (self.antennas * frame.learn),
            min(self._plans, default=self._index + space) - self._index,
        )

    def _hear(self, inputs: list[Array], start: int, count: int) -> tuple[Heard, Pieces]:
        length, learn = self._frame.length, self._frame.learn
        if learn > SHORT:
            in_place = [Window(self._listener, self.antennas, learn) for _ in range(count)]
            for index, window in enumerate(in_place):
                window.add(inputs, start + index * length, start + index * length + learn)
            return Window.finish(*in_place), Window.cut(*in_place)
        windows = scratch("windows", count, self.antennas, learn)
        for antenna, stream in enumerate(inputs):
            windows[:, antenna] = np.ndarray(
                (count, learn), np.complex64, stream, 8 * start, (8 * length, 8)
            )
        return self._listener.measure(windows)

    def _emit(self, heard: Heard, pieces: Pieces, items: Array) -> None:
        frame, count = self._frame, len(items)
        pack(heard, items)
        pack(pieces, items)
        items["segmented"] = self._listener.segments > 1
        if self._void:
            items["reason"] = self._void
        kind = layout("covariance", self.antennas, self.subbands)
        header = items["frame"]
        header[:] = (
            kind,
            self._index,
            self._start,
            frame.length,
            frame.learn,
            frame.gap,
            frame.guard,
            0,
        )
        if count > 1:
            header["index"] += np.arange(count)
            header["start"] += np.arange(count) * frame.length
        self._index += count
        self._start += count * frame.length
        self._window, self._void, self._begun = None, Reason.OK, False

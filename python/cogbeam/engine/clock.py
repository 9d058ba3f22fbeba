"""Cuts the antennas' streams into frames, and finds their listen windows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.frames import Frame, Frames, check_frame
from ..core.hear.listening import Listener, WindowBuffer, Windows
from ..core.reasons import Reason

_LEAST_GAP = 256  # samples that are worth a second look by the tracker
_BATCH = 1 << 19  # samples of all antennas in the windows that are measured together


class FrameClock:
    """Counts frames from sample 0. Samples outside the listen windows are skipped.

    Args:
        plan_delay: from this frame on, each frame waits until its shape has been scheduled.

    Attributes:
        shape: what the frames are asked to be.
        adjust: gives the shape that a frame really gets. A radio widens the gap with it.
        index, start: of the frame whose window comes next.
        origin: the sample that the streams count from.
        waiting: whether that frame waits for its shape.
    """

    def __init__(self, listener: Listener, shape: Frame, plan_delay: int = 0) -> None:
        self.shape = self._frame = shape
        self.plan_delay = self._awaited_from = plan_delay
        self.adjust: Callable[[Frame], Frame] = lambda shape: shape
        self.index = self.start = self.origin = 0
        self.waiting = self._begun = False
        self._listener, self._buffer = listener, WindowBuffer(listener)
        self._scheduled: dict[int, dict[str, int]] = {}
        self._void = Reason.OK
        self._gap, self._gap_buffer = range(0), WindowBuffer(listener)

    def restart(self) -> None:
        """The next frame starts with the first new sample, as the sender's outputs do."""
        self.drop_window()
        self.origin, self._begun, self._gap = self.start, False, range(0)
        self._awaited_from = self.index + self.plan_delay

    def drop_window(self) -> None:
        """Forget what has come of the present window."""
        self._buffer.clear()
        self._void = Reason.OK

    def schedule(self, index: int, changes: dict[str, int]) -> None:
        """Change the `length` or `learn` of the frames from this `index` on."""
        self._scheduled.setdefault(max(index, self.index), {}).update(changes)

    @property
    def window_end(self) -> int:
        """Where the next listen window will end, if the frames keep their shape."""
        return self.start + self._frame.learn

    def begin(self, shape: Frame | None = None) -> bool:
        """Fix the next frame's shape, to `shape` if given. False while it has to wait."""
        if shape is not None:
            self._frame = shape
        elif not self._begun:
            awaited = self.plan_delay and self.index >= self._awaited_from
            self.waiting = bool(awaited) and self.index not in self._scheduled
            if self.waiting:
                return False
            for index in sorted(index for index in self._scheduled if index <= self.index):
                shape = replace(self.shape, **self._scheduled.pop(index))
                self.shape = check_frame(shape, *self._listener.settings.array, sending=False)
            self._frame = self.adjust(self.shape)
        self._begun = True
        return True

    def cut(
        self, streams: Sequence[Array], first: int, most: int, gaps: Sequence[int] = ()
    ) -> tuple[int, Windows | None]:
        """Read `streams` of one length, which begin at sample `first`.

        Args:
            most: the windows to complete at most. With 0 it only skips.
            gaps: samples before which others are missing.

        Returns:
            The samples used, and the windows that they complete. Those may be views of `streams`.
        """
        end = first + len(streams[0])
        at, windows = max(first, self.start), None
        if most and at < end and self.begin():
            learn, buffer = self._frame.learn, self._buffer
            if at > self.start + buffer.filled:
                windows = self._next(1, Windows((), np.zeros(1, int), learn), Reason.GAP)
                return 0, windows
            if count := 0 if gaps or buffer.filled else self._whole(end - at, most):
                starts = at - first + np.arange(count) * self._frame.length
                windows = self._next(count, Windows(streams, starts, learn), Reason.OK)
            else:
                stop = min(end, self.start + learn)
                if any(max(at, self.start + 1) <= gap < stop for gap in gaps):
                    self._void = Reason.GAP
                whole = buffer.add([stream[at - first : stop - first] for stream in streams], learn)
                windows, at = whole and self._next(1, whole, self._void), stop
        return min(max(at, self.start), end) - first, windows

    def listen_in_gap(self, samples: range) -> None:
        """Gather these `samples` too, which lie between the last window and its burst."""
        enough = len(samples) >= max(_LEAST_GAP, 2 * math.prod(self._listener.settings.array))
        self._gap = samples if enough and self._gap_buffer.holds(len(samples)) else range(0)
        self._gap_buffer.clear()

    def cut_gap(self, streams: Sequence[Array], first: int) -> Windows | None:
        """Read what `streams` hold of those, and return them once all have come."""
        gap, buffer = self._gap, self._gap_buffer
        if not 0 <= (at := gap.start + buffer.filled - first) < gap.stop - first:
            self._gap = range(0)  # They have all come, or some were lost.
            return None
        whole = buffer.add([stream[at : gap.stop - first] for stream in streams], len(gap))
        return whole and replace(whole, frames=Frames.of(Frame(0, len(gap)), 0, gap.start))

    def _whole(self, available: int, most: int) -> int:
        """How many windows, all of the present shape, can be measured where they lie."""
        frame = self._frame
        if available < frame.learn or not self._buffer.holds(frame.learn):
            return 0
        return min(
            1 if self.plan_delay else most,
            (available - frame.learn) // frame.length + 1,
            max(_BATCH // (self._listener.settings.antennas * frame.learn), 1),
            min([at - self.index for at in self._scheduled if at > self.index], default=most),
        )

    def _next(self, count: int, windows: Windows, void: Reason) -> Windows:
        """Give `windows` their frames, and go on to the frame after them."""
        frames = Frames.of(self._frame, self.index, self.start, count)
        self.index += count
        self.start += count * self._frame.length
        self._begun = False
        self.drop_window()
        return replace(windows, frames=frames, void=np.full(count, int(void)))

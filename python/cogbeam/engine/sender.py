"""The last stage: checks each burst's data, filters it through the weights, and puts it out."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..core.arrays import Array, taken
from ..core.reasons import Reason
from ..core.send import kernels
from ..core.send.convolution import clear
from ..core.send.limiter import fitting_scale, peak
from ..core.send.synthesis import Synthesiser
from ..settings import Settings
from .burst import Burst
from .guard import DataGuard, untouched
from .records import Plan
from .supply import Data, Supply

_MOST = 1 << 22  # samples that are judged at once, which bounds the memory for a very long burst
_SHORT, _FEWEST = 1 << 12, 4  # frames of up to this length go together, if there are so many
_TOGETHER = 1 << 15  # samples at a time, so that NumPy's stay in cache


class Scheduler(Protocol):
    """Decides whether and when bursts leave on a radio."""

    def pilots(self, burst: Burst) -> Sequence[Array] | None:
        """What goes out in place of `burst`. Each burst is shown, also a silent one."""

    def too_late(self, burst: Burst) -> bool:
        """Whether `burst` could no longer reach the radio in time."""

    def release(self, burst: Burst, samples: Sequence[Array], largest: float) -> None:
        """Fit the `samples` to the radio and date them; or else give `burst` a `reason`."""


class Sender:
    """Turns a queue of plans into the antennas' samples.

    Without a `scheduler` the outputs hold whole frames, with zeros outside the bursts. With one
    they hold only the bursts, and none begins before all of it is ready: a burst that the radio
    sends in part has no null.

    Attributes:
        report: is given each burst once its fate is known, unless it is None.
        starved: whether the last call had to wait for data.
    """

    def __init__(
        self, settings: Settings, supply: Supply, scheduler: Scheduler | None = None
    ) -> None:
        self.supply, self._scheduler = supply, scheduler
        self.report: Callable[[Burst], None] | None = None
        self._subbands = settings.subbands
        self._full_scale = None if scheduler else settings.full_scale
        self._guard = DataGuard(always=scheduler is not None)
        self._spare = np.empty((settings.antennas, 0), np.complex64)
        self.restart()

    def restart(self) -> None:
        """Drop all that has not gone out."""
        self.supply.restart()
        self.starved = False
        self.backlog = 0  # frames that have not been begun
        self._plans: deque[tuple[Plan, bool]] = deque()
        self._at = self._singly = 0
        self._burst: Burst | None = None
        self._ready: deque[int | Sequence[Array]] = deque()  # so many zeros, or samples

    def add(self, plan: Plan, early: bool = False) -> None:
        """Queue the frames of `plan`."""
        self._plans.append((plan, early))
        self.backlog += len(plan)

    @property
    def unwritten(self) -> int:
        """Samples that are made, and wait for room in the outputs."""
        return sum(each if isinstance(each, int) else len(each[0]) for each in self._ready)

    @property
    def idle(self) -> bool:
        """Whether it needs a plan to go on."""
        return not (self._plans or self._burst or self._ready)

    def send(self, outputs: Sequence[Array]) -> int:
        """Fill as much of `outputs` as can be, and say how much. A radio gets one burst a call."""
        made, space, self.starved = 0, len(outputs[0]), False
        while made < space and not (self.starved or self.idle):
            if self._ready:
                made += self._write(_cut(outputs, made))
            elif self._scheduler and made:
                break
            elif self._burst is None:
                made += self._send_together(_cut(outputs, made)) or self._begin()
            elif made and space - made < self._left + self._tail <= space:
                break  # The next call has room to make it in its place.
            else:
                made += self._continue(self._burst, _cut(outputs, made), made)
        return made

    def prepare(self, count: int) -> None:
        """Do now what need not wait for the next plan, whose burst will probably take `count`."""
        if (inputs := self.supply.ready()) and len(inputs[0]) >= count > 0:
            data = [stream[:count] for stream in inputs]
            self._guard.prepare(data, self._subbands, (self.supply.position, count))

    def whole(self, burst: Burst, data: Array) -> Array:
        """[antenna, time + tail] for all of a burst's [stream, time] `data`, outside the queue."""
        taps, antennas = burst.weights.shape[:2]
        samples = np.zeros((antennas, data.shape[1] + taps - 1), np.complex64)
        self._open(burst, data.shape[1])
        if not burst.reason:
            self._make(burst, data, list(samples))
        return samples

    def _begin(self) -> int:
        plan, early = self._plans[0]
        self._burst = burst = Burst(plan, self._at, early)
        self._advance(1)
        self._open(burst, 0 if burst.reason else burst.capacity)
        if self._scheduler is None:
            self._queue(burst.frame.learn + burst.frame.gap)
        elif (pilots := self._scheduler.pilots(burst)) is not None:
            self._queue(pilots)
            self.supply.finished(burst, 0)
            self._burst = None
            self._tell(burst)
        elif not (burst.reason or self.supply.in_step) and self._scheduler.too_late(burst):
            burst.reason = Reason.LATE  # Building it would only make the next one late too.
        return 0

    def _open(self, burst: Burst, count: int) -> None:
        self._left, self._tail = count, len(burst.weights) - 1
        self._scale, self._told = 1.0, False
        self._after = burst.length + burst.frame.guard  # samples to the end of the frame
        self._filter: Synthesiser | None = None

    def _advance(self, frames: int) -> None:
        self._at, self.backlog = self._at + frames, self.backlog - frames
        if self._at == len(self._plans[0][0]):
            self._plans.popleft()
            self._at = 0

    def _continue(self, burst: Burst, outputs: Sequence[Array], offset: int) -> int:
        """Make as much of `burst` as there is data for; return what is in its place already."""
        data = self.supply.take(
            burst, min(self._left, _MOST) if not self.supply.whole else self._left
        )
        count = 0 if data is None or not len(data) else len(data[0])
        if data is not None and self.supply.whole:
            self._left = 0 if burst.reason else count
            burst.length = count + self._tail
        if data is None or (self._left and not count):
            self.starved = True
            if data is not None:
                self._tell(burst)
            return 0
        length, samples = 0, outputs
        if self._left:
            length = count + self._tail * (count == self._left)
            samples = [row[:length] for row in self._room(outputs, length)]
            self._make(burst, data, samples)
            if self._scheduler and not burst.reason and self._filter:
                self._scheduler.release(burst, samples, self._filter.peak(samples))
            length *= not (self._scheduler and burst.reason)
            self._after -= length
        in_place = length <= len(outputs[0])
        if not in_place:
            self._queue(samples)
        if not self._left:
            self.supply.finished(burst, offset)
            self._queue(0 if self._scheduler else self._after)
            self._burst = None
        if not self._left or count < _MOST:
            self._tell(burst)
        return length * in_place

    def _room(self, outputs: Sequence[Array], length: int) -> Sequence[Array] | Array:
        if length <= len(outputs[0]):
            return outputs
        if self._spare.shape[1] < length:
            self._spare = np.empty((len(outputs), length), np.complex64)
        return self._spare

    def _make(self, burst: Burst, data: Data, samples: Sequence[Array]) -> None:
        """Judge the next `data` of `burst`, and filter it. Within a burst the scale only falls."""
        data, count = list(data[: burst.streams]), len(data[0])
        self._left -= count
        key = self.supply.position - count, count
        if self._scale:
            self._scale = min(self._scale, self._guard.scale(burst, data, key))
        if not self._scale:
            for row in samples:
                clear(row)
            return
        if self._scale < 1:
            data = [row * np.float32(self._scale) for row in data]
        self._filter = self._filter or burst.synthesiser(self._full_scale)
        with np.errstate(all="ignore"):
            self._filter.add(data, [row[:count] for row in samples])
            if not self._left and self._tail:
                self._filter.add(None, [row[count:] for row in samples])

    def _tell(self, burst: Burst) -> None:
        if self.report and not self._told:
            self.report(burst)
        self._told = True

    def _queue(self, part: int | Sequence[Array]) -> None:
        if part if isinstance(part, int) else len(part):
            self._ready.append(part)

    def _write(self, outputs: Sequence[Array]) -> int:
        part = self._ready.popleft()
        length = part if isinstance(part, int) else len(part[0])
        count = min(length, len(outputs[0]))
        for antenna, output in enumerate(outputs):
            if isinstance(part, int):
                clear(output[:count])
            else:
                output[:count] = part[antenna][:count]
        if count < length:
            self._ready.appendleft(part - count if isinstance(part, int) else _cut(part, count))
        return count

    def _send_together(self, outputs: Sequence[Array]) -> int:
        """Make many short, flat frames at once. One by one, each costs more than its samples do."""
        plan, at = self._plans[0][0], self._at
        length = plan.frames.length.item(at)
        self._singly = max(self._singly - 1, 0)
        if self._scheduler or self._singly or length > _SHORT or len(plan) - at < _FEWEST:
            return 0
        if not (inputs := self.supply.ready()) or plan.precoding.weights.shape[1] > 1:
            return 0
        first = Burst(plan, at)
        most = min(len(inputs[0]) // max(first.length, 1), len(outputs[0]) // length)
        most = most if kernels.mix.ready else min(most, _TOGETHER // length)
        if (count := _alike(plan, slice(at, at + most))) < _FEWEST:
            return 0
        precoding, size = taken(plan.precoding, slice(at, at + count)), first.length
        data, frames = inputs[: first.streams], [output[: count * length] for output in outputs]
        with np.errstate(all="ignore"):
            safe = untouched(precoding, data, size)
            weights = precoding.weights[:, 0, :, : first.streams]
            lead = first.frame.learn + first.frame.gap
            largest = kernels.mixed(data, frames, weights, lead, size) if safe else None
        if safe and self._full_scale:
            safe = fitting_scale(largest or peak(frames), self._full_scale) == 1
        if not safe:
            self._singly = min(count, _TOGETHER // length)
            return 0
        for each in range(at, at + count) if self.report else ():
            self._told = False
            self._tell(Burst(plan, each))
        self.supply.used += count * size
        self._advance(count)
        return count * length


def _alike(plan: Plan, part: slice) -> int:
    """How many of the first frames of that `part` send bursts of one shape that hold still."""
    frames, precoding = plan.frames, plan.precoding
    fields = frames.length, frames.learn, frames.gap, frames.guard, precoding.streams
    shapes = np.array([each[part] for each in (*fields, *precoding.load_shape.T)])
    same = (shapes == shapes[:, :1]).all(axis=0)
    same &= (precoding.reason[part] == 0) & ~precoding.moving[part]
    return len(same) if same.all() else int(same.argmin())


def _cut(streams: Sequence[Array], start: int) -> Sequence[Array]:
    return [stream[start:] for stream in streams] if start else streams

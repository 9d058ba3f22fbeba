"""Where a burst's data comes from. It is asked for only once the burst's plan is known."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.reasons import Reason
from .burst import Burst

Data = Sequence[Array] | Array
"""[stream, time] complex64, of unit power."""

_PATIENCE_S = 0.5
_SHORTEST_POLL_S, _LONGEST_POLL_S = 5e-5, 5e-3


class Supply:
    """A source of data for the `Sender`.

    Attributes:
        whole: `take` gives all of a burst's data at once, and the burst ends where that does.
        in_step: a burst that is late uses up its data all the same.
        used: the samples of each input that have been read since `offer`.
        wants: the least samples on each input with which a `take` that had to wait can go on.
    """

    whole, in_step, used, wants, _earlier = True, False, 0, 0, 0

    @property
    def position(self) -> int:
        """A count of the samples read, which never repeats."""
        return self._earlier + self.used

    def offer(self, inputs: Sequence[Array]) -> None:
        """Learn what the adapter's data inputs hold at present."""

    def take(self, burst: Burst, count: int) -> Data | None:
        """At most `count` samples for `burst`, or None while they may still come.

        Silent bursts are shown too. To leave one empty, give it a `reason`.
        """
        raise NotImplementedError

    def finished(self, burst: Burst, offset: int) -> None:
        """`burst` goes out at this `offset` of the outputs, unless it now has a `reason`."""

    def ready(self) -> Sequence[Array]:
        """The inputs, if several bursts may be read straight from them; they are then `used`."""
        return ()

    def rest(self) -> None:
        """Sleep a little, since `take` had to wait and there is nothing else to do."""

    def restart(self) -> None:
        """The inputs have been emptied."""


class StreamSupply(Supply):
    """Gives each burst the next samples of plain streams.

    Data is used where it lies if the inputs hold all of it, and is gathered otherwise.
    GNU Radio does not tell a block that its input has ended; it ends the block as soon as that
    asks for more. So this polls, and once nothing has come for `_PATIENCE_S` gives what it has.

    Args:
        too_late: on a radio, whether a burst's time has passed. It then still uses up its data,
            so that a modem stays in step with the frames.
        blocks: time waits for the data, as on a virtual radio.
    """

    in_step = True

    def __init__(
        self, streams: int, too_late: Callable[[Burst], bool] | None = None, blocks: bool = False
    ) -> None:
        self.whole = too_late is not None
        self._too_late, self._blocks = too_late, blocks
        self._inputs: Sequence[Array] = ()
        self._buffer = np.empty((streams, 0), np.complex64)
        self.restart()

    def restart(self) -> None:
        self._held = self._overdue = self.wants = 0
        self._earlier += 1  # What was on the inputs is gone.
        self._since: float | None = None
        self._stalled = False

    def offer(self, inputs: Sequence[Array]) -> None:
        self._earlier += self.used
        self._inputs, self._supply, self.used = inputs, min(map(len, inputs)), 0

    def ready(self) -> Sequence[Array]:
        return (
            ()
            if self._held or self._overdue
            else [each[self.used : self._supply] for each in self._inputs]
        )

    def take(self, burst: Burst, count: int) -> Data | None:
        skipped = min(self._overdue, self._supply - self.used)
        self._overdue, self.used = self._overdue - skipped, self.used + skipped
        if burst.reason and (self.whole or not count):
            return ()
        data = self._gathered(count)
        if self._too_late is None:
            return self._patiently() if data is None else data
        self.wants = int(self._blocks)
        if self._too_late(burst):
            burst.reason = Reason.NO_DATA if data is None else Reason.LATE
            self._overdue += count - self._held if data is None else 0
            self._held = 0
            return ()
        return data

    def rest(self) -> None:
        if not self.wants:
            waited = time.monotonic() - self._since if self._since else 0
            time.sleep(min(max(waited / 4, _SHORTEST_POLL_S), _LONGEST_POLL_S))

    def _gathered(self, count: int) -> Data | None:
        fresh = min(count - self._held, self._supply - self.used)
        data = [each[self.used : self.used + fresh] for each in self._inputs]
        self.used += fresh
        if fresh:
            self._since, self._stalled = None, False
        if fresh == count:
            return data
        if self._buffer.shape[1] < count:
            self._buffer = np.empty((len(data), count), np.complex64)
        for row, stream in zip(self._buffer, data, strict=True):
            row[self._held : self._held + fresh] = stream
        self._held = (self._held + fresh) % count
        return self._buffer[:, :count] if fresh and not self._held else None

    def _patiently(self) -> Data | None:
        """What has come, once no more does. A source may be waiting for this burst's status."""
        self._since = self._since or time.monotonic()
        self._stalled = self._stalled or time.monotonic() > self._since + _PATIENCE_S
        self.wants = int(self._stalled)
        if not self._stalled:
            return None
        held, self._held = self._held, 0
        return self._buffer[:, :held]

"""When a calibration may be relied on."""

import math
import threading
from collections.abc import Callable


class Permit:
    """Lets data through only while its calibration holds. Times are positions on a `RadioClock`.

    Attributes:
        epoch: counts the changes to the radio; a measurement that spans one is worthless.
        due: when the next calibration should begin.
        busy_until: the end of the last burst that the radio has been given.
        pilots: where the latest pilots beside a burst start and stop. A listener must skip them.
        taken: the start of the latest frame that pilots have taken from the data.
        watch: returns the radio's settings. No tag tells of a new gain, so each frame asks.
        lock: held while a burst is released, so that no change slips in between.
    """

    def __init__(self, settle: int) -> None:
        self.epoch = self.due = self.busy_until = 0
        self.pilots, self.taken = (0, 0), -1
        self.watch: Callable[[], object] = lambda: None
        self.lock = threading.RLock()
        self._settle = settle
        self._steady_from = 0
        self._valid_from, self._valid_until = math.inf, -math.inf
        self._settings: object = None

    def void(self, now: int) -> None:
        """The radio changes at `now`, or within the settling time after it."""
        with self.lock:
            self.due = self._steady_from = max(self._steady_from, now + self._settle)
            self.epoch += 1
            self.withdraw()

    def withdraw(self) -> None:
        """Allow no more data."""
        with self.lock:
            self._valid_from, self._valid_until = math.inf, -math.inf

    def check(self, now: int) -> int:
        """Void the calibration if the radio's settings have changed, and return the epoch."""
        with self.lock:
            settings = self.watch()
            if self._settings not in (None, settings):
                self.void(now)
            self._settings = settings
            return self.epoch

    def grant(self, start: int, stop: int, due: int | None = None) -> None:
        """Allow the frames that begin at `start` or later, and end by `stop`, too."""
        with self.lock:
            self._valid_from = self._valid_from if start <= self._valid_until else start
            self._valid_until, self.due = stop, stop if due is None else due

    def covers(self, start: int, stop: int) -> bool:
        """Whether the frame from `start` to `stop` may carry data."""
        inside = self._valid_from <= start and stop <= self._valid_until
        return inside and not start <= self.taken < stop

"""Adapts the time between a listen window and its burst to what the host can manage."""

from collections import Counter, deque

from ..core.frames import Frame

FAULTS = ("time_error", "underflow", "underflow_in_packet", "seq_error", "seq_error_in_burst")
"""The event codes by which a USRP sink says that it did not send a burst as it was given."""

_CALM = 50  # frames without trouble, after which a quarter of the widening is taken back
_RECENT, _FEWEST = 256, 8  # readings from which an early start is sized
_SPARE = 1.25  # times the slowest of those


class Turnaround:
    """Widens the gap after trouble, by up to half the burst, and narrows it again slowly.

    Attributes:
        reports: how many of each of the `FAULTS` the radio has reported.
        room: the most that the gap widens. As much of the burst is always left.
        slowest: the longest that a burst took to be ready, from the end of its listen window.
        least_gap: the gap before any widening.
        several_sinks: the antennas are on more than one sink.
        recent: how long each of the latest took.
    """

    def __init__(self, lead: int) -> None:
        self.reports: Counter[str] = Counter()
        self._least_lead = lead
        self._more_lead = self._more_gap = self.room = self.slowest = self._calm = 0
        self.recent: deque[int] = deque(maxlen=_RECENT)
        self.least_gap, self.several_sinks = 0, False
        self._last_window = -1
        self._answered = -1  # Faults up to this position have had their widening.

    @property
    def lead(self) -> int:
        """How many samples before its time a burst must be ready."""
        return self._least_lead + self._more_lead

    def partial(self, code: str) -> bool:
        """Whether some antennas may have sent without the others, after a report of `code`."""
        return code in FAULTS and (code != "time_error" or self.several_sinks)

    def gap(self, shape: Frame) -> int:
        """The gap for the next frame, which would be `shape` on a host that never lags."""
        self.room, self.least_gap = shape.burst // 2, shape.gap
        self._calm += 1
        if self._calm >= _CALM:
            self._more_lead, self._more_gap = 3 * self._more_lead // 4, 3 * self._more_gap // 4
            self._calm = 0
        return shape.gap + min(self._more_gap + self._more_lead, self.room)

    def filled_gap(self, shape: Frame) -> int:
        """The gap of a `shape` whose burst starts early. A wide one costs age, but no air time.

        It takes in all of the burst where the rest would be too short to be worth a second design.
        """
        whole = shape.gap + shape.burst
        if len(self.recent) < _FEWEST:
            return whole
        gap = max(shape.gap, round(_SPARE * max(self.recent)) + self.lead)
        return gap if 4 * gap <= 3 * whole else whole

    def ready(self, window_end: int, now: int) -> None:
        """The first burst to be made from the listen window that ended then is ready `now`."""
        if window_end == self._last_window:
            self.recent.pop()
        self._last_window = window_end
        self.recent.append(now - window_end)
        self.slowest = max(self.slowest, now - window_end)

    def withheld(self, short_by: int) -> None:
        """A burst was ready `short_by` samples too late. No gap could cure a long stall."""
        if short_by <= self.room:
            self._more_gap = min(self._more_gap + short_by + self._least_lead // 2, self.room)
            self._calm = 0

    def reported(self, code: str, position: int, busy_until: int) -> None:
        """The radio reports a fault at `position`; it holds bursts up to `busy_until`."""
        self.reports[code] += 1
        # One spoilt burst brings a report for each packet and channel.
        if position > self._answered:
            self._more_lead = min(self._more_lead + self.lead // 2 + 1, self.room)
            self._answered, self._calm = max(position, busy_until), 0

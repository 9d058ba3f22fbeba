"""Counts the bursts that a radio sent on only some antennas against the risk."""

from collections import deque

_SHARE = 0.5  # of the risk that such bursts may take
_REMEMBERED = 1024  # bursts; a report comes about 0.1 s late


class Probation:
    """After such a burst, allows only power that is safe without a null, until it is paid for.

    Each costs 2 / risk frames. One in that time does no harm, but starts the count again, so a
    host that keeps running dry never returns to full power. Times are positions on a `RadioClock`.

    Attributes:
        until: when it ends.
    """

    def __init__(self) -> None:
        self.until = 0
        self._starts: deque[int] = deque(maxlen=_REMEMBERED)
        self._harmless: deque[bool] = deque(maxlen=_REMEMBERED)

    def released(self, start: int, harmless: bool) -> None:
        """A burst will leave at `start`. It is `harmless` if it needs no null."""
        self._starts.append(start)
        self._harmless.append(harmless)

    def spoiled(self, position: int, frame: int, risk: float) -> None:
        """The radio ran dry at `position`, in frames of this length."""
        cost = round(frame / (_SHARE * risk))
        index = sum(start <= position for start in self._starts) - 1
        if index >= 0 and not self._harmless[index]:
            # One spoilt burst brings a report for each packet and channel.
            self._harmless[index] = True
            position = max(position, self.until)
        self.until = max(self.until, position + cost)

"""How loud the primaries are while they send, which is what a signal with no null must allow for.

The mean of one window will not do. Beside packets, a window may hold little of the loudest
terminal, or nothing at all.
"""

from collections import deque

from ..arrays import Array

_PIECE = 64  # samples; so few that an acknowledgement fills one


class Loudness:
    """The loudest piece in the windows of the last `horizon` samples."""

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._windows: deque[tuple[int, int, float]] = deque()  # the end, length and loudest piece

    @property
    def loudest(self) -> float:
        """The power of that piece at an antenna, without its DC offset."""
        return max((power for _, _, power in self._windows), default=0.0)

    def update(self, samples: Array, now: int) -> None:
        """Take an [antenna, time] window that has just ended."""
        antennas, length = samples.shape
        pieces = samples[:, length % _PIECE :].reshape(antennas, -1, _PIECE)
        self._windows.append((now, length, float(pieces.var(axis=2, ddof=1).mean(axis=0).max())))

    def lacking(self, least: int, now: int) -> int:
        """Drop the old windows, and return by how many samples the rest fall short of `least`."""
        while self._windows and self._windows[0][0] < now - self._horizon:
            self._windows.popleft()
        return least - sum(length for _, length, _ in self._windows)

    def forget(self) -> None:
        """The radio's frequency or gain has changed."""
        self._windows.clear()

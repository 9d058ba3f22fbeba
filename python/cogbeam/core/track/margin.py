"""How much room to leave for errors: at the start, and after what the audits have shown."""

import bisect
import math
from collections import deque

import numpy as np

_USUAL_RISK = 0.01  # The figures below are for it, and grow for a smaller one.
_FIRST_FACTOR, _LEAST_FACTOR, _MOST_FACTOR = 8.0, 4.0, 1e3
_STEADY_START, _RESTLESS_START = 8, 24  # windows
_REMEMBERED = 400  # ratios
_AIM = 0.25  # of the risk. Jerks come in runs, so a margin for all of it is broken too often.
_RISE = 4.0  # of the power from one frame to the next, after the start


class Margin:
    """The factor by which expected errors are raised, so that real ones seldom exceed them.

    It is a high quantile of the recent ratios of real to expected error, and so assumes no law
    for them. Real rooms move in jerks, which no model expects.
    """

    def __init__(self) -> None:
        self._ratios: deque[float] = deque()
        self._rising: list[float] = []

    def note(self, ratio: float) -> None:
        """Take in one frame's largest ratio."""
        self._ratios.append(ratio)
        bisect.insort(self._rising, ratio)
        if len(self._ratios) > _REMEMBERED:
            self._rising.remove(self._ratios.popleft())

    def factor(self, risk: float, wide: bool) -> float:
        """The factor that a ratio exceeds in no more than `risk` of the frames."""
        ratios, level = self._rising, max(risk, _USUAL_RISK)
        beyond = level * len(ratios)
        # With too few ratios to show the quantile, the largest is not large enough.
        found = ratios[-1 - int(_AIM * beyond)] if ratios else 0.0
        least = _LEAST_FACTOR + (_FIRST_FACTOR - _LEAST_FACTOR) * max(1 - beyond, 0)
        least = math.sqrt(least) if wide else least  # Errors in many bins average out.
        least *= math.log(level) / math.log(_USUAL_RISK)
        return min(max(found, least), _MOST_FACTOR) * (level / risk) ** (1 / 3)


class Start:
    """Keeps the first frames quiet, since the rarest terminal may not have spoken yet."""

    def __init__(self) -> None:
        self._shares: list[list[float]] = []
        self._since_its_end = 0

    def caution(self, shares: list[float], risk: float) -> float:
        """Take in the `shares` of one window's terminals.

        Returns:
            1 while a terminal may be anywhere, and then less in each frame, down to 0.
        """
        if not self._since_its_end:
            self._shares.append(sorted(shares))
            same = bool(shares) and len(set(map(len, self._shares))) == 1
            steady = same and np.ptp(self._shares, axis=0).max() < 0.15
            windows = _STEADY_START if steady else _RESTLESS_START
            if len(self._shares) <= windows * math.log(risk) / math.log(_USUAL_RISK):
                return 1.0
        self._since_its_end += 1
        return float(_RISE**-self._since_its_end) if self._since_its_end < 20 else 0.0

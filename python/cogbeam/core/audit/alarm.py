"""Notices when the audits break the promise more often than the risk allows, and finds out why."""

from collections import deque
from enum import IntEnum

from scipy import special

from ..track.tracker import Tracker

_AUDITS = 200  # that are looked back on
_SLEEP = 8  # frames over the limit in a row, which are 4% of those
_CHANCE = 1e-4  # that so many of them are over the limit although the promise is kept


class Cause(IntEnum):
    """Why audits fail. A status gives the name in lower case."""

    NONE = 0
    MOVING = 1
    UNHEARD = 2
    UNEXPLAINED = 3
    RETURNED = 4


_ADVICE = {
    "moving": "the primaries' channels move within a frame: use policy audited, or shorter frames",
    "unheard": "a listen window often misses a terminal that a later one hears: use policy "
    "audited, or listen for longer",
    "unexplained": "the primaries are not where the window before showed them: use policy "
    "audited, and check the noise floor and the receive chains",
    "returned": "a terminal moved while it was silent, and will be allowed more from now on: "
    "raise protect_silent to cover its first silence too",
}


def advice(cause: str, tracks: bool) -> str:
    """The likely cause of an `audit_alarm`, and its cure under a policy that `tracks` or not."""
    text = _ADVICE[cause]
    return text.replace("policy audited", "a lower limit_db") if tracks else text


class Alarm:
    """Counts the recent audits that were over the limit.

    Attributes:
        overslept: the audits for which a sleeper's return still rings it.
    """

    def __init__(self) -> None:
        self._recent: deque[bool] = deque(maxlen=_AUDITS)
        self._over = self.overslept = 0

    def note(self, breaches: list[bool], returned: bool = False) -> None:
        """Take in whether each of some audits was over the limit; or a `returned` sleeper's."""
        long = returned and len(breaches) > _SLEEP
        self.overslept = _AUDITS if long else max(self.overslept - len(breaches), 0)
        self._recent.extend(breaches)
        if self._over or any(breaches):
            self._over = sum(self._recent)

    def rings(self, risk: float) -> bool:
        """Whether chance cannot explain the breaches."""
        return self._over > 2 and special.bdtrc(self._over - 1, len(self._recent), risk) < _CHANCE


def find_cause(tracker: Tracker) -> Cause:
    """What a `tracker` that has followed the failing frames makes of them."""
    if tracker.redrawn:
        return Cause.NONE  # The next window says nothing about the last burst.
    settled = [each for each in tracker.tracks if each.confirmed and not each.dormant]
    if any(not each.regular and each.doppler < 0.01 for each in settled):
        return Cause.UNHEARD
    if not settled or any(each.doppler > 1e-3 for each in settled):
        return Cause.MOVING
    return Cause.UNEXPLAINED

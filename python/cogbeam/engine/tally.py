"""Sums up the audits of a run for its summary, in memory that does not grow with the run."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import to_db
from ..core.audit.alarm import advice
from ..core.audit.restraint import CURES, LOW
from .policies import policy_type


class AuditTally:
    """Takes each frame's status from a transmitter with this limit and policy."""

    def __init__(self, limit_db: float, policy: str) -> None:
        self._limit_db, self._policy = limit_db, policy
        self._levels_db: Counter[float] = Counter()
        self._alarms: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()  # of the bursts that were held down
        self._over = self._bursts = 0

    def add(self, status: Mapping[str, Any]) -> None:
        """Count the audit and the alarm of one status, where it has them."""
        if (audit_db := status.get("audit_db")) is not None:
            self._levels_db[round(audit_db, 1)] += 1
            self._over += audit_db > self._limit_db
            self._over += status.get("audit_overslept") or 0
        self._bursts += status.get("state") == "transmit"
        if (cause := status.get("limiting_cause")) and status["backoff_db"] > -to_db(LOW):
            self._causes[cause] += 1
        if alarm := status.get("audit_alarm"):
            self._alarms[alarm] += 1

    def summary(self) -> dict[str, Any]:
        """The median audit, the share over the limit, and the commonest alarm with its advice.

        One terminal's arrival would outweigh all other audits in a mean. Without an audit the
        figures are NaN. `held_down` is the share of bursts that the leakage limit kept over 10 dB
        under the full power, with the commonest cause and its cure.
        """
        levels_db, count = sorted(self._levels_db), self._levels_db.total()
        middle = np.searchsorted(np.cumsum([self._levels_db[at] for at in levels_db]), count / 2)
        alarm = self._alarms.most_common(1)[0][0] if self._alarms else None
        cause = self._causes.most_common(1)[0][0] if self._causes else None
        return {
            "audit_db": levels_db[middle] if count else math.nan,
            "audits_over_limit": min(self._over / count, 1.0) if count else math.nan,
            "audit_alarm": alarm,
            "audit_advice": alarm and advice(alarm, policy_type(self._policy).tracks),
            "held_down": self._causes.total() / max(self._bursts, 1),
            "held_down_cause": cause,
            "held_down_advice": cause and CURES[cause],
        }

"""Sums up the audits of a run for its summary, in memory that does not grow with the run."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.audit.alarm import advice
from .policies import policy_type


class AuditTally:
    """Takes each frame's status from a transmitter with this limit and policy."""

    def __init__(self, limit_db: float, policy: str) -> None:
        self._limit_db, self._policy = limit_db, policy
        self._levels_db: Counter[float] = Counter()
        self._alarms: Counter[str] = Counter()
        self._over = 0

    def add(self, status: Mapping[str, Any]) -> None:
        """Count the audit and the alarm of one status, where it has them."""
        if (audit_db := status.get("audit_db")) is not None:
            self._levels_db[round(audit_db, 1)] += 1
            self._over += audit_db > self._limit_db
        if alarm := status.get("audit_alarm"):
            self._alarms[alarm] += 1

    def summary(self) -> dict[str, Any]:
        """The median audit, the share over the limit, and the commonest alarm with its advice.

        One terminal's arrival would outweigh all other audits in a mean. Without an audit the
        figures are NaN.
        """
        levels_db, count = sorted(self._levels_db), self._levels_db.total()
        middle = np.searchsorted(np.cumsum([self._levels_db[at] for at in levels_db]), count / 2)
        alarm = self._alarms.most_common(1)[0][0] if self._alarms else None
        return {
            "audit_db": levels_db[middle] if count else math.nan,
            "audits_over_limit": self._over / count if count else math.nan,
            "audit_alarm": alarm,
            "audit_advice": alarm and advice(alarm, policy_type(self._policy).tracks),
        }

"""What a simulation measured: frame by frame, and in summary."""

import collections
import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, from_db, to_db
from .leakage import CASES, LeakageReading


@dataclasses.dataclass(frozen=True)
class Result:
    """Arrays are [frame] or [frame, terminal]; `LeakageReading` describes those of its names.

    Attributes:
        learn, rank, reason, leakage_bound_db: from the transmitter's status.
        eigenvalues_db: [frame, antenna] from the status too; NaN where it has none.
        rate_bits: measured at the secondary receiver, for each sample of the whole frame.
        perfect_rate_bits: with the true null space and full power, in the same burst.
        completed: False if Ctrl-C cut the run short.
        audit: the summary of the transmitter's own audits; see `AuditTally`.
    """

    limit_db: float
    burst_length: Array
    tx_power_db: Array
    leakage_db: Array
    null_depth_db: Array
    symbols: Array
    symbol_errors: Array
    sinr_db: Array
    learn: Array
    rank: Array
    reason: Array
    leakage_bound_db: Array
    eigenvalues_db: Array
    rate_bits: Array
    perfect_rate_bits: Array
    completed: bool = True
    audit: dict[str, Any] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The figures that docs/scenarios.md defines. One that nothing measured is NaN."""
        leakage = summarise_leakage(self, self.limit_db)
        rate, perfect = _mean(self.rate_bits), _mean(self.perfect_rate_bits)
        reasons = collections.Counter(map(str, self.reason[self.burst_length == 0]))
        return leakage | {
            "rate_bits": round(rate, 3),
            "perfect_rate_bits": round(perfect, 3),
            "rate_share": round(rate / perfect, 4) if perfect > 0 else math.nan,
            "learn": round(_mean(self.learn), 1),
            "silent_frames": dict(reasons.most_common()),
            **self.audit,
        }


def stack_readings(readings: Sequence[LeakageReading]) -> dict[str, Array]:
    """The fields of `readings`, but for the frame index, each with a leading frame axis."""
    names = [field.name for field in dataclasses.fields(LeakageReading) if field.name != "frame"]
    return {name: np.array([getattr(reading, name) for reading in readings]) for name in names}


def summarise_leakage(frames: Any, limit_db: float) -> dict[str, Any]:
    """The primaries' part of a summary, from a `Result` or a sequence of `LeakageReading`.

    Figures are rounded well above the rounding noise that the scheduler's cuts leave in them.
    """
    arrays = vars(frames) if isinstance(frames, Result) else stack_readings(frames)
    count, sent = len(arrays["burst_length"]), arrays["burst_length"] > 0
    over = np.nan_to_num(arrays["leakage_db"], nan=-np.inf) > limit_db
    terminals = [
        _terminal(arrays, sent, index) | {"frames_over_limit": _mean(over[:, index])}
        for index in range(over.shape[1] if count else 0)
    ]
    return {
        "frames": count,
        "frames_sent": int(sent.sum()),
        "null_depth_db": float(np.fmin.reduce([np.nan, *(t["null_depth_db"] for t in terminals)])),
        "leakage_db": float(np.fmax.reduce([np.nan, *(t["leakage_db"] for t in terminals)])),
        "peak_leakage_db": round(
            float(np.fmax.reduce([np.nan, *arrays["leakage_db"][sent].flat])), 2
        ),
        "limit_db": limit_db,
        "frames_over_limit": _mean(over.any(axis=1)) if count else 0.0,
        "tx_power_db": _decibels(_mean(from_db(arrays["tx_power_db"][sent]))),
        "primaries": terminals,
    }


def _terminal(arrays: dict[str, Array], sent: Array, index: int) -> dict[str, Any]:
    leakage_db = arrays["leakage_db"][sent, index]
    leakage = _mean(from_db(leakage_db))
    isotropic = _mean(from_db(leakage_db + arrays["null_depth_db"][sent, index]))
    summary: dict[str, Any] = {
        "null_depth_db": _decibels(isotropic / leakage if leakage else math.nan),
        "leakage_db": _decibels(leakage),
    }
    if symbols := int(arrays["symbols"][:, index].sum()):
        errors, sinr_db = arrays["symbol_errors"][:, index].sum(0), arrays["sinr_db"][:, index].T
        summary["symbols"] = symbols
        summary["sinr_db"] = {c: round(_mean(s), 2) for c, s in zip(CASES, sinr_db, strict=True)}
        summary["symbol_error_rate"] = {
            case: float(f"{count / symbols:.3g}") for case, count in zip(CASES, errors, strict=True)
        }
    return summary


def _mean(values: Array) -> float:
    """The mean of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _decibels(power: float) -> float:
    return round(float(to_db(power)), 2)

"""One frame of a plan on its way out, and the status that is given of it."""

import math
from typing import Any

from ..core.arrays import Array
from ..core.audit.alarm import Cause
from ..core.audit.restraint import Restraint
from ..core.frames import Frames
from ..core.reasons import Limit, Reason
from ..core.send.synthesis import Synthesiser
from .records import Plan

Status = dict[str, Any]

_REASONS = {int(reason): reason.name.lower() for reason in Reason}
_LIMITS = {int(limit): limit.name.lower() for limit in Limit}


class Burst:
    """Frame `at` of `plan`. The sender changes its figures where it turns it down or withholds it.

    Attributes:
        frame: its header, in plain numbers.
        early: it is the start of a frame's burst, and was planned a frame ahead.
        weights: [tap, antenna, stream] of the streams that are used.
        capacity: the samples of data that it takes, which is all but the tail of its filter.
        length: the samples that it sends.
        more: further keys for its status.
    """

    def __init__(self, plan: Plan, at: int, early: bool = False) -> None:
        self.plan, self.at, self.early = plan, at, early
        self.frame = Frames(*[values.item(at) for values in vars(plan.frames).values()])
        precoding = plan.precoding
        self.reason: int = precoding.reason.item(at)
        self.streams: int = precoding.streams.item(at)
        self.weights: Array = precoding.weights[at, :, :, : self.streams]
        self.length = int(self.frame.burst)
        self.capacity = self.length - (len(self.weights) - 1)
        self.power: float = precoding.power.item(at)
        self.leakage_bound: float = precoding.leakage_bound.item(at)
        self.limited_by: int = precoding.limited_by.item(at)
        self.noise: float = plan.overview.noise.item(at)
        self.data_scale_db = 0.0
        self.more: Status = {}

    def synthesiser(self, full_scale: float | None) -> Synthesiser:
        """What turns its data into samples."""
        precoding = self.plan.precoding
        ends = precoding.ends[self.at, ..., : self.streams] if precoding.moving[self.at] else None
        return Synthesiser(self.weights, ends, self.frame, full_scale)

    def status(self) -> Status:
        """What the transmitter says of it. A figure that it does not have is None."""
        plan, at, frame = self.plan, self.at, self.frame
        overview, audit = plan.overview, plan.audit
        sending, learnt = not self.reason, math.isfinite(self.noise)
        rank, alarm = overview.rank.item(at), audit.alarm.item(at)
        restraint = audit.restraint.item(at) * (sending and self.limited_by == Limit.LEAKAGE)
        by = audit.restrained_by.item(at)
        rate_bits = plan.precoding.rate_nats.item(at) * frame.burst / frame.length / math.log(2)
        return {
            "frame": frame.index,
            "start": frame.start,
            "length": frame.length,
            "learn": frame.learn,
            "burst_start": frame.burst_start,
            "burst_length": self.length if sending else 0,
            "state": "transmit" if sending else "silent",
            "reason": _REASONS[self.reason],
            "rank": round(rank) if learnt else None,
            "mean_rank": rank if learnt else None,
            "eigenvalues": overview.eigenvalues[at].tolist() if learnt else [],
            "noise_db": _level(self.noise),
            "dead_antennas": overview.dead[at].nonzero()[0].tolist() if learnt else [],
            "streams": self.streams if sending else 0,
            "tx_power_db": _level(self.power) if sending else None,
            "leakage_bound_db": _level(self.leakage_bound) if sending else None,
            "limited_by": _LIMITS[self.limited_by if sending else 0],
            "backoff_db": _level(audit.backoff.item(at)) if sending else None,
            "limiting_cause": Restraint(restraint).name.lower() if restraint else None,
            "limiting_terminal": by if restraint and 0 <= by < audit.listed.item(at) else None,
            "data_scale_db": self.data_scale_db if sending else None,
            "rate_bits": rate_bits if sending and plan.precoding.steered[at] else None,
            "audit_db": _level(max(audit.leakage.item(at), 1e-20)),
            "audit_alarm": Cause(alarm).name.lower() if alarm else None,
            "audit_overslept": audit.overslept.item(at),
            "shortest_packet": audit.shortest.item(at) or None,
            "weakest_packet_db": _level(audit.weakest.item(at)),
            "terminals": [
                _terminal(*row) for row in audit.terminals[at, : audit.listed[at]].tolist()
            ],
        } | self.more


_OF_THE_WINDOW = (
    *("frame", "start", "length", "learn", "eigenvalues", "noise_db", "dead_antennas"),
    *("audit_db", "audit_alarm", "audit_overslept", "terminals"),
)


def joined_status(early_burst: Burst | None, burst: Burst) -> Status:
    """One status for a frame that has an early start: its early burst, if any, and the rest."""
    rest = burst.status()
    if early_burst is None:
        return rest | {"early_length": 0}
    early = early_burst.status()
    both = {"early_length": early["burst_length"]}
    if "packets" in rest:
        both["packets"] = early["packets"] + rest["packets"]
    if not burst.frame.burst and burst.reason == Reason.NO_TIME:
        return early | {key: rest[key] for key in _OF_THE_WINDOW} | both
    if early["state"] == rest["state"] == "transmit":
        end = rest["burst_start"] + rest["burst_length"]
        both |= {"burst_start": early["burst_start"], "burst_length": end - early["burst_start"]}
        if early["rate_bits"] is not None and rest["rate_bits"] is not None:
            both["rate_bits"] = early["rate_bits"] + rest["rate_bits"]
    return rest | both


def _terminal(level: float, share: float, age: float, doppler_hz: float) -> Status:
    return {
        "level_db": _level(level),
        "share": share,
        "age": int(age),
        "doppler_hz": doppler_hz if math.isfinite(doppler_hz) else None,
    }


def _level(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None

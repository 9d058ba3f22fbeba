"""What the transmitter says of each frame."""

import math
from typing import Any

from ..audit.alarm import Cause
from ..reasons import Limit, Reason

_REASONS = {int(reason): reason.name.lower() for reason in Reason}
_LIMITS = {int(limit): limit.name.lower() for limit in Limit}


def frame_status(item: Any) -> dict[str, Any]:
    """The status of a precoder item. A figure that a frame does not have is None."""
    # One conversion of the whole record costs less than a few of its fields one by one.
    item = dict(zip(item.dtype.names, item.item(), strict=True))
    _, index, start, length, learn, gap, guard, _ = item["frame"]
    sending, learnt = not item["reason"], math.isfinite(item["noise"])
    burst, rank = length - learn - gap - guard, item["mean_rank"]
    rate_bits = item["rate_nats"] * burst / length / math.log(2)
    return {
        "frame": index,
        "start": start,
        "length": length,
        "learn": learn,
        "burst_start": start + learn + gap,
        "burst_length": burst if sending else 0,
        "state": "transmit" if sending else "silent",
        "reason": _REASONS[item["reason"]],
        "rank": round(rank) if learnt else None,
        "mean_rank": rank if learnt else None,
        "eigenvalues": item["eigenvalues"].tolist() if learnt else [],
        "noise_db": _level(item["noise"]),
        "dead_antennas": item["dead"].nonzero()[0].tolist() if learnt else [],
        "streams": item["streams"] if sending else 0,
        "tx_power_db": _level(item["power"]) if sending else None,
        "leakage_bound_db": _level(item["leakage_bound"]) if sending else None,
        "limited_by": _LIMITS[item["limited_by"] if sending else 0],
        "data_scale_db": item["data_scale_db"] if sending else None,
        "rate_bits": rate_bits if sending and item["steered"] else None,
        "audit_db": _level(max(item["audit"], 1e-20)),
        "audit_alarm": Cause(item["alarm"]).name.lower() if item["alarm"] else None,
        "terminals": [_terminal(*row) for row in item["terminals"][: item["listed"]].tolist()],
    }


def _terminal(level: float, share: float, age: float, doppler_hz: float) -> dict[str, Any]:
    return {
        "level_db": _level(level),
        "share": share,
        "age": int(age),
        "doppler_hz": doppler_hz if math.isfinite(doppler_hz) else None,
    }


def _level(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None

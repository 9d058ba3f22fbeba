"""The dashboard's first lines, in words."""

from collections import Counter
from typing import Any

from ..core.audit.alarm import advice
from ..engine.policies import policy_type

_CAUSES = {
    "not_finite": "the samples held NaN or Inf",
    "clipping": "the receiver clipped; lower its gain",
    "gap": "samples were lost while listening",
    "no_input": "the antennas gave no signal, not even noise",
    "too_few_samples": "the listen window is too short",
    "unknown_noise_floor": "primaries cannot be told from noise; give the noise floor",
    "no_free_dimension": "the primaries fill every direction",
    "no_channel": "the channel to our receiver is unusable",
    "uncalibrated": "the array has no valid calibration",
    "no_power": "the leakage limit leaves no power",
    "warming_up": "the memory has not yet heard a whole cycle of the primaries",
    "tx_flaws": "the transmit chains' own carrier or noise would break the limit",
    "no_time": "the frame leaves no time to send",
    "late": "the burst was not ready in time; lengthen the gap",
    "no_data": "there was too little data for a burst",
    "calibrating": "pilots took the place of the data",
    "underflow": "the radio ran out of samples, and its own carrier would break the limit",
    "method_failed": "your own method failed; see its warning",
    "dependent_inputs": "two inputs carry the same samples",
}
_LIMITS = {
    "power": "the power setting",
    "leakage": "the leakage limit",
    "full_scale": "full scale",
    "warming_up": "the quiet start",
    "data": "data that is too loud, too narrow, or alike on several ports",
    "tx_evm": "the transmit chains' EVM",
    "tx_carrier": "the transmit chains' carrier leakage",
    "tx_noise": "the transmit chains' noise",
    "underflow": "a recent underflow of the radio",
    "method": "your own method",
}


def describe_frame(status: dict[str, Any]) -> str:
    """What the transmitter does in this frame, and why."""
    if status["state"] != "transmit":
        reason = status["reason"]
        return f"Silent: {_CAUSES[reason]} ({reason})" if reason in _CAUSES else f"Silent: {reason}"
    text = f"Sending {_count(status['streams'], 'stream')}"
    if status["tx_power_db"] is not None:
        text += f" at {status['tx_power_db']:.1f} dB"
    if status["rank"] is not None:
        text += f", with {_count(status['rank'], 'direction')} nulled"
    limit = _LIMITS.get(status["limited_by"])
    return f"{text}; held by {limit}" if limit else text


def describe_alarm(status: dict[str, Any], policy: str) -> str:
    """The cause of the audit's alarm and its cure; empty without an alarm."""
    cause = status.get("audit_alarm")
    tracks = bool(policy) and policy_type(policy).tracks
    return f"Audits are over the limit too often; {advice(cause, tracks)}" if cause else ""


def describe_run(reasons: Counter[str]) -> str:
    """The frames so far, from a count of their reasons."""
    silent = ", ".join(f"{n} {reason}" for reason, n in reasons.most_common() if reason != "ok")
    sent = f"{reasons['ok']} of {_count(reasons.total(), 'frame')} sent"
    return f"{sent}; silent: {silent}" if silent else sent


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"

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
from .wifi_link import COUNTS


@dataclasses.dataclass(frozen=True)
class Result:
    """Arrays are [frame] or [frame, terminal]; `LeakageReading` describes those of its names.

    Attributes:
        learn, rank, reason, leakage_bound_db: from the transmitter's status.
        eigenvalues_db: [frame, antenna] from the status too; NaN where it has none.
        rate_bits: measured at the secondary receiver, for each sample of the whole frame.
        perfect_rate_bits: with the true null space and full power, in the same burst. So it pays
            for listening, as the transmitter does.
        completed: False if Ctrl-C cut the run short.
        audit: the summary of the transmitter's own audits; see `AuditTally`.
        ideal_rate_bits: like `perfect_rate_bits`, for a sender that never listens.
        wifi: [frame, 2, count] as in `WifiReading`, if a primary is a Wi-Fi network.
        warmup, sample_rate_hz, frame: the scenario's.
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
    ideal_rate_bits: Array = dataclasses.field(default_factory=lambda: np.zeros(0))
    wifi: Array | None = None
    warmup: int | None = None
    sample_rate_hz: float = 1.0
    frame: int = 1

    @classmethod
    def columns(cls) -> list[str]:
        """The fields that every run has a value of for each frame."""
        return [field.name for field in dataclasses.fields(cls) if field.type is Array]

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The figures of docs/reference/scenarios.md. One that nothing measured is NaN."""
        reasons = collections.Counter(map(str, self.reason[self.burst_length == 0]))
        parts = {"start": slice(self.start_frames), "steady": slice(self.start_frames, None)}
        return self._figures() | {
            "silent_frames": dict(reasons.most_common()),
            **self.audit,
            **{name: self._part(frames)._figures() for name, frames in parts.items()},
        }

    @functools.cached_property
    def start_frames(self) -> int:
        """The frames before the steady state: `warmup`, or those in which the power first rises.

        The rise ends within 1 dB of the median power of the run's second half. The rule does not
        look at the leakage, so it cannot choose frames for being good.
        """
        count = len(self.burst_length)
        if self.warmup is not None:
            return min(self.warmup, count)
        power_db = np.where(self.burst_length > 0, self.tx_power_db, -np.inf)
        late_db = power_db[count // 2 :][self.burst_length[count // 2 :] > 0]
        return int(np.argmax(power_db >= np.median(late_db) - 1)) if len(late_db) else 0

    @property
    def wifi_mbps(self) -> Array:
        """[frame, 2] Wi-Fi's throughput beside the secondary, and alone."""
        assert self.wifi is not None
        return self.wifi[..., COUNTS.index("bits")] * (self.sample_rate_hz / self.frame / 1e6)

    def _part(self, frames: slice) -> "Result":
        arrays = {k: v[frames] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return dataclasses.replace(self, **arrays)  # type: ignore[arg-type]

    def _figures(self) -> dict[str, Any]:
        rates = (self.rate_bits, self.perfect_rate_bits, self.ideal_rate_bits)
        rate, perfect, ideal = map(_mean, rates)
        return summarise_leakage(self, self.limit_db) | {
            "rate_bits": round(rate, 3),
            "perfect_rate_bits": round(perfect, 3),
            "rate_share": round(_ratio(rate, perfect), 4),
            "ideal_rate_bits": round(ideal, 3),
            "ideal_rate_share": round(_ratio(rate, ideal), 4),
            "learn": round(_mean(self.learn), 1),
            **self._wifi_figures(),
        }

    def _wifi_figures(self) -> dict[str, float]:
        if self.wifi is None:
            return {}
        figures = {}
        cases = zip(("", "_alone"), self.wifi.sum(axis=0).tolist(), self.wifi_mbps.T, strict=True)
        for case, counts, mbps in cases:
            total = dict(zip(COUNTS, counts, strict=True))
            errors = _ratio(total["failures"], total["attempts"])
            delay_s = _ratio(total["delay"], total["delivered"]) / self.sample_rate_hz
            figures[f"primary_throughput{case}_mbps"] = round(_mean(mbps), 3)
            figures[f"primary_packet_error_rate{case}"] = round(errors, 4)
            figures[f"primary_delay{case}_s"] = round(delay_s, 6)
        share = _ratio(*self.wifi_mbps.sum(axis=0).tolist())
        return figures | {"primary_throughput_share": round(share, 4)}


def _stacked(readings: Sequence[LeakageReading]) -> dict[str, Array]:
    """The fields of `readings`, but for the frame index, each with a leading frame axis."""
    names = [field.name for field in dataclasses.fields(LeakageReading) if field.name != "frame"]
    return {name: np.array([getattr(reading, name) for reading in readings]) for name in names}


def summarise_leakage(frames: Any, limit_db: float) -> dict[str, Any]:
    """The primaries' part of a summary, from a `Result` or a sequence of `LeakageReading`.

    Figures are rounded well above the rounding noise that the scheduler's cuts leave in them.
    """
    arrays = vars(frames) if isinstance(frames, Result) else _stacked(frames)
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
            float(np.fmax.reduce(arrays["leakage_db"][sent], axis=None, initial=np.nan)), 2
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


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _decibels(power: float) -> float:
    return round(float(to_db(power)), 2)

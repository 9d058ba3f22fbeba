"""What a replay found: each frame, the summary, and the survey of the site."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, from_db, to_db
from ...core.bound import primary_power
from ...engine.tally import AuditTally
from .choices import Setup
from .floor import WEAKEST
from .nulls import NullGauge

_DEVIATIONS = 4.0  # of a frame's measurement, from which it is believed over the blind bound
_UNUSED = 0.05  # of the mean power sent at a frequency


@dataclass(frozen=True)
class ReplayResult:
    """A replay's outcome.

    Attributes:
        statuses: [frame] records of the transmitter's status.
        completed: whether the whole recording was played.
        terminals: the last that the status listed, which it does under the policy `audited`.
    """

    setup: Setup
    statuses: Array
    gauge: NullGauge
    completed: bool
    audits: AuditTally
    terminals: list[dict[str, Any]]

    @property
    def sent(self) -> Array:
        """[frame] whether it was sent in."""
        return self.statuses["burst_length"] > 0

    @property
    def starting(self) -> Array:
        """[frame] whether it is one of the quiet frames that the policy `audited` starts with."""
        held = np.flatnonzero(self.statuses["limited_by"] == "warming_up")
        return np.arange(len(self.statuses)) <= held.max(initial=-1)

    @property
    def measured(self) -> Array:
        """[frame] the gauge's sums."""
        return self.gauge.frames[: len(self.statuses)]

    @cached_property
    def null_depth_db(self) -> Array:
        """[frame] on the samples that the burst lies over; NaN in a silent frame."""
        return _ratio_db(self.measured["isotropic"], self.measured["leaked"])

    @cached_property
    def safe_power_db(self) -> Array:
        """[frame] the power at which this frame's beams would just meet the limit.

        That is the policy's blind bound, unless the later samples show clearly more leakage.
        Where the policy has no bound, it is the most leakage that they leave possible.
        """
        blind = self.statuses["tx_power_db"] + self._limit_db - self.statuses["leakage_bound_db"]
        with np.errstate(all="ignore"):
            whole = self.measured["leaked"] / self.measured["samples"]
        cautious = self._meeting_limit_db(np.minimum(self._excess + self._excess_error, whole))
        return np.where(np.isnan(blind), cautious, np.fmin(blind, self._clearly_safe_db))

    def frame(self, index: int) -> dict[str, Any]:
        """One frame's status, with the null that was measured."""
        status = zip(self.statuses.dtype.names or (), self.statuses[index].item(), strict=True)
        return dict(status, null_depth_db=self.null_depth_db[index])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Figures over all frames; one that could not be measured is NaN or None."""
        # The quiet start says little of the site, so it counts only where there is nothing else.
        telling = ~self.starting if (self.sent & ~self.starting).any() else self.sent
        sent, measured, site = self.statuses[self.sent], self.measured[telling], self.setup.survey
        rank = _mean(sent["mean_rank"])
        safe_db = self.safe_power_db[np.isfinite(self.safe_power_db) & telling]
        risk = self.setup.budget.risk
        powers = site.timeline.power[np.isfinite(site.timeline.power)]
        # A floor that was too uncertain to send on may be a signal, and says nothing of safety.
        believed = site.sources and (len(sent) or site.floor_origin != WEAKEST)
        heard = _mean(powers) - site.floor.power.mean() if believed else np.nan
        return {
            "frames": len(self.statuses),
            "frames_sent": len(sent),
            "silent_frames": dict(Counter(self.statuses["reason"][~self.sent]).most_common()),
            "learn": _mean(self.statuses["learn"]),
            "sources": site.sources,
            "rank": rank,
            "free_dimensions": site.live.antennas - rank,
            "tx_power_db": to_db(_mean(from_db(sent["tx_power_db"]))),
            "limited_by": dict(Counter(sent["limited_by"]).most_common()),
            "rate_bits": np.nan_to_num(sent["rate_bits"]).sum() / max(len(self.statuses), 1)
            if self.setup.settings["channel"] is not None
            else None,
            "null_depth_db": _ratio_db(measured["isotropic"].sum(), measured["leaked"].sum()),
            "null_ceiling_db": _ratio_db(measured["isotropic"].sum(), measured["noise"].sum()),
            "limit_db": self._limit_db,
            "frames_over_limit": _mean(self.statuses["tx_power_db"] > self._clearly_safe_db),
            "safe_power_db": np.quantile(safe_db, risk, method="lower") if len(safe_db) else None,
            "safe_power_without_null_db": self._meeting_limit_db(heard),
            **self.audits.summary(),
        }

    def ageing(self) -> tuple[Array, Array]:
        """Samples since the end of a listen window, and the depth of its null by then."""
        # Only the first bursts grow very old, and those of a quiet start need no deep null.
        tried, first = self.gauge.last_tried, self.starting.sum()
        ages = sorted([age for age in tried if tried[age] >= first] or tried)
        leaked, isotropic, _ = np.reshape([self.gauge.ageing[age] for age in ages], (-1, 3)).T
        return np.array(ages, int), _ratio_db(isotropic, leaked)

    def null_lifetime(self) -> int | None:
        """The age from which the null is mostly 3 dB shallower than at first, if there is one."""
        ages, depths_db = self.ageing()
        leaked, _, noise = np.reshape([self.gauge.ageing[age] for age in ages], (-1, 3)).T
        # Where only noise is left, a stretch with a fainter terminal reads as a shallower null.
        lost = (depths_db < depths_db[:1] - 3) & (leaked > 1.5 * noise)
        lasting = (at for at in np.flatnonzero(lost) if lost[at : at + 4].mean() > 0.5)
        return next((int(ages[at]) for at in lasting), None)

    def null_spectrum_db(self) -> Array:
        """[bin] the null over frequency, lowest first; NaN where next to nothing is sent."""
        sent, leaked, unsteered = self.gauge.spectra
        used = sent > _UNUSED * sent.mean()
        return np.fft.fftshift(np.where(used, _ratio_db(unsteered, leaked), np.nan))

    def survey(self) -> dict[str, Any]:
        """The site, as plain lists and numbers."""
        site, subbands = self.setup.survey, self.setup.settings["subbands"]
        ages, depths_db = self.ageing()
        by_rank = self.setup.trials.by_rank(subbands)
        return {
            "sources": site.sources,
            "terminals": self.terminals if self.setup.audited else None,
            "subbands": site.subbands,
            "moving": site.moving,
            "noise_db": to_db(site.array_floor.power),
            "dead_antennas": np.flatnonzero(~site.timeline.alive),
            "noise_origin": site.floor_origin,
            "active_share": site.active_share,
            "active": site.stretches,
            "null_by_rank": [{"rank": r, "null_depth_db": d} for r, d in by_rank.items()],
            "null_by_age": [
                {"age": age, "null_depth_db": depth_db}
                for age, depth_db in zip(ages, depths_db, strict=True)
            ],
            "null_lifetime": self.null_lifetime(),
            "null_by_frequency_db": self.null_spectrum_db(),
        }

    @property
    def _limit_db(self) -> float:
        return self.setup.budget.limit_db

    @property
    def _excess(self) -> Array:
        """[frame] the primaries' power that a burst of unit power couples to."""
        with np.errstate(all="ignore"):
            sums = self.measured
            return np.maximum(sums["leaked"] - sums["noise"], 0) / sums["samples"]

    @property
    def _excess_error(self) -> Array:
        """[frame] how far the recording's noise could have moved `_excess`."""
        floor, sums = self.setup.survey.floor, self.measured
        with np.errstate(all="ignore"):
            # The data is as random as the noise, and their product varies three times as much.
            variance = floor.error**2 + 3 / (sums["samples"] * floor.efficiency)
            return _DEVIATIONS * np.sqrt(variance) * sums["noise"] / sums["samples"]

    @property
    def _clearly_safe_db(self) -> Array:
        """[frame] the safe power by the later samples; NaN where they show no clear leakage."""
        clear = np.where(self._excess > self._excess_error, self._excess, np.nan)
        # What couples is a mean over time, and `audited` has measured how long terminals send.
        busy = min(sum(each["share"] for each in self.terminals), 1)
        return self._meeting_limit_db(clear / max(busy / self.setup.budget.primary_duty, 1))

    def _meeting_limit_db(self, coupled: Any) -> Any:
        """The power that leaks just the limit, if unit power couples to so much heard power."""
        budget = self.setup.budget
        allowed = (
            from_db(budget.limit_db)
            * budget.primary_duty
            * primary_power(budget, budget.tx_power_db)
        )
        return _ratio_db(allowed * self.setup.survey.floor.power.min(), coupled)


def _ratio_db(numerator: Any, denominator: Any) -> Any:
    with np.errstate(all="ignore"):
        return to_db(np.divide(numerator, denominator))


def _mean(values: Array) -> float:
    return float(values.mean(dtype=float)) if len(values) else np.nan

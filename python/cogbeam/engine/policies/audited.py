"""The policy `audited`: tracks each terminal, and bounds the leakage along its predicted path."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...core import bound
from ...core.arrays import Array, from_db, joined, taken
from ...core.audit.alarm import Cause, find_cause
from ...core.audit.packets import Sent, audit_packets
from ...core.audit.restraint import Restraint, RestraintLog, find_restraint
from ...core.compiled import load
from ...core.estimate.record import Estimate, Floor
from ...core.frames import Frames
from ...core.hear.pieces import MOST_SAMPLES, ShortTimeCovariances
from ...core.reasons import Limit, Reason
from ...core.steer.following import KNOTS
from ...core.steer.precoding import Precoding, Steering
from ...core.steer.problem import Protection, window_protection
from ...core.track import outlook, tracker
from ...core.track.bounds import couple
from ...core.track.margin import Margin, Start
from ...core.track.outlook import Designed, Designer, Outlook
from ...core.track.tracker import Finding, Floors, Tracker
from ...core.track.tracks import Track
from ...errors import CogbeamError
from ..records import LISTED_TERMINALS, Audit, Estimation, Overview, Plan
from .base import Policy

_QUIET = 1e-3  # of the full power, at the start
_UNHEARD = 4.0  # A terminal not heard yet may couple to a beam this much more than the loudest.
_ERRATIC = 3.0  # on the margin: a track that is lost for a window adds no ratio to it
_OFTEN = 0.35  # the share of windows with a barely detected source, from which others are missed


@dataclass(frozen=True)
class _View:
    """What the last window left for the bursts after it.

    Attributes:
        tracks: those to null, the loudest first.
        followed: whether they account for the window. Otherwise its own bound must hold too.
        duty: the least share of it in which one of its terminals sent.
        caution: 1 at the start, when a terminal may be anywhere, and later 0.
    """

    estimation: Estimation
    overview: Overview
    tracks: list[Track]
    followed: bool
    duty: float
    caution: float


class Audited(Policy):
    """For each frame: `update` the tracks, `predict` the bounds, and `design` under them.

    Attributes:
        compiled_design: the tracker's own design serves whenever the tracks allow it. A subclass
            that turns this off gets every burst through `predict` and `design`.
    """

    tracks = True
    compiled_design: ClassVar[bool] = True

    def forget(self) -> None:
        load(*tracker.ROUTINES, *outlook.ROUTINES, couple)
        self._tracker, self._designer = Tracker(), Designer(self.precoder)
        self._margin, self._start = Margin(), Start()
        self._restraints = RestraintLog()
        self._floors: Floors | None = None
        self._unit = 0  # samples in the first frame, which is the tracker's unit of time
        self._sent: list[Sent] = []  # the bursts that the next window will audit
        self._early: list[Sent] = []  # one that goes out after that window
        self._audited: list[Sent] = []  # those that the last window did audit
        self._overslept = 0  # frames that the gap after it showed to be over the limit
        self._view: _View | None = None  # of the last window, if it was tracked
        self._marginal = self._windows = 0.0

    def recalibrated(self) -> None:
        self._tracker.recalibrated()

    def protect(self, estimate: Estimate) -> Protection:
        protection = window_protection(estimate, self.settings, bound.needs_strict(estimate))
        return replace(protection, no_floor=estimate.floor < Floor.KNOWN)

    def plan(self, estimation: Estimation, steering: Steering) -> Plan:
        count = len(estimation.frames.index)
        if count == 1:
            return self._plan(estimation, steering)
        parts = [slice(at, at + 1) for at in range(count)]
        return joined([self._plan(taken(estimation, at), steering.of(at)) for at in parts])

    @property
    def predicts(self) -> bool:
        if not (self._view and self._view.followed and self.settings.constraint == "peak"):
            return False
        # Terminals that fill the array may hide others, which only their own window shows.
        return sum(each.rank for each in self._view.tracks) < self._tracker.live

    def plan_early(self, frames: Frames, steering: Steering) -> Plan | None:
        if self._view is None or not self.predicts:
            return None
        # An early burst is as old as its own frame and the one before.
        age = frames.length + self._view.estimation.frames.length
        audit = Audit.blank(1)
        self._list(self._view, audit)
        plan, self._early = self._steer(self._view, frames, age, steering, audit)
        return plan

    def update_from_gap(self, pieces: ShortTimeCovariances, start: int) -> None:
        """Take in more samples of the last frame, from sample `start` on, for the next burst."""
        view, floors, settings = self._view, self._floors, self.settings
        if not (view and floors and pieces.piece_count[0]) or self._tracker.redrawn:
            return
        findings = self._tracker.update(pieces, floors, start / self._unit, 1 / self._unit)
        # A sleeper that wakes here shows what the last burst did to it, as it would in a window.
        if woken := [each for each in findings if each.slept > 1]:
            limit = self.precoder.limit * self.precoder.primary_power * floors.reference
            self._overslept = audit_packets(self._audited, woken, self._tracker, limit).overslept
        tracks = self._tracker.protected(settings.streams, settings.protect_silent)
        self._view = replace(view, tracks=sorted(tracks, key=lambda each: -each.level))

    def update(self, estimation: Estimation, audit: Audit) -> _View:
        """Take in one window, and fill in its `audit` of the bursts before it."""
        frames, estimate, settings = estimation.frames, estimation.estimate, self.settings
        pieces, follower = estimation.pieces, self._tracker
        if pieces.piece_bins[0] != self._designer.bins:
            raise CogbeamError(
                "policy audited needs pieces all in the accumulator, and a listen window of at "
                f"most {MOST_SAMPLES // settings.antennas} samples"
            )
        self._unit = self._unit or int(frames.length[0])
        # Samples that were lost and filled in make the floor seem lower than it is.
        whole = pieces.piece_spans[0, : pieces.piece_count[0], 0].sum() > 0.9 * frames.learn[0]
        if whole or self._floors is None:
            self._floors = Floors.of(estimate, self._designer.bins)
        start, hold = int(frames.start[0]) / self._unit, settings.protect_silent
        findings = follower.update(pieces, self._floors, start, 1 / self._unit, hold)
        self._audit_bursts(findings, self._floors, audit)

        tracks = [] if follower.redrawn else follower.protected(settings.streams, hold)
        tracks.sort(key=lambda each: -each.level)
        followed, duty = not all(each.dormant for each in tracks), settings.primary_duty
        found = [each.found for each in findings if each.track]
        if found and not followed:
            duty = 0.9 * min(each.share / each.rank for each in found)
            if follower.faint_now.any() or max(each.rank for each in found) >= follower.live:
                duty = min(duty, settings.primary_duty)
        if not followed:
            self._windows += 1
            self._marginal += max(1 / self._windows, 0.02) * (
                bound.marginal(estimate) - self._marginal
            )
        caution = self._start.caution([each.share for each in found], settings.risk)
        view = _View(estimation, Overview.of(estimate), tracks, followed, duty, caution)
        self._list(view, audit)
        return view

    def predict(self, view: _View, frames: Frames) -> Protection:
        """The bound on each terminal during the burst of one frame, for any design."""
        estimate, never = view.estimation.estimate, np.zeros(1, bool)
        protection = Protection([], never, never, view.duty)
        if not view.followed:
            often = self._tracker.redrawn and self._marginal > _OFTEN
            strict = ~never if often else bound.needs_strict(estimate)
            protection = window_protection(estimate, self.settings, strict, view.duty)
        if not self._tracker.redrawn:
            unit = float(estimate.reference_noise[0])
            limits = self._outlook(view, self._times(frames), unit, self._designer.ones)
            bounds, signal = limits.as_bounds()
            if bounds:
                protection = replace(protection, bounds=bounds + protection.bounds, signal=signal)
        most, full = self._powers(view, frames)
        return (
            replace(protection, cap=most, capped_by=Limit.WARMING_UP) if most < full else protection
        )

    def design(
        self,
        estimate: Estimate,
        protection: Protection,
        frames: Frames,
        age: Array,
        steering: Steering,
    ) -> Precoding:
        """The weights of one burst, within `protection`."""
        return self.precoder.design(estimate, protection, age, frames.burst, steering)

    def _plan(self, estimation: Estimation, steering: Steering) -> Plan:
        frames, estimate, audit = estimation.frames, estimation.estimate, Audit.blank(1)
        self._view = None
        if estimate.usable[0] and estimate.floor[0] == Floor.KNOWN:
            self._view = self.update(estimation, audit)
        self._audited, self._sent, self._early = self._sent, self._early, []
        audit.alarm[:] = self._cause
        if self._view and frames.burst[0]:
            plan, sent = self._steer(self._view, frames, frames.length, steering, audit)
            self._sent += sent
            return plan
        reason = self._reason(estimate, frames) or Reason.UNKNOWN_NOISE_FLOOR
        precoding = Precoding.silent(np.array([int(reason)]), self.settings)
        return Plan(frames, precoding, Overview.of(estimate), audit)

    def _reason(self, estimate: Estimate, frames: Frames) -> int:
        """Why a burst must be silent whatever the tracks say, or 0."""
        if self.settings.require_calibration and not self.precoder.calibrated:
            return int(estimate.reason[0] or Reason.UNCALIBRATED)
        return int(
            estimate.reason[0] or Reason.NO_TIME * (frames.burst[0] < self.settings.subbands)
        )

    def _steer(
        self,
        view: _View,
        frames: Frames,
        age: Array,
        steering: Steering,
        audit: Audit,
    ) -> tuple[Plan, list[Sent]]:
        """Design one burst. The list has its beams, unless it is silent."""
        estimate, designer, floors = view.estimation.estimate, self._designer, self._floors
        powers, times = self._powers(view, frames), self._times(frames)
        if floors and view.followed and self.compiled_design and not self._reason(estimate, frames):
            unit = floors.reference * self.precoder.limit * self.precoder.primary_power
            limits = self._outlook(view, times, unit, designer.ratio)
            age_s = float(age[0] - estimate.learn[0] / 2) / (
                self.settings.sample_rate_hz or math.inf
            )
            found = designer.design(limits, estimate, floors.reference, steering, age_s, powers)
        else:
            precoding = self.design(estimate, self.predict(view, frames), frames, age, steering)
            found = Designed(precoding, designer.beams_of(precoding))
        precoding = found.precoding
        rank = np.maximum(precoding.nulled - np.count_nonzero(estimate.dead), 0)
        plan = Plan(frames, precoding, replace(view.overview, rank=rank), audit)
        if precoding.reason[0]:
            return plan, []
        self._explain(view, found, powers[1], steering.follows, audit)
        return plan, [Sent(found.beams, times[0], times[2])]

    def _times(self, frames: Frames) -> list[float]:
        """The knots of a burst, and its end."""
        one = Frames(*[values.item(0) for values in vars(frames).values()])
        offsets = *[knot * one.knot_span for knot in KNOTS.tolist()], one.burst
        return [(one.burst_start + offset) / self._unit for offset in offsets]

    def _outlook(self, view: _View, times: list[float], unit: float, ratio: Array) -> Outlook:
        margin = self._margin.factor(self.settings.risk, self._designer.bins > 1)
        if any(each.erratic for each in view.tracks):
            margin *= _ERRATIC
        return Outlook.of(
            self._tracker, view.tracks, np.array(times), margin, self.precoder, unit, ratio
        )

    def _powers(self, view: _View, frames: Frames) -> tuple[float, float]:
        """The most to send now, and once the quiet start is over."""
        settings, precoder = self.settings, self.precoder
        full = from_db(settings.tx_power_db)
        if settings.constraint == "average":
            full *= int(frames.length[0]) / max(int(frames.burst[0]), 1)
        if not (view.caution and self._floors):
            return full, full
        faint = self._tracker.faint_power / settings.primary_duty
        loudest = max([faint, *(each.level for each in self._tracker.tracks)])
        loudest = max(loudest / settings.antennas / self._floors.reference, precoder.heard_before)
        safe = precoder.limit * precoder.primary_power / max(_UNHEARD * loudest, 1e-30)
        return min(min(_QUIET * full, safe) / view.caution, full), full

    def _audit_bursts(self, findings: list[Finding], floors: Floors, audit: Audit) -> None:
        follower, power = self._tracker, self.precoder.primary_power * floors.reference
        if self._sent:
            found = audit_packets(self._sent, findings, follower, self.precoder.limit * power)
            overslept, self._overslept = max(found.overslept, self._overslept), 0
            audit.leakage[0], audit.overslept[0] = found.leakage / power, overslept
            self._alarm.note([found.breach] + [True] * overslept, bool(overslept))
            if found.surprise is not None and not follower.redrawn:
                self._margin.note(found.surprise)
        rings = self._alarm.rings(self.settings.risk)
        self._raise(
            Cause.RETURNED
            if self._alarm.overslept
            else find_cause(follower)
            if rings
            else Cause.NONE
        )

    def _explain(
        self, view: _View, found: Designed, full: float, follows: bool, audit: Audit
    ) -> None:
        """Name the terminal that holds the power down, and why; and give the cure once."""
        precoding, restraint, track = found.precoding, Restraint.NONE, None
        known = found.tightest >= 0 or not (view.followed or self._tracker.redrawn)
        if known and precoding.limited_by[0] == Limit.LEAKAGE:
            at = next((at for at, each in enumerate(view.tracks) if each.erratic), found.tightest)
            track = view.tracks[at] if 0 <= at < len(view.tracks) else None
            free = self.settings.antennas - float(precoding.nulled[0])
            restraint = find_restraint(
                track, found.through_path, self._tracker.risen, free, follows
            )
            audit.restraint[0], audit.restrained_by[0] = restraint, at if track else -1
        frame_s = self._unit / (self.settings.sample_rate_hz or math.nan)
        share = float(precoding.power[0]) / full
        audit.backoff[0] = 1 / share
        if text := self._restraints.note(restraint, share, track, self._tracker.risen, frame_s):
            warnings.warn(text, stacklevel=1)

    def _list(self, view: _View, audit: Audit) -> None:
        follower, antennas = self._tracker, self.settings.antennas
        frames_per_s = (self.settings.sample_rate_hz or math.nan) / self._unit
        listed = (follower.tracks if follower.redrawn else view.tracks)[:LISTED_TERMINALS]
        unit = antennas * (self._floors.reference if self._floors else 1.0)
        audit.listed[0] = len(listed)
        for row, each in zip(audit.terminals[0], listed, strict=False):
            row[:] = (
                each.last.level / unit,
                each.share,
                each.silent_for,
                each.doppler * frames_per_s,
            )
        audit.shortest[0], audit.weakest[0] = follower.shortest, follower.weakest

"""The policy `audited`: tracks each terminal, and bounds the leakage along its predicted path."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core import bound
from ...core.arrays import Array, joined, taken
from ...core.audit.alarm import Cause, find_cause
from ...core.audit.leakage import audit_terminals
from ...core.estimate.record import Estimate, Floor
from ...core.frames import Frames
from ...core.hear.pieces import MOST_SAMPLES
from ...core.reasons import Reason, silence
from ...core.steer.following import KNOTS, between
from ...core.steer.precoding import Precoding, Steering
from ...core.steer.problem import Protection, tracked_protection, window_protection
from ...core.track.outlook import Outlook, Watch
from ...errors import CogbeamError
from ..records import LISTED_TERMINALS, Audit, Estimation, Overview, Plan
from .base import Policy


@dataclass(frozen=True)
class _Sent:
    """A burst's [knot, subband, antenna, stream] beams, and the times of its end knots."""

    beams: Array
    first: float = 0.0
    last: float = 0.0

    def at(self, time: float) -> Array:
        if len(self.beams) == 1:
            return self.beams[0]
        return between(self.beams, (time - self.first) / (self.last - self.first))


class Audited(Policy):
    """For each frame: `update` the tracks, `predict` the bounds, and `design` under them."""

    tracks = True

    def forget(self) -> None:
        self._watch = Watch()
        self._unit = 0  # samples in the first frame, which is the tracker's unit of time
        self._sent: list[_Sent] = []  # the bursts that the next window will audit
        self._early: list[_Sent] = []  # one that goes out after that window
        self._view: tuple[Estimation, Outlook] | None = None  # of the last window, if tracked

    def recalibrated(self) -> None:
        self._watch.tracker.recalibrated()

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
        tracked = self._view is not None and not self._view[1].policy
        return tracked and self.settings.constraint == "peak"

    def plan_early(self, frames: Frames, steering: Steering) -> Plan | None:
        if self._view is None or not self.predicts:
            return None
        # An early burst is as old as its own frame and the one before.
        age = frames.length + self._view[0].frames.length
        plan, self._early = self._steer(*self._view, frames, age, steering, Audit.blank(1), True)
        return plan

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

    def predict(
        self, estimate: Estimate, outlook: Outlook, frames: Frames, early: bool
    ) -> Protection:
        """The bound on each terminal during the burst of one frame."""
        end = (frames.burst_start[0] + frames.burst[0]) / self._unit
        outlook = self._watch.during(outlook, self._knots(frames), end, self.settings.risk, early)
        return tracked_protection(estimate, outlook, self.settings)

    def update(self, estimation: Estimation, audit: Audit) -> Outlook:
        """Take in one window, and fill in its `audit` of the bursts before it."""
        frames, estimate, watch = estimation.frames, estimation.estimate, self._watch
        if not estimation.pieces.piece_count[0]:
            raise CogbeamError(
                "policy audited needs pieces all in the accumulator, and a listen window of at "
                f"most {MOST_SAMPLES // self.settings.antennas} samples"
            )
        self._unit = self._unit or int(frames.length[0])
        start, span = frames.start[0] / self._unit, frames.learn[0] / self._unit
        findings, sent = watch.tracker.hear(estimate, estimation.pieces, start, span), self._sent
        beams = [[burst.at(each.seen.time) for each in findings] for burst in sent]
        watch.learn(estimate, findings, beams[-1] if sent else [])
        audits = np.zeros(2)
        gain = estimate.gain[0]
        rest = watch.rest.heard * (gain[:, :, None] * gain[:, None, :])
        for burst, met in zip(sent, beams, strict=True):
            audits = np.maximum(audits, audit_terminals([*met, burst.beams[-1]], findings, rest))
        self._note(audits[:, None], np.array([bool(sent)]), audit)
        self._raise(
            find_cause(watch.tracker) if self._alarm.rings(self.settings.risk) else Cause.NONE
        )
        self._list(audit)
        return watch.outlook(estimate, findings, self.settings, self.precoder.heard_before)

    def _plan(self, estimation: Estimation, steering: Steering) -> Plan:
        frames, estimate, audit = estimation.frames, estimation.estimate, Audit.blank(1)
        self._view = None
        if (estimate.usable & (estimate.floor == Floor.KNOWN))[0]:
            self._view = estimation, self.update(estimation, audit)
        self._sent, self._early = self._early, []
        audit.alarm[:] = self._cause
        if self._view and frames.burst[0]:
            plan, sent = self._steer(*self._view, frames, frames.length, steering, audit)
            self._sent += sent
            return plan
        waiting = self.settings.require_calibration and not self.precoder.calibrated
        reason = silence(estimate.reason, np.array([waiting]), Reason.UNCALIBRATED)
        reason = silence(reason, frames.burst < self.settings.subbands, Reason.NO_TIME)
        reason = silence(reason, reason == 0, Reason.UNKNOWN_NOISE_FLOOR)
        return Plan(frames, Precoding.silent(reason, self.settings), Overview.of(estimate), audit)

    def _steer(
        self,
        estimation: Estimation,
        outlook: Outlook,
        frames: Frames,
        age: Array,
        steering: Steering,
        audit: Audit,
        early: bool = False,
    ) -> tuple[Plan, list[_Sent]]:
        """Design one burst along the tracks. The list has its beams, unless it is silent."""
        estimate = estimation.estimate
        protection = self.predict(estimate, outlook, frames, early)
        precoding = self.design(estimate, protection, frames, age, steering)
        overview = replace(Overview.of(estimate), rank=precoding.nulled - estimate.dead.sum())
        if self._watch.heard_any:
            self._watch.filter_leaks.append(float(precoding.filter_leak[0]))
        taps = precoding.weights
        if precoding.moving[0]:
            taps = np.stack([precoding.ends[0, 0], taps[0], precoding.ends[0, 1]])
        sent = _Sent(self.precoder.as_heard(taps), *self._knots(frames)[::2])
        return Plan(frames, precoding, overview, audit), [] if precoding.reason[0] else [sent]

    def _knots(self, frames: Frames) -> Array:
        return (frames.burst_start[0] + KNOTS * frames.knot_span[0]) / self._unit

    def _list(self, audit: Audit) -> None:
        frames_per_s = (self.settings.sample_rate_hz or math.nan) / self._unit
        listed = sorted(self._watch.tracker.present, key=lambda each: -each.level)
        audit.listed[:] = min(len(listed), LISTED_TERMINALS)
        for row, each in zip(audit.terminals[0], listed, strict=False):
            level = each.last.level / self.settings.antennas
            row[:] = level, each.share, each.silent_for, each.doppler * frames_per_s

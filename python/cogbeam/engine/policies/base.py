"""What a policy is, and what those share that judge each listen window alone."""

import copy
import warnings
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...core.arrays import Array, taken
from ...core.audit.alarm import Alarm, Cause, advice, find_cause
from ...core.audit.leakage import audit_windows
from ...core.compiled import load
from ...core.estimate.record import Estimate
from ...core.frames import Frames
from ...core.hear.pieces import ShortTimeCovariances
from ...core.steer.precoding import Precoder, Precoding, Steering
from ...core.steer.problem import Protection
from ...core.track.tracker import ROUTINES, Floors, Tracker
from ...settings import Settings
from ..records import Audit, Estimation, Overview, Plan

_DIAGNOSIS = 24  # windows that are tracked to find why audits fail, under a policy that does not
_DIAGNOSE_EVERY = 2000  # frames
_FEW = 8  # sub-bands that it looks at without Numba, where each costs about 10 ms a window


class Policy:
    """Decides what a burst must allow for, has it designed, and audits it on the next window.

    A subclass writes `protect`. One that remembers the terminals writes `plan` as well.

    Attributes:
        tracks: it follows the terminals, for which it needs short-time covariances and the floor.
        promises: it keeps the leakage limit.
    """

    tracks: ClassVar[bool] = False
    promises: ClassVar[bool] = True

    def __init__(self, precoder: Precoder, settings: Settings) -> None:
        self.precoder, self._made_for = precoder, settings.policy
        self._alarm, self._cause = Alarm(), Cause.NONE
        self._told: set[Cause] = set()
        self._diagnosed_at = -_DIAGNOSE_EVERY
        self.forget()

    @property
    def settings(self) -> Settings:
        """Those in force."""
        return self.precoder.settings

    def serves(self, settings: Settings) -> bool:
        """Whether `settings` still ask for this policy."""
        return bool(settings.policy == self._made_for)

    def protect(self, estimate: Estimate) -> Protection:
        """The bounds on the primaries that follow from each frame's own window."""
        raise NotImplementedError

    def plan(self, estimation: Estimation, steering: Steering) -> Plan:
        """Plan the next frames."""
        frames, estimate = estimation.frames, estimation.estimate
        protection = self.protect(estimate)
        precoding = self.precoder.design(
            estimate, protection, frames.length, frames.burst, steering
        )
        return Plan(frames, precoding, Overview.of(estimate), self._audit(estimation, precoding))

    def update_from_gap(self, pieces: ShortTimeCovariances, start: int) -> None:
        """Take in more samples of the last frame, from sample `start` on, for the next burst."""

    def plan_early(self, frames: Frames, steering: Steering) -> Plan | None:
        """Plan a burst that follows the next window. A bound on one window says nothing of it."""
        return None

    @property
    def predicts(self) -> bool:
        """Whether `plan_early` has a plan at present."""
        return False

    def rehearse(
        self, estimate: Estimate, frame: int, burst: Array, steering: Steering
    ) -> Precoding:
        """What frames with this `estimate` would send. Nothing is remembered of it."""
        precoder = copy.copy(self.precoder)  # Another thread may change the real one meanwhile.
        return precoder.design(estimate, self.protect(estimate), frame, burst, steering)

    def forget(self) -> None:
        """An unknown time has passed or the radio has changed, so terminals may be anywhere."""
        self._last: Array | None = None  # the beams of the last burst
        self._diagnosis: Tracker | None = None

    def recalibrated(self) -> None:
        """A new calibration is close to the last."""

    def _audit(self, estimation: Estimation, precoding: Precoding) -> Audit:
        estimate, audit = estimation.estimate, Audit.blank(len(precoding.reason))
        beams = self.precoder.as_heard(precoding.weights)
        before = np.concatenate([0 * beams[:1] if self._last is None else self._last, beams[:-1]])
        self._last = beams[-1:]
        audits = audit_windows(before, estimate, estimation.pieces, self.settings.primary_duty)
        self._note(audits, before.any(axis=(1, 2, 3)) & estimate.usable, audit)
        if self.promises:
            self._diagnose(estimation, audit)
        return audit

    def _note(self, audits: Array, judged: Array, audit: Audit) -> None:
        power = self.precoder.primary_power
        audit.leakage[:] = np.where(judged, audits[0] / power, np.nan)
        self._alarm.note((audits[1, judged] > self.precoder.limit * power).tolist())

    def _diagnose(self, estimation: Estimation, audit: Audit) -> None:
        """While audits fail, follow the terminals for a few frames now and then, to see why."""
        frames = estimation.frames
        if not self._alarm.rings(self.settings.risk):
            self._cause, self._diagnosis, self._diagnosed_at = Cause.NONE, None, -_DIAGNOSE_EVERY
        elif frames.index[0] >= self._diagnosed_at + _DIAGNOSE_EVERY:
            load(*ROUTINES)
            self._diagnosis, self._diagnosed_at = Tracker(), int(frames.index[0])
            self._unit = int(frames.length[0])
        audit.alarm[:] = self._cause
        if (tracker := self._diagnosis) is None:
            return
        for at in np.flatnonzero(estimation.estimate.usable):
            one = taken(estimation, slice(at, at + 1))
            if bins := int(one.pieces.piece_bins[0]):
                pieces, floors = one.pieces, Floors.of(one.estimate, bins)
                if not ROUTINES[0].ready and (step := self.settings.subbands // _FEW) > 1:
                    scale = floors.scale[:, :: step * bins // self.settings.subbands].copy()
                    floors = replace(floors, scale=scale)
                    pieces = replace(pieces, pieces=pieces.pieces[:, :, ::step])
                times = frames.start[at] / self._unit, 1 / self._unit
                tracker.update(pieces, floors, *times, _DIAGNOSIS)
            if frames.index[at] >= self._diagnosed_at + _DIAGNOSIS:
                self._raise(find_cause(tracker))
                audit.alarm[at:], self._diagnosis = self._cause, None
                return

    def _raise(self, cause: Cause) -> None:
        self._cause = cause
        if cause and cause not in self._told:
            self._told.add(cause)
            warnings.warn(
                f"audits find more than {100 * self.settings.risk:g}% of the bursts over the "
                f"leakage limit; {advice(cause.name.lower(), self.tracks)}",
                stacklevel=1,
            )

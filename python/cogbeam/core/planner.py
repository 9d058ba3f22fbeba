"""From a frame's estimate to its weights: audit, track, bound and steer, in that order."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..errors import CogbeamError
from ..settings import Settings
from .arrays import Array, taken
from .audit.alarm import Alarm, Cause, advice, find_cause
from .audit.leakage import audit_terminals, audit_windows
from .estimate.record import Estimate, Floor
from .hear.pieces import MOST_SAMPLES, Pieces
from .items import LISTED_TERMINALS, burst_length, knot_span, pack_burst, pack_overview
from .reasons import Reason
from .steer.following import KNOTS, between
from .steer.precoding import Precoder
from .track.outlook import Outlook, Watch
from .track.tracker import Tracker

_DIAGNOSIS = 24  # windows that are tracked to find why audits fail, under a policy that does not
_DIAGNOSE_EVERY = 2000  # frames
_SAME_CHAINS = 0.1  # the relative change of a calibration beyond which the radio has been changed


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


class Planner:
    """Plans frames in order, and holds all that one frame's plan leaves to the next.

    Attributes:
        precoder: designs the weights, and has the settings and the calibration.
        watch: what the policy `audited` remembers; None under the others.
        heard_before: the loudest terminal's level at an antenna, by a calibration's listening.
    """

    def __init__(self, settings: Settings) -> None:
        self.precoder = Precoder(settings)
        self.watch: Watch | None = None
        self.heard_before = 0.0
        self._alarm, self._cause = Alarm(), Cause.NONE
        self._told: set[Cause] = set()
        self._sleuth: Tracker | None = None
        self._sleuth_from = -_DIAGNOSE_EVERY
        self._unit = 0  # samples in the first frame, which is the tracker's unit of time
        self._sent: list[_Sent] = []  # the bursts that the next window will audit
        self._early: list[_Sent] = []  # one that goes out after that window
        self._view: tuple[Estimate, Outlook] | None = None  # of the last window, if it was tracked

    def calibrate(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. After a retune, nothing that was heard before still holds."""
        before = self.precoder.chains
        self.precoder.calibrate(ratio, error)
        if np.abs(self.precoder.chains / before - 1).max() > _SAME_CHAINS:
            self.watch, self._view, self._sent, self._early = None, None, [], []
        elif self.watch is not None:
            self.watch.tracker.recalibrated()

    def forget(self) -> None:
        """An unknown time has passed, so the terminals may be anywhere."""
        self.watch = self._view = self._sleuth = None
        self._sent, self._early = [], []

    def plan(
        self,
        estimate: Estimate,
        pieces: Pieces,
        frames: Array,
        items: Array,
        channel: Array | None = None,
        **how: Any,
    ) -> None:
        """Fill the precoder `items` of the next `frames`; the rest is for `Precoder.design`."""
        self._unit = self._unit or int(frames["length"][0])
        items["listed"], self._view = 0, None
        if self.precoder.settings.policy != "audited":
            self.watch = None
            self._plan_declared(estimate, pieces, frames, items, channel, how)
            return
        for at in range(len(frames)):
            one = slice(at, at + 1)
            own = channel if channel is None or len(channel) == 1 else channel[one]
            self._plan_audited(
                taken(estimate, one), taken(pieces, one), frames[one], items[one], own, how
            )

    @property
    def foresees(self) -> bool:
        """Whether the last window can be relied on for a burst that follows the next one.

        That needs a track for every terminal. A bound on one window says nothing of later ones.
        """
        settings = self.precoder.settings
        tracked = self._view is not None and not self._view[1].policy
        return tracked and settings.policy == "audited" and settings.constraint == "peak"

    def plan_ahead(
        self, frames: Array, items: Array, channel: Array | None = None, **how: Any
    ) -> None:
        """Turn the last frame's `items` into those of such a burst, whose header `frames` hold."""
        if self._view is None or not self.foresees:
            items["frame"], items["reason"] = frames, Reason.UNCALIBRATED
        else:
            self._early = self._steer(*self._view, frames, items, channel, how, early=True)

    def _plan_declared(
        self,
        estimate: Estimate,
        pieces: Pieces,
        frames: Array,
        items: Array,
        channel: Array | None,
        how: dict[str, Any],
    ) -> None:
        precoder, settings = self.precoder, self.precoder.settings
        precoding = precoder.design(
            estimate, frames["length"], burst_length(frames), channel, **how
        )
        pack_burst(estimate, precoding, frames, items)
        beams = precoder.as_heard(precoding.weights)
        first = self._sent[-1].beams[-1:] if self._sent else 0 * beams[:1]
        before = np.concatenate([first, beams[:-1]])
        self._sent, self._early = [_Sent(beams[-1:])], []
        audits = audit_windows(before, estimate, pieces, settings.primary_duty)
        self._report(audits, before.any(axis=(1, 2, 3)) & _heard(estimate), items)
        if settings.policy != "paper":
            self._diagnose(estimate, pieces, frames, items)

    def _plan_audited(
        self,
        estimate: Estimate,
        pieces: Pieces,
        frames: Array,
        items: Array,
        channel: Array | None,
        how: dict[str, Any],
    ) -> None:
        precoder, settings, frame = self.precoder, self.precoder.settings, frames[0]
        sent, self._sent, self._early = self._sent, self._early, []
        if not (_heard(estimate) & (estimate.floor == Floor.KNOWN))[0]:
            timing = frame["length"], burst_length(frame)
            pack_burst(estimate, precoder.design(estimate, *timing, channel, **how), frames, items)
            items["audit"], items["alarm"] = np.nan, self._cause
            return
        if not pieces.piece_count[0]:
            raise CogbeamError(
                "policy audited needs pieces all in the accumulator, and a listen window of at "
                f"most {MOST_SAMPLES // settings.antennas} samples"
            )
        watch = self.watch = self.watch or Watch()
        start, span = frame["start"] / self._unit, frame["learn"] / self._unit
        findings = watch.tracker.hear(estimate, pieces, start, span)
        beams = [[burst.at(each.seen.time) for each in findings] for burst in sent]
        watch.learn(estimate, findings, beams[-1] if sent else [])
        audits = np.zeros(2)
        gain = estimate.gain[0]
        rest = watch.rest.heard * (gain[:, :, None] * gain[:, None, :])
        for burst, met in zip(sent, beams, strict=True):
            audits = np.maximum(audits, audit_terminals([*met, burst.beams[-1]], findings, rest))
        self._report(audits[:, None], np.array([bool(sent)]), items)
        self._raise(find_cause(watch.tracker) if self._rings() else Cause.NONE)
        items["alarm"] = self._cause
        self._list(watch.tracker, items[0])

        self._view = estimate, watch.outlook(estimate, findings, settings, self.heard_before)
        if burst_length(frame):
            self._sent += self._steer(*self._view, frames, items, channel, how)
        else:
            pack_overview(estimate, frames, items)
            items["reason"] = estimate.reason[0] or Reason.NO_TIME

    def _steer(
        self,
        estimate: Estimate,
        outlook: Outlook,
        frames: Array,
        items: Array,
        channel: Array | None,
        how: dict[str, Any],
        early: bool = False,
    ) -> list[_Sent]:
        """Design one burst along the tracks, and return it unless it is silent."""
        precoder, watch, frame = self.precoder, cast(Watch, self.watch), frames[0]
        first, burst = frame["start"] + frame["learn"] + frame["gap"], burst_length(frame)
        knots = (first + KNOTS * knot_span(frame)) / self._unit
        end = (first + burst) / self._unit
        outlook = watch.during(outlook, knots, end, precoder.settings.risk, early)
        # An early burst is as old as its own frame and the one before, which `items` still show.
        age = frame["length"] + early * items["frame"]["length"][0]
        precoding = precoder.design(estimate, age, burst, channel, outlook=outlook, **how)
        pack_burst(estimate, precoding, frames, items)
        items["mean_rank"] = precoding.nulled - estimate.dead.sum()
        if watch.heard_any:
            watch.filter_leaks.append(float(precoding.filter_leak[0]))
        taps = precoding.weights
        if precoding.moving[0]:
            taps = np.stack([precoding.ends[0, 0], taps[0], precoding.ends[0, 1]])
        return [] if precoding.reason[0] else [_Sent(precoder.as_heard(taps), *knots[::2])]

    def _report(self, audits: Array, judged: Array, items: Array) -> None:
        power = self.precoder.primary_power
        items["audit"] = np.where(judged, audits[0] / power, np.nan)
        self._alarm.note((audits[1, judged] > self.precoder.limit * power).tolist())

    def _rings(self) -> bool:
        return self._alarm.rings(self.precoder.settings.risk)

    def _diagnose(self, estimate: Estimate, pieces: Pieces, frames: Array, items: Array) -> None:
        """While audits fail, follow the terminals for a few frames now and then, to see why."""
        indices = frames["index"]
        if not self._rings():
            self._cause, self._sleuth, self._sleuth_from = Cause.NONE, None, -_DIAGNOSE_EVERY
        elif indices[0] >= self._sleuth_from + _DIAGNOSE_EVERY:
            self._sleuth, self._sleuth_from = Tracker(), int(indices[0])
        items["alarm"] = self._cause
        if (sleuth := self._sleuth) is None:
            return
        for at in np.flatnonzero(_heard(estimate)):
            one, frame = slice(at, at + 1), frames[at]
            times = frame["start"] / self._unit, frame["learn"] / self._unit
            sleuth.hear(taken(estimate, one), taken(pieces, one), *times)
            if indices[at] >= self._sleuth_from + _DIAGNOSIS:
                self._raise(find_cause(sleuth))
                items["alarm"][at:], self._sleuth = self._cause, None
                return

    def _raise(self, cause: Cause) -> None:
        self._cause, settings = cause, self.precoder.settings
        if cause and cause not in self._told:
            self._told.add(cause)
            warnings.warn(
                f"audits find more than {100 * settings.risk:g}% of the bursts over the leakage "
                f"limit; {advice(cause.name.lower(), settings.policy)}",
                stacklevel=1,
            )

    def _list(self, tracker: Tracker, item: Any) -> None:
        settings = self.precoder.settings
        frames_per_s = (settings.sample_rate_hz or math.nan) / self._unit
        listed = sorted(tracker.present, key=lambda each: -each.level)[:LISTED_TERMINALS]
        item["listed"] = len(listed)
        for row, each in zip(item["terminals"], listed, strict=False):
            level = each.last.level / settings.antennas
            row[:] = level, each.share, each.silent_for, each.doppler * frames_per_s


def _heard(estimate: Estimate) -> Array:
    """[frame] whether the window holds anything to judge by."""
    return (estimate.reason == 0) | (estimate.reason > Reason.TOO_FEW_SAMPLES) & (
        estimate.reason != Reason.UNCALIBRATED
    )

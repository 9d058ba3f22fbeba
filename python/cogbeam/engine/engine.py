"""The path of a frame, which every adapter shares.

    samples > windows > covariances > estimate > policy > precoder > check > burst
    `listen`  `measure`               `estimate` `precode`                  `Sender`

`Beamformer`, `transmitter`, the link and the testbed hold one `Engine` and call `plan`. Each of
the four GRC blocks holds one too, and calls only its own stage.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.arrays import Array, diagonal, mean
from ..core.estimate.estimator import Estimator
from ..core.estimate.noise import given_floor
from ..core.frames import Frame, Frames, check_frame
from ..core.hear.listening import Listener, Windows
from ..core.learning.planning import first_learn, learn_range
from ..core.loading import load_kernels
from ..core.steer.channel import check_channel
from ..core.steer.precoding import Precoder, Steering
from ..errors import CogbeamError
from ..settings import SETTINGS, Settings, Stage
from ..settings.transmitter import MOST_SEGMENTS
from .burst import Burst
from .clock import FrameClock
from .learning import LearningController
from .policies import make_policy, policy_type
from .records import ChannelFeedback, Estimation, Measurement, Plan

_SAME_CHAINS = 0.1  # the relative change of a calibration beyond which the radio has been changed


class Engine:
    """Turns listen windows into plans. `configure` and `calibrate` may come from any thread.

    Args:
        stages: those that the adapter calls. If they are all, each gets what the others need.
        clocked: it cuts streams into frames itself. Otherwise it is given whole windows.

    Attributes:
        settings: those in force.
        controller: chooses the learning time, with `learn="auto"`.
    """

    def __init__(self, given: Settings, stages: Stage = Stage.ALL, clocked: bool = True) -> None:
        self._given, self._whole = given, Stage.CHAIN in stages
        self._clocked = clocked and Stage.ACCUMULATOR in stages
        self._auto = self._clocked and self._whole and given.learn == "auto"
        self._lock = threading.RLock()
        self.settings = settings = self._completed(given)
        shape = self._first_shape()
        load_kernels(settings)

        self.listener = Listener(settings)
        delay = settings.plan_delay if self._auto or not self._whole else 0
        self.clock = FrameClock(self.listener, shape, delay)
        self.estimator = Estimator(settings)
        self.precoder = Precoder(settings)
        self.policy = make_policy(self.precoder)
        self.controller = LearningController(settings, shape, delay, self) if self._auto else None

        self._feedback: ChannelFeedback | None = None
        self._streamed: Array | None = None  # the last frame's channel to our receiver
        self._latest: Plan | None = None
        self._index = 0  # of the frame that is planned next

    def plan(self, windows: Windows, channel: Array | None = None) -> Plan:
        """Take a batch of `windows` through every stage, with each one's streamed `channel`."""
        with self._lock:
            measurement = self.measure(windows)
            estimation = self.estimate(measurement)
            plan = self.precode(estimation, channel)
        if self.controller:
            self.controller.update(measurement, estimation, channel)
        return plan

    def listen(
        self, streams: Sequence[Array], first: int, most: int, gaps: Sequence[int] = ()
    ) -> tuple[int, Windows | None]:
        """See `FrameClock.cut`."""
        self.replan()
        with self._lock:
            return self.clock.cut(streams, first, most, gaps)

    def listen_in_gap(self, streams: Sequence[Array], first: int, gain: float) -> None:
        """Give the tracker what a radio hears while it waits for the host, for the next burst."""
        with self._lock:
            gap = self.clock.cut_gap(streams, first)
            if gap and (pieces := self.listener.measure_gap(replace(gap, gain=gain))):
                self.policy.update_from_gap(self.estimator.fitted(pieces), gap.frames.start.item())

    def measure(self, windows: Windows) -> Measurement:
        """The sample covariances of `windows`."""
        with self._lock:
            covariances, pieces = self.listener.measure(windows)
        power = mean(diagonal(covariances.lags[:, 0])) / windows.gain
        return Measurement(replace(windows.frames, heard_power=power), covariances, pieces)

    def estimate(self, measurement: Measurement) -> Estimation:
        """The noise floor and the effective interference channel in each frame."""
        with self._lock:
            estimate = self.estimator.estimate(measurement.covariances)
            pieces = self.estimator.fitted(measurement.pieces)
        return Estimation(measurement.frames, estimate, pieces)

    def precode(self, estimation: Estimation, channel: Array | None = None) -> Plan:
        """The policy's weights for each frame, checked against the power and leakage limits."""
        with self._lock:
            self._index = int(estimation.frames.index[0])
            plan = self.policy.plan(estimation, self.steering(channel))
            self._index += len(plan)
        self._streamed = None if channel is None else channel[-1:].copy()
        if plan.frames.burst[-1]:
            self._latest = plan
        return plan

    def plan_early(self, frames: Frames) -> Plan | None:
        """The start of the next frame's burst, steered by prediction; None without one."""
        with self._lock:
            plan = self.policy.plan_early(frames, self.steering(self._streamed))
        self._latest = plan or self._latest
        return plan

    def replan(self) -> None:
        """Choose the learning time. It is costly, so it waits until the last burst has left."""
        for index, shape in self.controller.plans() if self.controller else ():
            self.clock.schedule(index, {"length": shape.length, "learn": shape.learn})

    def configure(self, **changes: Any) -> None:
        """Change settings from the next frame on: all of them or, after an error, none."""
        for name in changes:
            if name not in SETTINGS or not SETTINGS[name].live:
                raise CogbeamError(f"{name} is no setting that can change while running")
        with self._lock:
            given = replace(self._given, **changes)
            settings = self._completed(given)
            policy = self.policy
            if not policy.serves(settings):
                policy = make_policy(self.precoder, settings)
            if self._clocked and changes.keys() & {"frame", "learn", "min_learn"}:
                self._reshape(changes.get("frame"), changes.get("learn"), settings)
            for stage in (self.listener, self.estimator, self.precoder, self.controller):
                if stage is not None:
                    stage.configure(settings)
            self._given, self.settings, self.policy = given, settings, policy

    def calibrate(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. After a retune, nothing that was heard before still holds."""
        with self._lock:
            before = self.precoder.chains
            self.precoder.calibrate(ratio, error)
            if abs(self.precoder.chains / before - 1).max() > _SAME_CHAINS:
                self.policy.forget()
            else:
                self.policy.recalibrated()

    def restart(self) -> None:
        """An unknown time has passed, and the streams count from zero again."""
        with self._lock:
            self.clock.restart()
            self.policy.forget()
            self._feedback = None

    def feed_back(self, feedback: ChannelFeedback) -> None:
        """Steer by the channel that our receiver has measured, until it is `channel_age` old."""
        frame = self._index if feedback.frame is None else min(feedback.frame, self._index)
        self._feedback = replace(feedback, frame=frame)

    def steering(self, streamed: Array | None) -> Steering:
        """What is known of the channel to our receiver, given a `streamed` one if there is any."""
        settings, fed = self.settings, self._feedback
        if settings.channel_source != "message":
            timed = settings.frame is not None or not self._whole
            return Steering(streamed, follows=timed)
        # A receiver that feeds its channel back takes it to hold still within a burst.
        if fed is None or self._index - (fed.frame or 0) >= settings.channel_age:
            return Steering(follows=False)
        return Steering(fed.channel[None], hard=True, follows=False, streams=fed.streams)

    @property
    def latest(self) -> Burst | None:
        """The last burst that was planned."""
        return Burst(plan, len(plan) - 1) if (plan := self._latest) else None

    def _completed(self, given: Settings) -> Settings:
        """`given`, checked, with what the stages of a whole transmitter need from each other."""
        given_floor(given)
        check_channel(given.channel, given.antennas)
        if not self._whole:
            return given
        tracks = policy_type(given.policy).tracks
        track_noise = given.track_noise or (tracks and given.noise_db is None)
        given = replace(given, track_noise=track_noise, pieces="all" if tracks else "some")
        return replace(given, segments=MOST_SEGMENTS if self._auto or given.needs_segments else 1)

    def _first_shape(self) -> Frame:
        if not self._clocked:
            return Frame(0, 0)
        given: Any = self.settings
        shape = Frame(given.frame, given.learn, given.gap, given.guard)
        if self._auto:
            shape = replace(shape, learn=first_learn(shape, *self.settings.array, given.min_learn))
        return check_frame(shape, *given.array, sending=self._whole)

    def _reshape(self, frame: int | None, learn: Any, settings: Settings) -> None:
        if self.controller:
            learn_range(self.controller.shape, *settings.array, settings.min_learn)
            self.controller.set_frame(frame, learn)
        elif learn == "auto":
            raise CogbeamError('learn can become "auto" only in a transmitter that was made so')
        else:
            shape = self.clock.shape
            shape = replace(shape, length=frame or shape.length, learn=learn or shape.learn)
            self.clock.shape = check_frame(shape, *settings.array, sending=self._whole)

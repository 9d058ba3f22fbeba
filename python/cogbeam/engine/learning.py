"""Chooses the learning time while the transmitter runs."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array, from_db, joined, taken, to_db
from ..core.estimate.record import Estimate
from ..core.frames import Frame, check_frame
from ..core.hear.listening import Covariances
from ..core.learning.planning import (
    after_learning,
    best_learn,
    burst_rate_nats,
    first_learn,
    is_a_change,
    learn_range,
    safe_learn,
)
from ..core.steer.precoding import Steering
from ..settings import Settings
from .policies import Policy
from .records import Estimation, Measurement

_FRAMES_JUDGED = 32


class Planned(Protocol):
    """The engine whose throughput is to be the highest."""

    settings: Settings
    policy: Policy

    def steering(self, streamed: Array | None) -> Steering: ...


@dataclass(frozen=True)
class _Past:
    """One frame that the choice rests on."""

    index: int
    covariances: Covariances
    estimate: Estimate
    channel: Array | None


class LearningController:
    """Finds the learning time with the highest throughput that the interference budget allows.

    Args:
        delay: a plan takes effect so many frames after the last frame that it rests on. With 0
            there is a plan only when the shape changes.

    Attributes:
        shape: that of the latest plan.
    """

    def __init__(self, settings: Settings, shape: Frame, delay: int, engine: Planned) -> None:
        self.shape = self._told = shape
        self._delay, self._engine, self._budget = delay, engine, engine.settings
        self._array, self._fixed = engine.settings.array, False
        self._lock = threading.RLock()
        self._fresh: deque[_Past] = deque(maxlen=None if delay else _FRAMES_JUDGED)
        # The sub-bands of one frame are already an average, and each costs a precoder.
        self._recent: deque[_Past] = deque(maxlen=max(1, _FRAMES_JUDGED // self._array[1]))
        self._levels_db: deque[float] = deque(maxlen=_FRAMES_JUDGED)
        self._requests: dict[int, dict[str, Any]] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Use the `min_learn` and `replan_every` of `settings`."""
        with self._lock:
            learn_range(self.shape, *self._array, settings.min_learn)
            self.settings, self._due = settings, 0

    def set_frame(self, frame: int | None, learn: Any = None) -> None:
        """Use this length from the next plan on. Hold a given `learn`, or with "auto" choose it."""
        with self._lock:
            fixed = self._fixed if learn is None else learn != "auto"
            shape = self.shape if frame is None else replace(self.shape, length=frame)
            least, most = learn_range(shape, *self._array, self.settings.min_learn)
            wanted = shape.learn if learn in (None, "auto") else learn
            if not fixed:
                wanted = min(max(wanted, least), most)
            self.shape = check_frame(replace(shape, learn=wanted), *self._array)
            self._fixed, self._due = fixed, 0

    def schedule(self, index: int, changes: dict[str, Any]) -> None:
        """`set_frame` with this `length` and `learn`, from frame `index` on."""
        self._requests.setdefault(index, {}).update(changes)

    def update(self, heard: Measurement, found: Estimation, channel: Array | None) -> None:
        """Keep a copy of a batch of frames, for `plans`."""
        for at, index in enumerate(found.frames.index.tolist()):
            covariances, estimate = taken(heard.covariances, [at]), taken(found.estimate, [at])
            own = None if channel is None else channel[[at]]
            self._fresh.append(_Past(index, covariances, estimate, own))

    def plans(self) -> Iterator[tuple[int, Frame]]:
        """The index and the shape of each frame that the latest ones decide."""
        while self._fresh:
            self._remember(past := self._fresh.popleft())
            # When nothing waits for a plan, only the last frame's matters.
            if self._delay or not self._fresh:
                shape = self._plan(index := past.index + max(self._delay, 1))
                if self._delay or shape != self._told:
                    self._told = shape
                    yield index, shape

    def _remember(self, past: _Past) -> None:
        """Keep one frame, and drop those from before a change in the channels."""
        if past.covariances.reason[0] and self._recent:
            return  # A window that was clipped or lost says nothing about them.
        level_db = to_db(past.estimate.eigenvalues.mean())
        if is_a_change(self._levels_db, level_db):
            self._recent.clear()
            self._levels_db.clear()
            self._due = 0
        self._recent.append(past)
        self._levels_db.append(level_db)

    def _plan(self, index: int) -> Frame:
        for due in sorted(due for due in self._requests if due <= index):
            request = self._requests.pop(due)
            self.set_frame(request.get("length"), request.get("learn"))
        with self._lock:
            budget = self._engine.settings
            if not self._fixed and (index >= self._due or budget is not self._budget):
                self.shape = replace(self.shape, learn=self._choose(self.shape))
                every = self.settings.replan_every
                steady = min(max(len(self._levels_db), every), 4 * every)
                self._due, self._budget = index + steady, budget
            return self.shape

    def _choose(self, shape: Frame) -> int:
        recent, engine = self._recent, self._engine
        found = joined([past.estimate for past in recent])
        streamed = [past.channel for past in recent if past.channel is not None]

        def throughput(learns: Array) -> Array:
            each, learn = np.tile(np.arange(len(recent)), len(learns)), learns.repeat(len(recent))
            burst = shape.burst + shape.learn - learn
            steering = engine.steering(np.concatenate(streamed)[each] if streamed else None)
            estimate = after_learning(taken(found, each), learn)
            precoding = engine.policy.rehearse(estimate, shape.length, burst, steering)
            rates = burst_rate_nats(precoding, from_db(engine.settings.tx_power_db))
            return (rates * burst).reshape(len(learns), -1).sum(axis=1)

        limits = shape, *self._array, self.settings.min_learn
        least, most = learn_range(*limits)
        best = best_learn(throughput, least, most, shape.learn) or first_learn(*limits)
        return min(safe_learn(joined([past.covariances for past in recent]), best), most)

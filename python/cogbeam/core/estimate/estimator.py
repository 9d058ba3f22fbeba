"""Estimates the effective interference channel from what the array heard."""

import warnings
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...settings import Settings
from ..arrays import Array, compose, diagonal, energy, hermitian, joined, mean, taken, to_db
from ..eigen import eigh
from ..hear.covariance import subband_covariance, subband_share
from ..hear.listening import Covariances
from ..hear.pieces import ShortTimeCovariances
from ..quantiles import noise_edge
from ..reasons import Reason, silence
from .kernels import DEAD, classify, thresholds
from .noise import Noise, NoiseFloor, given_floor
from .noise_tracker import NoiseTracker
from .rank import depth_rank, literal_rank
from .record import Estimate, Floor, strengths
from .subspace import (
    Subspaces,
    correct_floor,
    count_sources,
    decompose,
    dependent_inputs,
    infer_floor,
    mdl_sources,
)

_PLAIN = ("auto", "edge")  # rules that null just what they detect


class _Split(NamedTuple):
    """The fields of an `Estimate` that come from its decomposition. `level` scales the floor."""

    reason: Array
    values: Array
    vectors: Array
    level: Array
    detected: Array
    floor: Array
    error: Array
    dead: Array


class Estimator:
    """Estimates frames in order. Only noise tracking and memory carry anything between them."""

    def __init__(self, settings: Settings) -> None:
        self.antennas, self.subbands = settings.antennas, settings.subbands
        self._share = subband_share(self.subbands)
        self._past: deque[Array] = deque()
        self._remembered = np.zeros((1, self.subbands, self.antennas, self.antennas), complex)
        self._tracker: NoiseTracker | None = None
        self._named = False
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Use `settings` from the next frame on."""
        self._given = self._noise(given_floor(settings))
        self.settings = settings
        if not settings.track_noise or self._given is not None:
            self._tracker = None
        elif self._tracker is None:
            self._tracker = NoiseTracker(self.antennas, 1 / settings.oversampling)

    def estimate(self, heard: Covariances) -> Estimate:
        """The estimates of the next frames."""
        if self._tracker is None and not self.settings.memory:
            return self._estimate(heard, self._given)
        frames = range(len(heard.reason))
        return joined([self._in_turn(taken(heard, slice(at, at + 1))) for at in frames])

    def fitted(self, pieces: ShortTimeCovariances) -> ShortTimeCovariances:
        """`pieces` without the noise that the antennas share, as the estimates are."""
        if self._given is None or self._given.shared is None or not pieces.piece_count.any():
            return pieces
        return pieces.less(subband_covariance(self._given.shared))

    def _noise(self, floor: NoiseFloor | None) -> Noise | None:
        return None if floor is None else Noise.of(floor, self.antennas, self.subbands)

    def _in_turn(self, heard: Covariances) -> Estimate:
        floor = self._given
        if self._tracker is not None:
            count = int(heard.segment_count[0])
            if not heard.reason[0]:
                self._tracker.update(heard.segments[0, :count], heard.learn[0] / count)
            floor = self._noise(self._tracker.floor)
        return self._estimate(heard, floor)

    def _estimate(self, heard: Covariances, floor: Noise | None) -> Estimate:
        reason, samples = self._count_samples(heard, floor)
        if floor is not None and floor.shared is not None:
            lags, segments = heard.lags - floor.shared, heard.segments - floor.shared[0]
            heard = replace(heard, lags=lags, segments=segments)
        lags = heard.lags
        if reason.any():
            blank = np.eye(self.antennas) * (np.arange(self.subbands) == 0)[:, None, None]
            lags = np.where(reason[:, None, None, None] != 0, blank, lags)
        noise = floor.power if floor else np.ones((self.subbands, self.antennas))
        white = subband_covariance(lags) / np.sqrt(noise[:, :, None] * noise[:, None, :])
        power, count = diagonal(lags[:, 0]), len(reason)
        split = self._split_usual(white, power, samples, floor.error, reason) if floor else None
        split = split or self._split(white, power, samples, floor, reason)
        estimate = Estimate(
            reason=split.reason,
            learn=heard.learn,
            samples=samples,
            eigenvalues=split.values,
            vectors=split.vectors,
            noise=noise * split.level[..., None],
            detected=split.detected,
            rank=split.detected,
            firm=np.zeros(count, bool),
            floor=split.floor,
            floor_error=split.error,
            dead=split.dead,
            lags=lags,
        )
        if self.settings.detect_bursts:
            estimate = self._add(estimate, self._bursts(heard, estimate))
        if self.settings.memory or self._past:
            estimate = self._remember(estimate)
        return self._choose_rank(estimate)

    def _split_usual(
        self, white: Array, power: Array, samples: Array, error: float, reason: Array
    ) -> _Split | None:
        """`_split` by the kernel, if it can take these frames."""
        settings, count = self.settings, len(samples)
        if not classify.ready or settings.rule == "mdl" or (count > 1 and np.ptp(samples)):
            return None
        limits = thresholds(self.antennas, samples.item(0), error, settings.false_alarm)
        white, power = np.ascontiguousarray(white), power.copy()
        values, vectors = map(np.ascontiguousarray, eigh(white))
        level, rank = np.empty(white.shape[:2]), np.empty(white.shape[:2], np.int64)
        if not classify(white, power, limits, values, vectors, level, rank):
            return None
        known, dead = np.full(count, int(Floor.KNOWN)), np.zeros(power.shape, bool)
        return _Split(reason, values, vectors, level, rank, known, np.full(count, error), dead)

    def _split(
        self, white: Array, power: Array, samples: Array, floor: Noise | None, reason: Array
    ) -> _Split:
        """Sources and noise in the `white` covariances, of antennas that heard this `power`."""
        dead = power <= DEAD * np.sort(power, axis=-1)[:, self.antennas // 2, None]
        error = np.full(len(reason), floor.error if floor else 0.0)

        found = decompose(isolated := _isolate(white, dead), samples)
        copies = dependent_inputs(isolated, found, samples, floor is not None)
        copies &= (reason == 0)[:, None]
        level, detected, state = self._find(found, samples, error, floor is not None)
        found = found.scaled(level)
        deaf = _deaf(found, detected, samples, dead)
        if deaf.any():
            dead = dead | deaf
            found = decompose(_isolate(white, dead), samples)
            level, detected, state = self._find(found, samples, error, floor is not None)
            found = found.scaled(level)
        if copies.any():
            reason = silence(reason, copies.any(axis=1), Reason.DEPENDENT_INPUTS)
            dead = dead | copies
            self._name_once(copies.any(axis=0).nonzero()[0].tolist())
        if floor is None:
            error = (
                samples * (self.antennas - np.minimum(detected.min(1), self.antennas - 1))
            ) ** -0.5

        return _Split(reason, found.cleaned(), found.vectors, level, detected, state, error, dead)

    def _name_once(self, antennas: list[int]) -> None:
        if not self._named:
            self._named = True
            warnings.warn(
                f"inputs {', '.join(map(str, antennas))} together hold less than the noise, so "
                "they do not each come from an antenna of their own, and nothing is sent: check "
                "their wiring, the driver's channel map, and the noise floor",
                stacklevel=1,
            )

    def _count_samples(self, heard: Covariances, floor: Noise | None) -> tuple[Array, Array]:
        efficiency = floor.efficiency if floor else 1 / self.settings.oversampling
        samples = heard.learn * min(efficiency, self._share) / (floor.rise**2 if floor else 1)
        reason = silence(heard.reason, samples < self.antennas + 2, Reason.TOO_FEW_SAMPLES)
        return reason, np.maximum(samples, self.antennas + 2)

    def _find(
        self, found: Subspaces, samples: Array, error: Array, known: bool
    ) -> tuple[Array, Array, Array]:
        """The factor to put on the floor, the number of sources, and the state of the floor."""
        settings, last = self.settings, self.antennas - 1
        if known:
            level = correct_floor(found, samples, error)
            detected = count_sources(found.scaled(level), samples, error, settings.false_alarm)
            if settings.rule == "mdl":
                detected = np.where(detected > last, detected, mdl_sources(found, samples))
            return level, detected, np.full(len(samples), int(Floor.KNOWN))
        detected = mdl_sources(found, samples)
        if settings.rank is not None:
            # MDL's last answer says nothing; the user's word is then all that there is.
            word = min(settings.rank, last)
            detected = np.where(detected >= last, word, np.minimum(detected, word))
            return (
                infer_floor(found, detected),
                detected,
                np.full(len(samples), int(Floor.INFERRED)),
            )
        doubtful = detected >= last
        state = np.where(mean(doubtful) > 0.5, int(Floor.UNKNOWN), int(Floor.INFERRED))
        level = infer_floor(found, detected)
        return level, detected + (doubtful & (state != Floor.UNKNOWN)[:, None]), state

    def _bursts(self, heard: Covariances, estimate: Estimate) -> Array:
        """The covariance of what single segments hold outside the detected directions."""
        count = np.maximum(heard.segment_count, 1)[:, None, None]
        most = min(int(count.max()), heard.segments.shape[1])
        there = (np.arange(most)[:, None] < count) & (estimate.reason == 0)[:, None, None]
        quiet = np.arange(self.antennas) >= estimate.detected[..., None]
        rest = estimate.vectors * quiet[:, :, None, :]
        root = np.sqrt(estimate.noise)[..., None]
        segments = np.where(there[..., None], heard.segments[:, :most], 0)
        values, vectors = np.linalg.eigh(hermitian(rest / root) @ segments @ (rest / root))
        edge = noise_edge(
            np.maximum(quiet.sum(axis=-1, keepdims=True), 1),
            estimate.samples[:, None, None] / count - 1,
            self.settings.false_alarm / most,
        ) * (1 + 3 * estimate.floor_error[:, None, None])
        loud = np.where(values > edge, values - 1, 0)
        return compose((rest * root) @ vectors, loud).sum(axis=1, keepdims=True)

    def _remember(self, estimate: Estimate) -> Estimate:
        """Add the sources of the last frames to one frame's estimate, and note its own."""
        while len(self._past) > self.settings.memory:
            self._remembered -= self._past.popleft()
        remembered = self._remembered.copy()
        # Until the memory is full, a terminal that it is meant to cover may not have been heard.
        early = len(self._past) < self.settings.memory
        if not estimate.reason[0] and self.settings.memory:
            real = np.arange(self.antennas) >= estimate.dead.sum()
            self._past.append(estimate.covariance(estimate.signal * real))
            self._remembered += self._past[-1]
        estimate = replace(estimate, reason=silence(estimate.reason, early, Reason.WARMING_UP))
        return self._add(estimate, remembered)

    def _add(self, estimate: Estimate, sources: Array) -> Estimate:
        """`estimate` with the covariance of more `sources`, in the frames that have any."""
        root = np.sqrt(estimate.noise)
        white = sources / (root[..., :, None] * root[..., None, :])
        frames = np.flatnonzero(diagonal(white).sum(axis=(1, 2)) > 1e-6)
        if not len(frames):
            return estimate
        part = taken(estimate, frames)
        total = compose(part.vectors, part.eigenvalues) + white[frames]
        found = decompose(_isolate(total, part.dead), part.samples)
        found = replace(found, smear=np.zeros(found.smear.shape))
        detected = count_sources(found, part.samples, part.floor_error, self.settings.false_alarm)
        changes = {
            "eigenvalues": found.values,
            "vectors": found.vectors,
            "detected": np.maximum(detected, part.detected),
        }
        result = replace(estimate, **{name: getattr(estimate, name).copy() for name in changes})
        for name, value in changes.items():
            getattr(result, name)[frames] = value
        return result

    def _choose_rank(self, estimate: Estimate) -> Estimate:
        settings, rank, reason = self.settings, estimate.detected, estimate.reason
        asked = settings.rank is not None or settings.extra_dims or settings.rule not in _PLAIN
        if not (asked or self._given is None or estimate.dead.any()):
            return estimate if estimate.rank is rank else replace(estimate, rank=rank)
        dead = estimate.dead.sum(axis=1, keepdims=True)
        if settings.rank is not None:
            rank = np.full(rank.shape, settings.rank) + dead
        elif settings.rule == "depth":
            rank = np.minimum(rank, self._depth_rank(estimate, dead))
        else:
            known = settings.rule in ("edge", "literal") or settings.track_noise
            wanted = Floor.KNOWN if known else Floor.INFERRED
            reason = silence(reason, estimate.floor < wanted, Reason.UNKNOWN_NOISE_FLOOR)
            if settings.rule == "literal":
                rank = literal_rank(estimate.eigenvalues)
        firm = settings.rank is not None or settings.rule == "depth" or settings.extra_dims > 0
        rank = np.minimum(np.maximum(rank, dead) + settings.extra_dims, self.antennas)
        return replace(estimate, reason=reason, rank=rank, firm=np.full(len(rank), firm))

    def _depth_rank(self, estimate: Estimate, dead: Array) -> Array:
        power = estimate.eigenvalues * estimate.noise.mean(axis=-1, keepdims=True)
        real = power * (np.arange(self.antennas) >= dead[..., None])
        inflation_db = to_db(power.sum(axis=(1, 2)) / real.sum(axis=(1, 2)))
        return depth_rank(power, estimate.samples, self.settings.depth_db + inflation_db)


def _isolate(covariance: Array, dead: Array) -> Array:
    """Make each dead antenna the strongest source, so that it is nulled like one."""
    if not dead.any():
        return covariance
    alive = ~dead[:, None, :]
    covariance = covariance * (alive[..., :, None] & alive[..., None, :])
    loud = 2 * diagonal(covariance).sum(axis=-1, keepdims=True) * ~alive
    return covariance + loud[..., None] * np.eye(dead.shape[1])


def _deaf(found: Subspaces, detected: Array, samples: Array, dead: Array) -> Array:
    """Antennas that hear only noise while the others hear a primary, as [frame, antenna].

    Such an antenna looks like a free direction, but its transmit chain may well work.
    """
    signal = strengths(found.values, detected)
    heard = mean((energy(found.vectors) @ signal[..., None])[..., 0], 1)
    typical = np.sort(heard * ~dead, axis=-1)[:, heard.shape[1] // 2, None]
    chance = 8 * np.maximum(mean(detected), 1) / samples
    return heard < np.minimum(0.01 * typical, chance[:, None])

"""The tracker: assigns each window's detections to tracks, and starts, merges and ends tracks."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimate.record import Estimate
from ..hear.pieces import ShortTimeCovariances, between_bins
from . import detection, kalman
from .bounds import clutter
from .tracks import CONFIRMED, LONG, Detection, Track, by_chance

MOST_TRACKS = 32
_HELD_AFTER_OUR_FAULT = 3000  # windows
_FAST = 5e-3  # a speed at which a fade can look like a jump
_SAME_GAINS_DB = 1.0
_SLIP = 0.05  # a distance that no drift covers with all gains intact; a slipped sample gives 0.3
_EVIDENCE = 16  # detections that decide whether the channels are drawn anew for each frame
_UNLIKE = 1e-3  # the chance that a new terminal does not move as any of its neighbours does
_RECENT = 6  # windows over which a track is run backwards, to see if another was the same
_UNFILLED = 0.8  # blocks: a packet's first and last are half empty, and the emptiest are lost
_HANN = 0.95  # independent snapshots for each one that overlaps its neighbours by half

Pair = tuple[float, float, float, int, int]
"""The three figures of `Track.innovation`, and the places of the detection and the track."""


@dataclass(frozen=True)
class Finding:
    """What one window showed of one terminal.

    Attributes:
        track: None for a detection that other tracks explain.
        missed: the part of its channel that was not predicted; None if none was.
        error, shape: the distance that was expected of that part, and its spread.
        slept: the windows before this one in which it was silent.
        dormant: whether it had been silent for too long to be protected in full.
    """

    found: Detection
    track: Track | None = None
    missed: Array | None = None
    error: float = 0.0
    shape: Array | None = None
    slept: int = 0
    dormant: bool = False


@dataclass(frozen=True)
class Floors:
    """What the estimator knows of the noise.

    Attributes:
        scale: [antenna, bin] the inverse of its amplitude, or 0 for a dead antenna.
        alive: [antenna] those that hear.
        reference: the quietest antenna's power, which a primary is taken to have too.
        efficiency: independent samples for each one heard, on a flat channel.
        error: the relative standard error of the floor.
    """

    scale: Array
    alive: Array
    reference: float
    efficiency: float
    error: float

    @classmethod
    def of(cls, estimate: Estimate, bins: int) -> "Floors":
        """From the `estimate` of one frame, at as many `bins` as sub-bands or at twice as many."""
        noise, alive = estimate.noise[0], ~estimate.dead[0]
        fine = between_bins(noise) if bins > len(noise) else noise
        scale = np.ascontiguousarray((alive / np.sqrt(fine)).T)
        efficiency = float(estimate.samples[0] / estimate.learn[0])
        reference = float(noise.min(axis=1).sum()) / len(noise)
        return cls(scale, alive, reference, efficiency, float(estimate.floor_error[0]))


ROUTINES = (
    detection.detect,
    kalman.predict,
    kalman.innovation,
    kalman.correct,
    clutter,
    detection.mixture,
)


class Tracker:
    """Follows the terminals. Powers are as heard, and time is in frames.

    Attributes:
        tracks: all of them, the dormant ones too.
        redrawn: whether the channels stand still in each window, but have nothing to do with the
            last. Only a simulator's do that, and then nothing can be learnt from the past.
        faint: [antenna, antenna, bin] a bound on the mean covariance of what is not followed,
        faint_power: its power, and
        faint_now: the part of it that the last window showed by itself.
        risen: the share by which the noise seems to exceed its floor.
        crowded_out: [antenna, antenna, bin] the terminals that the list had no room for, or None.
        shortest: the samples in the shortest packet that is sure to be found, and
        weakest: the power at an antenna, over the noise, that such a packet needs.
        alive: [antenna] those that hear, and
        live: their number.
    """

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self.redrawn = False
        self.crowded_out: Array | None = None
        self.faint = self.faint_now = np.zeros((0, 0, 0), complex)
        self.faint_power = self.risen = self.weakest = 0.0
        self.shortest = 0
        self.alive, self.live = np.zeros(0, bool), 0
        self._clutter: tuple[Array, ...] = ()
        self._recurred: deque[bool] = deque(maxlen=_EVIDENCE)
        self._rotations: deque[Array] = deque(maxlen=_EVIDENCE)

    def update(
        self,
        pieces: ShortTimeCovariances,
        floors: Floors,
        start: float,
        tick: float,
        hold: int | None = None,
    ) -> list[Finding]:
        """Take in one stretch of samples, which began at the time `start`.

        Args:
            pieces: a batch of one.
            tick: how long a sample lasts.
            hold: the setting `protect_silent`, for a frame's listen window. With None the stretch
                is more of the same frame, and a terminal that it lacks is not missed.
        """
        alive = self.alive = floors.alive
        self.live = int(np.count_nonzero(alive))
        detections = self._detect(pieces, floors, start, tick)
        pairs = [
            (*track.innovation(found, alive), index, at)
            for index, found in enumerate(detections)
            for at, track in enumerate(self.tracks)
            if track.rank == found.rank
        ]
        if hold is not None:
            self._judge_the_channels(detections, pairs)

        # Global nearest neighbour: the likeliest pairs are assigned first.
        findings: dict[int, Finding] = {}
        heard: list[Track] = []
        for apart, variance, error, index, at in sorted(pairs, key=_unlikelihood):
            track, found = self.tracks[at], detections[index]
            if (
                index in findings
                or track in heard
                or apart > track.gate(variance, error, self.live)
            ):
                continue
            if (
                found.fragment
                and apart > 30 * (variance + error) + 0.01
                and self._is_mixture(found, self.tracks)
            ):
                continue
            # The wide gate of a sleeper must not take a slip of our own receiver for its drift.
            slipped = apart > _SLIP or any(each.held_for for each in self.tracks)
            if slipped and apart > 100 * (variance + error) and _may_have_slipped(track, found):
                continue
            before = error, track.shape, track.silent_for, track.dormant
            findings[index] = Finding(found, track, track.update(found, alive, error), *before)
            heard.append(track)
        silent = [each for each in self.tracks if each not in heard]
        for index in sorted(range(len(detections)), key=lambda at: detections[at].rank):
            if index not in findings:
                near = {self.tracks[at]: apart for apart, *_, own, at in pairs if own == index}
                findings[index] = self._start(detections[index], near, silent, heard)
        if hold is not None:
            self._coast(silent, heard, start, hold)
        return list(findings.values())

    def protected(self, streams: int, hold: int) -> list[Track]:
        """The tracks to null: of the overdue, only those that a direction can be spared for."""
        kept = [each for each in self.tracks if not each.overdue]
        if len(kept) < len(self.tracks):
            free = self.live - sum(each.rank for each in kept)
            for track in sorted(self.tracks, key=lambda each: each.silent_for):
                needed = 1 if track.silent_for <= LONG * hold else streams
                if track.overdue and free - track.rank >= needed:
                    kept.append(track)
                    free -= track.rank
        return kept

    def recalibrated(self) -> None:
        """The chains have been measured again, so no jump can be our receiver's any longer."""
        for track in self.tracks:
            track.held_for = 0

    def _detect(
        self, pieces: ShortTimeCovariances, floors: Floors, start: float, tick: float
    ) -> list[Detection]:
        scale, count = floors.scale, int(pieces.piece_count[0])
        antennas, bins = scale.shape
        worth = floors.efficiency if bins == 1 else _HANN
        spans = pieces.piece_spans[0, :count] * (tick, tick, worth)
        lengths, _, samples = spans.sum(axis=0).tolist()
        # A packet of two blocks fills one of them wherever it starts.
        block = int(pieces.piece_length[0])
        whole = block * worth if bins == 1 else max(2 * block / bins - 1, 1) * worth
        self.shortest = 2 * block
        self.weakest = (detection.threshold(self.live, whole, bins) - 1) / antennas
        turning = max([each.speed for each in self.tracks if not each.silent_for], default=0.0)
        # Even stretches in sub-bands have so few snapshots that all would be fragments.
        shortest = 2.5 * antennas if bins == 1 else 2.5 * (bins > pieces.pieces.shape[2])
        channels, variances, facts, excess, smear, rotation, rise = detection.detect(
            np.ascontiguousarray(pieces.pieces[0, :count]),
            spans,
            scale,
            turning * (not self.redrawn),
            shortest,
        )
        self._rotations.append(rotation)
        found = []
        for at, row in enumerate(facts.tolist()):
            rank, heard, time, length, peak, fragment, level, variance, packets = row
            # In sub-bands a block that a packet fills only partly becomes a piece of its own.
            filled = max(length - _UNFILLED * packets * block * tick * (bins == 1), length / 2)
            channel = channels[at, :, : int(rank)] * math.sqrt(length / filled)
            level, standard_error = level * length / filled, (heard * max(bins / 2, 1)) ** -0.5
            if level > 0:
                told = (
                    variance,
                    level,
                    peak,
                    standard_error,
                    start + time,
                    filled / lengths,
                    bool(fragment),
                )
                found.append(Detection(channel, variances[at], *told))
        if not self._clutter:
            self._clutter = np.zeros_like(excess), np.zeros(bins), np.zeros(2)
        known = sum(each.rank for each in found) + antennas - self.live
        self.faint_now, self.faint, self.faint_power, self.risen = clutter(
            *self._clutter, excess, smear, samples, known, floors.error, scale
        )
        self.risen = max(self.risen, rise - 1)
        return found

    def _is_mixture(self, found: Detection, tracks: list[Track]) -> bool:
        """Whether a detection is only some of these `tracks` at once."""
        # One that fills the array spans every packet, and so shows nothing.
        most = self.live - (not found.fragment)
        tracks = [each for each in tracks if not each.overdue and each.rank <= most]
        if not tracks or found.level > 2 * sum(each.level for each in tracks):
            return False
        bins, weights = len(found.variances), (abs(found.channel) ** 2).sum(axis=(0, 1))
        predicted = [each.predict(found.time, self.alive) for each in tracks]
        stacked = np.concatenate([basis for basis, _ in predicted], axis=1)
        ranks = np.array([each.rank for each in tracks])
        most = min(max(found.rank, 2 * found.fragment * (bins > 1), ranks.max()), self.live)
        most = max(most, min(found.rank + 2, self.live - 1) * (found.rank > 1))
        errors = [weights @ np.minimum(error, 0.01) for _, error in predicted]
        expected = found.variance + max(errors) / weights.sum()
        allowed = min(5 * expected + 0.005 + 0.1 * (found.fragment and bins > 1), 0.5)
        return bool(detection.mixture(found.channel, stacked, ranks, most) < allowed)

    def _start(
        self, found: Detection, near: dict[Track, float], silent: list[Track], heard: list[Track]
    ) -> Finding:
        """Start a tentative track, unless others explain the detection."""
        for track in heard:  # In a fade, a fast terminal turns far even within one window.
            if track.rank == found.rank and track.speed > _FAST:
                reach = 100 * track.speed * (found.time - track.last.time) ** 2
                if track.innovation(found, self.alive)[0] < min(reach, 0.5):
                    return Finding(found)
        if found.fragment:
            others = self.tracks
        else:  # Those of its own rank have turned it down.
            fresh = [each for each in self.tracks if each.silent_for < 2 and each.confirmed]
            others = [each for each in {*heard, *fresh} if each.rank != found.rank]
            others.sort(key=self.tracks.index)
        several = found.fragment and found.rank > 1 and len(found.variances) == 1
        if several or self._is_mixture(found, others):
            return Finding(found)
        lost = [each for each in silent if each in near and each.regular and not each.silent_for]
        weights = np.full(kalman.FILTERS, 1 / kalman.FILTERS)
        # A terminal that has only just spoken is taken to move much as its neighbours do.
        if not lost and (settled := [each.bank[2] for each in self.tracks if each.confirmed]):
            weights = _UNLIKE * weights + (1 - _UNLIKE) * np.mean(settled, axis=0)
        track = Track(found, weights, self.alive)
        track.origin = min(lost, key=near.__getitem__) if lost else None
        for old in silent:
            if _may_have_slipped(old, found):
                old.held_for = _HELD_AFTER_OUR_FAULT
        self.tracks.append(track)
        heard.append(track)
        return Finding(found, track)

    def _coast(self, silent: list[Track], heard: list[Track], now: float, hold: int) -> None:
        for track in silent:
            error = 0.0
            if track.silent_for >= hold and not (track.dormant and track.silent_for % 16):
                errors = track.predict(now, self.alive)[1]
                error = float(track.spectrum @ errors / track.spectrum.sum())
            track.coast(hold, error)
            forgotten = track.dormant and (error > 0.5 or (track.rank > 1 and track.hits == 1))
            if self.redrawn or forgotten or self._is_duplicate(track, heard):
                self.tracks.remove(track)
        if self.crowded_out is not None:
            self.crowded_out *= 0.99
        while len(self.tracks) > MOST_TRACKS:
            oldest = max(self.tracks, key=lambda each: (each.overdue, each.silent_for))
            self.tracks.remove(oldest)
            if not oldest.overdue:
                own = np.einsum("akf,bkf->abf", oldest.last.channel, oldest.last.channel.conj())
                self.crowded_out = own if self.crowded_out is None else self.crowded_out + own

    def _is_duplicate(self, track: Track, heard: list[Track]) -> bool:
        """Whether a silent `track` was only one of those `heard`, or some of them at once."""
        if track.silent_for > 1 and not track.confirmed and any(each.erratic for each in heard):
            return True
        if track.silent_for > _RECENT:
            return False
        for other in heard:
            if other.rank == track.rank and other.hits > 1:
                apart, variance, error = other.innovation(track.last, self.alive)
                moved = other.speed * (other.last.time - track.last.time) ** 2
                allowed = 6 * variance + 30 * error
                fast = min(track.speed, other.speed) > _FAST
                if (
                    other.origin is track
                    and other.confirmed
                    and (fast or apart < allowed + 10 * moved)
                ):
                    return True
                # Beside a fast terminal, the power is too low to harm a real one.
                widest = (
                    0.6 if other.speed > 10 * _FAST else by_chance(track.rank, self.live, 1, 1e-3)
                )
                if apart < min(allowed, widest) and not track.held_for:
                    return True
        if track.hits > 1 and track.silent_for < CONFIRMED:
            return False
        others = [
            each
            for each in self.tracks
            if each.rank != track.rank and each.silent_for < track.silent_for
        ]
        others = [each for each in others if each.rank < track.rank or each.confirmed]
        return self._is_mixture(track.last, others)

    def _judge_the_channels(self, detections: list[Detection], pairs: list[Pair]) -> None:
        for index, found in enumerate(detections if self.tracks else ()):
            if found.rank < self.live and not found.fragment:
                near, exact = (by_chance(found.rank, self.live, 1, each) for each in (0.03, 1e-5))
                self._recurred.append(
                    any(
                        apart < (exact + 5 * variance if self.tracks[at].silent_for else near)
                        for apart, variance, _, own, at in pairs
                        if own == index
                    )
                )
        was, recurred = self.redrawn, sum(self._recurred)
        self.redrawn = len(self._recurred) >= _EVIDENCE - 2 and recurred < (7 if was else 4)
        if self.redrawn:
            # A channel that is all new after one frame turns visibly within a window, if it moves.
            weight, turn, error = np.sum(list(self._rotations), axis=0)
            self.redrawn = bool(turn + 2 * math.sqrt(error) < 0.2 * weight)
        if was != self.redrawn:
            self.crowded_out = None


def _unlikelihood(pair: Pair) -> float:
    """By a law with heavy tails. A track that may be anywhere is near nothing in particular."""
    apart, variance, error = pair[:3]
    return math.log(variance + error + 1e-12) + 2 * math.log1p(apart / (variance + error + 1e-12))


def _may_have_slipped(track: Track, found: Detection) -> bool:
    """Whether a slow terminal is heard in a new direction, at the same level on every antenna.

    Our own receiver has then probably slipped, and the old direction is still the true one.
    """
    if not track.confirmed or track.speed >= _FAST:
        return False
    first, second = track.last, found
    levels = [(abs(each.channel) ** 2).sum(axis=(1, 2)) for each in (first, second)]
    least = 0.01 * levels[0].sum()
    return bool(
        np.abs(10 * np.log10((levels[0] + least) / (levels[1] + least))).max() < _SAME_GAINS_DB
    )

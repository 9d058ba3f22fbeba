"""What is remembered of one terminal."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, diagonal, energy, hermitian, mean
from ..eigen import nearest_unitary
from .motion import Motion
from .sightings import Sighting

_LEVEL_MEMORY = 0.97  # A waveform's power varies, so its recent highs are what count.
_SHAPE_MEMORY = 0.95
_EVEN_SHARE = 0.3  # of the margin, which covers directions that have shown no error yet
# Of the error at the next window, what a burst meets on average. A channel that wanders at random
# has gone half the way by the middle of the burst; the upper end leaves room beyond that.
_LEAST_SHARE, _MOST_SHARE = 0.2, 0.7
_LEAST_PATIENCE, _LONGEST_PAUSE = 50, 500  # windows
_MISS = 1e-4  # the chance that a terminal which is still there is given up


@dataclass(frozen=True)
class Seen:
    """A `Sighting` at the antennas, in units of the quietest antenna's noise.

    Attributes:
        basis: [subband, antenna, rank] orthonormal.
        root: [subband, rank, rank]; `basis @ root` is its channel, scaled to unit power.
        level: its power, summed over the antennas.
        doubt: the relative standard error of that.
        noise: the error of `basis`, as a share of that power.
        time: in frames.
        spare: the directions that it leaves free.
    """

    basis: Array
    root: Array
    level: float
    doubt: float
    noise: float
    share: float
    time: float
    spare: int

    @classmethod
    def of(cls, sighting: Sighting, gain: Array, time: float) -> "Seen":
        """`gain` is [subband, antenna], the amplitude of each antenna's noise; 0 if it is dead."""
        strengths = sighting.strengths
        basis, root = _factors(gain[..., None] * sighting.basis * np.sqrt(strengths)[:, None])
        subbands, rank = len(basis), basis.shape[-1]
        spare = max(np.count_nonzero(gain[0]) - rank, 0)
        level = float(energy(root).sum()) / subbands
        each = float(mean(np.minimum(1 + 1 / strengths, sighting.samples * strengths).ravel()))
        noise = max(spare, 0.1) * rank * each * float(mean(gain[gain > 0] ** 2)) / sighting.samples
        doubt, root = (subbands * sighting.samples) ** -0.5, root / math.sqrt(level)
        return cls(basis, root, level, doubt, noise / level, sighting.share, time, spare)

    @functools.cached_property
    def channel(self) -> Array:
        """[subband, antenna, rank], of unit power."""
        return self.basis @ self.root

    def narrowed(self, rank: int) -> "Seen":
        """With only its strongest `rank` directions."""
        root, spare = self.root[:, :rank, :rank], self.spare + self.basis.shape[-1] - rank
        kept = float(energy(root).sum()) / len(root)
        basis, level = self.basis[..., :rank], self.level * kept
        return replace(self, basis=basis, root=root / math.sqrt(kept), level=level, spare=spare)

    def outside(self, basis: Array) -> Array:
        """The part of `channel` that lies outside `basis`."""
        channel = self.channel
        if basis.shape[-1] > 1:
            basis = np.linalg.qr(basis)[0]
        return channel - basis @ (hermitian(basis) @ channel)


def _factors(channel: Array) -> tuple[Array, Array]:
    """Its QR factors. One column needs no LAPACK."""
    if channel.shape[-1] == 1:
        norms = np.sqrt(energy(channel).sum(axis=1, keepdims=True))
        if norms.all():
            return channel / norms, norms.astype(complex)
    basis, root = np.linalg.qr(channel)
    return basis, root


class Terminal:
    """One terminal's direction, power, movement and habits.

    Attributes:
        level: the most that its power is likely to be while it sends, summed over the antennas.
        share: of the listening time in which it sends.
        sightings: how often it has been heard.
        silent_for: listen windows since then.
        gone: whether that is longer than its own pauses call for.
        held_for: it stays protected for at least this many silent windows.
        speed: the mean square of the angle by which it turns in a frame.
        in_burst: the error expected during the last burst, over that expected at its next window.
        origin: the terminal that it may have jumped from, and by how much.
    """

    def __init__(self, seen: Seen, scores: Array | None) -> None:
        self.motion = Motion(seen.basis, seen.time, seen.noise, scores)
        self.last, self.share = seen, seen.share
        self.level, self._mean, self._high = seen.level * (1 + 2 * seen.doubt), seen.level, 0.0
        self.sightings = self._windows = 1
        self.silent_for = self.held_for = 0
        self.gone = False
        self._longest_pause = 0.0
        self.origin: tuple[Terminal, float] | None = None
        self.speed = 0.0
        self.in_burst = 1.0
        antennas = seen.basis.shape[1]
        self._errors = np.eye(antennas, dtype=complex) / antennas
        self._unit_error = self._spread_error()

    @property
    def rank(self) -> int:
        """The directions that it fills."""
        return int(self.last.basis.shape[-1])

    @property
    def regular(self) -> bool:
        """Whether it was heard in nearly every window until now, so that a silence is news."""
        return self.sightings > 3 and self.sightings > 0.9 * (self._windows - self.silent_for)

    @property
    def doppler(self) -> float:
        """The Doppler frequency that its movement implies, in cycles a frame."""
        return math.sqrt(2 * self.speed) / (2 * math.pi)

    def path(self, times: Array) -> Array:
        """[time, subband, antenna, rank] its channel, at its full power."""
        # Directions that always come together may be terminals that take very short turns.
        return self.motion.at(times) @ self.last.root * math.sqrt(self.level * self.rank)

    def error_at(self, time: float) -> Array:
        """[subband, antenna, antenna] the covariance of the error of `path`, for unit power."""
        return self.motion.error_at(time) * self._unit_error

    def _spread_error(self) -> Array:
        """How an error is likely to be spread over the band and the antennas."""
        antennas = self.last.basis.shape[1]
        even = np.eye(antennas) / max(self.last.spare, 1)
        shape = _EVEN_SHARE * even + (1 - _EVEN_SHARE) * self._errors / diagonal(self._errors).sum()
        spectrum = energy(self.last.root).sum(axis=(1, 2))
        # Noise errs equally wherever it sends, and movement in proportion to the power there.
        sends = spectrum * self.last.level > 1e-3
        spectrum = (spectrum + sends / max(np.count_nonzero(sends) / len(sends), 1e-3)) / 2
        return spectrum[:, None, None] * shape

    def burst_error(self, knots: Array, end: float, early: bool) -> Array:
        """`error_at`, as a mean over the burst from the first of the `knots` to `end`.

        An error that builds up smoothly is smaller there than at the last knot, the next window.
        An `early` burst goes out after one more window, and is charged its whole share.
        """
        first, middle, last = map(self.motion.error_at, (knots[0], (knots[0] + end) / 2, end))
        whole = self.motion.error_at(knots[-1])
        share = (first + 4 * middle + last) / 6 / whole
        if early:
            return max(share, _MOST_SHARE) * whole * self._unit_error
        self.in_burst = min(max(share, _LEAST_SHARE), _MOST_SHARE)
        return self.in_burst * whole * self._unit_error

    def hear(self, seen: Seen, missed: Array) -> None:
        """Take in a sighting, of which the part `missed` was not predicted."""
        # A window gives directions only up to a phase, so they are turned to match the last ones.
        turn = nearest_unitary(hermitian(seen.basis) @ self.last.basis)
        basis, root = seen.basis @ turn, hermitian(turn) @ seen.root
        errors = mean(missed @ hermitian(missed), 0)
        size = float(diagonal(errors).sum())
        if size > 3 * seen.noise:
            self._errors += (1 - _SHAPE_MEMORY) * (errors / size - self._errors)
        self.motion.update(basis, root, seen.time, seen.noise)
        self.last = replace(seen, basis=basis, root=root)
        self._unit_error = self._spread_error()
        self._follow_level(seen)
        self.speed += max(1 / self.sightings, 0.05) * (self.motion.speed(root) - self.speed)
        self._longest_pause = max(0.999 * self._longest_pause, min(self.silent_for, _LONGEST_PAUSE))
        self.sightings, self.silent_for, self.held_for = self.sightings + 1, 0, 0
        self.gone = False
        self._count(seen.share)

    def miss(self) -> None:
        """A window has passed without it."""
        self.silent_for += 1
        if self.gone:
            self._windows += 1
            return
        self._count(0.0)
        heard = max(self.sightings / (self._windows - self.silent_for + 10), 1 / _LONGEST_PAUSE)
        patience = max(_LEAST_PATIENCE, 4 * self._longest_pause, -math.log(_MISS) / heard)
        self.gone = self.silent_for > max(patience, self.held_for)

    def _follow_level(self, seen: Seen) -> None:
        turned = math.sqrt(self.speed)
        kept = _LEVEL_MEMORY * math.exp(-turned)
        surely = seen.level / (1 + 3 * seen.doubt)
        self._high = max(surely, surely + kept * (self._high - surely))
        self._mean += max(1 / (self.sightings + 1), 1 - kept) * (seen.level - self._mean)
        doubt = seen.doubt * math.sqrt(max(1 / (self.sightings + 1), 1 - kept))
        self.level = max(self._high, self._mean) * (1 + 2 * (doubt + turned))

    def _count(self, share: float) -> None:
        self._windows += 1
        self.share += max(1 / self._windows, 0.005) * (share - self.share)

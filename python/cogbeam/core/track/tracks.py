"""One terminal's track: its direction, its power, its movement and its habits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, energy, hermitian
from . import kalman
from .detection import gate

CONFIRMED = 3
"""The windows in which a track must be heard before it is no longer tentative."""

_LEVEL_MEMORY = 0.97  # A waveform's power varies, so its recent highs are what count.
_SHAPE_MEMORY = 0.95
_EVEN_SHARE = 0.2  # of the error, which covers directions that have shown none yet
_MISS = 1e-4  # the chance that a terminal which is still there is taken to be asleep
_LONGEST_PAUSE = 500  # windows that count as a pause
_JUMP = 100  # times its expected error, beyond which a terminal has jumped rather than moved
_PREDICTABLE = 0.25  # the error beyond which a null is not worth keeping
# The `law` of `kalman.correct` while a terminal moves and while it is calm, flat and in sub-bands.
# The errors of movement are alike from window to window and from bin to bin, so they are few
# witnesses. Only a long calm can show that a channel will also hold through a long pause.
_LAWS = np.array([[[1, 2, 0.85], [2, 3, 0.85]], [[3, 4, 0.999], [6, 4, 0.999]]])
LONG = 20
"""Times `protect_silent`, for which a terminal that is known to sleep is waited for."""


@dataclass(frozen=True)
class Detection:
    """The packets of one window that came from one direction.

    Attributes:
        channel: [antenna, rank, bin] C, such that C C^H is their covariance less the noise.
        variances: [bin] of its direction, and
        variance: their mean over its spectrum.
        level: the power of C, and
        peak: the least that the loudest packet can have had.
        standard_error: the relative standard error of `level`.
        time: their middle, in frames.
        share: of the window that they filled.
        fragment: they are so short that they may be the ends of two packets.
    """

    channel: Array
    variances: Array
    variance: float
    level: float
    peak: float
    standard_error: float
    time: float
    share: float
    fragment: bool

    @property
    def rank(self) -> int:
        """The directions that it fills."""
        return int(self.channel.shape[1])


def by_chance(rank: int, live: int, bins: int, chance: float) -> float:
    """The distance within which an unrelated channel falls with about this `chance`."""
    freedom = max(rank * (live - rank), 1)
    return float(chance ** (1 / freedom) / rank**1.5)


class Track:
    """Starts from one detection, with these [filter] `weights` on how it may move.

    Attributes:
        bank: the states, error covariances and weights of its Kalman filters.
        powers, spectrum: as `kalman.correct` has them.
        last: the last detection, and
        variance: that of its direction.
        level: the most that its power is likely to be while it sends, summed over the antennas.
        share: of the listening time in which it sends.
        hits: the windows in which it was heard.
        silent_for: the windows since the last of them.
        held_for: it is protected in full for at least this many silent windows.
        overdue: it has been silent for so long that it keeps its null only if one is spare.
        dormant: also its error is no longer counted.
        origin: the track that fell silent as this one began, which it may have jumped from.
        bias: the error that the width of the bins leaves.
        speed: the distance that it moves in a frame.
        shape: [antenna, antenna] how an error of 1 is likely to be spread.
        in_burst: the error expected during the last burst, over that at the window after it.
    """

    def __init__(self, found: Detection, weights: Array, alive: Array) -> None:
        antennas, self.rank, bins = found.channel.shape
        self.bank = (*kalman.new_bank(antennas, self.rank, bins), weights.copy())
        self.powers, self.spectrum = np.zeros((self.rank, self.rank, bins), complex), np.zeros(bins)
        self.hits = self.silent_for = self.held_for = self._windows = 0
        self.variance = self.speed = self.share = self.bias = self._high = self._mean = (
            self._longest_pause
        ) = 0.0
        self.overdue = self.dormant = False
        self.in_burst, self.last = 1.0, found
        self.origin: Track | None = None
        self._even = np.eye(antennas, dtype=complex) / max(int(alive.sum()) - self.rank, 1)
        self._errors, self.shape = np.eye(antennas, dtype=complex) / antennas, self._even
        self.update(found, alive)

    @property
    def confirmed(self) -> bool:
        """Whether it has been heard often enough for its movement to be known."""
        return self.hits >= CONFIRMED

    @property
    def regular(self) -> bool:
        """Whether it was heard in nearly every window until now, so that a silence is news."""
        return self.confirmed and self.hits > 0.9 * (self._windows - self.silent_for)

    @property
    def erratic(self) -> bool:
        """Whether it turns by 0.4 radians in a frame, and so strews tracks that lead nowhere."""
        return self.speed > 0.16

    @property
    def doppler(self) -> float:
        """The Doppler frequency that its movement implies, in cycles a frame."""
        return math.sqrt(2 * self.speed) / (2 * math.pi)

    def predict(self, time: float, alive: Array) -> tuple[Array, Array]:
        """Its orthonormal basis at `time`, and the [bin] error of that."""
        return kalman.predict(*self.bank, self.spectrum, time - self.last.time, alive)

    def innovation(self, found: Detection, alive: Array) -> tuple[float, float, float]:
        """The distance of a detection from the prediction, and the variances of the two."""
        return kalman.innovation(found.channel, found.variances, *self.predict(found.time, alive))

    def gate(self, variance: float, error: float, live: int) -> float:
        """The largest innovation that is taken for this terminal's."""
        bins = len(self.spectrum)
        widest = max(by_chance(self.rank, live, bins, 3e-3), 0.05, 0.3 * (bins > 1))
        noise = gate(self.rank * (live - self.rank), bins) * variance + 1e-3 * (bins > 1)
        if not self.confirmed or self.silent_for > 2 * CONFIRMED:
            return min(max(widest, 10 * error * (self.hits > 1), noise), 0.6)
        # In a fade, a moving channel swings round far faster than it usually does.
        return min(max(noise + min(_JUMP * error, max(widest, 10 * error)), 20 * self.speed), 0.6)

    def update(self, found: Detection, alive: Array, error: float = 0.0) -> Array:
        """Take in a detection, predicted with this `error`, and return the unforeseen part."""
        calm = error < 3 * self.variance or self.silent_for > 2 * CONFIRMED
        law = _LAWS[int(calm), int(len(self.spectrum) > 1)]
        if not alive.all():
            found = self._completed(found, alive)
        ahead = found.time - self.last.time
        turned = math.sqrt(self.speed) * min(max(ahead, 1.0), 10.0)
        news = min(max(1 / (self.hits + 1), 0.05 + 2 * turned), 1.0)
        missed, self.variance, speed, self.bias = kalman.correct(
            *self.bank,
            self.powers,
            self.spectrum,
            ahead,
            found.channel,
            found.variances,
            news,
            law,
        )
        if self.hits:
            self.speed += max(1 / self.hits, 0.05) * (speed - self.speed)
            if len(self.spectrum) == 1:
                self._follow_shape(missed[:, :, 0], found.level)
        kept = _LEVEL_MEMORY * math.exp(-turned)
        self._high = max(found.peak, found.peak + kept * (self._high - found.peak))
        self._mean += news * (found.level - self._mean)
        self.level = max(self._high, self._mean) * (
            1 + 2 * (found.standard_error * math.sqrt(news) + turned)
        )
        self._longest_pause = max(0.999 * self._longest_pause, min(self.silent_for, _LONGEST_PAUSE))
        self.last, self.hits, self.overdue, self.dormant = found, self.hits + 1, False, False
        self.silent_for = self.held_for = 0
        self._count(found.share)
        return np.asarray(missed)

    def coast(self, hold: int, error: float) -> None:
        """A window has passed without it, and the error of its direction has come to `error`."""
        self.silent_for += 1
        self._count(0.0)
        if self.dormant and not self.held_for:
            return
        heard = max(self.hits / (self._windows - self.silent_for + 10), 1 / _LONGEST_PAUSE)
        usual = -math.log(_MISS) / heard if self.confirmed else 0
        patience = max(hold, usual, 4 * self._longest_pause, self.held_for)
        self.overdue = self.silent_for > patience
        # One that has slept before may sleep for far longer, and is followed while it can be.
        expected = self._longest_pause > 1 and error < _PREDICTABLE
        self.dormant = self.overdue and not (expected and self.silent_for <= LONG * hold)

    @property
    def gain(self) -> float:
        """The factor that raises its `spectrum` to its `level`."""
        return max(self.level / self._mean, 1.0)

    def _completed(self, found: Detection, alive: Array) -> Detection:
        """`found`, with the prediction in the place of the antennas that did not hear it."""
        basis = self.predict(found.time, np.ones_like(alive))[0].transpose(2, 0, 1)
        if not basis[:, ~alive].any():
            return found
        heard, channel = basis[:, alive], found.channel.copy()
        gram = hermitian(heard) @ heard + 1e-3 * np.eye(self.rank)
        parts = np.linalg.solve(gram, hermitian(heard) @ channel[alive].transpose(2, 0, 1))
        channel[~alive] = (basis[:, ~alive] @ parts).transpose(1, 2, 0)
        return replace(found, channel=channel, level=float(energy(channel).sum()) / len(basis))

    def _follow_shape(self, missed: Array, level: float) -> None:
        errors = missed @ missed.conj().T
        if (size := errors.trace().real) > 3 * self.variance * level:
            self._errors += (1 - _SHAPE_MEMORY) * (errors / size - self._errors)
            self.shape = _EVEN_SHARE * self._even + (1 - _EVEN_SHARE) * self._errors

    def _count(self, share: float) -> None:
        self._windows += 1
        self.share += max(1 / self._windows, 0.005) * (share - self.share)

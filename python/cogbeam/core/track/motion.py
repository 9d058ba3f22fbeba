"""Predicts where a terminal's direction will be, and how wrong that prediction may be.

Nobody says how fast a channel moves, so a bank of Kalman filters follows it. Each assumes one
speed of smooth movement, and one size of jitter from window to window. They are weighted by how
well they have lately predicted. Time is in frames, and errors are shares of the terminal's power.
"""

import numpy as np

from ..arrays import Array, energy, hermitian

_SPEEDS, _JITTERS = (
    grid.ravel()
    for grid in np.meshgrid(
        np.r_[0, np.geomspace(2e-3, 1.3, 18)],  # radians a frame
        np.r_[0, np.geomspace(1e-4, 0.1, 7)],
    )
)
_JERKS = 0.3 * _SPEEDS**5
_DRAGS = np.stack(
    [0 * _SPEEDS, _SPEEDS**2 / 2, 2 * _SPEEDS], axis=1
)  # A fading channel turns back.
_TAILS = 3.0  # Student's law for the errors: one wild one must not upset the scores.
_MEMORY, _CALM_MEMORY = 0.85, 0.995  # of each filter's score, from one sighting to the next
_LEAST_SCORE = -14.0  # No filter is ruled out for good, so a change is believed at once.
_POWERS = 5 - np.add.outer(np.arange(3), np.arange(3))
_DIVISORS = _POWERS * np.outer([2, 1, 1], [2, 1, 1])


class Motion:
    """Follows one [subband, antenna, rank] basis.

    Args:
        noise: the error of that first basis.
        scores: [filter] what is believed before any movement has been seen.

    Attributes:
        scores: [filter] log-likelihoods, with 0 for the best.
    """

    def __init__(self, basis: Array, time: float, noise: float, scores: Array | None) -> None:
        self.time, self._shape = time, basis.shape
        self._state = np.zeros((len(_SPEEDS), 3, basis.size), complex)  # place, speed, acceleration
        self._state[:, 0] = basis.ravel()
        spreads = np.stack([noise + _JITTERS, _SPEEDS**2 / 2, 3 * _SPEEDS**4 / 8], axis=1)
        self._spread = spreads[:, :, None] * np.eye(3)
        self._weigh(np.zeros(len(_SPEEDS)) if scores is None else scores)

    def at(self, times: Array) -> Array:
        """[time, subband, antenna, rank] the basis to expect."""
        ahead = (times - self.time)[:, None]
        path = (ahead ** np.arange(3) / [1, 1, 2] @ self._mean).reshape(-1, *self._shape)
        return path / np.sqrt(energy(path).sum(axis=-2, keepdims=True) + 1e-30)

    def error_at(self, time: float) -> float:
        """The mean error of `at`."""
        ahead = abs(time - self.time)
        row = np.array([1, ahead, ahead**2 / 2])
        errors = self._spread.reshape(-1, 9) @ np.outer(row, row).ravel()
        return float(self._weights @ np.minimum(errors + _JERKS * (ahead**5 / 20) + _JITTERS, 1))

    def speed(self, root: Array) -> float:
        """The square of the angle turned in one frame, over the power that `root` describes."""
        place, velocity = self._mean[:2].reshape(2, *self._shape)
        moved = (velocity - place @ (hermitian(place) @ velocity)) @ root
        return float(energy(moved).sum()) / len(moved)

    def update(self, basis: Array, root: Array, time: float, noise: float) -> None:
        """Take in a new `basis`, whose columns carry the power `root` @ `root`^H."""
        ahead = time - self.time
        step = np.array([[1, ahead, ahead**2 / 2], [0, 1, ahead], [0, 0, 1]])
        step = step + np.expm1(-_DRAGS * ahead)[:, :, None] * np.eye(3)
        state = (step @ self._state.view(float)).view(complex)
        spread = step @ self._spread @ step.swapaxes(1, 2)
        spread += _JERKS[:, None, None] * (ahead**_POWERS / _DIVISORS)
        expected = spread[:, 0, 0] + _JITTERS + noise

        # Only what lies outside the new directions can leak, so only that is scored.
        subbands, antennas, rank = self._shape
        guesses = state[:, 0].reshape(-1, *self._shape).transpose(1, 2, 0, 3)
        guesses = guesses.reshape(subbands, -1, rank) @ root
        guesses = guesses.reshape(subbands, antennas, -1)
        whole, inside = (
            energy(part).reshape(-1, len(_SPEEDS), rank).sum(axis=(0, 2))
            for part in (guesses, hermitian(basis) @ guesses)
        )
        missed = np.maximum(1 - inside / (whole + 1e-100), 0)
        surprise = np.log(expected) + (1 + _TAILS) * np.log1p(missed / expected / _TAILS)
        # Only a long calm can show that a channel will also hold through a long pause.
        calm = self._weights @ expected < 3 * noise
        scores = (_CALM_MEMORY if calm else _MEMORY) * self.scores - (1 + (subbands > 1)) * surprise

        gain = spread[:, :, :1] / expected[:, None, None]
        self._state = state + gain * (basis.ravel() - state[:, 0])[:, None]
        self._spread = spread - gain * spread[:, :1]
        self.time = time
        self._weigh(scores)

    def _weigh(self, scores: Array) -> None:
        self.scores = np.maximum(scores - scores.max(), _LEAST_SCORE)
        weights = np.exp(self.scores)
        self._weights = weights / weights.sum()
        self._mean = (self._weights @ self._state.reshape(len(weights), -1)).reshape(3, -1)

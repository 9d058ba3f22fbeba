"""Predicts where a terminal's direction will be, and how wrong that prediction may be.

Nobody says how fast a channel moves, so a bank of Kalman filters follows it. Each assumes one
speed of smooth movement, and one size of jitter from window to window. They are weighted by how
well they have lately predicted. Time is in frames, and errors are shares of the terminal's power.
"""

import numpy as np

from ..arrays import Array, energy, hermitian
from ..compiled import kernel

_SPEEDS, _JITTERS = (
    grid.ravel()
    for grid in np.meshgrid(
        np.r_[0, np.geomspace(2e-3, 1.3, 18)],  # radians a frame
        np.r_[0, np.geomspace(1e-4, 0.1, 7)],
    )
)
_JERKS = 0.3 * _SPEEDS**5
# A fading channel turns back.
_DRAGS = np.stack([0 * _SPEEDS, _SPEEDS**2 / 2, 2 * _SPEEDS], axis=1)
_TAILS = 3.0  # Student's law for the errors: one wild one must not upset the scores.
_MEMORY, _CALM_MEMORY = 0.85, 0.995  # of each filter's score, from one sighting to the next
_LEAST_SCORE = -14.0  # No filter is ruled out for good, so a change is believed at once.
_POWERS = 5 - np.add.outer(np.arange(3), np.arange(3))
_DIVISORS = _POWERS * np.outer([2, 1, 1], [2, 1, 1])
# Each filter's error is a polynomial in the time ahead: from its spread, and from what is new.
_GROWTH = np.eye(6)[5 - _POWERS.ravel()] * np.outer([1, 1, 0.5], [1, 1, 0.5]).reshape(9, 1)
_UNFORESEEN = np.outer(_JITTERS, np.eye(6)[0]) + np.outer(_JERKS / 20, np.eye(6)[5])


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
        terms = [(1, ahead, ahead**2 / 2) for ahead in (times - self.time).tolist()]
        path = np.array(terms, complex).dot(self._mean).reshape(-1, *self._shape)
        return path / np.sqrt(energy(path).sum(axis=-2, keepdims=True) + 1e-30)

    def error_at(self, time: float) -> float:
        """The mean error of `at`."""
        ahead = abs(float(time - self.time))
        powers = np.array((1.0, ahead, ahead**2, ahead**3, ahead**4, ahead**5))
        return float(self._weights.dot(np.minimum(self._growth.dot(powers), 1)))

    def speed(self, root: Array) -> float:
        """The square of the angle turned in one frame, over the power that `root` describes."""
        place, velocity = self._mean[:2].reshape(2, *self._shape)
        moved = (velocity - place @ (hermitian(place) @ velocity)) @ root
        return float(energy(moved).sum()) / len(moved)

    def update(self, basis: Array, root: Array, time: float, noise: float) -> None:
        """Take in a new `basis`, whose columns carry the power `root` @ `root`^H."""
        basis, root = np.ascontiguousarray(basis), np.ascontiguousarray(root, complex)
        expected, missed = advance(self._state, self._spread, basis, root, time - self.time, noise)
        surprise = np.log(expected) + (1 + _TAILS) * np.log1p(missed / expected / _TAILS)
        # Only a long calm can show that a channel will also hold through a long pause.
        calm = self._weights @ expected < 3 * noise
        memory = _CALM_MEMORY if calm else _MEMORY
        self.time = time
        self._weigh(memory * self.scores - (1 + (len(basis) > 1)) * surprise)

    def _weigh(self, scores: Array) -> None:
        self.scores = np.maximum(scores - scores.max(), _LEAST_SCORE)
        weights = np.exp(self.scores)
        self._weights = weights / weights.sum()
        states = self._state.reshape(len(weights), -1).view(float)
        self._mean = self._weights.dot(states).view(complex).reshape(3, -1)
        self._growth = self._spread.reshape(-1, 9).dot(_GROWTH) + _UNFORESEEN


def _advance(
    states: Array, spreads: Array, basis: Array, root: Array, ahead: float, noise: float
) -> tuple[Array, Array]:
    """Move every filter `ahead` and correct it by `basis`, in place.

    Returns:
        [filter] the error that each expected, and the one that it made.
    """
    step = np.array([[1, ahead, ahead**2 / 2], [0, 1, ahead], [0, 0, 1]])
    step = step + np.expm1(-_DRAGS * ahead)[:, :, None] * np.eye(3)
    state = (step @ states.view(float)).view(complex)
    spread = step @ spreads @ step.swapaxes(1, 2)
    spread += _JERKS[:, None, None] * (ahead**_POWERS / _DIVISORS)
    expected = spread[:, 0, 0] + _JITTERS + noise

    # Only what lies outside the new directions can leak, so only that is scored.
    subbands, antennas, rank = basis.shape
    guesses = state[:, 0].reshape(-1, *basis.shape).transpose(1, 2, 0, 3)
    guesses = guesses.reshape(subbands, -1, rank) @ root
    guesses = guesses.reshape(subbands, antennas, -1)
    whole, inside = (
        energy(part).reshape(-1, len(_SPEEDS), rank).sum(axis=(0, 2))
        for part in (guesses, hermitian(basis) @ guesses)
    )
    missed = np.maximum(1 - inside / (whole + 1e-100), 0)

    gain = spread[:, :, :1] / expected[:, None, None]
    states[:] = state + gain * (basis.ravel() - state[:, 0])[:, None]
    spreads[:] = spread - gain * spread[:, :1]
    return expected, missed


@kernel(
    "UniTuple(f8[::1], 2)(c16[:, :, ::1], f8[:, :, ::1], c16[:, :, ::1], c16[:, :, ::1], f8, f8)",
    instead_of=_advance,
    brief=True,
)
def advance(
    states: Array, spreads: Array, basis: Array, root: Array, ahead: float, noise: float
) -> tuple[Array, Array]:
    """The same, in one pass over the states."""
    subbands, antennas, rank = basis.shape
    expected, missed = np.empty(len(states)), np.empty(len(states))
    step, half, new = np.zeros((3, 3)), np.empty((3, 3)), np.empty((3, 3))
    step[0, 1] = step[1, 2] = ahead
    step[0, 2] = ahead**2 / 2
    for i in range(3):
        for j in range(3):
            new[i, j] = ahead ** _POWERS[i, j] / _DIVISORS[i, j]
    guess = np.empty(basis.size, np.complex128)
    parts, heard = states.view(np.float64), basis.reshape(-1).view(np.float64)
    guessed = guess.view(np.float64)
    for index in range(len(states)):
        for i in range(3):
            step[i, i] = np.exp(-_DRAGS[index, i] * ahead)
        half[:] = 0
        for i in range(3):
            for k in range(i, 3):
                for j in range(3):
                    half[i, j] += step[i, k] * spreads[index, k, j]
        for i in range(3):
            for j in range(3):
                spreads[index, i, j] = _JERKS[index] * new[i, j]
                for k in range(j, 3):
                    spreads[index, i, j] += half[i, k] * step[j, k]
        expected[index] = spreads[index, 0, 0] + _JITTERS[index] + noise
        scale = 1 / expected[index]
        gains = (
            spreads[index, 0, 0] * scale,
            spreads[index, 1, 0] * scale,
            spreads[index, 2, 0] * scale,
        )
        for j in range(3):
            top = spreads[index, 0, j]
            for i in range(3):
                spreads[index, i, j] -= gains[i] * top

        holds, coasts, keeps = step[0, 0], step[1, 1], step[2, 2]
        for at in range(len(heard)):
            place, speed, turn = parts[index, 0, at], parts[index, 1, at], parts[index, 2, at]
            guessed[at] = place = holds * place + ahead * (speed + ahead / 2 * turn)
            news = heard[at] - place
            parts[index, 0, at] = place + gains[0] * news
            parts[index, 1, at] = coasts * speed + ahead * turn + gains[1] * news
            parts[index, 2, at] = keeps * turn + gains[2] * news

        whole = inside = 0.0
        for band in range(subbands):
            for column in range(rank):
                for row in range(rank):
                    along = 0j
                    for a in range(antennas):
                        first = np.uint64((band * antennas + a) * rank)
                        entry = guess[first] * root[band, 0, column]
                        for k in range(1, rank):
                            entry += guess[first + np.uint64(k)] * root[band, k, column]
                        along += basis[band, a, row].conjugate() * entry
                        whole += entry.real**2 + entry.imag**2
                    inside += along.real**2 + along.imag**2
        missed[index] = max(1 - inside / (whole / rank + 1e-100), 0)
    return expected, missed

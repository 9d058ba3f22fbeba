"""Tracks each antenna's noise floor in the quiet stretches and single slots of the primaries."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, compose, diagonal, energy
from ..quantiles import least_eigenvalue, noise_edge
from .noise import NoiseFloor
from .rank import mdl_rank, tail_means

_SPAN = 200_000  # samples that the floor is averaged over, so that it follows a drift
_PATIENCE = 1000  # frames without evidence, after which a floor is no longer believed
_SPREAD = 3.0  # between the antennas' floors, that a first guess takes for noise
_SAFE = 1e-4  # the chance that a segment of plain noise fails one of the checks


class NoiseTracker:
    """Fits a floor for each antenna to what lies outside the sources of each segment.

    With P the projector onto a segment's noise subspace, diag(P Q P) = |P|^2 floor. A segment
    counts only if it has more such equations than there are antennas: else any signal could pass
    for a set of floors.

    Attributes:
        floor: the present floor, or None while there is no evidence.
    """

    def __init__(self, antennas: int, efficiency: float = 1.0) -> None:
        self.floor: NoiseFloor | None = None
        self._antennas = antennas
        self._efficiency = efficiency
        self._weight = np.zeros((antennas, antennas))
        self._idle = 0

    def update(self, segments: Array, length: float) -> NoiseFloor | None:
        """Take in [segment, antenna, antenna] covariances of `length` samples each."""
        samples = length * self._efficiency - 1
        power = diagonal(segments).mean(axis=0)
        alive = power > 1e-6 * np.median(power)
        if alive.sum() < 2 or samples < 2 * self._antennas:
            return self.floor
        segments = segments[:, alive][:, :, alive]
        self._idle += 1
        if self.floor is not None and (
            self._idle > _PATIENCE or _too_high(self.floor, segments, samples, alive)
        ):
            self.floor = None
        if self.floor is None:
            self._weight[:] = 0
            guess, error = _first_guess(segments, samples), samples**-0.5
        else:
            guess, error = self.floor.power[alive], self.floor.error
        found = [
            _evidence(part, samples * size, guess, error)
            for part, size in _slots(segments, samples)
        ]
        weight, misfit = (np.sum(each, axis=0) for each in zip(*found, strict=True))
        if weight.any():
            self._learn(weight, misfit, guess, alive)
        together = segments.mean(axis=0, keepdims=True)
        if self.floor and _too_high(self.floor, together, samples * len(segments), alive):
            self.floor = None
        return self.floor

    def _learn(self, weight: Array, misfit: Array, guess: Array, alive: Array) -> None:
        self._idle = 0
        self._weight *= min(1, _SPAN / max(self._weight.diagonal().max(), 1))
        self._weight[np.ix_(alive, alive)] += weight
        # The added unit keeps an antenna that no segment has shown at its guess.
        variance = np.linalg.inv(self._weight[np.ix_(alive, alive)] + np.eye(len(guess)))
        error = float(variance.diagonal().max()) ** 0.5
        found = guess * np.clip(1 + variance @ misfit, 0.5, 2)
        power = np.full(self._antennas, found.min())
        power[alive] = found
        if error < 0.1:
            self.floor = NoiseFloor(power, error, self._efficiency)


def _whitened(segments: Array, floor: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(segments / np.sqrt(np.outer(floor, floor)))
    return np.maximum(values[:, ::-1], 1e-7 * values[:, -1:] + 1e-30), vectors[:, :, ::-1]


def _slots(segments: Array, samples: float) -> Iterator[tuple[Array, int]]:
    """Join neighbours that differ only by chance (Box's M), as (covariances, segments in each).

    Short segments of a full array can pass for noise one by one, but not together.
    """
    count, antennas = segments.shape[:2]
    volumes, left = np.linalg.slogdet(segments)[1], np.ones(count, bool)
    for size in sorted({count, 16, 8, 4} & set(range(2, count + 1)), reverse=True):
        groups = np.arange(count // size * size).reshape(-1, size)
        means = segments[groups].mean(axis=1)
        with np.errstate(invalid="ignore"):
            spread = size * np.linalg.slogdet(means)[1] - volumes[groups].sum(axis=1)
        expected = (size - 1) * antennas**2 / 2 * (1 + antennas / samples)
        steady = (samples * spread < expected + 4 * expected**0.5) & left[groups].all(axis=1)
        left[groups[steady]] = False
        if steady.any():
            yield means[steady], size
    if left.any():
        yield segments[left], 1


def _too_high(floor: NoiseFloor, segments: Array, samples: float, alive: Array) -> bool:
    """Whether some direction is quieter than noise at this floor could be."""
    least = _whitened(segments, floor.power[alive])[0][:, -1]
    lowest = least_eigenvalue(int(alive.sum()), samples, _SAFE**2) / (1 + 4 * floor.error)
    return bool(((least < 0.9 * lowest) & (least > 1e-20)).any())


def _first_guess(segments: Array, samples: float) -> Array:
    """Start from equal floors, and fit all that is not far above the quietest direction."""
    antennas = segments.shape[-1]
    guess = np.ones(antennas)
    reach = noise_edge(antennas, samples, 0.1) / least_eigenvalue(antennas, samples, 0.1)
    for spread in (_SPREAD, _SPREAD**0.5, 1.2):
        values, vectors = _whitened(segments, guess)
        heard = values[:, -1] > 1e-20
        if not heard.any():
            break
        level = values[heard, -1].min()
        quiet = (values < level * reach * spread) & heard[:, None]
        quiet &= quiet.sum(axis=1, keepdims=True) ** 2 > antennas
        weight, misfit = _equations(values / level, vectors, quiet)
        step = np.linalg.solve(weight + 1e-3 * np.eye(antennas), misfit)
        guess = guess * level * np.clip(1 + step, 1 / _SPREAD, reach * _SPREAD)
    return guess


def _evidence(segments: Array, samples: float, guess: Array, error: float) -> tuple[Array, Array]:
    """The equations of the segments whose weaker directions look like noise at `guess`."""
    values, vectors = _whitened(segments, guess)
    antennas = len(guess)
    rank = mdl_rank(values, samples)
    dimensions = antennas - rank
    level = np.take_along_axis(tail_means(values), rank[:, None], axis=1)[:, 0]
    # Fitting each source takes one sample's worth of the noise with it.
    bias = 1 - rank / samples
    tolerance = 4 * np.sqrt(1 / (samples * dimensions) + error**2) + 0.02
    usable = (dimensions**2 > antennas) & (np.abs(level / bias - 1) < np.minimum(tolerance, 0.9))
    quiet = (np.arange(antennas) >= rank[:, None]) & usable[:, None]
    weight, misfit = _equations(values / bias[:, None], vectors, quiet)
    return samples * weight, samples * misfit


def _equations(values: Array, vectors: Array, quiet: Array) -> tuple[Array, Array]:
    """Normal equations for the relative change of the floors, from the `quiet` eigenvalues."""
    weight = energy(compose(vectors, quiet * 1.0)).sum(axis=0)
    return weight, (energy(vectors) * ((values - 1) * quiet)[:, None, :]).sum(axis=(0, 2))

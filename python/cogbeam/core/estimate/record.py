"""What the estimator finds."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Array, compose, energy, mean
from ..reasons import Reason


class Floor(IntEnum):
    """How well a frame's noise floor is known."""

    UNKNOWN = 0
    INFERRED = 1  # from the frame's own weakest eigenvalues
    KNOWN = 2  # given, measured or tracked


@dataclass(frozen=True)
class Estimate:
    """The effective interference channel of a batch of frames.

    The covariance is decomposed after each antenna is scaled by its noise floor, so the
    eigenvalues are in units of the noise. A dead antenna counts as one more source, the first.

    Attributes:
        reason: [frame] why the frame must be silent, or 0.
        learn: [frame] samples heard.
        samples: [frame] independent samples in each sub-band.
        eigenvalues: [frame, subband, antenna], strongest first.
        vectors: [frame, subband, antenna, antenna], one in each column.
        noise: [frame, subband, antenna] noise power.
        detected: [frame, subband] directions that stand out of the noise.
        rank: [frame, subband] directions to null.
        firm: [frame] whether the user chose the rank, so that the null must be hard.
        floor: [frame] a `Floor`.
        floor_error: [frame] the relative standard error of `noise`.
        dead: [frame, antenna] antennas that hear nothing, and so must not send.
        lags: [frame, lag, antenna, antenna] what was heard, to judge a filter by.
    """

    reason: Array
    learn: Array
    samples: Array
    eigenvalues: Array
    vectors: Array
    noise: Array
    detected: Array
    rank: Array
    firm: Array
    floor: Array
    floor_error: Array
    dead: Array
    lags: Array

    @property
    def signal(self) -> Array:
        """[frame, subband, antenna] the strength of each detected direction; zero for the rest."""
        return strengths(self.eigenvalues, self.detected)

    @property
    def usable(self) -> Array:
        """[frame] whether the window shows the primaries, even if the frame must be silent."""
        reason = self.reason
        void = (reason == Reason.UNCALIBRATED) | (reason == Reason.DEPENDENT_INPUTS)
        return (reason == 0) | (reason > Reason.TOO_FEW_SAMPLES) & ~void

    @property
    def reference_noise(self) -> Array:
        """[frame] the noise that a primary is taken to have: our quietest antenna's."""
        return mean(self.noise.min(axis=-1))

    @property
    def gain(self) -> Array:
        """[frame, subband, antenna] the amplitude of each antenna's noise against that."""
        return np.sqrt(self.noise / self.reference_noise[:, None, None])

    def overview(self) -> tuple[Array, Array, Array]:
        """The rank, the noise power and the eigenvalues as powers, as means over the sub-bands.

        Dead antennas are left out. The noise is NaN in a frame that heard nothing usable.
        """
        noise = mean(self.noise)
        values = mean(self.eigenvalues * noise[..., None], 1)
        dead = self.dead.sum(axis=1)
        for frame in dead.nonzero()[0]:
            values[frame] = np.append(values[frame, dead[frame] :], np.zeros(dead[frame]))
        unheard = (self.reason > 0) & (self.reason <= Reason.TOO_FEW_SAMPLES)
        return mean(self.rank) - dead, np.where(unheard, np.nan, mean(noise)), values

    def covariance(self, values: Array) -> Array:
        """The covariance at the antennas that has these `values` in place of the eigenvalues."""
        return compose(self.vectors * np.sqrt(self.noise)[..., None], values)

    def antenna_power(self, values: Array) -> Array:
        """The diagonal of `covariance(values)`, with zero for a dead antenna."""
        power = (energy(self.vectors) @ values[..., None])[..., 0] * self.noise
        return power * ~self.dead[:, None, :]


def strengths(eigenvalues: Array, count: Array) -> Array:
    """How far the first `count` [..., antenna] eigenvalues are over the noise; else zero."""
    return np.maximum(eigenvalues - 1, 0) * (np.arange(eigenvalues.shape[-1]) < count[..., None])

"""What the estimator is told, and what it finds."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...errors import CogbeamError, choice, number, whole
from ..arrays import Array, compose, energy, mean
from ..reasons import Reason
from .noise import NoiseFloor, noise_floor

RULES = ("auto", "edge", "literal", "mdl", "depth")


class Floor(IntEnum):
    """How well a frame's noise floor is known."""

    UNKNOWN = 0
    INFERRED = 1  # from the frame's own weakest eigenvalues
    KNOWN = 2  # given, measured or tracked


@dataclass(frozen=True)
class EstimatorSettings:
    """How to find the primaries in a covariance.

    Attributes:
        rule: "edge" and "literal" compare the eigenvalues with a known floor, and "mdl" needs
            none. "auto" is "edge" when there is a floor, else "mdl". "depth" gives up only the
            directions that a null of `depth_db` needs.
        rank: null exactly this many directions, whatever the rule finds.
        extra_dims: null this many more than the rule finds (the paper's k0).
        false_alarm: the chance that "edge" takes noise for a source.
        noise_db: the noise floor: one level, one for each antenna, or a NoiseFloor.
        oversampling: the sample rate over the bandwidth of the receive filter.
        track_noise: without `noise_db`, learn the floor when the primaries pause, and be silent
            until it is known.
        memory: keep protecting a direction for this many frames after it falls quiet. As many
            frames at the start are silent, since they may not yet have heard everyone.
        detect_bursts: also look for sources in each segment of the listen window.
    """

    rule: str = "auto"
    rank: int | None = None
    extra_dims: int = 0
    depth_db: float = 30.0
    false_alarm: float = 1e-3
    noise_db: Any = None
    oversampling: float = 1.0
    track_noise: bool = False
    memory: int = 0
    detect_bursts: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            rule=choice("rule", self.rule, RULES),
            rank=None if self.rank is None else whole("rank", self.rank),
            extra_dims=whole("extra_dims", self.extra_dims),
            depth_db=number("depth_db", self.depth_db, 0, 100),
            false_alarm=number("false_alarm", self.false_alarm, 1e-12, 0.5),
            oversampling=number("oversampling", self.oversampling, 1, 1000),
            memory=whole("memory", self.memory, 0, 10_000),
        )
        if self.rule in ("edge", "literal") and self.floor is None and not self.track_noise:
            raise CogbeamError(f"rule {self.rule} needs a noise floor: set noise_db or track_noise")

    @property
    def floor(self) -> NoiseFloor | None:
        """The floor that was given, if any."""
        return noise_floor(self.noise_db, self.oversampling)

    @property
    def needs_segments(self) -> bool:
        """Whether the parts of a listen window must be measured too."""
        return bool(self.detect_bursts or (self.track_noise and self.noise_db is None))

    def check(self, antennas: int, subbands: int) -> None:
        """Refuse settings that do not fit this array."""
        if self.rank is not None and self.rank > antennas:
            raise CogbeamError(f"rank ({self.rank}) must be at most antennas ({antennas})")
        if self.extra_dims >= antennas:
            raise CogbeamError(
                f"extra_dims ({self.extra_dims}) must be fewer than antennas ({antennas})"
            )
        if self.detect_bursts and subbands > 1:
            raise CogbeamError(f"detect_bursts needs one subband, not {subbands}")
        most = (1 << 23) // (subbands * antennas**2)
        if self.memory > most:
            raise CogbeamError(
                f"memory ({self.memory}) must be at most {most} frames with {antennas} antennas "
                f"and {subbands} subbands"
            )
        if self.floor is not None:
            self.floor.in_subbands(antennas, subbands)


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
    def reference_noise(self) -> Array:
        """[frame] the noise that a primary is taken to have: our quietest antenna's."""
        return mean(self.noise.min(axis=-1))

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

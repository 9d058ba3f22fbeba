"""What a researcher's own estimator, policy or precoder is given, and what it must return.

A class needs only one of the three methods. They are called in the order `estimate`, `bound`,
`precode`, and each that is missing is the engine's own. docs/how-to/extending.md is the guide.
"""

from dataclasses import dataclass
from typing import Protocol

from ..core.arrays import Array


@dataclass(frozen=True)
class WindowView:
    """One listen window, as the receive chains heard it.

    Attributes:
        frame: its index.
        covariance: [subband, antenna, antenna] the sample covariance, whitened so that noise
            alone would give the identity.
        samples: the independent samples in each sub-band.
    """

    frame: int
    covariance: Array
    samples: float


@dataclass(frozen=True)
class BurstView:
    """One burst, as the transmit chains see it: reciprocity and calibration are applied.

    Weights W [subband, antenna, stream] spend the mean over the sub-bands of Tr(W^H W) of `power`,
    and that of Tr(W^H bound W) of `limit`.

    Attributes:
        frame: its index.
        samples: its length.
        channel: [subband, receiver antenna, antenna] to our receiver, over the amplitude of its
            noise. It is the identity where that channel is not known.
        interference: [subband, antenna, antenna] the estimate of G^H G, for the channel G to the
            primaries, as a mean over the window. It is zero where nothing was detected.
        null_space: [subband, antenna, antenna] the projector onto the directions that are free.
        bound: [subband, antenna, antenna] the sum over the terminals of an upper bound on G^H G,
            which allows for errors of estimation, movement and the radio's impairments.
        power: the most to send, over all antennas.
        limit: the most INR at a primary.
        streams: the most streams to send.
    """

    frame: int
    samples: int
    channel: Array
    interference: Array
    null_space: Array
    bound: Array
    power: float
    limit: float
    streams: int


@dataclass(frozen=True)
class Filters:
    """[tap, antenna, stream] `taps`, one for each sub-band, which a precoder has fitted itself."""

    taps: Array


class EstimatorMethod(Protocol):
    """Finds the directions to null."""

    def estimate(self, window: WindowView) -> Array:
        """[subband, antenna, rank] H, such that the covariance is about H H^H + I."""


class PolicyMethod(Protocol):
    """Says what sending in each direction costs."""

    def bound(self, burst: BurstView) -> Array | None:
        """[subband, antenna, antenna] what to take for `burst.bound`; None to stay silent."""


class PrecoderMethod(Protocol):
    """Chooses the weights."""

    def precode(self, burst: BurstView) -> Array | Filters | None:
        """[subband, antenna, stream] weights for data of unit power; None to stay silent."""
